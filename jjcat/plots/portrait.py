"""A model as a Galaxy: what it holds, in words, and how it looks from the Sun."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from jjcat.galaxy.dust import BEYOND_ALL_DUST_PC
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.parameters.sections import Parameters
from jjcat.plots.sky_maps import draw_sky
from jjcat.sky import healpix
from jjcat.store.database import Database
from jjcat.survey.axes import parse_axes
from jjcat.survey.observables import HEALPIX
from jjcat.survey.options import parse_selection
from jjcat.tasks.count import count
from jjcat.tasks.dust import mean_a_v

_COUNT_PIXELS, _DUST_PIXELS = "healpix6_gal", "healpix7_gal"


def in_words(parameters: Parameters, systems: int) -> str:
    has_part = {
        "the bar and bulge": parameters.bar.mass_msun > 0,
        "the nuclear disk and cluster": parameters.nucleus.enabled,
        "spiral arms": parameters.young_disk.enabled and parameters.young_disk.arm_amplitude > 0,
        "a power-law halo": parameters.halo.law != "sheet",
        "a warp": parameters.warp.slope != 0,
        "radial migration": parameters.migration.sigma_kpc > 0,
        "binaries": parameters.binaries.enabled,
        "horizontal branches from a spread in mass loss": parameters.horizontal_branch.enabled,
        "blue stragglers": parameters.close_pairs.blue_stragglers > 0,
        "hot subdwarfs": parameters.close_pairs.hot_subdwarfs > 0,
        "white dwarfs": parameters.white_dwarfs.enabled,
        "brown dwarfs": parameters.brown_dwarfs.enabled,
        "neutron stars and black holes": parameters.remnants.enabled,
        f"a table of clusters, satellites and streams with {systems} rows": systems > 0,
        "a layer of dust": parameters.dust.default == "layer",
        "a 3D map of the dust": parameters.dust.default == "map",
    }
    disk = "the Just-Jahreiss model of the Milky Way disk (Sysoliatina & Just 2022)"
    dust = " It has no dust." if parameters.dust.default == "none" else ""
    if parts := [part for part, is_there in has_part.items() if is_there]:
        return f"A Galaxy built on {disk}. jjcat's own extensions add: {', '.join(parts)}.{dust}"
    return f"This is {disk}.{dust}"


def _sky_figure(axis: str, pixels: IntArray, values: FloatArray, label: str, colours: str) -> Figure:
    figure = Figure(figsize=(7, 4.3), layout="constrained")
    ax: Any = figure.add_subplot(projection="mollweide")
    norm = LogNorm(*np.quantile(values[values > 0], [0.002, 0.999]))
    mesh = draw_sky(ax, HEALPIX[axis], pixels, values, norm=norm, cmap=colours)
    figure.colorbar(mesh, ax=ax, label=label, location="bottom", shrink=0.8, aspect=30)
    return figure


def stars_on_the_sky(database: Database) -> Figure:
    selection = parse_selection({"mag": "gaia_g::20"})
    rows = count(database, selection, parse_axes(_COUNT_PIXELS), per_deg2=True).columns
    return _sky_figure(_COUNT_PIXELS, rows[_COUNT_PIXELS], rows["count_per_deg2"], "Stars per deg$^2$", "magma")


def dust_on_the_sky(database: Database) -> Figure:
    grid = HEALPIX[_DUST_PIXELS]
    pixels = np.arange(12 * 4**grid.order)
    sky = healpix.centres(pixels, *grid)
    a_v = mean_a_v(database.parameters, sky.l, sky.b, BEYOND_ALL_DUST_PC)
    return _sky_figure(_DUST_PIXELS, pixels, a_v, "$A_V$ (mag)", "cividis")
