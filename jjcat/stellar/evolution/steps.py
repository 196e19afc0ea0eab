"""The isochrone of a star's own age and metallicity, and bounds on what can occur on it.

A patch of the library lies between two of its ages and two of its metallicities, and a step between two evolutionary
states. Within one step of one patch every value is interpolated linearly, so it lies between those at the corners.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jjcat.disk.imf import LIGHTEST_BROWN_DWARF_MSUN, MASS_LIMITS_MSUN, number_below
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import between_nodes
from jjcat.parameters.sections import Imf
from jjcat.stellar.evolution.grid import StateGrid, as_star_value
from jjcat.stellar.evolution.tracks import Tracks

_STELLAR_STEPS = 16384
_LN_STEP = math.log(MASS_LIMITS_MSUN[1] / MASS_LIMITS_MSUN[0]) / _STELLAR_STEPS
_IMF_STEPS = _STELLAR_STEPS + math.ceil(math.log(MASS_LIMITS_MSUN[0] / LIGHTEST_BROWN_DWARF_MSUN) / _LN_STEP)
_LN_HEAVIEST = math.log(MASS_LIMITS_MSUN[1])
_LN_LIGHTEST = _LN_HEAVIEST - _IMF_STEPS * _LN_STEP
_ROUNDING = 1e-5  # more than single precision moves any value
Ends = tuple[FloatArray, FloatArray]  # the least and the greatest values


def imf_per_ln_mass(imf: Imf, lightest_msun: float) -> FloatArray:
    """Stars per solar mass formed and unit of ln(mass), in fine, even steps."""
    edges = np.linspace(_LN_LIGHTEST, _LN_HEAVIEST, _IMF_STEPS + 1)
    return np.diff(number_below(imf, np.exp(edges), lightest_msun)) / np.diff(edges)


@compiled
def imf_at(per_ln_mass: FloatArray, ln_mass: float) -> float:
    position = (ln_mass - _LN_LIGHTEST) * (_IMF_STEPS / (_LN_HEAVIEST - _LN_LIGHTEST))
    return per_ln_mass[int(position)] if 0 <= position < _IMF_STEPS else 0.0


class Corners(NamedTuple):
    """A star's patch, the nodes at its corners, and their weights."""

    patch: int
    nodes: tuple[int, int, int, int]
    weights: tuple[float, float, float, float]


@compiled
def corners_of(feh_nodes: FloatArray, age_nodes: FloatArray, feh: float, log_age_yr: float) -> Corners:
    f0, f1, to_f1 = between_nodes(feh_nodes, feh)
    a0, a1, to_a1 = between_nodes(age_nodes, log_age_yr)
    weights = (1 - to_f1) * (1 - to_a1), (1 - to_f1) * to_a1, to_f1 * (1 - to_a1), to_f1 * to_a1
    return Corners(f0 * max(len(age_nodes) - 1, 1) + a0, (f0, f1, a0, a1), weights)


@compiled
def at_state(values: FloatArray, corners: Corners, state: int) -> float:
    """`values` are by (metallicity, age, state)."""
    (f0, f1, a0, a1), w, m = corners.nodes, corners.weights, values
    state = max(state, 0)  # so that the compiler knows it
    return float(w[0] * m[f0, a0, state] + w[1] * m[f0, a1, state] + w[2] * m[f1, a0, state] + w[3] * m[f1, a1, state])


@compiled
def mass_in_step(
    ln_mass: FloatArray, imf_per_ln_mass: FloatArray, corners: Corners, step: int, along: float
) -> tuple[float, float]:
    """ln(mass) so far along a step, and the stars per solar mass formed that the whole step holds at that rate."""
    start = at_state(ln_mass, corners, step)
    width = at_state(ln_mass, corners, step + 1) - start
    own = start + along * width
    return own, max(width, 0.0) * imf_at(imf_per_ln_mass, own)


def _over_corners(which: np.ufunc, values: FloatArray) -> FloatArray:
    """From (metallicity, age, ...) to (patch, ...)."""
    values = which(values[1:], values[:-1]) if values.shape[0] > 1 else values
    values = which(values[:, 1:], values[:, :-1]) if values.shape[1] > 1 else values
    return values.reshape(-1, *values.shape[2:])


def _over_patches(values: FloatArray) -> Ends:
    return _over_corners(np.minimum, values) - _ROUNDING, _over_corners(np.maximum, values) + _ROUNDING


def _open_ended(nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The ends of each patch along one axis. Stars off the library take its edge."""
    return np.append(-np.inf, nodes[1:-1] - _ROUNDING), np.append(nodes[1:-1] + _ROUNDING, np.inf)


class Steps:
    """What can occur in each (patch, step) of a library."""

    def __init__(self, grid: StateGrid) -> None:
        self.grid = grid
        self.shape = max(len(grid.feh) - 1, 1), max(len(grid.log_age_yr) - 1, 1)
        self._ln_mass = grid.ln_mass

    def _stored(self, name: str) -> FloatArray:
        """A null passes no comparison, so any number may stand for it in a bound."""
        values = np.asarray(self.grid.columns((self.grid.names.index(name),))[..., 0])
        if not self.grid.branches:
            return values
        faintest = np.fmax if name.startswith("abs_") else np.fmin
        return np.where(np.isnan(values), faintest.reduce(values, axis=None), values)

    @cached_property
    def ln_mass_range(self) -> Ends:
        """By (patch, state)."""
        return _over_patches(self._ln_mass)

    @staticmethod
    def over_steps(by_state: Ends) -> Ends:
        low, high = by_state
        return np.minimum(low[:, 1:], low[:, :-1]), np.maximum(high[:, 1:], high[:, :-1])

    def _ends(self, name: str, less: str | None = None) -> Ends:
        """Return the range of a stored column in each (patch, step), or that of its difference from another."""
        low, high = self.over_steps(_over_patches(self._stored(name) - (self._stored(less) if less else 0)))
        for tracks in self.grid.tracks if name not in ("mass", "mass_initial") else ():
            values = tracks.values[..., self.grid.names.index(name)]
            self._widen(tracks, values - tracks.values[..., self.grid.names.index(less)] if less else values, low, high)
        return low, high

    def _widen(self, tracks: Tracks, values: FloatArray, low: FloatArray, high: FloatArray) -> None:
        """Widen the ranges by (patch, step) to those of the stars that lie on these tracks."""
        steps = slice(tracks.first_state, tracks.last_state)
        oldest = _open_ended(self.grid.log_age_yr)[1]
        for poorer, poorest in enumerate(_open_ended(self.grid.feh)[0]):
            patches = poorer * self.shape[1] + np.flatnonzero(tracks.weight(np.full(len(oldest), poorest), oldest))
            lightest, heaviest = (ends[patches, steps] for ends in self._ln_present_mass)
            least, most = tracks.ends(values, poorer, (lightest, heaviest))
            low[patches, steps] = np.minimum(low[patches, steps], least - _ROUNDING)
            high[patches, steps] = np.maximum(high[patches, steps], most + _ROUNDING)

    @cached_property
    def _ln_present_mass(self) -> Ends:
        return self._ends("mass")

    def range_of(self, name: str) -> tuple[FloatArray, FloatArray] | None:
        """The least and greatest value of a star's column, or of a colour `abs_A-abs_B`; None for other names."""
        if name == "feh":
            low, high = (np.repeat(end, self.shape[1])[:, None] for end in _open_ended(self.grid.feh))
        elif name == "age_gyr":
            low, high = (np.tile(10 ** (end - 9), self.shape[0])[:, None] for end in _open_ended(self.grid.log_age_yr))
        elif name in self.grid.labels:
            low = high = self.grid.labels[name].astype(np.float32)
        elif name in self.grid.names:
            stored = self._ends(name)
            if name == "mass":  # which may be rounded down to the initial mass
                stored = np.minimum(stored[0], self._ends("mass_initial")[0]), stored[1]
            low, high = (as_star_value(name, end).astype(np.float32) for end in stored)
        elif len(bands := name.split("-")) == 2 and all(b.startswith("abs_") and b in self.grid.names for b in bands):
            low, high = self._ends(*bands)
        else:
            return None
        return low, high

    @cached_property
    def widest_ln_mass(self) -> FloatArray:
        return _over_corners(np.maximum, np.maximum(np.diff(self._ln_mass), 0)) * (self.grid.shares > 0)

    def highest_imf(self, per_ln_mass: FloatArray) -> FloatArray:
        """No mass in the step has a higher value: that is at one of its ends, or at a peak of the IMF between them."""
        per_step = _IMF_STEPS / (_LN_HEAVIEST - _LN_LIGHTEST)
        first, last = (
            np.clip((end - _LN_LIGHTEST) * per_step, 0, _IMF_STEPS - 1).astype(np.intp)
            for end in self.over_steps(self.ln_mass_range)
        )
        highest = np.maximum(per_ln_mass[first], per_ln_mass[last])
        rise = np.diff(per_ln_mass) / np.maximum(per_ln_mass[1:], 1e-300)
        for peak in np.flatnonzero((rise[:-1] > 1e-9) & (rise[1:] <= 1e-9)) + 1:
            highest = np.where((first < peak) & (peak < last), np.maximum(highest, per_ln_mass[peak]), highest)
        return np.asarray(highest)

    @cached_property
    def highest_log_l(self) -> FloatArray:
        return _over_corners(np.maximum, self._stored("log_l"))[:, 1:]

    def patches_of(self, feh: tuple[FloatArray, FloatArray], age_gyr: tuple[FloatArray, FloatArray]) -> IntArray:
        """For ranges in metallicity and age: the first and last patch along each axis, by (range, 4)."""
        log_age_yr = (np.log10(np.maximum(end, 1e-9)) + 9 for end in age_gyr)
        along_feh = [np.searchsorted(self.grid.feh[1:-1], end, "right") for end in feh]
        return np.column_stack(
            [*along_feh, *(np.searchsorted(self.grid.log_age_yr[1:-1], e, "right") for e in log_age_yr)]
        )

    def most_within(self, patches: IntArray, values: FloatArray) -> tuple[FloatArray, IntArray]:
        """The highest of the patches' values in each distinct range of patches, and which of those each range is."""
        codes = np.ravel_multi_index(tuple(patches.T), np.repeat(self.shape, 2))
        _, first, which = np.unique(codes, return_index=True, return_inverse=True)
        table = values.reshape(*self.shape, -1)
        return np.array([table[f0 : f1 + 1, a0 : a1 + 1].max(axis=(0, 1)) for f0, f1, a0, a1 in patches[first]]), which
