"""Extinction A_V towards a place: from the built-in layer, a HEALPix cube or any function (all extensions)."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

import numpy as np

from jjcat.arrays import FloatArray, IntArray
from jjcat.errors import JjcatError, warn
from jjcat.parameters.sections import DustLayer
from jjcat.survey import healpix
from jjcat.survey.maps import PixelMap, read_map
from jjcat.survey.options import Selection, last
from jjcat.survey.places import Places, SolarFrame
from jjcat.survey.sky import lon_half_width_rad


class Dust(Protocol):
    def a_v(self, places: Places) -> FloatArray: ...

    def least_a_v(self, cells: healpix.Cells, distance_pc: FloatArray) -> FloatArray:
        """By (distance, cell): no star at or beyond that distance has less."""


def _split(position: FloatArray, nodes: int) -> tuple[IntArray, FloatArray]:
    position = np.clip(position, 0, nodes - 1)
    lower = np.minimum(position.astype(np.intp), nodes - 2)
    return lower, (position - lower).astype(np.float32)


class Layer:
    """The exponential layer, integrated once on a grid of |l|, latitude and distance, to 0.5%."""

    _SHAPE = (46, 161, 100)
    _SINE_CORE, _CORE_PC, _END_PC = 0.004, 100.0, 40_000.0

    def __init__(self, layer: DustLayer, frame: SolarFrame) -> None:
        self.frame = frame
        lon = np.linspace(0, np.pi, self._SHAPE[0])[:, None, None]
        sine = (self._SINE_CORE * np.sinh(np.linspace(-1, 1, self._SHAPE[1]) * np.arcsinh(1 / self._SINE_CORE)))[
            :, None
        ]
        distance_pc = self._CORE_PC * np.sinh(np.linspace(0, np.arcsinh(self._END_PC / self._CORE_PC), self._SHAPE[2]))
        along_pc = distance_pc * np.sqrt(np.maximum(1 - sine**2, 0))
        r_pc = np.sqrt((frame.r_pc - along_pc * np.cos(lon)) ** 2 + (along_pc * np.sin(lon)) ** 2)
        exponent = (frame.r_pc - r_pc) / (1000 * layer.scale_length_kpc) - np.abs(
            frame.z_pc + distance_pc * sine
        ) / layer.scale_height_pc
        density, change = np.exp(np.maximum(exponent, -80)), np.diff(exponent)
        # The mean of an exponential over each step, which is exact where its exponent is linear.
        mean = np.divide(np.diff(density), change, out=density[..., 1:].copy(), where=np.abs(change) > 1e-6)
        column = np.cumsum(mean * np.diff(distance_pc), axis=2) * layer.a_v_mag_per_kpc / 1000
        self._table = np.pad(column, ((0, 0), (0, 0), (1, 0))).astype(np.float32).ravel()

    def _look_up(self, abs_lon_rad: FloatArray, sine: FloatArray, distance_pc: FloatArray) -> FloatArray:
        lons, lats, depths = self._SHAPE
        lon, w_lon = _split(abs_lon_rad * ((lons - 1) / np.pi), lons)
        lat, w_lat = _split(
            (np.arcsinh(sine / self._SINE_CORE) / float(np.arcsinh(1 / self._SINE_CORE)) + 1) * ((lats - 1) / 2), lats
        )
        scale = float((depths - 1) / np.arcsinh(self._END_PC / self._CORE_PC))
        depth, w_depth = _split(np.arcsinh(distance_pc / self._CORE_PC) * scale, depths)
        corner = (lon * lats + lat) * depths + depth
        values = [
            self._table[i * lats * depths + j * depths + k :].take(corner) for i, j, k in product((0, 1), repeat=3)
        ]
        for weight in (w_depth, w_lat, w_lon):
            values = [low + weight * (high - low) for low, high in zip(values[::2], values[1::2])]
        return np.asarray(values[0])

    def a_v(self, places: Places) -> FloatArray:
        x, y, z = places.directions.astype(np.float32)
        return self._look_up(np.arctan2(np.abs(y), x), z, places.distance_pc.astype(np.float32))

    def least_a_v(self, cells: healpix.Cells, distance_pc: FloatArray) -> FloatArray:
        # The column shrinks away from the centre and from the plane, so it is least at one of the far corners.
        x, y, z = self.frame.directions(cells.centres)
        lat_rad = np.arcsin(np.clip(z, -1, 1))
        lon_rad = np.arctan2(np.abs(y), x) + lon_half_width_rad(lat_rad, cells.radius_rad)
        sides = (np.sin(np.clip(lat_rad + side * cells.radius_rad, -np.pi / 2, np.pi / 2)) for side in (-1, 1))
        return np.asarray(0.98 * np.minimum(*(self._look_up(lon_rad, sine, distance_pc[:, None]) for sine in sides)))


def _refuse_blanks(a_v: FloatArray, places: Places, source: str) -> FloatArray:
    bad = ~(np.isfinite(a_v) & (a_v >= 0))
    if bad.any():
        first = tuple(np.argwhere(bad)[0])
        raise JjcatError(
            f"{source} gives A_V = {a_v[first]} at l = {places.sky.l[first[-1]]:.2f}, b = "
            f"{places.sky.b[first[-1]]:.2f}, "
            f"{places.distance_pc[first]:.0f} pc. Fill the gap, or keep to what it covers with --footprint or "
            "--distance."
        )
    return a_v


@dataclass(frozen=True, eq=False)
class Cube:
    """Cumulative A_V by pixel at the given distances, the first of which is the Sun's. The last value holds beyond."""

    map: PixelMap
    distance_pc: FloatArray
    name: str

    def _steps(self, distance_pc: FloatArray) -> tuple[IntArray, FloatArray]:
        return _split(np.interp(distance_pc, self.distance_pc, np.arange(len(self.distance_pc))), len(self.distance_pc))

    def a_v(self, places: Places) -> FloatArray:
        pixels = healpix.pixels_of(places.sky, self.map.order, self.map.frame)
        step, weight = self._steps(places.distance_pc)
        near, far = self.map.values[pixels, step], self.map.values[pixels, step + 1]
        return _refuse_blanks(near + weight * (far - near), places, self.name)

    def least_a_v(self, cells: healpix.Cells, distance_pc: FloatArray) -> FloatArray:
        return np.asarray(np.nan_to_num(self.map.extreme(cells, np.minimum))[:, self._steps(distance_pc)[0]].T)


@dataclass(frozen=True)
class Function:
    """A user's `a_v(l_deg, b_deg, distance_pc)`. Nothing bounds it, so the sampler tries all that might pass."""

    function: Callable[[FloatArray, FloatArray, FloatArray], Any]

    def a_v(self, places: Places) -> FloatArray:
        shape = places.distance_pc.shape
        if not places.distance_pc.size:
            return np.zeros(shape, np.float32)
        answer = self.function(
            *(np.broadcast_to(v, shape).flatten() for v in (places.sky.l, places.sky.b, places.distance_pc))
        )
        answer = np.ma.filled(getattr(answer, "value", answer), np.nan).astype(np.float32)
        if answer.size not in (1, places.distance_pc.size):
            raise JjcatError("The dust function must return one A_V for each of the positions that it is given.")
        return _refuse_blanks(np.resize(answer, shape), places, "The dust function")

    def least_a_v(self, cells: healpix.Cells, distance_pc: FloatArray) -> FloatArray:
        return np.zeros((len(distance_pc), len(cells.pixels)))


def _read_cube(path: str, selection: Selection, farthest_pc: float) -> Cube:
    cube = read_map(path, selection, "dust", is_cube=True)
    moduli, scale = last(selection, "dust_moduli"), last(selection, "dust_scale")
    if moduli is None or scale is None:
        raise JjcatError(
            f"{path} needs --dust-moduli LO:HI, the distance moduli of its first and last slice, and --dust-scale, "
            "the A_V per unit of its values (1 for A_V, about 3.1 for E(B-V))."
        )
    if (cube.values < 0).any():
        raise JjcatError(f"{path} has negative extinction; mark blank sight lines with NaN.")
    rising = np.maximum.accumulate(cube.values, axis=1)
    if falling := int((rising > cube.values).any(axis=1).sum()):
        if falling > len(rising) / 2:
            raise JjcatError(f"Most sight lines of {path} fall with distance; --dust takes cumulative extinction.")
        warn(f"{falling} sight lines of {path} fall with distance; they keep their highest value so far.")
    distance_pc = 10 ** (np.linspace(moduli[0], moduli[1], rising.shape[1]) / 5 + 1)
    if distance_pc[-1] < min(farthest_pc, 20_000):
        warn(f"{path} ends at {distance_pc[-1]:.0f} pc; stars beyond get its last value. --distance keeps them out.")
    return Cube(
        PixelMap(np.pad(rising * np.float32(scale), ((0, 0), (1, 0))), cube.frame), np.append(0, distance_pc), path
    )


def choose_dust(selection: Selection, layer: DustLayer, frame: SolarFrame, farthest_pc: float) -> Dust | None:
    choice = last(selection, "dust", "none")
    if callable(choice):
        return Function(choice)
    if choice in ("none", "layer"):
        return Layer(layer, frame) if choice == "layer" else None
    return _read_cube(choice, selection, farthest_pc)
