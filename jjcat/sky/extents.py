"""The range of each coordinate over a cell: one HEALPix pixel between two distances."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.sky.directions import lon_half_width_rad
from jjcat.sky.healpix import Pixels
from jjcat.sky.places import SolarFrame


class Span(NamedTuple):
    low: FloatArray
    high: FloatArray


class Extents(NamedTuple):
    """No point of a cell lies outside these. `phi_deg` may reach past +-180."""

    distance_pc: Span
    cylinder_pc: Span
    r_kpc: Span
    phi_deg: Span
    z_pc: Span
    abs_z_pc: Span

    def take(self, cells: IntArray) -> "Extents":
        return Extents(*(Span(span.low[cells], span.high[cells]) for span in self))


@compiled
def _sine_range(angle_deg: Span, zero_deg: float, found: Span) -> None:
    for n in range(len(found.low)):
        start, width = angle_deg.low[n] - zero_deg, angle_deg.high[n] - angle_deg.low[n]
        first, last = math.sin(math.radians(start)), math.sin(math.radians(start + width))
        found.low[n] = (
            -1.0 if (270 - start) / 360 - math.floor((270 - start) / 360) <= width / 360 else min(first, last)
        )
        found.high[n] = 1.0 if (90 - start) / 360 - math.floor((90 - start) / 360) <= width / 360 else max(first, last)


def sine_range(angle_deg: Span, zero_deg: float) -> Span:
    """Of sin(angle - zero)."""
    _sine_range(angle_deg, float(zero_deg), found := Span(*np.empty((2, len(angle_deg.low)))))
    return found


def cell_extents(frame: SolarFrame, pixels: Pixels, edges_pc: FloatArray) -> Extents:
    """For each shell in turn, all the pixels."""
    reach_rad, near_pc, far_pc = pixels.radius_rad, edges_pc[:-1, None], edges_pc[1:, None]
    x, y, z = frame.directions(pixels.centres)
    lat_rad, lon_rad = np.arcsin(np.clip(z, -1, 1)), np.arctan2(np.abs(y), x)

    lowest, highest = (np.sin(np.clip(lat_rad + side * reach_rad, -np.pi / 2, np.pi / 2)) for side in (-1, 1))
    z_low_pc = frame.z_pc + np.minimum(near_pc * lowest, far_pc * lowest)
    z_high_pc = frame.z_pc + np.maximum(near_pc * highest, far_pc * highest)
    along_low_pc = near_pc * np.cos(np.minimum(np.abs(lat_rad) + reach_rad, np.pi / 2))
    along_high_pc = far_pc * np.cos(np.maximum(np.abs(lat_rad) - reach_rad, 0))

    def r_kpc(along_pc: FloatArray, cos_lon: FloatArray) -> FloatArray:
        return np.asarray(
            np.sqrt(np.maximum(frame.r_pc**2 + along_pc * (along_pc - 2 * frame.r_pc * cos_lon), 0)) / 1e3
        )

    half_width_rad = lon_half_width_rad(lat_rad, reach_rad)
    inward = np.cos(np.maximum(lon_rad - half_width_rad, 0))
    outward = np.cos(np.minimum(lon_rad + half_width_rad, np.pi))
    r_low_kpc = r_kpc(np.clip(frame.r_pc * inward, along_low_pc, along_high_pc), inward)
    r_high_kpc = np.maximum(r_kpc(along_low_pc, outward), r_kpc(along_high_pc, outward))

    # The azimuths are those of a ball that holds the cell.
    middle_pc, ball_pc = (near_pc + far_pc) / 2, (far_pc - near_pc) / 2 + far_pc * reach_rad
    towards_sun_pc, ahead_pc = frame.r_pc - middle_pc * x, middle_pc * y
    sine = ball_pc / np.maximum(np.sqrt(towards_sun_pc**2 + ahead_pc**2), 1e-9)
    half_phi_deg = np.where(sine < 1, np.degrees(np.arcsin(np.minimum(sine, 1))), 180)
    phi_deg = np.degrees(np.arctan2(ahead_pc, towards_sun_pc))

    def span(low: FloatArray, high: FloatArray) -> Span:
        return Span(*(np.broadcast_to(end, phi_deg.shape).flatten() for end in (low, high)))

    return Extents(
        distance_pc=span(near_pc, far_pc),
        cylinder_pc=span(along_low_pc, along_high_pc),
        r_kpc=span(r_low_kpc, r_high_kpc),
        phi_deg=span(phi_deg - half_phi_deg, phi_deg + half_phi_deg),
        z_pc=span(z_low_pc, z_high_pc),
        abs_z_pc=span(np.maximum(np.maximum(z_low_pc, -z_high_pc), 0), np.maximum(-z_low_pc, z_high_pc)),
    )
