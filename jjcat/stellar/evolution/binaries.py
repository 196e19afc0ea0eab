"""Pairs: which star has which companion, and how far apart they are (Offner et al. 2023, Tables 1 and 2).

The IMF counts every star, single or not. Pairing only says which stars belong together, so it adds no mass.
"""

import math
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from jjcat.disk.imf import MASS_LIMITS_MSUN, number_below
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import linear, mix, node_below, normal_quantile, split_position
from jjcat.parameters.extensions import WhiteDwarfs
from jjcat.parameters.sections import Imf
from jjcat.stellar.evolution.states import COOLING, FIRST_DA, FIRST_DB, LIVING_STATES
from jjcat.stellar.evolution.steps import Corners, Steps, at_state, corners_of

_LN_PRIMARY_MSUN = np.log([0.033, 0.11, 0.21, 0.42, 1, 2, 3.9, 6.3, 12, 29])
_MULTIPLE_FRACTION = np.array([0.08, 0.19, 0.23, 0.30, 0.46, 0.68, 0.81, 0.89, 0.93, 0.96])
_RATIO_SLOPE = np.array([4.8, 1.7, 0.7, 0.1, 0.2, -1.3, -1.0, -1.7, -1.6, -1.4])
_LOG_MEDIAN_AU = np.log10([2.9, 3.9, 10, 26, 49, 32, 28, 25, 23, 19])
_LN_WIDTH_MSUN, _WIDTH_DEX = np.log([0.11, 0.42, 1]), np.array([0.7, 1.3, 1.5])
_LOG_LIMITS_AU = -2.0, 4.3  # closer stars touch, and the Galaxy's tide parts wider ones
WIDEST_AU = 1.01 * 10 ** _LOG_LIMITS_AU[1]  # with room for rounding
_LEAST_MEASURED_RATIO = 0.4
# The fractions count companions above 0.075 Msun, and for A stars and earlier above a tenth of the primary.
_LEAST_COMPANION_MSUN, _LEAST_A_STAR_MSUN, _LEAST_A_STAR_RATIO = 0.075, 1.6, 0.1

_BINS, _COOLING_STEPS = 512, len(COOLING) - 1
_LN_LIGHTEST, _LN_HEAVIEST = np.log(MASS_LIMITS_MSUN).tolist()
_FATES_PER_PAIRING = 4099  # the finer digits of the number that picks a companion tell whether the pair survives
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


def pair_survival(law: WhiteDwarfs) -> FloatArray:
    """Return the chance that a star still has its companion, by whether the star and the companion are white dwarfs.

    The white dwarfs that are left after the mergers hold all the pairs that have survived.
    """
    return np.outer([1, law.pair_survival / (1 - law.merged_fraction)], [1, law.pair_survival])


def mass_bin(ln_mass: FloatArray) -> IntArray:
    return np.asarray(np.clip((ln_mass - _LN_LIGHTEST) / _LN_BIN, 0, _BINS - 1), np.intp)


@compiled
def _bin_of(ln_mass: float) -> int:
    return min(max(int((ln_mass - _LN_LIGHTEST) / _LN_BIN), 0), _BINS - 1)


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
def _state_of(ln_masses: FloatArray, corners: Corners, first: int, last: int, ln_mass: float) -> float:
    """Between two states of one branch of an isochrone; NaN if no star there has this mass."""
    start, end = at_state(ln_masses, corners, first), at_state(ln_masses, corners, last)
    if not start < ln_mass < end:
        return math.nan
    while last - first > 1:
        middle = (first + last) >> 1
        at_middle = at_state(ln_masses, corners, middle)
        if at_middle <= ln_mass:
            first, start = middle, at_middle
        else:
            last, end = middle, at_middle
    return first + min((ln_mass - start) / max(end - start, 1e-300), 1 - 1e-9)


class Seekers(NamedTuple):
    """Stars that may get a companion. `pairing` is the uniform number that picks its mass."""

    feh: FloatArray
    log_age_yr: FloatArray
    state: FloatArray
    ln_mass: FloatArray
    pairing: FloatArray
    wants_db: BoolArray  # should the companion be a white dwarf


class _Isochrones(NamedTuple):
    """The living stars of each (patch, bin of mass) lie between two states."""

    feh: FloatArray
    log_age_yr: FloatArray
    ln_mass: FloatArray
    log_l: FloatArray
    first_state: IntArray
    last_state: IntArray
    paired_states: int
    survival: FloatArray


@compiled
def _pick_masses(pairing: FloatArray, last_state: int, stars: Seekers, paired: IntArray, ln_mass: FloatArray) -> int:
    """Lists the stars that have a companion, with its initial mass. Returns their number."""
    pairs = 0
    for n in range(len(stars.ln_mass)):
        paired[pairs] = n
        pairs += (stars.pairing[n] < pairing[_bin_of(stars.ln_mass[n]), _BINS]) & (stars.state[n] <= last_state)
    for pair in range(pairs):
        below = pairing[_bin_of(stars.ln_mass[paired[pair]])]
        uniform = stars.pairing[paired[pair]]
        own_bin = max(node_below(below[:_BINS], uniform), 0)
        along = (uniform - below[own_bin]) / (below[own_bin + 1] - below[own_bin])
        ln_mass[pair] = _LN_LIGHTEST + _LN_BIN * (own_bin + along)
    return pairs


@compiled
def _evolve(library: _Isochrones, stars: Seekers, paired: IntArray, ln_masses: FloatArray, found: Companions) -> None:
    """Each companion is on its star's isochrone: alive, or else a white dwarf. A pair may not survive that."""
    for n, ln_mass in zip(paired, ln_masses):
        corners = corners_of(library.feh, library.log_age_yr, stars.feh[n], stars.log_age_yr[n])
        in_bin = corners.patch, _bin_of(ln_mass)
        state = _state_of(
            library.ln_mass, corners, int(library.first_state[in_bin]), int(library.last_state[in_bin]), ln_mass
        )
        if math.isnan(state) and library.paired_states > LIVING_STATES:
            newest = FIRST_DB if stars.wants_db[n] else FIRST_DA
            state = _state_of(library.ln_mass, corners, newest, newest + _COOLING_STEPS, ln_mass)
        survival = library.survival[int(stars.state[n] >= LIVING_STATES), int(state >= LIVING_STATES)]
        fate = stars.pairing[n] * _FATES_PER_PAIRING
        if not math.isnan(state) and fate - math.floor(fate) < survival:
            found.state[n] = state
            found.ln_primary_msun[n] = max(stars.ln_mass[n], ln_mass)
            own_log_l = _value_at(library.log_l, corners, stars.state[n])
            found.leads[n] = own_log_l >= _value_at(library.log_l, corners, state)


def _states_up_to(bins: IntArray) -> IntArray:
    """From each (patch, state)'s bin: by (patch, bin), how many states lie in that bin or below."""
    flat = bins + _BINS * np.arange(len(bins))[:, None]
    return np.bincount(flat.ravel(), minlength=_BINS * len(bins)).reshape(-1, _BINS).cumsum(axis=1, dtype=np.int16)


def _library(steps: Steps) -> _Isochrones:
    lightest, heaviest = (ends[:, :LIVING_STATES] for ends in steps.ln_mass_range)
    # By (patch, bin): the states that are surely lighter than all of it, and those that may be no heavier.
    lighter = np.pad(_states_up_to(mass_bin(np.maximum.accumulate(heaviest, axis=1)))[:, :-1], ((0, 0), (1, 0)))
    no_heavier = _states_up_to(mass_bin(np.minimum.accumulate(lightest[:, ::-1], axis=1)))
    grid = steps.grid
    return _Isochrones(
        feh=grid.feh,
        log_age_yr=grid.log_age_yr,
        ln_mass=grid.ln_mass,
        log_l=grid.columns((grid.names.index("log_l"),))[..., 0],
        first_state=np.maximum(lighter - 1, 0),
        last_state=np.minimum(no_heavier, LIVING_STATES - 1),
        paired_states=grid.paired_states,
        survival=pair_survival(grid.white_dwarfs),
    )


_libraries: WeakKeyDictionary[Steps, _Isochrones] = WeakKeyDictionary()


def companions_of(steps: Steps, pairing: FloatArray, stars: Seekers) -> Companions:
    """A star whose companion would be dark, or below the library, is single; and so are those themselves."""
    size = len(stars.state)
    found = Companions(state=np.full(size, np.nan), ln_primary_msun=np.zeros(size), leads=np.ones(size, bool))
    if steps not in _libraries:
        _libraries[steps] = _library(steps)
    paired = np.empty(size, np.int64)
    ln_mass = np.empty(size)
    pairs = _pick_masses(pairing, steps.grid.paired_states - 1, stars, paired, ln_mass)
    _evolve(_libraries[steps], stars, paired[:pairs], ln_mass[:pairs], found)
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
