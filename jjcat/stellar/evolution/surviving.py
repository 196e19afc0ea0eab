"""The share g of the mass formed that a library's own stars, their remnants and brown dwarfs still hold (extension)."""

from functools import lru_cache

import numpy as np

from jjcat.disk.imf import LIGHTEST_BROWN_DWARF_MSUN, MASS_LIMITS_MSUN, number_below
from jjcat.numerics.arrays import FloatArray, running_total
from jjcat.parameters.sections import Imf
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.remnants import mean_remnant_msun
from jjcat.stellar.evolution.states import LIVING_STATES
from jjcat.stellar.photometry.corrections import bilinear_rows

_LN_EDGES = np.log(np.geomspace(*MASS_LIMITS_MSUN, 4001))


def _brown_dwarfs_msun(imf: Imf) -> float:
    edges_msun = np.geomspace(LIGHTEST_BROWN_DWARF_MSUN, MASS_LIMITS_MSUN[0], 201)
    born = np.diff(number_below(imf, edges_msun, LIGHTEST_BROWN_DWARF_MSUN))
    return float(born @ np.sqrt(edges_msun[1:] * edges_msun[:-1]))


@lru_cache(maxsize=4)
def _at_nodes(grid: StateGrid, imf: Imf) -> FloatArray:
    """By the library's (metallicity, age). Stars below its lightest keep their mass."""
    stars = np.diff(number_below(imf, np.exp(_LN_EDGES)))
    initial_msun = np.exp((_LN_EDGES[1:] + _LN_EDGES[:-1]) / 2)
    ln_initial, ln_present = np.moveaxis(grid.values[:, :, :LIVING_STATES, :2].astype(float), -1, 0)
    formed_below = np.interp(ln_initial, _LN_EDGES, running_total(stars * initial_msun))
    kept = np.minimum(np.exp(ln_present - ln_initial), 1)
    living = formed_below[..., 0] + (np.diff(formed_below) * (kept[..., 1:] + kept[..., :-1]) / 2).sum(axis=-1)
    remnants_below = running_total(stars * mean_remnant_msun(initial_msun, grid.white_dwarfs))
    remnants = remnants_below[-1] - np.interp(ln_initial[..., -1], _LN_EDGES, remnants_below)
    return np.asarray(np.minimum(living + remnants + _brown_dwarfs_msun(imf), 1))


def own_surviving_fraction(grid: StateGrid, imf: Imf, age_gyr: FloatArray, feh: FloatArray) -> FloatArray:
    age_gyr, feh = np.broadcast_arrays(age_gyr, feh)
    at = feh.ravel(), np.log10(age_gyr.ravel()) + 9
    return bilinear_rows(_at_nodes(grid, imf)[..., None], (grid.feh, grid.log_age_yr), at).reshape(feh.shape)
