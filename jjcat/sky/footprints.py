"""Regions of the sky. Each can weigh a direction, bound that weight over cells, and spread points over itself."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray, IntArray, Range, expand
from jjcat.numerics.constants import GOLDEN
from jjcat.numerics.lazy import lazy
from jjcat.sky import healpix
from jjcat.sky.covers import Cover
from jjcat.sky.directions import Sky, cos_sin, lon_half_width_rad
from jjcat.sky.healpix import Pixels
from jjcat.sky.maps import PixelMap


class Footprint(Protocol):
    @property
    def area_sr(self) -> float: ...

    def weight(self, sky: Sky) -> FloatArray:
        """0 outside; inside, 1 or the map's weight."""

    def bound(self, pixels: Pixels) -> FloatArray:
        """No weight within each cell is higher."""

    def points(self, count: int) -> tuple[Sky, FloatArray]:
        """About `count` evenly spread directions inside, and the weighted solid angle that each stands for."""


def lattice(count: int) -> tuple[FloatArray, FloatArray]:
    """A Fibonacci lattice on the unit square."""
    steps = np.arange(count) + 0.5
    return steps / count, steps * GOLDEN % 1


def points_in_circles(centres: Sky, radius_rad: FloatArray, counts: IntArray) -> tuple[Sky, IntArray]:
    """So many points of a Fibonacci lattice in each circle, and the circle of each point."""
    circle, nth = expand(counts)
    versine = (nth + 0.5) * (2 * np.sin(radius_rad / 2) ** 2 / counts)[circle]
    cos, sin = cos_sin(2 * np.pi * ((nth + 0.5) * GOLDEN % 1))
    axis = centres.vectors
    first = np.cross(axis, np.eye(3)[:, np.abs(axis).argmin(axis=0)], axis=0)
    first /= np.linalg.norm(first, axis=0)
    aside = cos * first.take(circle, axis=1) + sin * np.cross(axis, first, axis=0).take(circle, axis=1)
    return Sky(np.sqrt(versine * (2 - versine)) * aside + (1 - versine) * axis.take(circle, axis=1)), circle


@dataclass(frozen=True)
class Box:
    """Galactic longitudes, which may run past 360, and bands of latitude."""

    lon_deg: Range = (0, 360)
    lats_deg: tuple[Range, ...] = ((-90, 90),)

    @property
    def _sines(self) -> FloatArray:
        return np.sin(np.radians(self.lats_deg))

    @property
    def area_sr(self) -> float:
        return float(np.radians(self.lon_deg[1] - self.lon_deg[0]) * np.diff(self._sines).sum())

    def weight(self, sky: Sky) -> FloatArray:
        inside = np.any([(sky.vectors[2] >= low) & (sky.vectors[2] <= high) for low, high in self._sines], axis=0)
        if self.lon_deg[1] - self.lon_deg[0] < 360:
            inside &= (sky.l - self.lon_deg[0]) % 360 < self.lon_deg[1] - self.lon_deg[0]
        return np.asarray(inside, float)

    def bound(self, pixels: Pixels) -> FloatArray:
        return self.touches(pixels.centres, pixels.radius_rad)

    def touches(self, sky: Sky, radius_rad: float) -> FloatArray:
        """Return 1 for each circle about these directions that may reach into the box, and else 0."""
        reach_deg = np.degrees(radius_rad)
        touches = np.any(
            [(sky.b + reach_deg >= low) & (sky.b - reach_deg <= high) for low, high in self.lats_deg], axis=0
        )
        half_deg = np.degrees(lon_half_width_rad(np.radians(sky.b), radius_rad))
        touches &= (sky.l + half_deg - self.lon_deg[0]) % 360 <= self.lon_deg[1] - self.lon_deg[0] + 2 * half_deg
        return np.asarray(touches, float)

    def points(self, count: int) -> tuple[Sky, FloatArray]:
        up, along = lattice(count // len(self.lats_deg))
        sine = np.concatenate([low + up * (high - low) for low, high in self._sines])
        width_deg = self.lon_deg[1] - self.lon_deg[0]
        sky = Sky.at(np.tile(self.lon_deg[0] + along * width_deg, len(self.lats_deg)), np.degrees(np.arcsin(sine)))
        return sky, np.repeat(np.diff(self._sines)[:, 0] * np.radians(width_deg) / len(up), len(up))


@dataclass(frozen=True)
class IcrsBox:
    """A box whose longitudes are right ascensions, and whose latitudes are declinations."""

    box: Box

    @property
    def area_sr(self) -> float:
        return self.box.area_sr

    def weight(self, sky: Sky) -> FloatArray:
        return self.box.weight(Sky(sky.icrs_vectors))

    def bound(self, pixels: Pixels) -> FloatArray:
        return self.box.touches(Sky(pixels.centres.icrs_vectors), pixels.radius_rad)

    def points(self, count: int) -> tuple[Sky, FloatArray]:
        sky, solid_angle_sr = self.box.points(count)
        return Sky.from_vectors(sky.vectors, "icrs"), solid_angle_sr


@dataclass(frozen=True, eq=False)
class Cone:
    axis: FloatArray
    radius_rad: float

    @property
    def area_sr(self) -> float:
        return float(4 * np.pi * np.sin(self.radius_rad / 2) ** 2)

    def _within(self, sky: Sky, radius_rad: float) -> FloatArray:
        # By the chord, which keeps its precision for cones of an arcsecond.
        chord_squared = ((sky.vectors - self.axis[:, None]) ** 2).sum(axis=0)
        return np.asarray((chord_squared <= 4 * np.sin(radius_rad / 2) ** 2) | (radius_rad >= np.pi), float)

    def weight(self, sky: Sky) -> FloatArray:
        return self._within(sky, self.radius_rad)

    def bound(self, pixels: Pixels) -> FloatArray:
        return self._within(pixels.centres, self.radius_rad + pixels.radius_rad)

    def points(self, count: int) -> tuple[Sky, FloatArray]:
        sky, _ = points_in_circles(Sky(self.axis[:, None]), np.array([self.radius_rad]), np.array([count]))
        return sky, np.full(count, self.area_sr / count)


def _points_along_curve(
    starts: IntArray, ends: IntArray, weights: FloatArray, frame: str, count: int
) -> tuple[Sky, FloatArray]:
    """Spread points by weight along ranges of the nested curve, which visits the sphere one patch after another."""
    if not len(starts):
        return Sky(np.zeros((3, 0))), np.zeros(0)
    shares = (ends - starts) * weights.astype(float)
    running = np.cumsum(shares)
    wanted = (np.arange(count) + lattice(count)[1]) / count * running[-1]
    run = np.minimum(np.searchsorted(running, wanted), len(running) - 1)
    pixels = np.clip(ends[run] - ((running[run] - wanted) / weights[run]).astype(np.int64), starts[run], ends[run] - 1)
    total_sr = running[-1] * healpix.area_sr(healpix.FINEST_ORDER)
    return healpix.centres(pixels, healpix.FINEST_ORDER, frame), np.full(count, total_sr / count)


@dataclass(frozen=True, eq=False)
class Coverage:
    """A MOC: sorted, disjoint ranges of pixels of the finest order."""

    starts: IntArray
    ends: IntArray
    frame: str

    @classmethod
    def of_pixels(cls, pixels: IntArray, order: int, frame: str = "icrs") -> "Coverage":
        """From rising pixels."""
        shift = 2 * (healpix.FINEST_ORDER - order)
        return cls(pixels << shift, (pixels + 1) << shift, frame)

    @property
    def area_sr(self) -> float:
        return float((self.ends - self.starts).sum()) * healpix.area_sr(healpix.FINEST_ORDER)

    def _touches(self, pixels: IntArray, order: int) -> FloatArray:
        shift = 2 * (healpix.FINEST_ORDER - order)
        started = np.searchsorted(self.starts, (pixels + 1) << shift)
        return np.asarray(started > np.searchsorted(self.ends, pixels << shift, side="right"), float)

    def weight(self, sky: Sky) -> FloatArray:
        return self._touches(healpix.pixels_of(sky, healpix.FINEST_ORDER, self.frame), healpix.FINEST_ORDER)

    def bound(self, pixels: Pixels) -> FloatArray:
        return np.asarray(self._touches(pixels.covering(self.frame), pixels.order + 1).max(axis=1))

    def points(self, count: int) -> tuple[Sky, FloatArray]:
        return _points_along_curve(self.starts, self.ends, np.ones(len(self.starts)), self.frame, count)


@dataclass(frozen=True, eq=False)
class WeightMap:
    map: PixelMap

    @property
    def area_sr(self) -> float:
        return float(np.count_nonzero(self.map.values)) * healpix.area_sr(self.map.order)

    def weight(self, sky: Sky) -> FloatArray:
        return self.map.at(sky)

    def bound(self, pixels: Pixels) -> FloatArray:
        return self.map.extreme(pixels, np.maximum)

    def points(self, count: int) -> tuple[Sky, FloatArray]:
        (pixels, weights), shift = self.map.nonzero(), 2 * (healpix.FINEST_ORDER - self.map.order)
        return _points_along_curve(pixels << shift, (pixels + 1) << shift, weights, self.map.frame, count)


@dataclass(frozen=True)
class Intersection:
    parts: tuple[Footprint, ...]

    @property
    def area_sr(self) -> float:
        """At most."""
        return min((part.area_sr for part in self.parts), default=4 * np.pi)

    def weight(self, sky: Sky) -> FloatArray:
        return np.asarray(np.prod([np.ones(len(sky)), *(part.weight(sky) for part in self.parts)], axis=0))

    def bound(self, pixels: Pixels) -> FloatArray:
        return np.asarray(np.prod([np.ones(len(pixels.numbers)), *(part.bound(pixels) for part in self.parts)], axis=0))

    @lazy
    def cover(self) -> Cover:
        return Cover.of(self.bound, self.area_sr)

    def points(self, count: int) -> tuple[Sky, FloatArray]:
        smallest, *others = sorted(self.parts, key=lambda part: part.area_sr) or [Box()]
        sky, solid_angle_sr = smallest.points(count)
        solid_angle_sr = solid_angle_sr * Intersection(tuple(others)).weight(sky)
        return sky[solid_angle_sr > 0], solid_angle_sr[solid_angle_sr > 0]


def pixel_table(footprint: Intersection) -> Columns:
    """The pixels whose centres lie inside: those of its map if it has one, and else ICRS pixels of order 7."""
    own = next((part.map for part in footprint.parts if isinstance(part, WeightMap)), None)
    order, frame, numbers = (own.order, own.frame, own.nonzero()[0]) if own else (7, "icrs", np.arange(12 * 4**7))
    sky = healpix.centres(numbers, order, frame)
    weight = footprint.weight(sky)
    pixels = np.flatnonzero(weight)
    sky, same = (
        sky[pixels],
        {"healpix_order": order, "frame": frame, "area_deg2": np.degrees(np.degrees(healpix.area_sr(order)))},
    )
    place = {"pixel": numbers[pixels], "l": sky.l, "b": sky.b, "ra": sky.ra, "dec": sky.dec, "weight": weight[pixels]}
    return place | {name: np.full(len(pixels), value) for name, value in same.items()}
