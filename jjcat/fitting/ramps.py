"""Cuts and bin edges as ramps, which a star crosses gradually as a parameter moves it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.survey.axes import Axis


def ramp(beyond: FloatArray, width: float) -> FloatArray:
    """Return a function that rises from 0 to 1 across the width, with no kink. It is 0 for NaN."""
    along = np.fmin(np.fmax(beyond / np.float32(width) + np.float32(0.5), 0), 1)
    return np.asarray(along * along * (3 - 2 * along))


class Straddle(NamedTuple):
    """Along one axis, each star has a `share` in the bin `upper`, and the rest in the one below."""

    upper: IntArray
    share: FloatArray

    @classmethod
    def within(cls, index: IntArray) -> "Straddle":
        """Return the straddle of stars that lie wholly in their bins."""
        return cls(index, np.ones(len(index), np.float32))

    @classmethod
    def across(cls, axis: Axis, values: FloatArray, ramp_in_bins: float) -> "Straddle":
        position = np.fmax((values - np.float32(axis.low)) / np.float32(axis.step), -2)  # NaN lies outside
        last_position = np.float32((axis.high - axis.low) / axis.step)  # the last bin may be short
        is_last = position > (axis.bins - 1 + last_position) / 2
        edge = np.where(is_last, axis.bins, np.rint(np.minimum(position, axis.bins - 1)))
        return cls(edge.astype(np.int64), ramp(position - np.minimum(edge, last_position), ramp_in_bins))


@compiled
def _add_up(upper: IntArray, share: FloatArray, shape: IntArray, terms: FloatArray, sums: FloatArray) -> None:
    """Add each star's terms to the cells that it straddles.

    `upper` and `share` are by (axis, star), `terms` by (sum, star), and `sums` by (sum, cell).
    """
    for star in range(terms.shape[1]):
        for corner in range(1 << len(shape)):
            cell = 0
            part = 1.0
            for axis in range(len(shape)):
                is_below = corner >> axis & 1
                index = upper[axis, star] - is_below
                part *= 1 - share[axis, star] if is_below else share[axis, star]
                if part == 0 or not 0 <= index < shape[axis]:
                    part = 0.0
                    break
                cell = cell * shape[axis] + index
            if part:
                for nth in range(len(terms)):
                    sums[nth, cell] += part * terms[nth, star]


def add_up(straddles: Sequence[Straddle], shape: Sequence[int], terms: FloatArray) -> FloatArray:
    """Return the sums by (sum, cell), from `terms` by (sum, star)."""
    by_axis = len(shape), terms.shape[1]
    upper = np.array([one.upper for one in straddles], np.int64).reshape(by_axis)
    share = np.array([one.share for one in straddles], np.float32).reshape(by_axis)
    sums = np.zeros((len(terms), math.prod(shape)))
    _add_up(upper, share, np.array(shape, np.int64), terms, sums)
    return sums
