"""What the heaviest stars leave: neutron stars and black holes, after Raithel et al. (2018) (extension)."""

import numpy as np

from jjcat.disk.imf import MASS_LIMITS_MSUN
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.extensions import WhiteDwarfs
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import BLACK_HOLE, LIVING_STATES, NEUTRON_STAR, Branch
from jjcat.stellar.evolution.white_dwarfs import HEAVIEST_PROGENITOR_MSUN, final_mass_msun

_NEUTRON_STAR_MSUN = 1.36  # the mean of measured ones (Rose et al. 2022)
_EJECTED_ENVELOPE = 0.9
_HEAVY_BRANCH_MSUN = 42.22  # where the two laws of the black holes meet (Lam et al. 2020)
# From each initial mass on, this share of the stars leave a neutron star, and the others a black hole.
_FROM_MSUN = np.array([HEAVIEST_PROGENITOR_MSUN, 15, 17.8, 18.5, 21.7, 25.2, 27.5, 60])
_NEUTRON_STAR_SHARE = np.array([1, 0.679, 0.833, 0.5, 0, 0.652, 0, 0.4])
_INITIAL_MSUN = np.union1d(_FROM_MSUN, [35, _HEAVY_BRANCH_MSUN, 46, 52, 75, MASS_LIMITS_MSUN[1]])  # of the states
# The dispersion of the kicks along each axis: Hobbs et al. (2005), and a mean speed of 100 km/s (Lam et al. 2020).
KICK_KMS = {NEUTRON_STAR: 265.0, BLACK_HOLE: 63.0}


def _neutron_star_share(initial_msun: FloatArray) -> FloatArray:
    return _NEUTRON_STAR_SHARE[np.maximum(np.searchsorted(_FROM_MSUN, initial_msun, "right") - 1, 0)]


_STEP_SHARES = _neutron_star_share(_INITIAL_MSUN[:-1])
NEUTRON_STARS = Branch.of(np.full(len(_STEP_SHARES), NEUTRON_STAR), _STEP_SHARES)
BLACK_HOLES = Branch.of(np.full(len(_STEP_SHARES), BLACK_HOLE), 1 - _STEP_SHARES)


def black_hole_msun(initial_msun: FloatArray) -> FloatArray:
    """Their equations 1 to 4, which hold from 15 Msun on."""
    initial_msun = np.maximum(initial_msun, 15)
    core_msun = -2.024 + 0.4130 * initial_msun
    beyond = initial_msun - 21.872
    whole_star_msun = 16.28 + 0.00694 * beyond - 0.05973 * beyond**2 + 0.003112 * beyond**3
    light_msun = _EJECTED_ENVELOPE * core_msun + (1 - _EJECTED_ENVELOPE) * whole_star_msun
    return np.where(initial_msun < _HEAVY_BRANCH_MSUN, light_msun, 5.795 + 1.007e9 * initial_msun**-4.926)


def mean_remnant_msun(initial_msun: FloatArray, white_dwarfs: WhiteDwarfs) -> FloatArray:
    """Of any kind, white dwarfs too."""
    share = _neutron_star_share(initial_msun)
    collapsed_msun = share * _NEUTRON_STAR_MSUN + (1 - share) * black_hole_msun(initial_msun)
    dwarf_msun = (1 - white_dwarfs.merged_fraction) * final_mass_msun(initial_msun, white_dwarfs.lighter_msun)
    return np.where(initial_msun < HEAVIEST_PROGENITOR_MSUN, dwarf_msun, collapsed_msun)


def with_remnants(grid: StateGrid) -> StateGrid:
    """They have masses, and are null in all other columns."""
    ln_dying = grid.values[:, :, LIVING_STATES - 1, :1]
    ln_initial = np.maximum(np.log(_INITIAL_MSUN), ln_dying)
    for branch, mass_msun in ((NEUTRON_STARS, _NEUTRON_STAR_MSUN), (BLACK_HOLES, black_hole_msun(np.exp(ln_initial)))):
        values = np.full((*ln_initial.shape, grid.values.shape[3]), np.nan, np.float32)
        values[..., 0] = ln_initial
        values[..., 1] = np.log(mass_msun)
        values[..., grid.names.index("is_filled")] = 0
        grid = grid.with_branch(branch, values)
    return grid
