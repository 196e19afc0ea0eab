"""Pairs: which star has which companion, and how far apart they are (Offner et al. 2023, Tables 1 and 2).

The IMF counts every star, single or not. Pairing only says which stars belong together, so it adds no mass.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jjcat.disk.imf import MASS_LIMITS_MSUN, number_below
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import linear, mix, node_below, normal_quantile, split_position
from jjcat.parameters.sections import Imf
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import COOLING, FIRST_DA, FIRST_DB, LIVING_STATES
from jjcat.stellar.evolution.steps import Corners, at_state, corners_of

_LN_PRIMARY_MSUN = np.log([0.033, 0.11, 0.21, 0.42, 1, 2, 3.9, 6.3, 12, 29])
_MULTIPLE_FRACTION = np.array([0.08, 0.19, 0.23, 0.30, 0.46, 0.68, 0.81, 0.89, 0.93, 0.96])
_RATIO_SLOPE = np.array([4.8, 1.7, 0.7, 0.1, 0.2, -1.3, -1.0, -1.7, -1.6, -1.4])
_LOG_MEDIAN_AU = np.log10([2.9, 3.9, 10, 26, 49, 32, 28, 25, 23, 19])
_LN_WIDTH_MSUN, _WIDTH_DEX = np.log([0.11, 0.42, 1]), np.array([0.7, 1.3, 1.5])
_LOG_LIMITS_AU = -2.0, 4.3  # closer stars touch, and the Galaxy's tide parts wider ones
_LEAST_MEASURED_RATIO = 0.4
# The fractions count companions above 0.075 Msun, and for A stars and earlier above a tenth of the primary.
_LEAST_COMPANION_MSUN, _LEAST_A_STAR_MSUN, _LEAST_A_STAR_RATIO = 0.075, 1.6, 0.1

_BINS, _COOLING_STEPS = 512, len(COOLING) - 1
_LN_LIGHTEST, _LN_HEAVIEST = np.log(MASS_LIMITS_MSUN).tolist()
_LN_BIN = (_LN_HEAVIEST - _LN_LIGHTEST) / _BINS


def _ratios_below(ratio: FloatArray, slope: FloatArray) -> FloatArray:
    """The integral of q^slope. A falling law is level where it was not measured."""
    knee = np.where(slope < 0, _LEAST_MEASURED_RATIO, 1e-9)
    return np.asarray(knee**slope * np.minimum(ratio, knee) + np.maximum(ratio, knee) ** (slope + 1) / (slope + 1))


@lru_cache(maxsize=4)
def pairing(imf: Imf, fraction_factor: float) -> FloatArray:
    """By (a star's bin in ln(mass), edge of a bin): the share of those stars whose companion lies below that edge."""
    edges_msun = np.exp(_LN_LIGHTEST + _LN_BIN * np.arange(_BINS + 1))
    stars, primary_msun = np.diff(number_below(imf, edges_msun)), np.sqrt(edges_msun[1:] * edges_msun[:-1])[:, None]
    fraction, slope = (np.interp(np.log(primary_msun), _LN_PRIMARY_MSUN, y) for y in (_MULTIPLE_FRACTION, _RATIO_SLOPE))
    least = np.where(primary_msun < _LEAST_A_STAR_MSUN, _LEAST_COMPANION_MSUN / primary_msun, _LEAST_A_STAR_RATIO)
    below = _ratios_below(np.clip(edges_msun / primary_msun, least, 1), slope)
    whole = _ratios_below(np.ones(1), slope) - _ratios_below(least, slope)
    per_system = np.minimum(fraction_factor * fraction, 1) * np.diff(below) / whole

    # From the top down: the stars of a bin that are no companions of heavier ones are its systems.
    pairs = np.zeros((_BINS, _BINS))
    for n in reversed(range(_BINS)):
        companions = pairs[:, n].sum()
        if companions > stars[n]:  # the IMF has too few such stars
            pairs[:, n] *= stars[n] / companions
        pairs[n] = per_system[n] * max(stars[n] - companions, 0) / (1 + per_system[n, n])
    return np.pad(np.cumsum(pairs + pairs.T, axis=1) / stars[:, None], ((0, 0), (1, 0))).astype(np.float32)


def mass_bin(mass_msun: FloatArray) -> IntArray:
    return np.asarray(np.clip((np.log(mass_msun) - _LN_LIGHTEST) / _LN_BIN, 0, _BINS - 1), np.intp)


class Companions(NamedTuple):
    """`state` is NaN for a single star. A star `leads` if it is the more luminous of its pair."""

    state: FloatArray
    ln_primary_msun: FloatArray
    leads: BoolArray


@compiled
def _value_at(values: FloatArray, corners: Corners, state: float) -> float:
    step, along = split_position(state, values.shape[2])
    return mix(at_state(values, corners, step), at_state(values, corners, step + 1), along)


@compiled
def _state_of(ln_masses: FloatArray, corners: Corners, first: int, steps: int, ln_mass: float) -> float:
    """Along one branch of an isochrone; NaN if that has no star of this mass."""
    if not at_state(ln_masses, corners, first) < ln_mass < at_state(ln_masses, corners, first + steps):
        return math.nan
    while steps > 1:
        half = steps // 2
        first += half if at_state(ln_masses, corners, first + half) <= ln_mass else 0
        steps -= half
    start, end = at_state(ln_masses, corners, first), at_state(ln_masses, corners, first + 1)
    return first + min((ln_mass - start) / max(end - start, 1e-300), 1 - 1e-9)


@compiled
def _pair_up(
    library: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    running: FloatArray,
    stars: tuple[FloatArray, FloatArray, FloatArray, FloatArray, BoolArray],
    found: Companions,
) -> None:
    (feh_nodes, age_nodes, ln_masses, log_l), (feh, log_age_yr, state, uniform, is_db) = library, stars
    for n in range(len(state)):
        corners = corners_of(feh_nodes, age_nodes, feh[n], log_age_yr[n])
        own_ln_mass = _value_at(ln_masses, corners, state[n])
        below = running[min(max(int((own_ln_mass - _LN_LIGHTEST) / _LN_BIN), 0), _BINS - 1)]
        if uniform[n] >= below[-1]:
            continue
        edge = node_below(below, uniform[n])
        ln_mass = _LN_LIGHTEST + _LN_BIN * (edge + (uniform[n] - below[edge]) / (below[edge + 1] - below[edge]))
        other = _state_of(ln_masses, corners, 0, LIVING_STATES - 1, ln_mass)
        if math.isnan(other) and ln_masses.shape[2] > LIVING_STATES:
            other = _state_of(ln_masses, corners, FIRST_DB if is_db[n] else FIRST_DA, _COOLING_STEPS, ln_mass)
        if not math.isnan(other):
            found.state[n], found.ln_primary_msun[n] = other, max(own_ln_mass, ln_mass)
            found.leads[n] = _value_at(log_l, corners, state[n]) >= _value_at(log_l, corners, other)


def companions_of(
    grid: StateGrid,
    running: FloatArray,
    feh: FloatArray,
    age_gyr: FloatArray,
    state: FloatArray,
    uniform: Sequence[FloatArray],
) -> Companions:
    """`uniform` has two numbers for each star. One whose companion is dark, or below the library, is single."""
    found = Companions(np.full(len(state), np.nan), np.zeros(len(state)), np.ones(len(state), bool))
    library = grid.feh, grid.log_age_yr, grid.ln_mass, grid.columns((2,))[..., 0]
    _pair_up(library, running, (feh, np.log10(age_gyr) + 9, state, uniform[0], uniform[1] < grid.db_fraction), found)
    return found


_LN_MSUN = _LN_LIGHTEST + _LN_BIN * np.arange(_BINS + 1)
_CENTRES, _WIDTHS = (
    np.interp(_LN_MSUN, _LN_PRIMARY_MSUN, _LOG_MEDIAN_AU),
    np.interp(_LN_MSUN, _LN_WIDTH_MSUN, _WIDTH_DEX),
)


def _share_closer(log_au: FloatArray | float, centre: FloatArray, width: FloatArray) -> FloatArray:
    return np.asarray(np.vectorize(math.erfc)((centre - log_au) / (width * math.sqrt(2))) / 2)


# By (value, mass): the centre and width of the Gaussian in log(separation), and its shares below the two limits.
_SEPARATIONS = np.array([_CENTRES, _WIDTHS, *(_share_closer(limit, _CENTRES, _WIDTHS) for limit in _LOG_LIMITS_AU)])


@compiled
def _separations(table: FloatArray, companions: Companions, uniform: FloatArray, found_au: FloatArray) -> None:
    for n in range(len(uniform)):
        if not math.isnan(companions.state[n]):
            at = (companions.ln_primary_msun[n] - _LN_LIGHTEST) / _LN_BIN
            sigmas = normal_quantile(mix(linear(table[2], at), linear(table[3], at), uniform[n]))
            found_au[n] = math.exp(math.log(10) * (linear(table[0], at) + linear(table[1], at) * sigmas))


def separation_au(companions: Companions, uniform: FloatArray) -> FloatArray:
    """As projected on the sky; NaN for a single star."""
    _separations(_SEPARATIONS, companions, uniform, found_au := np.full(len(uniform), np.nan, np.float32))
    return found_au


def share_wider(ln_primary_msun: FloatArray, than_au: FloatArray) -> FloatArray:
    centre, width, closest, widest = (np.interp(ln_primary_msun, _LN_MSUN, values) for values in _SEPARATIONS)
    return np.asarray(np.clip((widest - _share_closer(np.log10(than_au), centre, width)) / (widest - closest), 0, 1))
