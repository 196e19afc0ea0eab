"""Cut isochrones into assemblies: mass intervals that are small in Teff, luminosity and mass."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.disk.constants import TIME_STEP_GYR
from jjcat.disk.imf import number_below
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, blocks, concatenate, expand
from jjcat.numerics.compiled import compiled
from jjcat.numerics.constants import GOLDEN
from jjcat.numerics.interpolation import between_nodes, linear
from jjcat.numerics.workers import mapped
from jjcat.parameters.sections import Imf
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import FIRST_DB, LIVING_STATES, STRETCH_STARTS

# Populations this close in age and metallicity share one isochrone.
LOG_AGE_STEP = 0.01
FEH_STEP, _SLICE_FEH_STEP = 0.02, 0.06
# An isochrone that stands alone, as the halo's do, has no others to average out the error of its steps.
LONE_REFINEMENT = 8.0

# The largest step of an assembly in ln(mass), log L and log Teff, and in states.
_LARGEST_LN_MASS, _LARGEST_LOG_L, _LARGEST_LOG_TEFF, _MOST_STATES = 0.04, 0.05, 0.006, 8
# For each stretch: how many assemblies share its stars at least, and how much coarser its rare stars may be.
_LEAST_SHARES = (0, 16, 24, 0, 44, 4, 8)
_COARSER = (1, 1, 1, 1, 1, 1, 2)
# Few ages have Cepheids, and their strip is narrow, so its edges need finer steps.
_CEPHEID_LN_MASS, _CEPHEID_LOG_TEFF, _CEPHEID_REFINEMENT = math.log(3.9), 3.74, 24
# White dwarfs fade over seven decades, so their steps in log L are coarser: for DA, and for the rarer DB.
_LARGEST_DA_LOG_L, _LARGEST_DB_LOG_L, _DARK_LOG_L = 0.08, 0.16, -5.5
_BRANCH_STEPS = 1.5  # in an assembly of brown dwarfs or remnants
_TRACK = (0, 2, 3)  # the grid's columns ln(initial mass), log L and log Teff
_ANCHOR_LN_MASS = math.log(0.7)
# The first age bins hold stars that change within them, and are mixtures of isochrones between these ages.
_YOUNG_EDGES_GYR = np.array([0, 4, 5, 6.5, 8.5, 11, 14.5, 19, 25, 32, 40, 50, 62, 75, 87, 100]) / 1000


class SharedIsochrones(NamedTuple):
    """The distinct isochrones to interpolate, and which of them serves each population."""

    feh: FloatArray
    log_age_yr: FloatArray
    refinement: FloatArray
    serves: IntArray


def shared_isochrones(populations: Columns, refinement: float, are_slices: bool = False) -> SharedIsochrones:
    """Where the disks' populations `are_slices` of a wide spread in [Fe/H], the rounding of each matters less."""
    age_gyr, feh = populations["age_gyr"], populations["library_feh"]
    # Few populations hold the Cepheids, or the F stars of the inner disk, so no others average out their rounding.
    is_young, is_first = age_gyr < 0.2, (age_gyr > 11) & (feh < -0.5)
    age_step = LOG_AGE_STEP / refinement / np.where(is_first, 4, 1)
    feh_step = FEH_STEP / refinement / np.select([is_young, is_first], [16, 2], 1)
    if are_slices:
        feh_step = np.full(len(feh), _SLICE_FEH_STEP / refinement)
    log_age_yr = np.log10(age_gyr) + 9
    # Young ages lie further apart than a step, so rounding them would share nothing.
    is_close = age_gyr * age_step * np.log(10) > TIME_STEP_GYR
    rounded_log_age = np.where(is_close, np.round(log_age_yr / age_step) * age_step, log_age_yr)
    # Staggering the metallicities by age keeps the rounding from biasing a flat relation.
    stagger = (np.round(rounded_log_age / age_step) * GOLDEN) % 1
    rounded_feh = (np.round(feh / feh_step - stagger) + stagger) * feh_step
    is_lone = populations["age_width_gyr"] != TIME_STEP_GYR  # a few such isochrones serve all radii as they are
    pairs = np.where(is_lone, log_age_yr + 1j * feh, rounded_log_age + 1j * rounded_feh)
    distinct, serves = np.unique(np.round(pairs, 6), return_inverse=True)
    refinements = np.full(len(distinct), float(refinement))
    refinements[serves[populations["age_width_gyr"] == 0]] *= LONE_REFINEMENT
    return SharedIsochrones(distinct.imag.copy(), distinct.real.copy(), refinements, serves)


@compiled
def _measure(track: FloatArray, paired_states: int, refinement: float, ruler: FloatArray) -> None:
    """Fills in how many assemblies the isochrone is worth up to each state."""
    ln_mass, log_l, log_teff = track
    ruler[0] = 0
    for stretch in range(len(_COARSER)):
        first, last = STRETCH_STARTS[stretch], STRETCH_STARTS[stretch + 1]
        for step in range(first, last):
            width = ln_mass[step + 1] - ln_mass[step]
            size = max(abs(log_l[step + 1] - log_l[step]) / _LARGEST_LOG_L, width / _LARGEST_LN_MASS)
            size = max(size, abs(log_teff[step + 1] - log_teff[step]) / _LARGEST_LOG_TEFF)
            if ln_mass[step + 1] > _CEPHEID_LN_MASS and abs(log_teff[step + 1] - _CEPHEID_LOG_TEFF) < 0.1:
                size *= _CEPHEID_REFINEMENT
            by_stars = _LEAST_SHARES[stretch] * width / max(ln_mass[last] - ln_mass[first], 1e-15)
            size = max(size / _COARSER[stretch], by_stars, 1 / _MOST_STATES) * refinement
            ruler[step + 1] = ruler[step] + (size if width > 0 else 1e-7)
    for step in range(LIVING_STATES - 1, paired_states - 1):
        fading = abs(max(log_l[step + 1], _DARK_LOG_L) - max(log_l[step], _DARK_LOG_L))
        size = fading / (_LARGEST_DA_LOG_L if step < FIRST_DB else _LARGEST_DB_LOG_L)
        # A star stays hot for so short a time that those steps may be coarser still.
        size = max(size / (3 if log_l[step] > -1 else 1), (ln_mass[step + 1] - ln_mass[step]) / (3 * _LARGEST_LN_MASS))
        ruler[step + 1] = ruler[step] + (size * refinement if ln_mass[step + 1] > ln_mass[step] else 1e-7)
    for step in range(paired_states - 1, len(ruler) - 1):
        ruler[step + 1] = ruler[step] + (refinement / _BRANCH_STEPS if ln_mass[step + 1] > ln_mass[step] else 1e-7)


def _phase_edges(grid: StateGrid) -> IntArray:
    """No assembly spans one of these states."""
    changes = np.diff(grid.labels["phase"]).astype(bool) | np.diff(grid.shares).astype(bool)
    edges = [0, *(np.flatnonzero(changes) + 1), grid.states - 1]
    return np.union1d(edges, np.array([FIRST_DB - 1, FIRST_DB] if grid.has_white_dwarfs else [], int))


@compiled
def _position(rising: FloatArray, value: float) -> float:
    lower, _, weight = between_nodes(rising, value)
    return lower + weight


@compiled
def _cut(ln_mass: FloatArray, ruler: FloatArray, phase_edges: IntArray, shift: float, edges: FloatArray) -> int:
    """Fills `edges` with the states and ln(mass) at both ends of each assembly, and returns their number."""
    count, lightest = 0, 0
    while lightest < phase_edges[1] and ln_mass[lightest + 1] <= ln_mass[lightest]:
        lightest += 1
    for phase in range(len(phase_edges) - 1):
        start, end = ruler[max(phase_edges[phase], lightest)], ruler[phase_edges[phase + 1]]
        # On the main sequence the edges count from a K dwarf, since the lightest star differs between isochrones.
        anchor = linear(ruler, _position(ln_mass[:LIVING_STATES], _ANCHOR_LN_MASS))
        offset = (shift + (start - anchor if phase == 0 else 0)) % 1
        low = _position(ruler, start)
        for nth in range(math.ceil(end - start + offset)):
            high = _position(ruler, min(start + nth + 1 - offset, end))
            edges[0, count], edges[1, count] = low, high
            edges[2, count], edges[3, count] = linear(ln_mass, low), linear(ln_mass, high)
            low, count = high, count + 1
    return count


@compiled
def _measure_all(tracks: FloatArray, paired_states: int, refinement: FloatArray, rulers: FloatArray) -> None:
    for n in range(len(tracks)):
        _measure(tracks[n], paired_states, refinement[n], rulers[n])


@compiled
def _cut_all(
    tracks: FloatArray,
    rulers: FloatArray,
    phase_edges: IntArray,
    shifts: FloatArray,
    edges: FloatArray,
    counts: IntArray,
) -> None:
    done = 0
    for n in range(len(tracks)):
        counts[n] = _cut(tracks[n, 0], rulers[n], phase_edges, shifts[n], edges[:, done:])
        done += counts[n]


def _points(grid: StateGrid, feh: FloatArray, log_age_yr: FloatArray, imf: Imf, refinement: FloatArray) -> Columns:
    tracks, rulers = grid.isochrones(feh, log_age_yr, _TRACK), np.empty((len(feh), grid.states))
    _measure_all(tracks, grid.paired_states, refinement, rulers)
    phase_edges = _phase_edges(grid)
    # Each age's edges fall between those of its neighbours, so that a cut or a histogram meets no comb.
    nth_age = np.minimum(10 ** (log_age_yr - 9), 1) / TIME_STEP_GYR
    nth_age += np.maximum(log_age_yr - 9, 0) * refinement / LOG_AGE_STEP
    edges, counts = np.empty((4, int(rulers[:, -1].sum()) + 2 * len(phase_edges) * len(feh))), np.empty(len(feh), int)
    _cut_all(tracks, rulers, phase_edges, nth_age * GOLDEN + 4 * feh, edges, counts)
    low, high, *ln_masses = edges[:, : counts.sum()]
    below, above = (number_below(imf, np.exp(ln_mass), grid.lightest_msun) for ln_mass in ln_masses)
    n_per_msun = (above - below) * grid.shares[np.minimum(((low + high) / 2).astype(np.intp), grid.states - 2)]
    kept = (n_per_msun > 1e-14) & (high - low > 1e-3)
    number = np.repeat(np.arange(len(feh)), counts)[kept]
    state_low, state_high = low[kept].astype(np.float32), high[kept].astype(np.float32)
    rows = {
        "isochrone_id": number,
        "state_low": state_low,
        "state_high": state_high,
        "n_per_msun": n_per_msun[kept],
    }
    return rows | grid.stars(feh[number], log_age_yr[number], (state_low + state_high) / 2)


def isochrone_points(
    grid: StateGrid, feh: FloatArray, log_age_yr: FloatArray, imf: Imf, refinement: FloatArray | float
) -> Columns:
    """The assemblies of each isochrone, with their numbers per solar mass formed from the exact IMF integral."""
    refinements = np.full(len(feh), refinement, float)

    def cut(block: slice) -> Columns:
        part = _points(grid, feh[block], log_age_yr[block], imf, refinements[block])
        return part | {"isochrone_id": part["isochrone_id"] + block.start}

    return concatenate(list(mapped(cut, blocks(len(feh), 128))))


def population_points(grid: StateGrid, shared: SharedIsochrones, block: slice, imf: Imf) -> Columns:
    """The assemblies of some shared isochrones. Those of a young age bin come from several ages within it."""
    age_gyr = 10 ** (shared.log_age_yr[block] - 9)
    first, end = (np.searchsorted(_YOUNG_EDGES_GYR, age_gyr + side * TIME_STEP_GYR / 2 - 1e-5) for side in (-1, 1))
    is_young = end < len(_YOUNG_EDGES_GYR)
    number, nth = expand(np.where(is_young, end - first, 1))
    younger, older = (_YOUNG_EDGES_GYR.take(first[number] + nth + side, mode="clip") for side in (0, 1))
    share = np.where(is_young[number], (older - younger) / TIME_STEP_GYR, 1)
    log_age_yr = np.where(is_young[number], np.log10((younger + older) / 2) + 9, shared.log_age_yr[block][number])
    # Together, the parts have as many assemblies as two whole isochrones.
    refinement = shared.refinement[block][number] * np.minimum(2 * share, 1)
    points = _points(grid, shared.feh[block][number], log_age_yr, imf, refinement)
    part = points["isochrone_id"]
    return points | {"isochrone_id": number[part] + block.start, "n_per_msun": points["n_per_msun"] * share[part]}
