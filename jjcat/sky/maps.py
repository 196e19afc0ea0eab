"""HEALPix maps and cubes, whole or partial."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.sky import healpix
from jjcat.sky.directions import Sky


class Listed(NamedTuple):
    """The rising pixels that a partial map has."""

    order: int
    pixels: IntArray


@dataclass(frozen=True, eq=False)
class PixelMap:
    """Values by nested pixel, and for a cube by distance too. Pixels that are not `listed` have the value `blank`."""

    values: FloatArray
    frame: str
    listed: Listed | None = None
    blank: float = np.nan
    _coarser: dict[tuple[np.ufunc, int], "PixelMap"] = field(default_factory=dict, init=False)

    @property
    def order(self) -> int:
        return self.listed.order if self.listed else (len(self.values) // 12).bit_length() // 2

    def filled(self, blank: float) -> "PixelMap":
        """With this value wherever it has none."""
        return replace(self, values=np.where(np.isnan(self.values), blank, self.values), blank=blank)

    def nonzero(self) -> tuple[IntArray, FloatArray]:
        """Those pixels, and their values."""
        rows = np.flatnonzero(self.values)
        return self.listed.pixels[rows] if self.listed else rows, self.values[rows]

    def of_pixels(self, pixels: IntArray, *within: IntArray) -> FloatArray:
        """`within` is the slice of a cube for each."""
        if not self.listed:
            return np.asarray(self.values[pixels, *within])
        rows = np.minimum(np.searchsorted(self.listed.pixels, pixels), len(self.values) - 1)
        found = self.values[rows, *within]
        found[self.listed.pixels[rows] != pixels] = self.blank
        return np.asarray(found)

    def at(self, sky: Sky) -> FloatArray:
        return self.of_pixels(healpix.pixels_of(sky, self.order, self.frame))

    def _reduced(self, order: int, which: np.ufunc) -> "PixelMap":
        if not self.listed:
            return replace(self, values=which.reduce(self.values.reshape(12 * 4**order, -1, *self.values.shape[1:]), 1))
        levels = self.order - order
        parents, first, children = np.unique(self.listed.pixels >> 2 * levels, return_index=True, return_counts=True)
        values = which.reduceat(self.values, first)
        values[children < 4**levels] = which(values[children < 4**levels], self.blank)
        return replace(self, values=values, listed=Listed(order, parents))

    def extreme(self, pixels: healpix.Pixels, which: np.ufunc) -> FloatArray:
        """A bound on the values in each cell: `which` is np.maximum or np.minimum."""
        order = min(pixels.order + 1, self.order)
        if (which, order) not in self._coarser:
            self._coarser[which, order] = self._reduced(order, which)
        covering = pixels.covering(self.frame) >> 2 * (pixels.order + 1 - order)
        return np.asarray(which.reduce(self._coarser[which, order].of_pixels(covering), axis=1))
