"""The horizontal branch of old metal-poor stars, from a mass loss that differs from star to star (extension)."""

from dataclasses import replace
from functools import cache
from statistics import NormalDist

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray, faded
from jjcat.parameters.extensions import HorizontalBranch
from jjcat.resources import shipped
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import AGB_START, GIANT_TIP
from jjcat.stellar.evolution.tracks import HORIZONTAL_BRANCH, horizontal_branch_weight
from jjcat.stellar.photometry.corrections import Band

_PIVOT_FEH, _LEVEL_BELOW_FEH = -1.2, -2.0  # no globular tells of the loss of poorer stars
# Richer globulars have red branches, and oscillations show that richer giants lose no more than the libraries assume.
_LOSS_FADES_FEH = -0.9, -0.4
_PIVOT_MSUN = 0.82  # heavier stars climb the giant branch faster, and lose less in proportion
_RAREST = 0.001  # the quantile at which the scatter is cut off


@cache
def _table() -> Columns:
    with np.load(shipped("isochrones/packs", ".npz")["helium_burners"]) as archive:
        return dict(archive)


def helium_burning_tracks(grid: StateGrid, bands: list[Band]) -> FloatArray:
    """Return the tracks of stars of low mass that burn helium, for the metallicities and the `bands` of a grid."""
    values = _table()["values"]
    numbers = np.arange(values.shape[1], dtype=float)
    # A grid can hold them, with the tracks in the place of its ages and the moments in that of its states.
    tracks = StateGrid(_table()["feh"], numbers, [], values).resampled(grid.feh, numbers)
    return tracks.with_corrections(bands).values


def with_horizontal_branch(grid: StateGrid, tracks: FloatArray, law: HorizontalBranch) -> StateGrid:
    """Give the helium burners their present masses. The share of them before a state is the quantile of its loss."""
    values = grid.values.copy()
    branch = values[:, :, GIANT_TIP : AGB_START + 1]
    ln_initial = np.maximum.accumulate(branch[..., 0].astype(float), axis=2)
    quantile = (ln_initial - ln_initial[..., :1]) / np.maximum(ln_initial[..., -1:] - ln_initial[..., :1], 1e-12)
    deviates = np.linspace(1, -1, 201) * NormalDist().inv_cdf(_RAREST)
    deviate = np.interp(quantile, list(map(NormalDist().cdf, deviates)), deviates)

    feh = grid.feh[:, None, None]
    initial_msun = np.exp(ln_initial)
    mean_msun = law.loss_msun + law.loss_per_dex * (np.maximum(feh, _LEVEL_BELOW_FEH) - _PIVOT_FEH)
    loss_msun = np.maximum(mean_msun + law.scatter_msun * deviate, 0) * _PIVOT_MSUN / initial_msun
    core_msun = np.exp(tracks[:, :1, :1, 1])
    ln_mass = np.log(np.maximum(initial_msun - loss_msun, core_msun))
    weight = horizontal_branch_weight(feh, grid.log_age_yr[:, None]) * faded(feh, _LOSS_FADES_FEH)
    # The first and the last state are shared with the giants.
    branch[:, :, 1:-1, 1] += (weight * (ln_mass - branch[..., 1]))[:, :, 1:-1]
    return replace(grid, values=values, track_values={**grid.track_values, HORIZONTAL_BRANCH: tracks})
