"""Pixels that cover a footprint closely, so that a mock of scattered fields draws little sky between them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.sky.healpix import FINEST_ORDER, Pixels, area_sr, children

_PIXELS_PER_WASTE = 20_000  # so many pixels are worth leaving out as much sky as the footprint has
_FINEST_COVER, _MOST_PIXELS = 24, 500_000


class Parts(NamedTuple):
    """For each of some pixels, the cover's that overlap it: so many, from its `first` on."""

    first: IntArray
    many: IntArray


class Cover(NamedTuple):
    """Rising ICRS pixels of one order, each named by the first pixel of the finest order in it."""

    first_pixel: IntArray
    order: int

    @classmethod
    def of(cls, bound: Callable[[Pixels], FloatArray], footprint_sr: float) -> "Cover":
        """`bound` is 0 for pixels that the footprint does not reach."""
        numbers: IntArray = np.arange(12)
        for order in range(_FINEST_COVER + 1):
            numbers = numbers[bound(Pixels(numbers, order)) > 0]
            allowed_sr = footprint_sr * (1 + len(numbers) / _PIXELS_PER_WASTE)
            if len(numbers) * area_sr(order) <= allowed_sr or order == _FINEST_COVER or len(numbers) > _MOST_PIXELS:
                break
            numbers = children(numbers, 1).ravel()
        return cls(numbers << 2 * (FINEST_ORDER - order), order)

    def parts(self, pixels: Pixels) -> Parts:
        order = min(pixels.order, self.order)
        larger = pixels.numbers >> 2 * (pixels.order - order)
        first, end = np.searchsorted(self.first_pixel, np.array([larger, larger + 1]) << 2 * (FINEST_ORDER - order))
        return Parts(first, end - first)
