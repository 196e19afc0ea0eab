"""Points in the Galaxy, seen from the Sun and from the centre."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jjcat.arrays import FloatArray, IntArray
from jjcat.parameters.sections import Parameters
from jjcat.survey.sky import Sky


@dataclass(frozen=True)
class SolarFrame:
    """Astropy's Galactocentric axes: the Sun at x = -r, y along the rotation, and the centre at l = b = 0."""

    r_pc: float
    z_pc: float

    @classmethod
    def of(cls, parameters: Parameters) -> "SolarFrame":
        return cls(1000 * parameters.sun.r_kpc, parameters.sun.z_pc)

    @cached_property
    def tilt(self) -> FloatArray:
        """The rotation from Galactic axes, by the 0.14 degrees at which the Sun looks down on the centre."""
        cos, sin = np.array([self.r_pc, self.z_pc]) / np.hypot(self.r_pc, self.z_pc)
        return np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])

    def directions(self, sky: Sky) -> FloatArray:
        (cos, _, sin), (x, y, z) = self.tilt[0], sky.vectors
        return np.array([cos * x + sin * z, y, cos * z - sin * x])


@dataclass(frozen=True, eq=False)
class Places:
    """`distance_pc` has one entry for each direction, or is by (distance, direction)."""

    frame: SolarFrame
    sky: Sky
    distance_pc: FloatArray

    def __getitem__(self, rows: IntArray) -> "Places":
        return Places(self.frame, self.sky[rows], self.distance_pc[rows])

    @cached_property
    def directions(self) -> FloatArray:
        return self.frame.directions(self.sky)

    @cached_property
    def x_pc(self) -> FloatArray:
        return np.asarray(self.distance_pc * self.directions[0] - self.frame.r_pc)

    @cached_property
    def y_pc(self) -> FloatArray:
        return np.asarray(self.distance_pc * self.directions[1])

    @cached_property
    def z_pc(self) -> FloatArray:
        return np.asarray(self.distance_pc * self.directions[2] + self.frame.z_pc)

    @cached_property
    def abs_z_pc(self) -> FloatArray:
        return np.abs(self.z_pc)

    @cached_property
    def r_kpc(self) -> FloatArray:
        return np.asarray(np.sqrt(self.x_pc**2 + self.y_pc**2) / 1000)

    @cached_property
    def phi_deg(self) -> FloatArray:
        return np.asarray(np.degrees(np.arctan2(self.y_pc, -self.x_pc)))

    @cached_property
    def cylinder_pc(self) -> FloatArray:
        return np.asarray(self.distance_pc * np.sqrt(self.directions[0] ** 2 + self.directions[1] ** 2))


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
