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
_SMALL_FIELD_SR = 0.005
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
        return Tracing(self.survey, self.question, self.magnitudes.columns, in_step)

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
        has_bins = self._has_star_bins or any(axis.name == "r_kpc" for axis in self.coordinates)
        is_refined_later = len(self.magnitudes.quantities) > 1 or self.magnitudes.has_colours
        return 4 if has_bins or (self.magnitudes.has_bins and not is_refined_later) else 1

    @cached_property
    def spacing(self) -> Spacing:
        survey, plain = self.survey, Spacing()
        spacing = plain._replace(tracers=plain.tracers * self._tracers())
        if self.tracing.follows_feh:
            spacing = spacing._replace(feh=FEH_STEP)
        elif self.magnitudes.has_colours or (self._has_star_bins and self.tracing.needs_states):
            spacing = spacing._replace(feh=3 * FEH_STEP)

        # A limit smooths the luminosity function; a bin sees its peaks, and a colour its edges.
        if self.magnitudes.has_bins or survey.conditions.of_star or self._has_star_bins:
            spacing = spacing._replace(shell_mag=plain.shell_mag / 2, dust_mag=plain.dust_mag / 2)
        if self.magnitudes.has_colours:
            spacing = spacing._replace(shell_mag=plain.shell_mag / 2, dust_mag=plain.dust_mag / 4)
        # A thin shell of stars keeps the sharpest of them.
        near_pc, far_pc = survey.distance_range_pc
        depths_mag = [5 * math.log10(max(far_pc, 1e-9) / max(near_pc, 1e-9))]
        depths_mag += [5 * math.log10(1 + a.step / max(a.high, a.step)) for a in self.coordinates if a.name in _ALOFT]
        if min(depths_mag) < 1:
            spacing = spacing._replace(magnitude=plain.magnitude / 2, shell_mag=plain.shell_mag / 4)

        # Far above the plane, a density is steep in the dispersion and in the distance.
        is_aloft = any(low > 0 or high < 0 for name, (low, high) in survey.volume.ranges if name in _ALOFT)
        is_aloft |= any(axis.name in _ALOFT for axis in self.coordinates) or bool(survey.volume.z_weights)
        states = set(survey.galaxy.state_names) | {"component"}
        if is_aloft or any(value.columns - states for value in self.question.axes.values()):
            spacing = spacing._replace(
                ln_sigma=plain.ln_sigma / 3, shell_mag=min(spacing.shell_mag, plain.shell_mag / 2)
            )

        # An edge in the volume runs across the rays. A bin between two edges is a sliver, which few of them meet.
        edges = self._edges.keys() - {"distance_pc"}
        if edges or self.tracing.follows_feh:
            is_sliver = edges and self.coordinates and (len(self._edges) > 1 or self.magnitudes.bands)
            spacing = spacing._replace(direction=plain.direction / (4 if is_sliver else 2))
        # In a small field the errors of the few rays do not average out, and more rays cost little.
        if survey.footprint.area_sr < _SMALL_FIELD_SR:
            spacing = spacing._replace(direction=spacing.direction / 2, dust_mag=spacing.dust_mag / 2)
        return spacing

    @cached_property
    def radii(self) -> Radii:
        survey, edges_kpc = self.survey, [np.array(self.survey.r_range_kpc)]
        if self.tracing.follows_feh:
            edges_kpc.append(np.linspace(*np.minimum(survey.r_range_kpc, survey.galaxy.solved_r_kpc[1]), 9))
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
