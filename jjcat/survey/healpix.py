"""All of jjcat's HEALPix arithmetic. Pixels are nested."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jjcat.arrays import FloatArray, IntArray
from jjcat.survey.sky import Sky, cos_sin

FINEST_ORDER = 29
GAIA_SHIFT = 35  # source_id holds the pixel of order 12 above this many bits
_FACE_OCTANTS = np.array([1, 3, 5, 7, 0, 2, 4, 6, 1, 3, 5, 7], float)
_GATHERING = (
    (1, 0x3333333333333333),
    (2, 0x0F0F0F0F0F0F0F0F),
    (4, 0x00FF00FF00FF00FF),
    (8, 0x0000FFFF0000FFFF),
    (16, 0xFFFFFFFF),
)


def _nested() -> Any:
    from cdshealpix import nested  # it imports astropy.coordinates, which is slow

    return nested


def area_sr(order: int) -> float:
    return float(np.pi / 3 / 4**order)


def radius_rad(order: int) -> float:
    """No point of a pixel lies further from its centre."""
    return float(1.07 / 2**order)


def _even_bits(pixels: IntArray) -> FloatArray:
    bits = pixels & 0x5555555555555555
    for shift, mask in _GATHERING:
        bits |= bits >> shift
        bits &= mask
    return bits.astype(float)


def centres(pixels: IntArray, order: int, frame: str) -> Sky:
    """By the projection of Gorski et al. (2005). cdshealpix holds the interpreter's lock, which stalls threads."""
    pixels = pixels.astype(np.int64, copy=False)
    face, within = pixels >> 2 * order, pixels & (4**order - 1)
    x, y = _even_bits(within), _even_bits(within >> 1)
    # From 2 at the north pole to -2 at the south pole; the caps begin at 1 and -1.
    height = (x + y + 1) / 2**order - (face >> 2)
    ring = np.minimum(2 - np.abs(height), 1)
    polar = ring * ring / 3
    z = np.copysign(np.minimum(np.abs(height), 1) * (2 / 3) + (1 / 3 - polar), height)
    cos_lat = np.sqrt(np.where(ring < 1, polar * (2 - polar), 1 - z * z))
    cos_lon, sin_lon = cos_sin((_FACE_OCTANTS[face] + (x - y) / 2**order / ring) * (np.pi / 4))
    return Sky.from_vectors(np.array([cos_lat * cos_lon, cos_lat * sin_lon, z]), frame)


def pixels_of(sky: Sky, order: int, frame: str) -> IntArray:
    from astropy.coordinates import Latitude, Longitude

    if not len(sky):
        return np.zeros(0, np.int64)
    lon, lat = (sky.ra, sky.dec) if frame == "icrs" else (sky.l, sky.b)
    return np.asarray(
        _nested().lonlat_to_healpix(Longitude(lon, "deg"), Latitude(lat, "deg"), order, num_threads=1), np.int64
    )


def children(pixels: IntArray, levels: int) -> IntArray:
    """By (pixel, child)."""
    return np.asarray((pixels[:, None] << 2 * levels) + np.arange(4**levels))


def ring_to_nested(values: FloatArray, order: int) -> FloatArray:
    from cdshealpix import to_ring

    return np.asarray(values[to_ring(np.arange(len(values), dtype=np.uint64), order)])


@dataclass(frozen=True, eq=False)
class Cells:
    """ICRS pixels of one order, over which the sampler bounds its selection."""

    pixels: IntArray
    order: int

    @cached_property
    def centres(self) -> Sky:
        return centres(self.pixels, self.order, "icrs")

    @property
    def radius_rad(self) -> float:
        return radius_rad(self.order)

    def covering(self, frame: str) -> IntArray:
        """Pixels of the next order in any frame that together cover each cell, by (cell, pixel)."""
        if frame == "icrs":
            return children(self.pixels, 1)
        # Every point of a cell lies nearer to one of these probes than a pixel of the next order is wide.
        probes = centres(children(self.pixels, 2).ravel(), self.order + 2, "icrs")
        hit = pixels_of(probes, self.order + 1, frame)
        around = _nested().neighbours(hit, self.order + 1, num_threads=1)
        return np.asarray(np.where(around < 0, hit[:, None], around).reshape(len(self.pixels), -1))
