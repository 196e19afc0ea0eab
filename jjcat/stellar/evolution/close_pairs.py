"""Blue stragglers and hot subdwarfs, in proportion to each isochrone's helium burners (extension).

They are made by pairs that exchange mass or merge. We do not follow those pairs, and these stars have no companions.
"""

from dataclasses import replace

import numpy as np

from jjcat.numerics.arrays import FloatArray, faded
from jjcat.parameters.extensions import ClosePairs
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import (
    AGB_START,
    CORE_HELIUM,
    GIANT_TIP,
    MAIN_SEQUENCE,
    TURN_OFF,
    Branch,
    main_sequence_states,
)
from jjcat.stellar.evolution.tracks import BLUE_STRAGGLERS, HOT_SUBDWARFS, MOMENTS

_SUBDWARF_STEPS, _STRAGGLER_STEPS = 4, 10
_SUBDWARF_TRACKS = 4  # the lightest helium burners, which are hotter than about 24,000 K
_FLASH_FADES_MSUN = 1.8, 2.2  # heavier stars have no helium flash
_STRAGGLER_FADES_LOG_AGE_YR = 9.7, 9.2
# A straggler's mass over that of its isochrone's giants. Heavier ones are rarer, as their lives are shorter.
_LEAST_GAIN, _MOST_GAIN, _LIFETIME_POWER = 1.1, 1.9, -3
_STRAGGLER_MSUN = np.geomspace(0.75, 4.5, 24)  # of the tracks
_LIFE_ON_MAIN_SEQUENCE = 0.1, 0.98


def branch_of(kind: str, law: ClosePairs) -> Branch:
    if kind == HOT_SUBDWARFS:
        return Branch((CORE_HELIUM,) * _SUBDWARF_STEPS, (law.hot_subdwarfs,) * _SUBDWARF_STEPS, kind)
    return Branch((MAIN_SEQUENCE,) * _STRAGGLER_STEPS, (law.blue_stragglers,) * _STRAGGLER_STEPS, kind)


def _with_stars(
    grid: StateGrid, branch: Branch, tracks: FloatArray, ln_mass: FloatArray, share: FloatArray
) -> StateGrid:
    """Add a branch whose stars have these present masses, by (metallicity, age, state). They take their initial masses
    from a `share` of the helium burners, by (metallicity, age).
    """
    values = np.empty((*grid.values.shape[:2], len(branch.phases) + 1, grid.values.shape[3]), np.float32)
    ln_mass = np.broadcast_to(ln_mass, values.shape[:3])
    for n, own in enumerate(tracks):  # the grid holds each track's middle, which is all that bounds and rulers need
        for column, middle in enumerate(own[:, MOMENTS // 2].T):
            values[n, :, :, column] = np.interp(ln_mass[n], own[:, 0, 1], middle)
    first, last = grid.ln_mass[..., GIANT_TIP, None], grid.ln_mass[..., AGB_START, None]
    values[..., 0] = first + np.linspace(0, 1, values.shape[2]) * (last - first) * share[..., None]
    return replace(grid.with_branch(branch, values), track_values={**grid.track_values, branch.kind: tracks})


def with_hot_subdwarfs(grid: StateGrid, helium_burners: FloatArray, law: ClosePairs) -> StateGrid:
    """Add helium burners that have lost nearly all their hydrogen."""
    tracks = helium_burners[:, :_SUBDWARF_TRACKS].copy()
    ln_mass = np.linspace(tracks[:, :1, 0, 1], tracks[:, -1:, 0, 1], _SUBDWARF_STEPS + 1, axis=-1)
    share = faded(np.exp(grid.ln_mass[..., GIANT_TIP]), _FLASH_FADES_MSUN)
    return _with_stars(grid, branch_of(HOT_SUBDWARFS, law), tracks, ln_mass, share)


def _main_sequence_tracks(grid: StateGrid) -> FloatArray:
    """Return the tracks of single stars on the main sequence, from where they lie on the grid's isochrones."""
    tracks = np.empty((len(grid.feh), len(_STRAGGLER_MSUN), MOMENTS, grid.values.shape[3]), np.float32)
    ln_mass = np.repeat(np.log(_STRAGGLER_MSUN), MOMENTS)
    log_share = np.tile(np.log10(np.linspace(*_LIFE_ON_MAIN_SEQUENCE, MOMENTS)), len(_STRAGGLER_MSUN))
    for n, feh in enumerate(grid.feh):
        turn_off = np.minimum.accumulate(grid.ln_mass[n, :, TURN_OFF])
        log_age_yr = np.interp(-ln_mass, -turn_off, grid.log_age_yr) + log_share
        state = main_sequence_states(ln_mass, np.interp(log_age_yr, grid.log_age_yr, turn_off))
        tracks[n] = grid.stored_values(np.full(len(state), feh), log_age_yr, state).T.reshape(tracks.shape[1:])
    tracks[..., :2] = np.log(_STRAGGLER_MSUN)[:, None, None]
    return tracks


def with_blue_stragglers(grid: StateGrid, law: ClosePairs) -> StateGrid:
    """Add main-sequence stars that have gained mass, and so lie above their isochrone's turn-off."""
    lifetimes = np.linspace(_LEAST_GAIN**_LIFETIME_POWER, _MOST_GAIN**_LIFETIME_POWER, _STRAGGLER_STEPS + 1)
    ln_mass = grid.ln_mass[..., GIANT_TIP, None] + np.log(lifetimes) / _LIFETIME_POWER
    share = np.tile(faded(grid.log_age_yr, _STRAGGLER_FADES_LOG_AGE_YR), (len(grid.feh), 1))
    return _with_stars(grid, branch_of(BLUE_STRAGGLERS, law), _main_sequence_tracks(grid), ln_mass, share)
