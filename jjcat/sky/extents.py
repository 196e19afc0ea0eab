"""The range of each coordinate over a cell: one HEALPix pixel between two distances."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray, distinct, rows_of
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import cos_sin
from jjcat.sky.directions import lon_half_width_rad
from jjcat.sky.healpix import Pixels, area_sr, children
from jjcat.sky.places import SolarFrame


class Span(NamedTuple):
    low: FloatArray
    high: FloatArray


class Cells(NamedTuple):
    """Each is one of the `pixels` between two distances. `which` is its index among those."""

    pixels: Pixels
    which: IntArray
    distance_pc: Span

    @classmethod
    def of(cls, pixels: Pixels, shells_pc: Span) -> "Cells":
        """For each shell in turn, all the pixels."""
        shell, which = np.divmod(np.arange(len(shells_pc.low) * len(pixels.numbers)), len(pixels.numbers))
        return cls(pixels, which, rows_of(shells_pc, shell))

    def quarters(self, rows: IntArray) -> "Cells":
        """The four parts on the sky of each of these, in turn."""
        parents, parent = distinct(self.which[rows])
        pixels = Pixels(children(self.pixels.numbers[parents], 1).ravel(), self.pixels.order + 1)
        return Cells(pixels, children(parent, 1).ravel(), rows_of(self.distance_pc, np.repeat(rows, 4)))

    @property
    def volume_pc3(self) -> FloatArray:
        near_pc, far_pc = self.distance_pc
        return np.asarray(area_sr(self.pixels.order) * (far_pc**3 - near_pc**3) / 3)


class Extents(NamedTuple):
    """No point of a cell lies outside these. `phi_deg` may reach past +-180."""

    distance_pc: Span
    cylinder_pc: Span
    r_kpc: Span
    phi_deg: Span
    z_pc: Span
    abs_z_pc: Span


@compiled
def _sine_range(angle_deg: Span, zero_deg: float, found: Span) -> None:
    for n in range(len(found.low)):
        start, width = angle_deg.low[n] - zero_deg, angle_deg.high[n] - angle_deg.low[n]
        first, last = cos_sin(math.radians(start))[1], cos_sin(math.radians(start + width))[1]
        found.low[n] = (
            -1.0 if (270 - start) / 360 - math.floor((270 - start) / 360) <= width / 360 else min(first, last)
        )
        found.high[n] = 1.0 if (90 - start) / 360 - math.floor((90 - start) / 360) <= width / 360 else max(first, last)


def sine_range(angle_deg: Span, zero_deg: float) -> Span:
    """Of sin(angle - zero)."""
    _sine_range(angle_deg, float(zero_deg), found := Span(*np.empty((2, len(angle_deg.low)))))
    return found


class _Bearings(NamedTuple):
    """By pixel: its centre's x and y, and the ranges of the sine and cosine of its latitude and of cos(longitude)."""

    x: FloatArray
    y: FloatArray
    sin_lat: Span
    cos_lat: Span
    cos_lon: Span


def _bearings(frame: SolarFrame, pixels: Pixels) -> _Bearings:
    x, y, z = frame.directions(pixels.centres)
    lat_rad = np.arcsin(np.clip(z, -1, 1))
    lon_rad = np.arctan2(np.abs(y), x)
    sides = np.array([[-1], [1]])
    half_width_rad = lon_half_width_rad(lat_rad, pixels.radius_rad)
    return _Bearings(
        x=x,
        y=y,
        sin_lat=Span(*np.sin(np.clip(lat_rad + sides * pixels.radius_rad, -np.pi / 2, np.pi / 2))),
        cos_lat=Span(*np.cos(np.clip(np.abs(lat_rad) - sides * pixels.radius_rad, 0, np.pi / 2))),
        cos_lon=Span(*np.cos(np.clip(lon_rad - sides * half_width_rad, 0, np.pi))),
    )


@compiled
def _r_kpc(sun_r_pc: float, cylinder_pc: float, cos_lon: float) -> float:
    return math.sqrt(max(sun_r_pc**2 + cylinder_pc * (cylinder_pc - 2 * sun_r_pc * cos_lon), 0.0)) / 1000


@compiled
def _fill_extents(
    sun_r_pc: float, sun_z_pc: float, bearings: _Bearings, radius_rad: float, which: IntArray, found: Extents
) -> None:
    for n, pixel in enumerate(which):
        near_pc, far_pc = found.distance_pc.low[n], found.distance_pc.high[n]
        lowest, highest = bearings.sin_lat.low[pixel], bearings.sin_lat.high[pixel]
        found.z_pc.low[n] = sun_z_pc + min(near_pc * lowest, far_pc * lowest)
        found.z_pc.high[n] = sun_z_pc + max(near_pc * highest, far_pc * highest)
        found.abs_z_pc.low[n] = max(found.z_pc.low[n], -found.z_pc.high[n], 0.0)
        found.abs_z_pc.high[n] = max(-found.z_pc.low[n], found.z_pc.high[n])

        inner_pc = found.cylinder_pc.low[n] = near_pc * bearings.cos_lat.low[pixel]
        outer_pc = found.cylinder_pc.high[n] = far_pc * bearings.cos_lat.high[pixel]
        outward, inward = bearings.cos_lon.low[pixel], bearings.cos_lon.high[pixel]
        found.r_kpc.low[n] = _r_kpc(sun_r_pc, min(max(sun_r_pc * inward, inner_pc), outer_pc), inward)
        found.r_kpc.high[n] = max(_r_kpc(sun_r_pc, inner_pc, outward), _r_kpc(sun_r_pc, outer_pc, outward))

        # The azimuths are those of a rod that holds the cell: a ball that moves from its near end to its far one.
        x, y = bearings.x[pixel], bearings.y[pixel]
        passing_pc = min(max(sun_r_pc * x / max(x * x + y * y, 1e-30), near_pc), far_pc)
        sine = far_pc * radius_rad / max(math.sqrt((sun_r_pc - passing_pc * x) ** 2 + (passing_pc * y) ** 2), 1e-9)
        half_deg = math.degrees(math.asin(sine)) if sine < 1 else 180.0
        near_deg = math.degrees(math.atan2(near_pc * y, sun_r_pc - near_pc * x))
        far_deg = math.degrees(math.atan2(far_pc * y, sun_r_pc - far_pc * x))
        found.phi_deg.low[n] = min(near_deg, far_deg) - half_deg
        found.phi_deg.high[n] = max(near_deg, far_deg) + half_deg


def cell_extents(frame: SolarFrame, cells: Cells) -> Extents:
    found = Extents(cells.distance_pc, *(Span(*ends) for ends in np.empty((5, 2, len(cells.which)))))
    _fill_extents(frame.r_pc, frame.z_pc, _bearings(frame, cells.pixels), cells.pixels.radius_rad, cells.which, found)
    return found
