"""Plan a count: sort out its axes, and lay out its tracers and its space."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from jjcat.integrator.directions import resolves_bins
from jjcat.integrator.elements import Space, cutting_coordinates, edges_of
from jjcat.integrator.magnitudes import Magnitudes
from jjcat.integrator.quadrature import about_the_centre, about_the_sun
from jjcat.integrator.rays import Gathering, Rays, sight_lines
from jjcat.integrator.sharpness import Sharpness
from jjcat.integrator.shells import along_rays
from jjcat.integrator.tolerance import ROUGH, Spacing
from jjcat.integrator.tracers import Tracing
from jjcat.integrator.zones import Radii, ring_edges_kpc
from jjcat.numerics.arrays import FloatArray
from jjcat.survey.axes import Axis
from jjcat.survey.question import Question
from jjcat.survey.survey import Survey

_NARROWEST_RING_KPC = 0.015  # more rings would leave each too few tracers
_WIDEST_CYLINDER_PC = 2000  # the nodes about the Sun are too few for more of the Galaxy
_ABOUT_SUN_KPC = 0.01 * 2 ** np.arange(4)  # most samples crowd about the Sun


@dataclass(frozen=True, eq=False)
class Plan:
    """A count's axes, sorted by what they read. `question` has those that read the stars' own values."""

    survey: Survey
    question: Question = field(default_factory=lambda: Question({}))
    sky_axes: list[Axis] = field(default_factory=list)
    coordinates: list[Axis] = field(default_factory=list)
    band: str | None = None
    band_axis: Axis | None = None
    is_rough: bool = False  # good to a few per cent
    coarseness: int = 1  # a factor on its steps

    @cached_property
    def magnitudes(self) -> Magnitudes:
        return Magnitudes(self.survey, self.band, self.band_axis)

    @cached_property
    def tracing(self) -> Tracing:
        # With the same lattice in all zones, no noise shows from one radial bin to the next.
        in_step = any(axis.name == "r_kpc" and axis.step < 0.25 for axis in self.coordinates)
        survey = self.survey
        takes_all = not (any(survey.conditions) or self._edges) and survey.component_names >= survey.galaxy.wide_labels
        asks_light_alone = takes_all and bool(self.band) and not self.question.expressions
        return Tracing(survey, self.question, self.magnitudes.columns, in_step, asks_light_alone)

    @cached_property
    def _edges(self) -> dict[str, FloatArray]:
        """The limits and bin edges in each coordinate that cuts the volume."""
        edges = edges_of(self.survey, self.coordinates)
        return {name: edges[name] for name in sorted(cutting_coordinates(self.survey, self.coordinates))}

    @cached_property
    def _quadrature(self) -> Callable[[Survey, list[Axis], FloatArray], Space] | None:
        """The rule whose coordinates follow every edge, for a count that needs no sight lines and has such a rule."""
        if self.band or self.survey.footprint.parts or self.sky_axes:
            return None
        beside_height = self._edges.keys() - {"z_pc", "abs_z_pc"}
        if beside_height <= {"r_kpc", "phi_deg"}:
            return about_the_centre
        is_narrow = self.survey.volume.span("cylinder_pc", (0, np.inf))[1] <= _WIDEST_CYLINDER_PC
        return about_the_sun if beside_height == {"cylinder_pc"} and is_narrow else None

    @cached_property
    def _sharpness(self) -> Sharpness:
        crosses_rays = not self._quadrature and bool(self._edges.keys() - {"distance_pc"})
        return Sharpness(self.tracing, self.magnitudes, self.coordinates, crosses_rays)

    @property
    def is_resolved(self) -> bool:
        """Whether the steps follow every edge. They miss one that runs across the rays, small bins on the sky of an
        odd footprint, and the peaks of the luminosity function where its bins see them at one distance.
        """
        sees_peaks = self._sharpness.has_thin_shells and self.magnitudes.has_bins
        return not (self._sharpness.crosses_rays or sees_peaks) and resolves_bins(self.survey, self.sky_axes)

    @cached_property
    def spacing(self) -> Spacing:
        return ROUGH if self.is_rough else self._sharpness.spacing().coarser(self.coarseness)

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
        """The radii at which the stars change so sharply that no element may straddle them."""
        components = self.survey.components if self.tracing.follows_feh else []
        edges = [ring_edges_kpc(one, self.radii)[0] for one in components if len(one.populations.relation.r_kpc) > 1]
        return np.unique(np.concatenate([np.zeros(1), *edges]))[1:-1]

    def rays(self) -> Rays:
        return sight_lines(Gathering(self.survey, self.magnitudes, self.spacing, self._edges), self.sky_axes)

    def along(self, rays: Rays) -> Space:
        return along_rays(self.survey, rays, self.coordinates, self._rings_kpc, self.magnitudes, self.spacing.shell_mag)

    def space(self) -> Space:
        if self._quadrature:
            return self._quadrature(self.survey, self.coordinates, self._rings_kpc)
        return self.along(self.rays())
