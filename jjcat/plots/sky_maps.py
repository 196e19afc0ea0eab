"""Maps of the sky in Galactic coordinates, from values by HEALPix pixel or by pointing."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.plots.style import COLOUR_MAP
from jjcat.sky import healpix
from jjcat.sky.directions import Sky

RATIO_LOOK: dict[str, Any] = {"norm": LogNorm(1 / 1.5, 1.5), "cmap": "RdBu_r"}


def draw_sky(ax: Any, grid: healpix.Grid, pixels: IntArray, values: FloatArray, **look: Any) -> Any:
    """On Mollweide axes with l rising to the left, or on plain ones. Pixels without a value stay grey."""
    l_edges, b_edges = np.linspace(-180, 180, 721), np.linspace(-90, 90, 361)
    l_deg, b_deg = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in (l_edges, b_edges)))
    at, along = healpix.pixels_of(Sky.at(l_deg.ravel(), b_deg.ravel()), *grid), np.argsort(pixels)
    row = along[np.minimum(np.searchsorted(pixels[along], at), len(pixels) - 1)]
    image = np.where(pixels[row] == at, values[row], np.nan).reshape(l_deg.shape)
    ax.set_facecolor("0.85")
    if ax.name != "mollweide":
        ax.set(xlim=(180, -180), xlabel="$l$ (deg)", ylabel="$b$ (deg)")
        return ax.pcolormesh(l_edges, b_edges, image, rasterized=True, **look)
    ax.set(xticks=[], yticks=[])
    return ax.pcolormesh(-np.radians(l_edges), np.radians(b_edges), image, rasterized=True, **look)


def ratio_bar(mesh: Any, ax: Any, label: str = "Model / observed", **place: Any) -> None:
    bar = mesh.figure.colorbar(mesh, ax=ax, label=label, extend="both", **place)
    bar.set_ticks([0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5], labels=["0.7", "0.8", "0.9", "1", "1.1", "1.25", "1.5"])
    bar.minorformatter = NullFormatter()


def sky_comparison(
    grid: healpix.Grid, pixels: IntArray, observed: FloatArray, model: FloatArray, ax: Any = None, figure: Any = None
) -> Any:
    """The observed sky, the model's, and their ratio; given axes get the ratio alone."""
    figure = ax.figure if ax else figure or Figure(figsize=(13, 3.2), layout="constrained")
    panels = [ax] if ax else list(figure.subplots(1, 3, subplot_kw={"projection": "mollweide"}))
    below: dict[str, Any] = {"location": "bottom", "shrink": 0.8, "aspect": 30}
    if not ax:
        both = np.append(observed, model) / np.degrees(np.degrees(healpix.area_sr(grid.order)))
        norm = LogNorm(*np.quantile(both[both > 0], [0.001, 1])) if (both > 0).any() else None
        for panel, values, title in zip(panels, np.split(both, 2), ("Observed", "Model")):
            mesh = draw_sky(panel, grid, pixels, values, norm=norm, cmap=COLOUR_MAP)
            panel.set_title(title, fontsize="medium")
            figure.colorbar(mesh, ax=panel, label="Stars per deg$^2$", **below)
        panels[-1].set_title("Their ratio", fontsize="medium")
    ratio = np.divide(model, observed, out=np.full(len(model), np.nan), where=observed > 0)
    ratio_bar(draw_sky(panels[-1], grid, pixels, ratio, **RATIO_LOOK), panels[-1], **below)
    return figure
