"""All of jjcat's HEALPix arithmetic. Pixels are nested."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import cos_sin
from jjcat.numerics.lazy import lazy
from jjcat.sky.directions import Sky, to_galactic

FINEST_ORDER = 29
GAIA_SHIFT = 35  # source_id holds the pixel of order 12 above this many bits


def _nested() -> Any:
    from cdshealpix import nested  # it imports astropy.coordinates, which is slow

    return nested


def area_sr(order: int) -> float:
    return float(np.pi / 3 / 4**order)


def radius_rad(order: int) -> float:
    """No point of a pixel lies further from its centre."""
    return float(1.07 / 2**order)


@compiled
def _even_bits(bits: int) -> int:
    bits &= 0x5555555555555555
    bits = (bits | bits >> 1) & 0x3333333333333333
    bits = (bits | bits >> 2) & 0x0F0F0F0F0F0F0F0F
    bits = (bits | bits >> 4) & 0x00FF00FF00FF00FF
    bits = (bits | bits >> 8) & 0x0000FFFF0000FFFF
    return (bits | bits >> 16) & 0xFFFFFFFF


@compiled
def _project(pixels: IntArray, order: int, turn: FloatArray, vectors: FloatArray) -> None:
    """The projection of Gorski et al. (2005), and then a rotation."""
    side = 1 << order
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = turn[0], turn[1], turn[2]
    for n in range(len(pixels)):
        face, within = pixels[n] >> 2 * order, pixels[n] & (side * side - 1)
        x, y = np.int32(_even_bits(within)), np.int32(_even_bits(within >> 1))
        row, column = np.int32(face >> 2), np.int32(face & 3)
        # From 2 at the north pole to -2 at the south pole; the caps begin at 1 and -1.
        height = (float(x) + float(y) + 1) / side - row
        ring = min(2 - abs(height), 1.0)
        below_pole = ring * ring / 3 if ring < 1 else 1 - abs(height) * 2 / 3
        sin_lat = math.copysign(1 - below_pole, height)
        cos_lat = math.sqrt(below_pole * (2 - below_pole))
        face_octant = 2.0 * column + (0.0 if row == 1 else 1.0)
        cos_lon, sin_lon = cos_sin((face_octant + (float(x) - float(y)) / (side * ring)) * math.pi / 4)
        vectors[0, n] = cos_lat * (xx * cos_lon + xy * sin_lon) + xz * sin_lat
        vectors[1, n] = cos_lat * (yx * cos_lon + yy * sin_lon) + yz * sin_lat
        vectors[2, n] = cos_lat * (zx * cos_lon + zy * sin_lon) + zz * sin_lat


def centres(pixels: IntArray, order: int, frame: str) -> Sky:
    """Our own, since cdshealpix holds the interpreter's lock, which stalls threads."""
    vectors = np.empty((3, len(pixels)))
    turn = np.eye(3) if frame == "galactic" else to_galactic(frame)
    _project(np.ascontiguousarray(pixels, np.int64), order, turn, vectors)
    return Sky(vectors)


@compiled
def _spread_bits(bits: int) -> int:
    bits = (bits | bits << 16) & 0x0000FFFF0000FFFF
    bits = (bits | bits << 8) & 0x00FF00FF00FF00FF
    bits = (bits | bits << 4) & 0x0F0F0F0F0F0F0F0F
    bits = (bits | bits << 2) & 0x3333333333333333
    return (bits | bits << 1) & 0x5555555555555555


@compiled
def _locate(vectors: FloatArray, order: int, pixels: IntArray) -> None:
    """The inverse of `_project`. Pixels lie between two sets of lines, which rise and fall with longitude."""
    side = 1 << order
    for n in range(len(pixels)):
        z, quarter = vectors[2, n], (math.atan2(vectors[1, n], vectors[0, n]) * 2 / math.pi + 4) % 4
        if abs(z) <= 2 / 3:
            rising, falling = int(side * (0.5 + quarter - 0.75 * z)), int(side * (0.5 + quarter + 0.75 * z))
            a, b = rising >> order, falling >> order
            face = a % 4 + 4 if a == b else a % 4 if a < b else b % 4 + 8
            x, y = falling % side, side - 1 - rising % side
        else:
            face, ring = int(quarter), side * math.sqrt(3 * (vectors[0, n] ** 2 + vectors[1, n] ** 2) / (1 + abs(z)))
            x, y = min(int((quarter - face) * ring), side - 1), min(int((1 - quarter + face) * ring), side - 1)
            face, x, y = (face, side - 1 - y, side - 1 - x) if z > 0 else (face + 8, x, y)
        pixels[n] = face << 2 * order | _spread_bits(x) | _spread_bits(y) << 1


def pixels_of(sky: Sky, order: int, frame: str) -> IntArray:
    pixels = np.empty(len(sky), np.int64)
    _locate(np.ascontiguousarray(sky.vectors_in(frame)), order, pixels)
    return pixels


def children(pixels: IntArray, levels: int) -> IntArray:
    """By (pixel, child)."""
    return np.asarray((pixels[:, None] << 2 * levels) + np.arange(4**levels))


def ring_to_nested(values: FloatArray, order: int) -> FloatArray:
    from cdshealpix import to_ring

    return np.asarray(values[to_ring(np.arange(len(values), dtype=np.uint64), order)])


def nested_of_ring(pixels: IntArray, order: int) -> IntArray:
    from cdshealpix import from_ring

    return np.asarray(from_ring(pixels.astype(np.uint64), order), np.int64)


def neighbours(pixels: IntArray, order: int) -> IntArray:
    """By (pixel, 9), with the pixel itself among them, and in place of any neighbour that it lacks."""
    around = _nested().neighbours(pixels, order, num_threads=1) if len(pixels) else np.zeros((0, 9), np.int64)
    return np.asarray(np.where(around < 0, pixels[:, None], around))


class Grid(NamedTuple):
    order: int
    frame: str


@dataclass(frozen=True, eq=False)
class Pixels:
    """Pixels of one order, over which a selection is bounded. The sampler's are ICRS."""

    numbers: IntArray
    order: int
    frame: str = "icrs"

    @lazy
    def centres(self) -> Sky:
        return centres(self.numbers, self.order, self.frame)

    def __getitem__(self, rows: IntArray) -> "Pixels":
        taken = Pixels(self.numbers[rows], self.order, self.frame)
        if "centres" in vars(self):
            vars(taken)["centres"] = self.centres[rows]
        return taken

    @property
    def radius_rad(self) -> float:
        return radius_rad(self.order)

    def covering(self, frame: str) -> IntArray:
        """Pixels of the next order in any frame that together cover each cell, by (cell, pixel)."""
        if frame == self.frame:
            return children(self.numbers, 1)
        # Every point of a cell lies nearer to one of these probes than a pixel of the next order is wide.
        probes = centres(children(self.numbers, 2).ravel(), self.order + 2, self.frame)
        hit = pixels_of(probes, self.order + 1, frame)
        return neighbours(hit, self.order + 1).reshape(len(self.numbers), -1)


WHOLE_SKY = Pixels(np.arange(12), 0)
