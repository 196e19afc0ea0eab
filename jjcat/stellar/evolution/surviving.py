"""The share g of the mass formed that a library's own stars, their remnants and brown dwarfs still hold (extension)."""

from functools import lru_cache

import numpy as np

from jjcat.disk.imf import MASS_LIMITS_MSUN, number_below
from jjcat.numerics.arrays import FloatArray, running_total
from jjcat.parameters.sections import Imf
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import LIVING_STATES
from jjcat.stellar.evolution.white_dwarfs import HEAVIEST_PROGENITOR_MSUN, final_mass_msun
from jjcat.stellar.photometry.corrections import bilinear_rows

# Typical masses (Ozel et al. 2010, 2012), and the initial mass that parts the two.
_NEUTRON_STAR_MSUN, _BLACK_HOLE_MSUN, _LIGHTEST_TO_BLACK_HOLE_MSUN = 1.35, 7.8, 25.0
_LIGHTEST_BROWN_DWARF_MSUN = 0.01
_LN_EDGES = np.log(np.geomspace(*MASS_LIMITS_MSUN, 4001))


def remnant_mass_msun(initial_msun: FloatArray) -> FloatArray:
    collapsed_msun = np.where(initial_msun < _LIGHTEST_TO_BLACK_HOLE_MSUN, _NEUTRON_STAR_MSUN, _BLACK_HOLE_MSUN)
    return np.where(initial_msun < HEAVIEST_PROGENITOR_MSUN, final_mass_msun(initial_msun), collapsed_msun)


def _brown_dwarfs_msun(stars: FloatArray) -> float:
    """Their mass, on the power law with which the IMF's `stars` begin. It comes on top of the mass formed."""
    step = _LN_EDGES[1] - _LN_EDGES[0]
    ln_mass = np.arange(_LN_EDGES[0] - step / 2, np.log(_LIGHTEST_BROWN_DWARF_MSUN), -step)
    return float(stars[0] * (stars[0] / stars[1]) ** np.arange(1, len(ln_mass) + 1) @ np.exp(ln_mass))


@lru_cache(maxsize=4)
def _at_nodes(grid: StateGrid, imf: Imf) -> FloatArray:
    """By the library's (metallicity, age). Stars below its lightest keep their mass."""
    stars = np.diff(number_below(imf, np.exp(_LN_EDGES)))
    initial_msun = np.exp((_LN_EDGES[1:] + _LN_EDGES[:-1]) / 2)
    ln_initial, ln_present = np.moveaxis(grid.values[:, :, :LIVING_STATES, :2].astype(float), -1, 0)
    formed_below = np.interp(ln_initial, _LN_EDGES, running_total(stars * initial_msun))
    kept = np.minimum(np.exp(ln_present - ln_initial), 1)
    living = formed_below[..., 0] + (np.diff(formed_below) * (kept[..., 1:] + kept[..., :-1]) / 2).sum(axis=-1)
    remnants_below = running_total(stars * remnant_mass_msun(initial_msun))
    remnants = remnants_below[-1] - np.interp(ln_initial[..., -1], _LN_EDGES, remnants_below)
    return np.asarray(np.minimum(living + remnants + _brown_dwarfs_msun(stars), 1))


def own_surviving_fraction(grid: StateGrid, imf: Imf, age_gyr: FloatArray, feh: FloatArray) -> FloatArray:
    age_gyr, feh = np.broadcast_arrays(age_gyr, feh)
    at = feh.ravel(), np.log10(age_gyr.ravel()) + 9
    return bilinear_rows(_at_nodes(grid, imf)[..., None], (grid.feh, grid.log_age_yr), at).reshape(feh.shape)
