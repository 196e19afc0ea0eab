"""Plan a count: sort out its axes, and lay out its tracers and its space."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jjcat.integrator.directions import is_direction, towards_volume
from jjcat.integrator.elements import Space, edges_of
from jjcat.integrator.galactocentric import about_the_centre
from jjcat.integrator.magnitudes import Magnitudes, quantity_of
from jjcat.integrator.rays import Gathering, Rays, sight_lines
from jjcat.integrator.sharpness import Sharpness
from jjcat.integrator.shells import along_rays
from jjcat.integrator.tolerance import ROUGH, Spacing
from jjcat.integrator.tracers import Tracing
from jjcat.integrator.windows import FIELD, FIELD_ROW
from jjcat.integrator.zones import Radii, ring_edges_kpc
from jjcat.numerics.arrays import FloatArray
from jjcat.sky import healpix
from jjcat.sql.syntax import column_name
from jjcat.survey.axes import Axis, check_cells, colour_bands
from jjcat.survey.expressions import Resolver
from jjcat.survey.observables import HEALPIX
from jjcat.survey.question import Question
from jjcat.survey.survey import Survey
from jjcat.survey.volume import COORDINATES

_IN_EVERY_DIRECTION = ("component", "stored_age_gyr")  # nearly all of whose values each pixel has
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
    is_rough: bool = False  # good to a few per cent
    coarseness: int = 1  # a factor on its steps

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

    @cached_property
    def _edges(self) -> dict[str, FloatArray]:
        """Those of the volume and of its bins, by coordinate."""
        return edges_of(self.survey, self.coordinates)

    @cached_property
    def spacing(self) -> Spacing:
        sharpness = Sharpness(self.survey, self.question, self.tracing, self.magnitudes, self.coordinates, self._edges)
        return ROUGH if self.is_rough else sharpness.spacing().coarser(self.coarseness)

    @cached_property
    def radii(self) -> Radii:
        survey = self.survey
        edges_kpc = [np.array(self.survey.r_range_kpc)]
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

    def along(self, rays: Rays) -> Space:
        return along_rays(self.survey, rays, self.coordinates, self._rings_kpc, self.magnitudes, self.spacing.shell_mag)

    def space(self) -> Space:
        is_seen = self.magnitudes.quantities or self.survey.footprint.parts or self.sky_axes
        if is_seen or self._edges.keys() & {"distance_pc", "cylinder_pc"}:
            return self.along(self.rays())
        return about_the_centre(self.survey, self.coordinates, self._rings_kpc)


def can_integrate(survey: Survey) -> bool:
    """Not if it needs whole mock stars: for their motions, their errors, a completeness or a depth map."""
    has_depth_map = any(limit is not survey.fields for limit in survey.local_limits)
    return not (survey.reads_finished_rows or has_depth_map)


def _population_values(survey: Survey, name: str) -> int:
    """Return how many values a column has among the selected populations of the smooth Galaxy."""
    galaxy, values = survey.galaxy, set()
    for one in survey.components:
        ids = galaxy.population_ids[one.name][survey.conditions.allowed_populations(galaxy, one)]
        values |= set(galaxy.populations[name][ids].tolist())
    return len(values)


def _check_size(survey: Survey, question: Question) -> None:
    """Refuse a histogram whose bins, pixels and fields make too many cells, before any work is done."""
    on_sky, of_stars = [1.0], [1]
    for axis in (axis for axis in question.axes if not axis.step):
        if axis in (FIELD, FIELD_ROW) and survey.fields:
            on_sky.append(len(survey.fields.names if axis == FIELD_ROW else np.unique(survey.fields.names)))
        elif axis.name in HEALPIX and survey.components:  # which fill the sky, as systems do not
            area_sr = min([survey.footprint.area_sr, *(box.area_sr for box in towards_volume(survey))])
            on_sky.append(area_sr / healpix.area_sr(HEALPIX[axis.name].order))
        elif (name := column_name(question.axes[axis].tree)) in _IN_EVERY_DIRECTION:
            of_stars.append(_population_values(survey, str(name)))
    check_cells(max(on_sky) * max(of_stars) * math.prod(axis.bins for axis in question.axes if axis.step))


def plan_of(survey: Survey, question: Question, resolver: Resolver) -> Plan | None:
    """None where the selection or the question cannot be integrated."""
    galaxy = survey.galaxy
    _check_size(survey, question)
    if not can_integrate(survey) or not all(value.is_of(galaxy.star_names) for value in question.summed):
        return None
    lit = [band for band in galaxy.bands if not survey.dust or galaxy.extinction.covers(band)]
    star_axes = {}
    sky_axes = []
    coordinates = []
    light_axes = dict[str, Axis]()
    for axis, value in question.axes.items():
        bands = colour_bands(axis, galaxy.bands)
        if value.is_of(galaxy.star_names):
            star_axes[axis] = value
        elif bands and not survey.dust:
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
