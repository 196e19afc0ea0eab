"""Where the stars of clusters and satellites lie, as seen from the Sun (extension).

On the sky a system is an ellipse in Lambert's equal-area projection about its centre, so that its size and shape are
the observed ones. Along each line of sight its stars spread in ln(distance) as those of a Plummer sphere do, about a
plane that may be inclined.
"""

from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.sky.directions import Sky
from jjcat.sky.extents import Extents, Span
from jjcat.sky.places import Places, SolarFrame
from jjcat.systems.profiles import enclosed, falloff, profile_numbers
from jjcat.systems.rows import ARCMIN_PER_RAD

_DEEPEST = 1.0  # in ln(distance), from the middle to the edge


def towards(sky: Sky, position_angle_deg: FloatArray) -> FloatArray:
    """Unit vectors along the sky, from north through east."""
    east, north = sky.east_and_north()
    return np.asarray(east * np.sin(np.radians(position_angle_deg)) + north * np.cos(np.radians(position_angle_deg)))


def _dot(by_system: FloatArray, system: IntArray, sky: Sky) -> FloatArray:
    return np.asarray(np.einsum("ij,ij->j", by_system.take(system, axis=1), sky.vectors))


class _Depths(NamedTuple):
    """ln(distance) is `middle` + `width` * t, where u = t / sqrt(1 + t^2) has the density 1 - u^2 within +-`last`."""

    middle: FloatArray
    width: FloatArray
    last: FloatArray

    @property
    def share_inside(self) -> FloatArray:
        return np.asarray(self.last * (3 - self.last**2) / 2)


class Shapes:
    """Of all the rows of the table `systems`. Each method takes a `system` for each direction."""

    def __init__(self, systems: Columns) -> None:
        self.centres = Sky.at(systems["ra"], systems["dec"], "icrs")
        self.distance_pc = systems["distance_pc"]
        self.scale_rad = systems["scale_arcmin"] / ARCMIN_PER_RAD
        self._profile = profile_numbers(systems["profile"])
        self._edge = systems["edge_arcmin"] / systems["scale_arcmin"]
        self.edge_rad = 2 * np.arcsin(self._edge * self.scale_rad / 2)
        self._minor_rad = self.scale_rad * (1 - systems["ellipticity"])
        self._along = towards(self.centres, systems["position_angle_deg"]) / self.scale_rad
        self._across = towards(self.centres, systems["position_angle_deg"] + 90) / self._minor_rad
        self._floor = falloff(self._profile, self._edge)
        self._per_sr = 1 / (enclosed(self._profile, self._edge, self._edge) * self.scale_rad * self._minor_rad)

        depth = systems["depth_pc"] / self.distance_pc * systems["scale_arcmin"] / systems["half_light_arcmin"]
        self.depth = np.minimum(depth, _DEEPEST / self._edge)
        tan_inclination = np.tan(np.radians(systems["inclination_deg"]))
        self._slope = tan_inclination * towards(self.centres, systems["node_deg"] + 90)
        ln_reach = self.depth * self._edge + tan_inclination * self.edge_rad
        self.distance_range_pc = Span(self.distance_pc * np.exp(-ln_reach), self.distance_pc * np.exp(ln_reach))

    def _radii(self, system: IntArray, sky: Sky) -> tuple[FloatArray, FloatArray]:
        """The elliptical radius in units of the scale; and the cosine of half the angle from the centre."""
        cos_half = np.sqrt(np.maximum(1 + _dot(self.centres.vectors, system, sky), 1e-9) / 2)
        m = np.hypot(_dot(self._along, system, sky), _dot(self._across, system, sky)) / cos_half
        return np.where(cos_half > 0.5, m, 2 / self.scale_rad[system]), cos_half

    def _share_per_sr(self, system: IntArray, m: FloatArray) -> FloatArray:
        return np.asarray(self._per_sr[system] * np.maximum(falloff(self._profile[system], m) - self._floor[system], 0))

    def share_per_sr(self, system: IntArray, sky: Sky) -> FloatArray:
        """Of each system's stars."""
        return self._share_per_sr(system, self._radii(system, sky)[0])

    def most_per_sr(self, system: IntArray, sky: Sky, radius_rad: float) -> FloatArray:
        """No direction within this radius has a higher share."""
        m, cos_half = self._radii(system, sky)
        chord = np.linalg.norm(sky.vectors - self.centres.vectors.take(system, axis=1), axis=0)
        angle_rad = 2 * np.arctan2(chord / 2, cos_half)
        as_circle = 2 * np.sin(np.maximum(angle_rad - radius_rad, 0) / 2) / self.scale_rad[system]
        stretch = 1 / np.cos(np.minimum((angle_rad + radius_rad) / 2, np.pi / 2))  # of the projection
        as_ellipse = np.where(cos_half > 0.5, m - stretch * radius_rad / self._minor_rad[system], 0)
        return self._share_per_sr(system, np.maximum(as_circle, as_ellipse))

    def _depths(self, system: IntArray, sky: Sky) -> _Depths:
        m = np.minimum(self._radii(system, sky)[0], self._edge[system])
        return _Depths(
            middle=np.log(self.distance_pc[system]) + _dot(self._slope, system, sky),
            width=self.depth[system] * np.sqrt(1 + m * m),
            last=np.sqrt(np.maximum(1 - (1 + m * m) / (1 + self._edge[system] ** 2), 1e-12)),
        )

    def distances_pc(self, system: IntArray, sky: Sky, quantile: FloatArray) -> FloatArray:
        depths = self._depths(system, sky)
        u = 2 * np.sin(np.arcsin((2 * quantile - 1) * depths.share_inside) / 3)
        return np.asarray(np.exp(depths.middle + depths.width * u / np.sqrt(1 - u * u)))

    def share_per_pc3(self, system: IntArray, places: Places) -> FloatArray:
        depths = self._depths(system, places.sky)
        t = (np.log(places.distance_pc) - depths.middle) / depths.width
        per_ln = 0.75 * (1 + t * t) ** -2.5 / (depths.width * depths.share_inside)
        is_inside = t * t < depths.last**2 * (1 + t * t)
        return np.asarray(is_inside * self.share_per_sr(system, places.sky) * per_ln / places.distance_pc**3)

    def most_per_pc3(self, system: IntArray, distance_pc: Span) -> FloatArray:
        """No place between these distances has a higher share."""
        near_pc, far_pc = (ends[system] for ends in self.distance_range_pc)
        is_reached = (distance_pc.low < far_pc) & (distance_pc.high > near_pc)
        centres = self.centres[system]
        at_centre = self.share_per_sr(system, centres) / (
            self.depth[system] * self._depths(system, centres).share_inside
        )
        return np.asarray(is_reached * 0.75 * at_centre / near_pc**3)

    def extents(self, frame: SolarFrame) -> Extents:
        """Of a ball about each system."""
        places = Places(frame, self.centres, self.distance_pc)
        far_pc = self.distance_range_pc.high
        radius_pc = far_pc - self.distance_pc + far_pc * self.edge_rad

        def about(middle: FloatArray, radius: FloatArray | float) -> Span:
            return Span(np.maximum(middle - radius, 0), middle + radius)

        return Extents(
            distance_pc=self.distance_range_pc,
            cylinder_pc=about(places.cylinder_pc, radius_pc),
            r_kpc=about(places.r_kpc, radius_pc / 1000),
            phi_deg=Span(places.phi_deg - 180, places.phi_deg + 180),
            z_pc=Span(places.z_pc - radius_pc, places.z_pc + radius_pc),
            abs_z_pc=about(places.abs_z_pc, radius_pc),
        )
