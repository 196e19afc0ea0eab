"""Plan a count: sort out its axes, and choose the steps that its question needs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jjcat.numerics.arrays import FloatArray
from jjcat.predict.axes import Axis, colour_bands
from jjcat.predict.directions import is_direction
from jjcat.predict.elements import Space, edges_of
from jjcat.predict.galactocentric import about_the_centre
from jjcat.predict.magnitudes import Magnitudes, quantity_of
from jjcat.predict.question import Question
from jjcat.predict.rays import Gathering, Rays, sight_lines
from jjcat.predict.shells import along_rays
from jjcat.predict.tolerance import FEH_STEP, Spacing
from jjcat.predict.tracers import Tracing
from jjcat.predict.windows import FIELD, FIELD_ROW
from jjcat.predict.zones import Radii, ring_edges_kpc
from jjcat.survey.expressions import Resolver
from jjcat.survey.survey import Survey
from jjcat.survey.volume import COORDINATES

_ALOFT = ("distance_pc", "z_pc", "abs_z_pc")
_SMALL_FIELD_SR, _WIDE_FIELD_SR = 0.005, 0.2
_BRIGHT_MAG = 15.0  # a count to a brighter limit rests on rare stars
_NARROWEST_RING_KPC = 0.015  # more rings would leave each too few tracers
_ABOUT_SUN_KPC = 0.01 * 2 ** np.arange(4)  # most samples crowd about the Sun


@dataclass(frozen=True, eq=False)
class Plan:
    """The axes of a count, by what they read. `question` has those of the stars alone."""

    survey: Survey
    question: Question
    sky_axes: list[Axis]
    coordinates: list[Axis]
    light_axes: list[Axis]

    @cached_property
    def magnitudes(self) -> Magnitudes:
        return Magnitudes.of(self.survey, self.light_axes)

    @cached_property
    def tracing(self) -> Tracing:
        # With the same lattice in all zones, no noise shows from one radial bin to the next.
        in_step = any(axis.name == "r_kpc" and axis.step < 0.25 for axis in self.coordinates)
        survey = self.survey
        takes_all = not (any(survey.conditions) or self._edges) and survey.components == survey.galaxy.components
        asks_light_alone = takes_all and bool(self.magnitudes.bands) and not self.question.expressions
        return Tracing(survey, self.question, self.magnitudes.columns, in_step, asks_light_alone)

    @property
    def _has_star_bins(self) -> bool:
        return any(axis.step for axis in self.question.axes)

    @cached_property
    def _edges(self) -> dict[str, FloatArray]:
        """Those of the volume and of its bins, by coordinate."""
        return edges_of(self.survey, self.coordinates)

    def _tracers(self) -> float:
        """As a multiple of a plain count's."""
        axes, tracing = self.question.axes, self.tracing
        if not tracing.needs_states:
            return 1 if self.tracing.follows_feh else 1 / 4
        # Bins that hold few populations each cannot average over them.
        of_populations = any(
            value.columns & {"population_id", "stored_age_gyr", "stored_feh"} for value in axes.values()
        )
        if of_populations or tracing.in_step or any(axis.name == "age_gyr" and axis.step < 0.1 for axis in axes):
            return 8
        if self._has_star_bins or any(axis.name == "r_kpc" for axis in self.coordinates):
            return 4
        if self.magnitudes.needs_each_star:
            return 1  # more follow, once it is known where they are needed
        if self.magnitudes.has_bins:
            return 8
        return 2 if self.magnitudes.brightest_edge_mag < _BRIGHT_MAG else 1

    def _feh_step(self) -> float | None:
        if self.tracing.follows_feh:
            return FEH_STEP
        sees_isochrones = self.magnitudes.has_colours or (self._has_star_bins and self.tracing.needs_states)
        # The lightest star of an isochrone jumps with its metallicity, which a few rings cannot average over.
        counts_all_in_rings = "r_kpc" in self._edges and not self.tracing.needs_states
        return 3 * FEH_STEP if sees_isochrones or counts_all_in_rings else None

    @property
    def _sees_peaks(self) -> bool:
        """A limit smooths the luminosity function, but a bin or a class of stars does not."""
        return self.magnitudes.has_bins or bool(self.survey.conditions.of_star) or self._has_star_bins

    @property
    def _has_thin_shells(self) -> bool:
        """Stars within a magnitude of one distance keep the sharpest peaks."""
        near_pc, far_pc = self.survey.distance_range_pc
        ratios = [max(far_pc, 1e-9) / max(near_pc, 1e-9)]
        ratios += [1 + axis.step / max(axis.high, axis.step) for axis in self.coordinates if axis.name in _ALOFT]
        return 5 * math.log10(min(ratios)) < 1

    @property
    def _is_steep_in_sigma(self) -> bool:
        """So is a density far above the plane, and that of a bin of populations."""
        volume = self.survey.volume
        is_aloft = any(low > 0 or high < 0 for name, (low, high) in volume.ranges if name in _ALOFT)
        is_aloft |= any(axis.name in _ALOFT for axis in self.coordinates) or bool(volume.z_weights)
        states = set(self.survey.galaxy.state_names) | {"component"}
        return is_aloft or any(value.columns - states for value in self.question.axes.values())

    def _parts_on_sky(self) -> tuple[int, int]:
        """Of a plain step in longitude, and of one in latitude."""
        edges = set(self._edges) | ({"r_kpc"} if self.tracing.follows_feh else set())
        # An edge in the volume runs across the rays. A bin between two edges is a sliver, which few of them meet.
        is_sliver = self.coordinates and (len(edges) > 1 or self.magnitudes.bands)
        # The errors of a narrow field's few rays do not average out, and more rays cost little.
        least = 2 if self.survey.footprint.area_sr < _WIDE_FIELD_SR else 1
        in_longitude = (4 if is_sliver else 2) if edges & {"r_kpc", "phi_deg"} else 1
        in_latitude = 2 if is_sliver and edges & {"z_pc", "abs_z_pc", "cylinder_pc"} else 1
        if is_sliver and "distance_pc" in edges and edges & {"z_pc", "abs_z_pc"}:  # the caps of a sphere
            return 4, 4
        return max(in_longitude, least), max(in_latitude, least)

    @cached_property
    def spacing(self) -> Spacing:
        """A plain count's steps, each in as many parts as this question needs."""
        plain, has_colours = Spacing(), self.magnitudes.has_colours
        in_longitude, in_latitude = self._parts_on_sky()
        in_depth = 4 if self._has_thin_shells and self.magnitudes.bands else 2 if self._sees_peaks or has_colours else 1
        in_dust = 4 if has_colours else 2 if self._sees_peaks else 1
        is_small = self.survey.footprint.area_sr < _SMALL_FIELD_SR
        if in_depth == 1 and self.magnitudes.bands and self.survey.footprint.area_sr > _WIDE_FIELD_SR:
            # The count up to a limit rises more slowly than by a factor e in a magnitude, most of all behind dust.
            plain = plain._replace(shell_mag=1.2 * plain.shell_mag, dust_mag=1.4 * plain.dust_mag)
        return Spacing(
            tracers=plain.tracers * self._tracers(),
            feh=self._feh_step(),
            ln_sigma=plain.ln_sigma / (3 if self._is_steep_in_sigma else 1),
            magnitude=plain.magnitude / (2 if self._has_thin_shells else 1),
            shell_mag=plain.shell_mag / max(in_depth, 2 if self._is_steep_in_sigma else 1),
            longitude=plain.longitude / in_longitude,
            latitude=plain.latitude / in_latitude,
            dust_mag=plain.dust_mag / in_dust / (2 if is_small else 1),
        )

    @cached_property
    def radii(self) -> Radii:
        survey, edges_kpc = self.survey, [np.array(self.survey.r_range_kpc)]
        if self.tracing.follows_feh:
            inner_kpc, outer_kpc = np.minimum(survey.r_range_kpc, survey.galaxy.solved_r_kpc[1])
            edges_kpc.append(np.linspace(inner_kpc, outer_kpc, 9))
            if survey.distance_range_pc[0] < 500:
                edges_kpc.append(survey.galaxy.parameters.sun.r_kpc + np.append(_ABOUT_SUN_KPC, -_ABOUT_SUN_KPC))
        narrowest_kpc = _NARROWEST_RING_KPC * (1 if self.tracing.follows_feh else 8)
        for axis in (axis for axis in self.coordinates if axis.name == "r_kpc"):
            edges_kpc.append(axis.edges[:: math.ceil(narrowest_kpc / axis.step - 1e-9)])
        return Radii(np.array([survey.r_range_kpc]), self.spacing.feh, np.unique(np.concatenate(edges_kpc).round(9)))

    @property
    def _rings_kpc(self) -> FloatArray:
        """Where the stars change so sharply with radius that no element may straddle it."""
        components = self.survey.components if self.tracing.follows_feh else []
        edges = [ring_edges_kpc(one, self.radii)[0] for one in components if len(one.populations.relation.r_kpc) > 1]
        return np.unique(np.concatenate([np.zeros(1), *edges]))[1:-1]

    def rays(self) -> Rays:
        return sight_lines(Gathering(self.survey, self.magnitudes, self.spacing, self._edges), self.sky_axes)

    def along(self, rays: Rays, thicker: float = 1) -> Space:
        shell_mag = thicker * self.spacing.shell_mag
        return along_rays(self.survey, rays, self.coordinates, self._rings_kpc, self.magnitudes, shell_mag)

    def space(self) -> Space:
        is_seen = self.magnitudes.quantities or self.survey.footprint.parts or self.sky_axes
        if is_seen or self._edges.keys() & {"distance_pc", "cylinder_pc"}:
            return self.along(self.rays())
        return about_the_centre(self.survey, self.coordinates, self._rings_kpc)


def plan_of(survey: Survey, question: Question, resolver: Resolver) -> Plan | None:
    """None where the answer needs whole mock stars: for their motions, their errors, a completeness or a depth map."""
    galaxy = survey.galaxy
    if survey.completeness or survey.conditions.of_mock or any(one is not survey.fields for one in survey.local_limits):
        return None
    if not all(value.is_of(galaxy.star_names) for value in question.summed):
        return None
    lit = [band for band in galaxy.bands if not survey.dust or galaxy.extinction.covers(band)]
    star_axes, sky_axes, coordinates, light_axes = {}, [], [], dict[str, Axis]()
    for axis, value in question.axes.items():
        if value.is_of(galaxy.star_names):
            star_axes[axis] = value
        elif (bands := colour_bands(axis, galaxy.bands)) and not survey.dust:
            star_axes[axis] = resolver.read(f"abs_{bands[0]} - abs_{bands[1]}", "--by")
        elif is_direction(axis) or (axis in (FIELD, FIELD_ROW) and survey.fields):
            sky_axes.append(axis)
        elif axis.step and axis.name in COORDINATES:
            coordinates.append(axis)
        elif axis.step and (axis.name in lit or colour_bands(axis, lit)) and quantity_of(axis) not in light_axes:
            light_axes[quantity_of(axis)] = axis
        else:
            return None
    return Plan(survey, replace(question, axes=star_axes), sky_axes, coordinates, list(light_axes.values()))
