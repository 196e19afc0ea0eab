"""Points in the Galaxy, seen from the Sun and from the centre."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar, cast

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import ln
from jjcat.numerics.lazy import lazy
from jjcat.sky.directions import Sky, rotate, signed_angles_deg

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class SolarFrame:
    """Astropy's Galactocentric axes: the Sun at x = -r, y along the rotation, and the centre at l = b = 0."""

    r_pc: float
    z_pc: float

    @lazy
    def tilt(self) -> FloatArray:
        """The rotation from Galactic axes, by the 0.14 degrees at which the Sun looks down on the centre."""
        cos, sin = np.array([self.r_pc, self.z_pc]) / np.hypot(self.r_pc, self.z_pc)
        return np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])

    def directions(self, sky: Sky) -> FloatArray:
        return rotate(self.tilt, sky.vectors)


@compiled
def _from_the_centre(
    sun_r_pc: float, sun_z_pc: float, vectors: FloatArray, distance_pc: FloatArray, coordinates: FloatArray
) -> None:
    to_centre_pc = math.sqrt(sun_r_pc**2 + sun_z_pc**2)
    cos_tilt, sin_tilt = sun_r_pc / to_centre_pc, sun_z_pc / to_centre_pc
    for n in range(len(distance_pc)):
        x_pc = distance_pc[n] * (cos_tilt * vectors[0, n] + sin_tilt * vectors[2, n]) - sun_r_pc
        y_pc = distance_pc[n] * vectors[1, n]
        coordinates[0, n], coordinates[1, n] = x_pc, y_pc
        coordinates[2, n] = distance_pc[n] * (cos_tilt * vectors[2, n] - sin_tilt * vectors[0, n]) + sun_z_pc
        coordinates[3, n] = math.sqrt(x_pc * x_pc + y_pc * y_pc) / 1000


@compiled
def _fill_moduli(distance_pc: FloatArray, modulus: FloatArray) -> None:
    for n in range(len(modulus)):
        modulus[n] = 5 / math.log(10) * ln(distance_pc[n]) - 5


def moduli(distance_pc: FloatArray) -> FloatArray:
    found = np.empty(len(distance_pc))
    _fill_moduli(distance_pc, found)
    return found


@dataclass(frozen=True, eq=False)
class Places:
    """A direction and a distance for each place. The other coordinates are worked out when first needed."""

    frame: SolarFrame
    sky: Sky
    distance_pc: FloatArray
    _kept: dict[str, tuple[object, object]] = field(default_factory=dict)

    @classmethod
    def at(cls, frame: SolarFrame, r_kpc: FloatArray, phi_deg: FloatArray, z_pc: FloatArray) -> "Places":
        x_pc, y_pc = -1000 * r_kpc * np.cos(np.radians(phi_deg)), 1000 * r_kpc * np.sin(np.radians(phi_deg))
        from_sun_pc = rotate(frame.tilt.T, np.array([x_pc + frame.r_pc, y_pc, z_pc - frame.z_pc]))
        distance_pc = np.maximum(np.sqrt((from_sun_pc**2).sum(axis=0)), 1e-30)
        places = cls(frame, Sky(from_sun_pc / distance_pc), distance_pc)
        vars(places)["_coordinates"] = np.array([x_pc, y_pc, z_pc, r_kpc])  # as given, without rounding
        return places

    def remembered(self, name: str, depends_on: object, make: Callable[[], Kept]) -> Kept:
        """Values at these places, which are made again only when what they depend on has changed."""
        kept = self._kept.get(name)  # read once, since another thread may replace it
        if not kept or kept[0] != depends_on:
            kept = self._kept[name] = depends_on, make()
        return cast(Kept, kept[1])

    def __len__(self) -> int:
        return len(self.distance_pc)

    def __getitem__(self, rows: IntArray | slice) -> "Places":
        return Places(self.frame, self.sky[rows], self.distance_pc[rows])

    @lazy
    def _coordinates(self) -> FloatArray:
        coordinates = np.empty((4, len(self)))
        _from_the_centre(self.frame.r_pc, self.frame.z_pc, self.sky.vectors, self.distance_pc, coordinates)
        return coordinates

    @property
    def x_pc(self) -> FloatArray:
        return np.asarray(self._coordinates[0])

    @property
    def y_pc(self) -> FloatArray:
        return np.asarray(self._coordinates[1])

    @property
    def z_pc(self) -> FloatArray:
        return np.asarray(self._coordinates[2])

    @property
    def r_kpc(self) -> FloatArray:
        return np.asarray(self._coordinates[3])

    @lazy
    def abs_z_pc(self) -> FloatArray:
        return np.abs(self.z_pc)

    @lazy
    def phi_deg(self) -> FloatArray:
        return signed_angles_deg(self.y_pc, -self.x_pc)

    @lazy
    def cylinder_pc(self) -> FloatArray:
        x, y, _ = self.frame.directions(self.sky)
        return np.asarray(self.distance_pc * np.sqrt(x * x + y * y))

    @lazy
    def modulus(self) -> FloatArray:
        return moduli(self.distance_pc)


def crossings_pc(frame: SolarFrame, sky: Sky, coordinate: str, values: FloatArray) -> FloatArray:
    """The distances, by (crossing, direction), at which a coordinate takes these values. Some are NaN or negative."""
    x, y, z = frame.directions(sky)
    at = values[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        if coordinate == "distance_pc":
            return np.asarray(at + 0 * x)
        if coordinate == "cylinder_pc":
            return np.asarray(at / np.hypot(x, y))
        if coordinate in ("z_pc", "abs_z_pc"):
            return np.asarray(((np.vstack([at, -at]) if coordinate == "abs_z_pc" else at) - frame.z_pc) / z)
        if coordinate == "phi_deg":
            sin, cos = np.sin(np.radians(at)), np.cos(np.radians(at))
            return np.asarray(frame.r_pc * sin / (y * cos + x * sin))
        root = np.sqrt((x * x + y * y) * (1000 * at) ** 2 - (frame.r_pc * y) ** 2)
        return np.asarray((frame.r_pc * x + np.vstack([-root, root])) / (x * x + y * y))
