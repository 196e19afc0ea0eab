"""The colours of A stars and M giants as Hipparcos observed them, where the models fail (extension)."""

from dataclasses import replace

import numpy as np

from jjcat.numerics.arrays import faded
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import GIANT_TIP, LIVING_STATES, PHYSICAL
from jjcat.stellar.photometry.corrections import Band, absolute_magnitudes, shipped_band, table_log_teff

_LOG_L, _LOG_TEFF, _LOGG = (PHYSICAL.index(name) for name in ("log_l", "log_teff", "logg"))
# Stars rotate quickly above the break of Kraft (1967). The cooling is whole between the middle two temperatures.
_ROTATING_LOG_TEFF = np.log10([6500, 7700, 10_500, 16_000])
_M_GIANT_FADES_K, _M_GIANT_FADES_LOGG = (3400, 3950), (2.0, 3.0)
_BLUE_FADES_ANGSTROM = 4700.0, 5100.0


def with_rotating_a_stars(grid: StateGrid, cooling_dex: float) -> StateGrid:
    """Cool the A stars of a grid without bands. Their luminosities fall so that they stay as bright in V."""
    values = grid.values.copy()
    stars = values[:, :, :GIANT_TIP]
    cooler = cooling_dex * np.interp(stars[..., _LOG_TEFF], _ROTATING_LOG_TEFF, [0, 1, 1, 0])
    log_teff = table_log_teff()
    abs_v = absolute_magnitudes([shipped_band("johnson_v")], 0.0, 0 * log_teff, log_teff, np.full(len(log_teff), 4.0))
    before, after = (np.interp(stars[..., _LOG_TEFF] - change, log_teff, abs_v[:, 0]) for change in (0, cooler))
    fainter = 0.4 * (before - after)
    stars[..., _LOG_L] -= fainter
    stars[..., _LOG_TEFF] -= cooler
    stars[..., _LOGG] += fainter - 4 * cooler
    return replace(grid, values=values)


def with_bluer_m_giants(grid: StateGrid, bands: list[Band], blue_mag: float) -> StateGrid:
    """Brighten the M giants in each of the grid's `bands`, by the share of a cool star's light in it that is blue."""
    from jjcat.stellar.photometry.filters import CENTRES_ANGSTROM
    from jjcat.stellar.photometry.synthetic import dwarf_light

    values = grid.values.copy()
    stars = values[:, :, :LIVING_STATES]
    weight = faded(10 ** stars[..., _LOG_TEFF], _M_GIANT_FADES_K) * faded(stars[..., _LOGG], _M_GIANT_FADES_LOGG)
    is_blue = faded(CENTRES_ANGSTROM, _BLUE_FADES_ANGSTROM)
    for column, band in enumerate(bands, len(PHYSICAL)):
        blue_share = dwarf_light(band.curve.transmission, np.log10(_M_GIANT_FADES_K[:1]))[0] @ is_blue
        stars[..., column] -= blue_mag * blue_share * weight
    return replace(grid, values=values)
