"""Cut isochrones into assemblies: mass intervals that are small in Teff, luminosity and mass."""

from itertools import pairwise

import numpy as np

from jjcat.arrays import GOLDEN, Columns, FloatArray, IntArray, blocks, concatenate, expand
from jjcat.disk.constants import PRESENT_GYR, TIME_STEP_GYR
from jjcat.disk.imf import number_below
from jjcat.parameters.sections import Imf
from jjcat.stellar.grid import StateGrid
from jjcat.stellar.states import CORE_HELIUM, PHASE_OF_STEP, STATES, STRETCH_STARTS, phase_of
from jjcat.workers import mapped

# Populations this close in age and metallicity share one isochrone.
LOG_AGE_STEP = 0.01
FEH_STEP = 0.02
# An isochrone that stands alone, as the halo's do, has no others to average out the error of its steps.
LONE_REFINEMENT = 8.0
# The largest step of an assembly in ln(mass), log L and log Teff, and in states.
_LARGEST_STEP = np.array([0.04, 0.05, 0.006])
_MOST_STATES = 8
# For each stretch: how many assemblies share its stars at least, and how much coarser its rare stars may be.
_LEAST_SHARES = (0, 16, 24, 0, 44, 4, 8)
_COARSER = (1, 1, 1, 1, 1, 1, 2)
_PHASE_EDGES = np.array([0, *(np.flatnonzero(np.diff(PHASE_OF_STEP)) + 1), STATES - 1])


def shared_isochrones(
    age_gyr: FloatArray, feh: FloatArray, refinement: float
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The distinct ([Fe/H], log age) to interpolate, and which of them serves each population."""
    # Few populations hold the Cepheids, or the F stars of the inner disk, so no others average out their rounding.
    is_young, is_first = age_gyr < 0.2, (age_gyr > 11) & (feh < -0.5)
    age_step = LOG_AGE_STEP / refinement / np.where(is_first, 4, 1)
    feh_step = FEH_STEP / refinement / np.select([is_young, is_first], [16, 2], 1)
    log_age_yr = np.log10(age_gyr) + 9
    # Young ages lie further apart than a step, so rounding them would share nothing.
    log_age_yr = np.where(
        age_gyr * age_step * np.log(10) > 0.025, np.round(log_age_yr / age_step) * age_step, log_age_yr
    )
    # Staggering the metallicities by age keeps the rounding from biasing a flat relation.
    stagger = (np.round(log_age_yr / age_step) * GOLDEN) % 1
    rounded_feh = (np.round(feh / feh_step - stagger) + stagger) * feh_step
    is_halo = age_gyr >= PRESENT_GYR  # its few isochrones serve all radii as they are
    rounded_feh, log_age_yr = np.where(is_halo, feh, rounded_feh), np.where(is_halo, np.log10(age_gyr) + 9, log_age_yr)
    distinct, serves = np.unique(np.round(log_age_yr, 6) + 1j * np.round(rounded_feh, 6), return_inverse=True)
    return distinct.imag, distinct.real, serves


def _step_sizes(track: FloatArray, refinement: FloatArray) -> FloatArray:
    """How many assemblies each step from one state to the next is worth, by (isochrone, step)."""
    steps = np.abs(np.diff(track, axis=1))
    mass_steps = steps[:, :, 0]
    size = np.maximum(
        mass_steps / _LARGEST_STEP[0], np.maximum(steps[:, :, 1] / _LARGEST_STEP[1], steps[:, :, 2] / _LARGEST_STEP[2])
    )
    # Few ages have Cepheids, and their strip is narrow, so its edges need finer steps.
    size *= 1 + 23 * ((track[:, 1:, 0] > np.log(3.9)) & (np.abs(track[:, 1:, 2] - 3.74) < 0.1))
    for (first, last), shares, coarser in zip(pairwise(STRETCH_STARTS), _LEAST_SHARES, _COARSER):
        part = mass_steps[:, first:last]
        by_stars = shares * part / np.maximum(part.sum(axis=1, keepdims=True), 1e-15)
        size[:, first:last] = np.maximum(size[:, first:last] / coarser, by_stars)
    return np.where(mass_steps > 0, np.maximum(size, 1 / _MOST_STATES) * refinement[:, None], 1e-7)


def _cut(grid: StateGrid, feh: FloatArray, log_age_yr: FloatArray, imf: Imf, refinement: FloatArray) -> Columns:
    track = grid.tracks.isochrones(feh, log_age_yr)
    sizes = np.pad(_step_sizes(track, refinement), ((0, 0), (1, 0)), constant_values=1)
    ruler = np.cumsum(sizes).reshape(len(feh), STATES)  # one ruler along all isochrones, so one search serves all
    lightest = np.minimum((np.diff(track[:, :, 0], axis=1) > 0).argmax(axis=1), _PHASE_EDGES[1])
    starts, ends = ruler[:, _PHASE_EDGES[:-1]].copy(), ruler[:, _PHASE_EDGES[1:]]
    starts[:, 0] = ruler[np.arange(len(feh)), lightest]
    starts, ends = starts.ravel(), ends.ravel()
    # Each age's edges fall between those of its neighbours, so that a cut or a histogram meets no comb.
    # On the main sequence they count from a K dwarf, since the lightest star differs between isochrones.
    nth_age = (
        np.minimum(10 ** (log_age_yr - 9), 1) / TIME_STEP_GYR
        + np.maximum(log_age_yr - 9, 0) * refinement / LOG_AGE_STEP
    )
    shift = np.repeat(nth_age * GOLDEN + 4 * feh, len(_PHASE_EDGES) - 1)
    anchors = [np.interp(np.log(0.7), ln_mass, along) for ln_mass, along in zip(track[:, :, 0], ruler)]
    shift[:: len(_PHASE_EDGES) - 1] += starts[:: len(_PHASE_EDGES) - 1] - anchors
    shift %= 1
    stretch, place = expand(np.ceil(ends - starts + shift).astype(int))
    number = stretch // (len(_PHASE_EDGES) - 1)
    states = np.arange(ruler.size, dtype=float)
    low, high = (
        np.interp(
            np.clip(starts[stretch] + place + side - shift[stretch], starts[stretch], ends[stretch]),
            ruler.ravel(),
            states,
        )
        for side in (0, 1)
    )
    below, above = (number_below(imf, np.exp(np.interp(edge, states, track[:, :, 0].ravel()))) for edge in (low, high))
    kept = (above - below > 1e-14) & (high - low > 1e-3)
    number = number[kept]
    state_low, state_high = ((edge[kept] - number * STATES).astype(np.float32) for edge in (low, high))
    middle = (state_low + state_high) / 2
    phase = phase_of(middle)
    return {
        "isochrone_id": number,
        "state_low": state_low,
        "state_high": state_high,
        "n_per_msun": (above - below)[kept],
        "phase": phase,
        "is_red_clump": phase == CORE_HELIUM,
    } | grid.stars(feh[number], log_age_yr[number], middle)


def isochrone_points(
    grid: StateGrid, feh: FloatArray, log_age_yr: FloatArray, imf: Imf, refinement: FloatArray | float
) -> Columns:
    """The assemblies of each isochrone, with their numbers per solar mass formed from the exact IMF integral."""

    def cut(block: slice) -> Columns:
        part = _cut(grid, feh[block], log_age_yr[block], imf, np.broadcast_to(refinement, feh.shape)[block])
        return part | {"isochrone_id": part["isochrone_id"] + block.start}

    return concatenate(list(mapped(cut, blocks(len(feh), 128))))
