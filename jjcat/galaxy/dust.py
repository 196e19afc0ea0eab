"""Extinction A_V towards a place: from the built-in layer, a HEALPix cube or any function (all extensions)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np

from jjcat.errors import JjcatError
from jjcat.galaxy.dust_columns import DustColumns, Nodes, integrated_mag
from jjcat.galaxy.dust_map import dust_map
from jjcat.galaxy.tables import solar_frame
from jjcat.numerics.arrays import FloatArray, bracket
from jjcat.parameters.extensions import DustLayer
from jjcat.parameters.sections import Parameters
from jjcat.sky import healpix
from jjcat.sky.extents import Cells
from jjcat.sky.maps import PixelMap
from jjcat.sky.places import Places, SolarFrame

BEYOND_ALL_DUST_PC = 1e5


class Dust(Protocol):
    @property
    def is_smooth(self) -> bool:
        """Whether a few sight lines will do, and those east of the centre stand for those west of it."""

    @property
    def patchiness(self) -> float:
        """The relative scatter of A_V among the stars at one place."""

    def a_v(self, places: Places) -> FloatArray:
        """Their mean."""

    def least_a_v(self, cells: Cells) -> FloatArray:
        """No place in each cell has less."""


def _layer_mag(layer: DustLayer, frame: SolarFrame, nodes: Nodes) -> FloatArray:
    inward = (frame.r_pc - nodes.r_pc) / (1000 * layer.scale_length_kpc)
    return integrated_mag(layer.a_v_mag_per_kpc, inward - np.abs(nodes.z_pc) / layer.scale_height_pc)


@lru_cache(maxsize=2)
def exponential_layer(layer: DustLayer, frame: SolarFrame) -> DustColumns:
    return DustColumns(frame, partial(_layer_mag, layer, frame))


def model_dust(parameters: Parameters, name: str) -> Dust | None:
    """By its name: none, layer or map."""
    frame = solar_frame(parameters)
    if name == "map":
        return dust_map(parameters.dust_map, parameters.warp, frame)
    return exponential_layer(parameters.dust_layer, frame) if name == "layer" else None


def _refuse_blanks(a_v: FloatArray, places: Places, source: str) -> FloatArray:
    if len(bad := np.flatnonzero(~(np.isfinite(a_v) & (a_v >= 0)))):
        first = bad[0]
        raise JjcatError(
            f"{source} gives A_V = {a_v[first]} at l = {places.sky.l[first]:.2f}, b = "
            f"{places.sky.b[first]:.2f}, "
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

    is_smooth = False
    patchiness = 0.0

    def a_v(self, places: Places) -> FloatArray:
        pixels = healpix.pixels_of(places.sky, self.map.order, self.map.frame)
        nearer, further, weight = bracket(self.distance_pc, places.distance_pc)
        near, far = self.map.of_pixels(pixels, nearer), self.map.of_pixels(pixels, further)
        return _refuse_blanks((near + weight * (far - near)).astype(np.float32), places, self.name)

    def least_a_v(self, cells: Cells) -> FloatArray:
        nearer = bracket(self.distance_pc, cells.distance_pc.low)[0]
        return np.asarray(np.nan_to_num(self.map.extreme(cells.pixels, np.minimum)[cells.which, nearer]))


@dataclass(frozen=True)
class Function:
    """A user's `a_v(l_deg, b_deg, distance_pc)`. Nothing bounds it, so the sampler tries all that might pass."""

    function: Callable[[FloatArray, FloatArray, FloatArray], Any]
    is_smooth = False
    patchiness = 0.0

    def a_v(self, places: Places) -> FloatArray:
        shape = places.distance_pc.shape
        if not places.distance_pc.size:
            return np.zeros(shape, np.float32)
        answer = self.function(places.sky.l.copy(), places.sky.b.copy(), places.distance_pc.copy())
        answer = np.ma.filled(getattr(answer, "value", answer), np.nan).astype(np.float32)
        if answer.size not in (1, places.distance_pc.size):
            raise JjcatError("The dust function must return one A_V for each of the positions that it is given.")
        return _refuse_blanks(np.resize(answer, shape), places, "The dust function")

    def least_a_v(self, cells: Cells) -> FloatArray:
        return np.zeros(len(cells.which))
