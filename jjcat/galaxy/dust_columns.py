"""A smooth distribution of dust, integrated once from the Sun on a grid of longitude, latitude and distance."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import arcsinh, arctan2
from jjcat.numerics.interpolation import bilinear, mix, split_position
from jjcat.sky.directions import lon_half_width_rad
from jjcat.sky.extents import Cells, Span
from jjcat.sky.places import Places, SolarFrame

# The nodes are even in sin(latitude) and distance inside these cores, and logarithmic outside. That is good to 0.5%.
_SINE_CORE, _CORE_PC, _END_PC = 0.004, 100.0, 40_000.0
_LATITUDES, _DISTANCES = 161, 100
_SINES = _SINE_CORE * np.sinh(np.linspace(-1, 1, _LATITUDES) * np.arcsinh(1 / _SINE_CORE))
LATITUDES_DEG = np.degrees(np.arcsin(np.clip(_SINES, -1, 1)))
DISTANCES_PC = _CORE_PC * np.sinh(np.linspace(0, np.arcsinh(_END_PC / _CORE_PC), _DISTANCES))
_LATITUDE_STEP = math.asinh(1 / _SINE_CORE) / ((_LATITUDES - 1) / 2)
_DISTANCE_STEP = math.asinh(_END_PC / _CORE_PC) / (_DISTANCES - 1)


class _Positions(NamedTuple):
    """Fractional indices on the three axes."""

    lon: FloatArray
    lat: FloatArray
    distance: FloatArray


@compiled
def _lat_position(sine: float) -> float:
    return arcsinh(sine / _SINE_CORE) / _LATITUDE_STEP + (_LATITUDES - 1) / 2


@compiled
def _distance_position(distance_pc: float) -> float:
    return arcsinh(distance_pc / _CORE_PC) / _DISTANCE_STEP


@compiled
def _fill_positions(
    tilt: FloatArray, per_rad: float, vectors: FloatArray, distance_pc: FloatArray, found: _Positions
) -> None:
    cos_tilt, sin_tilt = tilt[0, 0], tilt[0, 2]
    x, y, z = vectors[0], vectors[1], vectors[2]
    for n in range(len(x)):
        found.lon[n] = (arctan2(y[n], cos_tilt * x[n] + sin_tilt * z[n]) + math.pi) * per_rad
    for n in range(len(x)):
        found.lat[n] = _lat_position(cos_tilt * z[n] - sin_tilt * x[n])
        found.distance[n] = _distance_position(distance_pc[n])


class Nodes(NamedTuple):
    """Galactocentric places on sight lines, by (`longitude`, latitude, distance). The first is a table's index."""

    longitude: IntArray
    r_pc: FloatArray
    x_pc: FloatArray
    y_pc: FloatArray
    z_pc: FloatArray


def nodes_towards(frame: SolarFrame, longitude: IntArray, lon_rad: FloatArray, sine: FloatArray) -> Nodes:
    """The longitudes and the sines of the latitudes are in the Galaxy's frame, and are broadcast together."""
    lon_rad, sine = lon_rad[..., None].astype(np.float32), sine[..., None].astype(np.float32)
    distance_pc = DISTANCES_PC.astype(np.float32)
    along_pc = distance_pc * np.sqrt(np.maximum(1 - sine**2, 0))
    x_pc, y_pc = along_pc * np.cos(lon_rad) - frame.r_pc, along_pc * np.sin(lon_rad)
    return Nodes(longitude, np.sqrt(x_pc**2 + y_pc**2), x_pc, y_pc, frame.z_pc + distance_pc * sine)


def integrated_mag(a_v_mag_per_kpc: float, exponent: FloatArray) -> FloatArray:
    """From the Sun to each of the `Nodes`, for a density of a_v_mag_per_kpc * exp(exponent) at them."""
    density, change = np.exp(np.maximum(exponent, -60)), np.diff(exponent)
    # The mean of an exponential over each step, which is exact where its exponent is linear.
    mean = np.divide(np.diff(density), change, out=density[..., 1:].copy(), where=np.abs(change) > 1e-3)
    steps_mag = mean * (np.diff(DISTANCES_PC) * a_v_mag_per_kpc / 1000).astype(np.float32)
    return np.pad(np.cumsum(steps_mag, axis=-1), [*[(0, 0)] * (exponent.ndim - 1), (1, 0)]).astype(np.float32)


@compiled
def _look_up(table: FloatArray, positions: _Positions, a_v: FloatArray) -> None:
    for n in range(len(a_v)):
        west, to_east = split_position(positions.lon[n], len(table))
        lat, distance = positions.lat[n], positions.distance[n]
        a_v[n] = mix(bilinear(table[west], lat, distance), bilinear(table[west + 1], lat, distance), to_east)


@compiled
def _least(table: FloatArray, lons: Span, sines: Span, pixel: IntArray, near_pc: FloatArray, least: FloatArray) -> None:
    """Between nodes the table is linear, so its least value in a box is on a node or on the box's edge."""
    for n, own in enumerate(pixel):
        south, north = _lat_position(sines.low[own]), _lat_position(sines.high[own])
        distance = _distance_position(near_pc[n])
        nearer, to_further = split_position(distance, _DISTANCES)
        for lon in range(math.floor(lons.low[own]), math.ceil(lons.high[own]) + 1):
            plane = table[lon % (len(table) - 1)]
            lowest = min(bilinear(plane, south, distance), bilinear(plane, north, distance), least[n])
            for lat in range(max(math.ceil(south), 0), min(math.ceil(north), _LATITUDES)):
                lowest = min(lowest, mix(plane[lat, nearer], plane[lat, nearer + 1], to_further))
            least[n] = lowest


class DustColumns:
    """`columns` gives the extinction up to some `Nodes`. It is asked only for the longitudes that are looked at."""

    is_smooth = True
    patchiness = 0.0

    def __init__(self, frame: SolarFrame, columns: Callable[[Nodes], FloatArray], longitudes: int = 91) -> None:
        self.frame = frame
        self._columns = columns
        self._lon_rad = np.linspace(-np.pi, np.pi, longitudes)
        self._per_rad = (longitudes - 1) / (2 * math.pi)
        self._table = np.zeros((longitudes, _LATITUDES, _DISTANCES), np.float32)
        self._is_filled = np.zeros(longitudes, bool)

    def _table_for(self, lons: FloatArray) -> FloatArray:
        """Filled between these fractional indices. Two threads may fill the same part, with the same values."""
        if lons.size and not self._is_filled.all():
            wanted = np.zeros(len(self._table), bool)
            wanted[np.arange(math.floor(lons.min()) - 1, math.floor(lons.max()) + 2) % (len(wanted) - 1)] = True
            wanted[-1] = wanted[0]
            if len(missing := np.flatnonzero(wanted & ~self._is_filled)):
                nodes = nodes_towards(self.frame, missing, self._lon_rad[missing, None], _SINES)
                self._table[missing] = self._columns(nodes)
                self._is_filled[missing] = True
        return self._table

    def a_v(self, places: Places) -> FloatArray:
        positions = _Positions(*np.empty((3, len(places))))
        _fill_positions(self.frame.tilt, self._per_rad, places.sky.vectors, places.distance_pc, positions)
        a_v = np.empty(len(places), np.float32)
        _look_up(self._table_for(positions.lon), positions, a_v)
        return a_v

    def least_a_v(self, cells: Cells) -> FloatArray:
        x, y, z = self.frame.directions(cells.pixels.centres)
        radius_rad = cells.pixels.radius_rad
        lat_rad = np.arcsin(np.clip(z, -1, 1))
        sides = np.array([[-1], [1]])
        lons_rad = np.arctan2(y, x) + sides * lon_half_width_rad(lat_rad, radius_rad)
        sines = np.sin(np.clip(lat_rad + sides * radius_rad, -np.pi / 2, np.pi / 2))
        lons = (lons_rad + math.pi) * self._per_rad
        least = np.full(len(cells.which), np.inf)
        _least(self._table_for(lons), Span(*lons), Span(*sines), cells.which, cells.distance_pc.low, least)
        return np.asarray(0.999 * least)
