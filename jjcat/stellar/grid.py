"""A library on a rectangular grid of metallicity, age and evolutionary state, and interpolation within it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jjcat.arrays import Columns, FloatArray, IntArray, blocks, bracket
from jjcat.stellar.pack import Pack
from jjcat.stellar.states import PHYSICAL, STATES, align

# Finer libraries are thinned to these steps, beyond which interpolation gains nothing but size.
_FINEST_LOG_AGE = 0.024
_FINEST_FEH = 0.1


@dataclass(frozen=True, eq=False)
class StateGrid:
    """`values` has the axes (feh, log age, state, column); the columns are PHYSICAL and then `bands`."""

    feh: FloatArray
    log_age_yr: FloatArray
    bands: list[str]
    values: FloatArray

    def _corners(self, feh: FloatArray, log_age_yr: FloatArray, kind: type = float) -> tuple[IntArray, FloatArray]:
        """The four nodes about each point and their weights, by (corner, point)."""
        f0, f1, wf = bracket(self.feh, feh)
        a0, a1, wa = bracket(self.log_age_yr, log_age_yr)
        f0, f1 = f0 * len(self.log_age_yr), f1 * len(self.log_age_yr)
        wf, wa = wf.astype(kind), wa.astype(kind)
        return np.array([f0 + a0, f0 + a1, f1 + a0, f1 + a1], np.int32), np.array(
            [(1 - wf) * (1 - wa), (1 - wf) * wa, wf * (1 - wa), wf * wa]
        )

    def isochrones(self, feh: FloatArray, log_age_yr: FloatArray) -> FloatArray:
        """Whole isochrones by (isochrone, state, column). Off the grid, the edge is used."""
        nodes, weights = self._corners(feh, log_age_yr)
        flat = self.values.reshape(len(self.feh) * len(self.log_age_yr), -1)
        return np.asarray(weights.T.copy()[:, None, :] @ flat[nodes.T].astype(float)).reshape(len(feh), STATES, -1)

    @cached_property
    def tracks(self) -> "StateGrid":
        """The same grid with only ln(initial mass), log L and log Teff."""
        return replace(self, bands=[], values=np.ascontiguousarray(self.values[..., [0, 2, 3]]))

    def stars(self, feh: FloatArray, log_age_yr: FloatArray, state: FloatArray) -> Columns:
        """Single stars, under the column names of `assemblies`."""
        result = np.empty((self.values.shape[-1], len(state)), np.float32)
        nodes, weights = self._corners(feh, log_age_yr, np.float32)
        lower = np.minimum(state.astype(np.int32), STATES - 2)
        along, rows = (state - lower).astype(np.float32), nodes * STATES + lower
        rows, weights = np.vstack([rows, rows + 1]).T, np.vstack([weights * (1 - along), weights * along]).T
        flat = self.values.reshape(-1, len(result))
        for part in blocks(len(state)):
            result[:, part] = (weights[part].copy()[:, None, :] @ flat.take(rows[part], axis=0))[:, 0].T
        mass_initial = np.exp(result[0])
        return (
            {
                "mass_initial": mass_initial,
                "mass": np.minimum(np.exp(result[1]), mass_initial),  # tables round the two differently
                "log_l": result[2],
                "teff": np.exp(result[3] * np.float32(np.log(10))),
                "logg": result[4],
                "is_filled": result[5] > 0.5,
            }
            | {f"abs_{band}": values for band, values in zip(self.bands, result[len(PHYSICAL) :])}
        )

    def resampled(self, feh: FloatArray, log_age_yr: FloatArray) -> "StateGrid":
        values = [self.isochrones(np.full(len(log_age_yr), f), log_age_yr).astype(np.float32) for f in feh]
        return replace(self, feh=feh, log_age_yr=log_age_yr, values=np.array(values))

    def with_corrections(self, bands: list[str]) -> "StateGrid":
        from jjcat.stellar.photometry import absolute_magnitudes

        values = np.empty((*self.values.shape[:3], self.values.shape[3] + len(bands)), np.float32)
        values[..., : self.values.shape[3]] = self.values
        for n, feh in enumerate(self.feh):
            stars = self.values[n, :, :, 2:5].reshape(-1, 3).T
            magnitudes = absolute_magnitudes(bands, float(feh), *stars)
            values[n, :, :, self.values.shape[3] :] = magnitudes.reshape(len(self.log_age_yr), STATES, -1)
        return replace(self, bands=[*self.bands, *bands], values=values)


def _spaced(values: FloatArray, least_step: float) -> FloatArray:
    distinct = np.unique(values)
    kept = [distinct[0]]
    for value in distinct[1:]:
        if value - kept[-1] >= least_step or value == distinct[-1]:
            kept.append(value)
    return np.array(kept)


def state_grid(pack: Pack, refinement: float = 1.0) -> StateGrid:
    """Align a pack. A metallicity that lacks one of the ages gets it from its own neighbouring ages."""
    feh = _spaced(pack.feh, _FINEST_FEH / refinement)
    log_age_yr = _spaced(pack.log_age_yr[np.isin(pack.feh, feh)], _FINEST_LOG_AGE / refinement)
    values = np.empty((len(feh), len(log_age_yr), STATES, len(PHYSICAL) + len(pack.bands)), np.float32)
    for n, metallicity in enumerate(feh):
        members = np.flatnonzero(pack.feh == metallicity)
        lower, upper, weight = bracket(pack.log_age_yr[members], log_age_yr)
        upper = np.where(weight > 0, upper, lower)
        aligned = {k: align(pack[members[k]], pack.bands) for k in {*lower, *upper}}
        values[n] = [(1 - w) * aligned[a] + w * aligned[b] for a, b, w in zip(lower, upper, weight)]
    return StateGrid(feh, log_age_yr, pack.bands, values)
