"""What one solar mass formed in a population holds today: its light in V, and its mass."""

from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from jjcat.disk.amr import high_alpha_library_feh
from jjcat.disk.imf import MASS_LIMITS_MSUN, number_below
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, blocks, expand
from jjcat.numerics.constants import GOLDEN
from jjcat.parameters.sections import Imf, Parameters
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import LIVING_STATES
from jjcat.stellar.evolution.surviving import own_surviving_fraction
from jjcat.stellar.photometry.corrections import shipped_band

if TYPE_CHECKING:
    from jjcat.stellar.evolution.library import Library

_HIGH_ALPHA_FROM_GYR = 10.0
_POINTS = 55  # in age and [Fe/H], for a population that has a spread
_POINTS_AT_ONCE = 20_000  # each has a whole isochrone in memory
_NORMAL = np.array([NormalDist().inv_cdf((n + 0.5) / _POINTS) for n in range(_POINTS)])
_LN_MSUN = np.log(np.geomspace(*MASS_LIMITS_MSUN, 8001))


def is_high_alpha(age_gyr: FloatArray) -> BoolArray:
    """The oldest populations lie on the halo's sequence in [alpha/Fe], and the others on the thin disk's."""
    return np.asarray(age_gyr >= _HIGH_ALPHA_FROM_GYR)


def _v_light(grid: StateGrid, imf: Imf, feh: FloatArray, age_gyr: FloatArray) -> FloatArray:
    """In stars of M_V = 0."""
    if "johnson_v" not in grid.bands:
        living = replace(grid, values=grid.values[:, :, :LIVING_STATES], branches=())
        grid = living.with_corrections([shipped_band("johnson_v")])
    isochrones = grid.isochrones(feh, np.log10(age_gyr) + 9, (0, grid.names.index("abs_johnson_v")))
    ln_mass, abs_v = isochrones[:, :, :LIVING_STATES].swapaxes(0, 1)
    stars = np.diff(np.interp(ln_mass, _LN_MSUN, number_below(imf, np.exp(_LN_MSUN))))
    return np.asarray((np.maximum(stars, 0) * 10 ** (-0.2 * (abs_v[:, 1:] + abs_v[:, :-1]))).sum(axis=1))


def per_mass_formed(populations: Columns, library: "Library", parameters: Parameters) -> Columns:
    """Each one's `v_light`, `surviving_fraction` and `is_off_grid`."""
    points = np.where((populations["age_width_gyr"] > 0) | (populations["feh_sigma"] > 0), _POINTS, 1)
    row, nth = expand(points)
    age_gyr = populations["age_gyr"][row] + populations["age_width_gyr"][row] * ((nth + 0.5) / points[row] - 0.5)
    scatter = _NORMAL[((nth + 0.5) * GOLDEN % 1 * _POINTS).astype(int)]
    feh = populations["feh"][row] + populations["feh_sigma"][row] * scatter

    def library_feh(feh: FloatArray, mean_age_gyr: FloatArray) -> FloatArray:
        return np.where(is_high_alpha(mean_age_gyr), high_alpha_library_feh(parameters.alpha_fe, feh), feh)

    feh = library_feh(feh, populations["age_gyr"][row])
    middle = library_feh(populations["feh"], populations["age_gyr"]), np.log10(populations["age_gyr"]) + 9
    grid, imf, parts = library.grid, parameters.imf, blocks(len(feh), _POINTS_AT_ONCE)
    surviving = own_surviving_fraction(grid, imf, age_gyr, feh)
    v_light = np.concatenate([_v_light(grid, imf, feh[part], age_gyr[part]) for part in parts])
    return {
        "v_light": np.bincount(row, v_light) / points,
        "surviving_fraction": np.bincount(row, surviving) / points,
        "is_off_grid": library.is_off_grid(*middle),
    }
