"""Observed against expected numbers."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from jjcat.errors import JjcatError
from jjcat.plots.draw import draw_map, edges
from jjcat.plots.sky_maps import sky_comparison
from jjcat.plots.style import COLOUR_MAP, COLOURS, label, new_figure
from jjcat.survey.observables import HEALPIX
from jjcat.tables.result import Result


def _along_one_axis(result: Result, x: str, top: Any, bottom: Any) -> None:
    rows = result.columns
    top.stairs(rows["count"], edges(rows, x), baseline=None, color=COLOURS[0], linewidth=1.4, label="Model")
    top.errorbar(
        rows[x],
        rows["observed"],
        np.sqrt(rows["observed"]),
        fmt="o",
        markersize=3,
        color="black",
        linewidth=0.8,
        label="Observed",
    )
    if (highest := max(rows["count"].max(), rows["observed"].max())) > 1:
        top.set_yscale("log")
        top.set_ylim(max(0.5, min(rows["count"].min(), rows["observed"].min()) / 2), highest * 2)
    top.set_ylabel(label("count"))
    top.legend(frameon=False, fontsize="small")
    (bottom or top).set_xlabel(label(x, result))
    if bottom:
        ratio = np.where(rows["count"] >= 1, rows["ratio"], np.nan)
        bottom.errorbar(
            rows[x],
            ratio,
            ratio / np.sqrt(np.maximum(rows["observed"], 1)),
            fmt="o",
            markersize=3,
            color="black",
            linewidth=0.8,
        )
        bottom.axhline(1, color=COLOURS[0], linewidth=1)
        bottom.set(ylabel="Observed / model", ylim=(0, max(bottom.get_ylim()[1], 1.5)))


def draw_comparison(result: Result, ax: Any = None) -> Figure:
    """Given axes get the counts along one axis, or the residuals on two; a new figure has more panels."""
    axes, rows = result.meta["axes"], result.columns
    if pixels := [name for name in axes if name in HEALPIX]:  # summed over any other axes
        numbers, which = np.unique(rows[pixels[0]], return_inverse=True)
        observed, model = (np.bincount(which, rows[name]).astype(float) for name in ("observed", "count"))
        maps: Figure = sky_comparison(HEALPIX[pixels[0]], numbers, observed, model, ax)
        return maps
    if len(axes) not in (1, 2):
        raise JjcatError("A figure of a comparison takes one or two --by axes.")
    if len(axes) == 1:
        figure, panels = (
            (ax.figure, [ax, None]) if ax else new_figure(2, size=(5.4, 2.4), sharex=True, height_ratios=(2.2, 1))
        )
        _along_one_axis(result, axes[0], *panels)
        return figure
    figure, panels = (ax.figure, [ax]) if ax else new_figure(1, 3, (4, 3.9), sharex=True, sharey=True)
    norm, is_filled = (
        LogNorm(0.1, max(rows["count"].max(), rows["observed"].max(), 1)),
        (rows["count"] > 0.1) | (rows["observed"] > 0),
    )
    for panel, name, title in zip(panels[:-1], ("observed", "count"), ("Observed", "Model")):
        mesh = draw_map(
            panel,
            result,
            rows,
            axes[0],
            axes[1],
            np.where(rows[name] > 0.1, rows[name], np.nan),
            norm=norm,
            cmap=COLOUR_MAP,
        )
        panel.set_title(title, fontsize="medium")
    if not ax:
        figure.colorbar(mesh, ax=panels[:-1], label=label("count"))
    residual = np.where(is_filled, np.nan_to_num(rows["residual"], nan=1e9), np.nan)
    mesh = draw_map(panels[-1], result, rows, axes[0], axes[1], residual, vmin=-6, vmax=6, cmap="RdBu_r")
    figure.colorbar(mesh, ax=panels[-1], label=r"(Observed $-$ model) / $\sqrt{\mathrm{model}}$", extend="both")
    return figure
