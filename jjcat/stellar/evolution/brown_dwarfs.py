"""Continue each isochrone below its lightest star, with brown dwarfs of solar composition (extension)."""

from functools import cache

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray, linear_weights
from jjcat.resources import shipped
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import BROWN_DWARF, MAIN_SEQUENCE, PHYSICAL, Branch
from jjcat.stellar.photometry.corrections import Band, absolute_magnitudes
from jjcat.stellar.photometry.empirical import dwarf_table, excess_mag

# Their temperature changes fastest with mass where deuterium burns, and where hydrogen does.
BROWN_DWARF_MSUN = np.array([10, 11, 12, 13, 14, 16, 18, *range(21, 61, 3), 62, 64, 66, 68, *range(69, 76)]) / 1000
KNOWN_ANGSTROM = 5100.0, 59_000.0  # the range of the model spectra
_LEAST_KNOWN_SHARE = 0.6  # of a band's transmission
_AS_STARS_K = 2300, 2600  # between these, their spectra go over to those of the stars
_BRIDGE_STEPS = 5  # from the heaviest to the library's lightest star

BROWN_DWARFS = Branch.of(np.repeat([BROWN_DWARF, MAIN_SEQUENCE], [len(BROWN_DWARF_MSUN) - 1, _BRIDGE_STEPS]))


@cache
def _tables() -> Columns:
    with np.load(shipped("isochrones/packs", ".npz")["brown_dwarfs"]) as archive:
        return dict(archive)


def _cool_mag(band: Band, log_teff: FloatArray) -> FloatArray:
    """Of 1 Lsun; NaN in a band that the spectra do not cover."""
    from jjcat.stellar.photometry.synthetic import magnitude

    table, curve = _tables(), band.curve
    if curve.transmission @ np.isfinite(table["ab_mag"][0]) < _LEAST_KNOWN_SHARE * curve.transmission.sum():
        return np.full(len(log_teff), np.nan)
    return np.interp(log_teff, table["log_teff"], magnitude(10 ** (-0.4 * table["ab_mag"].astype(float)), curve))


def brown_dwarf_mag(band: Band, log_l: FloatArray, log_teff: FloatArray, logg: FloatArray) -> FloatArray:
    as_star = absolute_magnitudes([band], 0.0, log_l, log_teff, logg)[:, 0]
    as_star = as_star + np.interp(log_teff, dwarf_table()["log_teff"], excess_mag(band))
    cool = _cool_mag(band, log_teff) - 2.5 * log_l
    to_star = np.interp(10**log_teff, _AS_STARS_K, [0, 1])
    return np.where(np.isnan(cool) & (to_star > 0), as_star, cool + to_star * (as_star - cool))


def with_brown_dwarfs(grid: StateGrid, bands: list[Band]) -> StateGrid:
    """They are null in those of the grid's bands that are not among `bands`."""
    table = _tables()
    lightest = grid.values[:, :, :1]
    ln_mass = np.log(BROWN_DWARF_MSUN)[:, None]
    physical = np.zeros((*grid.values.shape[:2], len(ln_mass), len(PHYSICAL)), np.float32)
    physical[..., :2] = np.minimum(ln_mass, lightest[..., :1])
    physical[..., 2:5] = (linear_weights(table["log_age_yr"], grid.log_age_yr) @ table["tracks"]).swapaxes(0, 1)

    heaviest = physical[:, :, -1:]
    along = np.arange(1, _BRIDGE_STEPS)[:, None] / _BRIDGE_STEPS
    bridge = heaviest + along * (lightest[..., : len(PHYSICAL)] - heaviest)
    bridge[..., PHYSICAL.index("is_filled")] = 1
    physical = np.concatenate([physical, bridge], axis=2, dtype=np.float32)

    magnitudes = np.full((*physical.shape[:3], len(grid.bands)), np.nan, np.float32)
    distinct, which = np.unique(physical[..., 2:5].reshape(-1, 3), axis=0, return_inverse=True)
    for band in bands:
        own = brown_dwarf_mag(band, *distinct.T)[which.ravel()]
        magnitudes[..., grid.bands.index(band.name)] = own.reshape(physical.shape[:3])
    values = np.concatenate([physical, magnitudes], axis=3)
    return grid.with_branch(BROWN_DWARFS, np.concatenate([values, lightest], axis=2))
