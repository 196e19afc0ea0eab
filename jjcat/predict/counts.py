"""Plan the integration of a count: sort out its axes, and choose how finely to work."""

import math
from dataclasses import dataclass, replace

import numpy as np

from jjcat.numerics.arrays import FloatArray
from jjcat.predict.axes import Axis, colour_bands
from jjcat.predict.elements import Space, space_of
from jjcat.predict.integral import Integral, Yields, trace
from jjcat.predict.magnitudes import Magnitudes
from jjcat.predict.question import Question
from jjcat.predict.rays import is_direction
from jjcat.predict.tracers import Tracing
from jjcat.survey.expressions import Resolver
from jjcat.survey.survey import Survey
from jjcat.survey.volume import COORDINATES

_TRACERS, _TRACERS_FOR_BINS, _TRACERS_FOR_AGES = 300_000, 1_200_000, 4_000_000
_ALOFT = ("distance_pc", "z_pc", "abs_z_pc")
_FINE_LADDER, _COARSE_LADDER = 64, 24
_NARROWEST_RING_KPC = 0.06  # more rings would leave each too few tracers


def finer_rings_kpc(survey: Survey, axes: list[Axis], follows_feh: bool) -> FloatArray:
    """Within a ring, tracers spread evenly. Metallicity changes with radius, and most samples crowd about the Sun."""
    low_kpc, high_kpc = np.minimum(survey.r_range_kpc, survey.galaxy.solved_r_kpc[1])
    widest_kpc, offsets_kpc = (0.125, 0.01 * 2 ** np.arange(4)) if follows_feh else (0.5, np.array([0.05, 0.15]))
    edges = [np.arange(0, high_kpc + widest_kpc, widest_kpc), np.linspace(low_kpc, high_kpc, 9 if follows_feh else 2)]
    if survey.distance_range_pc[0] < 500 and (
        survey.cuts or survey.distance_range_pc[1] < 3000 or survey.footprint.parts
    ):
        edges.append(survey.galaxy.parameters.sun.r_kpc + np.append(offsets_kpc, -offsets_kpc))
    for axis in (axis for axis in axes if axis.name == "r_kpc"):
        edges.append(axis.edges[:: math.ceil(_NARROWEST_RING_KPC / (4 if follows_feh else 1) / axis.step - 1e-9)])
    return np.unique(np.concatenate(edges).round(9))


@dataclass(frozen=True)
class Plan:
    """`question` has the axes of stars alone."""

    question: Question
    magnitude_axis: Axis | None
    place_axes: list[Axis]
    magnitudes: Magnitudes

    def _tracing(self, survey: Survey) -> Tracing:
        # With the same lattice in all rings, no noise shows from one radial bin to the next.
        in_step = any(axis.name == "r_kpc" and axis.step < 0.25 for axis in self.place_axes)
        return Tracing(survey, self.question, self.magnitudes.columns, in_step)

    def reads(self, survey: Survey) -> set[str]:
        return self._tracing(survey).names

    def _rings_kpc(self, survey: Survey) -> FloatArray:
        return finer_rings_kpc(survey, self.place_axes, "feh" in self.reads(survey))

    def yields(self, survey: Survey) -> Yields:
        tracing, axes = self._tracing(survey), self.question.axes
        has_bins = any(axis.step for axis in axes) or any(axis.name == "r_kpc" for axis in self.place_axes)
        tracers = _TRACERS_FOR_BINS if has_bins else _TRACERS
        # Bins that hold few populations each cannot average over them.
        parts_ages = any(value.columns & {"population_id", "stored_age_gyr", "stored_feh"} for value in axes.values())
        if tracing.needs_states and (
            parts_ages or tracing.in_step or any(axis.name == "age_gyr" and axis.step < 0.1 for axis in axes)
        ):
            tracers = _TRACERS_FOR_AGES
        if not tracing.needs_states and "feh" not in tracing.names:
            tracers //= 4
        return trace(tracing, self.magnitudes, self._rings_kpc(survey), np.array([survey.r_range_kpc]), tracers)

    def integral(self, survey: Survey, space: Space | None = None) -> Integral:
        """Over the selection's own volume, or the given one."""
        rings_kpc = self._rings_kpc(survey) if "feh" in self.reads(survey) else np.zeros(0)
        space = space or space_of(survey, self.place_axes, rings_kpc, bool(self.magnitudes.bands))
        parts_dispersions = any(value.columns - set(survey.galaxy.state_names) for value in self.question.axes.values())
        # Far above the plane, a density is steep in the dispersion.
        is_aloft = any(low > 0 or high < 0 for name, (low, high) in survey.volume.ranges if name in _ALOFT)
        is_fine = space.size < 2e6 and (parts_dispersions or is_aloft or any(a.name in _ALOFT for a in self.place_axes))
        steps = _FINE_LADDER if is_fine else _COARSE_LADDER
        return Integral(survey, self.magnitudes, self.magnitude_axis, self.yields(survey), space, steps)


def plan(survey: Survey, question: Question, resolver: Resolver) -> Plan | None:
    """None where the answer needs whole mock stars: for their motions, a completeness, or limits that vary."""
    galaxy, of_stars, of_magnitude, of_place = survey.galaxy, {}, [], []
    for axis, value in question.axes.items():
        if value.is_of(galaxy.star_names):
            of_stars[axis] = value
        elif (bands := colour_bands(axis, galaxy.bands)) and not survey.dust:
            of_stars[axis] = resolver.read(f"abs_{bands[0]} - abs_{bands[1]}", "--by")
        elif is_direction(axis) or (axis.step and axis.name in COORDINATES):
            of_place.append(axis)
        elif axis.step and axis.name in galaxy.bands and (not survey.dust or galaxy.extinction.covers(axis.name)):
            of_magnitude.append(axis)
        else:
            return None
    if survey.local_limits or survey.completeness or survey.conditions.of_mock or len(of_magnitude) > 1:
        return None
    magnitude_axis = of_magnitude[0] if of_magnitude else None
    magnitudes = Magnitudes.of(survey, magnitude_axis)
    if not magnitudes or not all(value.is_of(galaxy.star_names) for value in question.summed):
        return None
    return Plan(replace(question, axes=of_stars), magnitude_axis, of_place, magnitudes)
