"""Isochrones below a library's lowest metallicity, which differ from that as MIST's do (extension)."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jjcat.stellar.evolution.grid import StateGrid, state_grid
from jjcat.stellar.evolution.states import AGB_START, GIANT_TIP, TURN_OFF
from jjcat.stellar.libraries.pack import Pack, load_pack

_FURTHER_FEH = np.array([-3.0, -2.5])
_RICHEST_EDGE_FEH = -1.5  # a library that ends above this is too far from those stars
_AGES = 5
_MOST_CHANGE = np.array([0.2, 0.05])  # in log L and log Teff; more means that the two are at different stages


def with_metal_poor_stars(grid: StateGrid) -> StateGrid:
    """Return a grid without bands, continued to [M/H] = -3."""
    further = _FURTHER_FEH[grid.feh[0] - 0.2 > _FURTHER_FEH]
    if grid.feh[0] > _RICHEST_EDGE_FEH or not len(further):
        return grid
    pack = load_pack("mist")
    poor = [pack[n] for n in np.flatnonzero(pack.feh < grid.feh[0] + 0.25).tolist()]
    mist = state_grid(Pack.of("mist", poor, {})).resampled(np.append(further, grid.feh[0]), grid.log_age_yr)
    # The median over neighbouring ages ignores the odd isochrone whose states are out of step with the others'.
    by_age = np.pad(mist.values[:-1] - mist.values[-1], ((0, 0), (_AGES // 2,) * 2, (0, 0), (0, 0)), "reflect")
    change = np.median(sliding_window_view(by_age, _AGES, axis=1), axis=-1)
    change[:, :, AGB_START:] = change[:, :, GIANT_TIP, None]  # MIST's poorest AGBs end early
    # Beyond the turn-off all masses shift alike, which keeps the library's own numbers of stars in each phase.
    change[:, :, TURN_OFF:, 0] = change[:, :, TURN_OFF, None, 0]
    change[..., 1] = change[..., 0]
    change[..., 2:4] = np.clip(change[..., 2:4], -_MOST_CHANGE, _MOST_CHANGE)
    change[..., 4] = change[..., 1] / np.log(10) - change[..., 2] + 4 * change[..., 3]
    values = grid.values[0] + change
    values[..., 0] = np.maximum.accumulate(values[..., 0], axis=2)
    values[..., grid.names.index("is_filled")] = 1
    return replace(grid, feh=np.append(further, grid.feh), values=np.concatenate([values, grid.values]))
