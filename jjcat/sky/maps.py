"""HEALPix maps and cubes."""

from dataclasses import dataclass, field

import numpy as np

from jjcat.arrays import FloatArray
from jjcat.sky import healpix
from jjcat.sky.directions import Sky


@dataclass(frozen=True, eq=False)
class PixelMap:
    """Values by nested pixel, and for a cube by distance too. Blank pixels hold NaN."""

    values: FloatArray
    frame: str
    _coarser: dict[tuple[np.ufunc, int], FloatArray] = field(default_factory=dict)

    @property
    def order(self) -> int:
        return (len(self.values) // 12).bit_length() // 2

    def at(self, sky: Sky) -> FloatArray:
        return self.values[healpix.pixels_of(sky, self.order, self.frame)]

    def extreme(self, pixels: healpix.Pixels, which: np.ufunc) -> FloatArray:
        """A bound on the values in each cell: `which` is np.maximum or np.minimum."""
        order = min(pixels.order + 1, self.order)
        if (which, order) not in self._coarser:
            grouped = self.values.reshape(12 * 4**order, -1, *self.values.shape[1:])
            self._coarser[which, order] = which.reduce(grouped, axis=1)
        covering = pixels.covering(self.frame) >> 2 * (pixels.order + 1 - order)
        return np.asarray(which.reduce(self._coarser[which, order][covering], axis=1))
