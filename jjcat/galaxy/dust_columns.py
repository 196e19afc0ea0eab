"""A smooth distribution of dust, integrated once from the Sun on a grid of longitude, latitude and distance."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import bilinear, mix, split_position
from jjcat.sky.directions import lon_half_width_rad
from jjcat.sky.extents import Cells, Span
from jjcat.sky.places import Places, SolarFrame

# The nodes are even in sin(latitude) and distance inside these cores, and logarithmic outside. That is good to 0.5%.
_SINE_CORE, _CORE_PC, _END_PC = 0.004, 100.0, 40_000.0
_LONGITUDES, _LATITUDES, _DISTANCES = 91, 161, 100
_SINES = _SINE_CORE * np.sinh(np.linspace(-1, 1, _LATITUDES) * np.arcsinh(1 / _SINE_CORE))
DISTANCES_PC = _CORE_PC * np.sinh(np.linspace(0, np.arcsinh(_END_PC / _CORE_PC), _DISTANCES))


def _positions(
    lon_rad: FloatArray, sine: FloatArray, distance_pc: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Fractional indices on the three axes."""
    return (
        (lon_rad + math.pi) * ((_LONGITUDES - 1) / (2 * math.pi)),
        (np.arcsinh(sine / _SINE_CORE) / math.asinh(1 / _SINE_CORE) + 1) * ((_LATITUDES - 1) / 2),
        np.arcsinh(distance_pc / _CORE_PC) * ((_DISTANCES - 1) / math.asinh(_END_PC / _CORE_PC)),
    )


class Nodes(NamedTuple):
    """Galactocentric places on sight lines, by (longitude, latitude, distance)."""

    r_pc: FloatArray
    x_pc: FloatArray
    y_pc: FloatArray
    z_pc: FloatArray


def _nodes(frame: SolarFrame, longitudes: IntArray) -> Nodes:
    lon_rad = np.linspace(-np.pi, np.pi, _LONGITUDES, dtype=np.float32)[longitudes, None, None]
    sine, distance_pc = _SINES[:, None].astype(np.float32), DISTANCES_PC.astype(np.float32)
    along_pc = distance_pc * np.sqrt(np.maximum(1 - sine**2, 0))
    x_pc, y_pc = along_pc * np.cos(lon_rad) - frame.r_pc, along_pc * np.sin(lon_rad)
    return Nodes(np.sqrt(x_pc**2 + y_pc**2), x_pc, y_pc, frame.z_pc + distance_pc * sine)


def integrated_mag(a_v_mag_per_kpc: float, exponent: FloatArray) -> FloatArray:
    """From the Sun to each of the `Nodes`, for a density of a_v_mag_per_kpc * exp(exponent) at them."""
    density, change = np.exp(np.maximum(exponent, -60)), np.diff(exponent)
    # The mean of an exponential over each step, which is exact where its exponent is linear.
    mean = np.divide(np.diff(density), change, out=density[..., 1:].copy(), where=np.abs(change) > 1e-3)
    steps_mag = mean * (np.diff(DISTANCES_PC) * a_v_mag_per_kpc / 1000).astype(np.float32)
    return np.pad(np.cumsum(steps_mag, axis=2), ((0, 0), (0, 0), (1, 0))).astype(np.float32)


@compiled
def _between(table: FloatArray, lon: float, lat: float, distance: float) -> float:
    west, to_east = split_position(lon, _LONGITUDES)
    return mix(bilinear(table[west], lat, distance), bilinear(table[west + 1], lat, distance), to_east)


@compiled
def _look_up(table: FloatArray, lon: FloatArray, lat: FloatArray, distance: FloatArray, a_v: FloatArray) -> None:
    for n in range(len(a_v)):
        a_v[n] = _between(table, lon[n], lat[n], distance[n])


@compiled
def _least(table: FloatArray, lons: Span, lats: Span, pixel: IntArray, distance: FloatArray, least: FloatArray) -> None:
    """Between nodes the table is linear, so its least value in a box is on a node or on the box's edge."""
    for n in range(len(least)):
        west, east = lons.low[pixel[n]], lons.high[pixel[n]]
        south, north = lats.low[pixel[n]], lats.high[pixel[n]]
        for lon in range(math.floor(west), math.ceil(east) + 1):
            along = min(max(lon, west), east)
            along -= (_LONGITUDES - 1) * math.floor(along / (_LONGITUDES - 1))
            for lat in range(math.floor(south), math.ceil(north) + 1):
                least[n] = min(least[n], _between(table, along, min(max(lat, south), north), distance[n]))


class DustColumns:
    """`columns` gives the extinction up to some `Nodes`. It is asked only for the longitudes that are looked at."""

    is_smooth = True

    def __init__(self, frame: SolarFrame, columns: Callable[[Nodes], FloatArray]) -> None:
        self.frame = frame
        self._columns = columns
        self._table = np.zeros((_LONGITUDES, _LATITUDES, _DISTANCES), np.float32)
        self._is_filled = np.zeros(_LONGITUDES, bool)

    def _table_for(self, lons: FloatArray) -> FloatArray:
        """Filled between these fractional indices. Two threads may fill the same part, with the same values."""
        if lons.size and not self._is_filled.all():
            spanned = np.arange(math.floor(lons.min()) - 1, math.floor(lons.max()) + 2) % (_LONGITUDES - 1)
            wanted = np.isin(np.arange(_LONGITUDES) % (_LONGITUDES - 1), spanned)
            if len(missing := np.flatnonzero(wanted & ~self._is_filled)):
                self._table[missing] = self._columns(_nodes(self.frame, missing))
                self._is_filled[missing] = True
        return self._table

    def a_v(self, places: Places) -> FloatArray:
        x, y, z = self.frame.directions(places.sky).astype(np.float32)
        a_v = np.empty(len(places), np.float32)
        lons, lats, distances = _positions(np.arctan2(y, x), z, places.distance_pc.astype(np.float32))
        _look_up(self._table_for(lons), lons, lats, distances, a_v)
        return a_v

    def least_a_v(self, cells: Cells) -> FloatArray:
        x, y, z = self.frame.directions(cells.pixels.centres)
        radius_rad = cells.pixels.radius_rad
        lat_rad = np.arcsin(np.clip(z, -1, 1))
        sides = np.array([[-1], [1]])
        lons_rad = np.arctan2(y, x) + sides * lon_half_width_rad(lat_rad, radius_rad)
        sines = np.sin(np.clip(lat_rad + sides * radius_rad, -np.pi / 2, np.pi / 2))
        lons, lats, distances = _positions(lons_rad, sines, cells.distance_pc.low)
        least = np.full(len(distances), np.inf)
        _least(self._table_for(lons), Span(*lons), Span(*lats), cells.which, distances, least)
        return np.asarray(0.999 * least)
