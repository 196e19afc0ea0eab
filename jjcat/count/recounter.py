"""One count for many models, as a sweep or a fit asks for it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jjcat.count.answer import together
from jjcat.count.rates import drawn_sums
from jjcat.count.routing import route, smooth_labels
from jjcat.galaxy.galaxy import Galaxy
from jjcat.integrator.counts import integral_of, tracers_like, usual_tracers
from jjcat.integrator.elements import Space
from jjcat.integrator.plan import Plan
from jjcat.integrator.tracers import Traced
from jjcat.stellar.evolution.library import OF_LIBRARY
from jjcat.survey.axes import Axis
from jjcat.survey.options import Selection
from jjcat.survey.preparing import Source, prepare
from jjcat.survey.question import Question, Sums
from jjcat.survey.survey import Survey

_PER_STAR = (*OF_LIBRARY, "imf", "binaries", "alpha_fe")
# The counts of the systems and the nucleus follow these alone.
_OF_SYSTEMS = (*_PER_STAR, "systems", "nucleus", "mass_loss", "dust_map", "dust_layer", "warp", "extinction")
# These columns change with more than the populations' ages and metallicities.
_NOT_PER_MASS = {"mass_formed_msun_pc2", "surviving_fraction", "sigma_w_kms"}


def _has_same_stars(first: Galaxy, second: Galaxy) -> bool:
    """Tell whether each population of two models has the same stars per unit of mass formed."""

    def arrays(galaxy: Galaxy) -> list[Any]:
        return [x for one in galaxy.components for x in (*one.populations[:-1], *one.populations.relation)]

    same_light = all(getattr(first.parameters, name) == getattr(second.parameters, name) for name in _PER_STAR)
    return (
        same_light
        and first.population_ids.keys() == second.population_ids.keys()
        and all(map(np.array_equal, arrays(first), arrays(second)))
    )


def _is_smooth(survey: Survey) -> bool:
    """Tell whether the integrator resolves all of the selected components that fill the sky."""
    return smooth_labels(survey) == survey.component_names & survey.galaxy.wide_labels


class Recounter:
    """It keeps the selection's files and its volume elements; and its tracers, systems and nucleus, while those hold.

    Its `plan` is None unless it integrates the whole smooth Galaxy.
    """

    def __init__(self, source: Source, selection: Selection, axes: Sequence[Axis], coarseness: int = 1) -> None:
        self._axes, self.survey = axes, prepare(source, selection)
        self._coarseness = coarseness
        self.plan: Plan | None = None
        self._ask(source)
        self._traced: Traced | None = None
        self._space: Space | None = None
        self._of_systems: tuple[list[Any], Sums] | None = None
        if self.plan and self.plan.tracing.parts_stars:
            nowhere = Space([], size=0, bins=1, labels={})
            self.plan = None if integral_of(self.plan, usual_tracers(self.plan), nowhere).is_too_large else self.plan

    def _ask(self, source: Source) -> None:
        resolver = source.resolver(self.survey.selection)
        self.question = Question.of(resolver, self._axes)
        plan = route(self.survey, self.question, resolver).plan
        self.plan = replace(plan, coarseness=self._coarseness) if plan and _is_smooth(self.survey) else None

    def coarser(self, source: Source, factor: int) -> "Recounter":
        """Return the same count in steps that are so many times as long."""
        return Recounter(source, self.survey.selection, self._axes, factor)

    def _survey_of(self, source: Source) -> tuple[Survey, bool]:
        """Return the survey of another model, and whether its tracers are those of the last one."""
        survey, galaxy = self.survey, source.galaxy
        expressions = [*survey.conditions, *survey.completeness, *self.question.expressions]
        has_same_rows = galaxy.population_ids.keys() == survey.galaxy.population_ids.keys()
        if any(one.stored for one in expressions) or not has_same_rows:
            self.survey = prepare(source, survey.selection)
            self._ask(source)
            return self.survey, False
        is_same = _has_same_stars(survey.galaxy, galaxy) and not any(one.columns & _NOT_PER_MASS for one in expressions)
        return survey.of_model(galaxy), is_same

    def _draw_systems(self, survey: Survey, integrated: Sums) -> Sums:
        return drawn_sums(survey, self.question, integrated)

    def sums(
        self,
        source: Source,
        space: Space | None = None,
        draw_systems: Callable[[Survey, Sums], Sums] | None = None,
    ) -> Sums:
        """Return the count of a model. `space` takes the place of the selection's own volume in the smooth Galaxy,
        and `draw_systems` that of the usual draw of clusters, satellites and the nucleus.
        """
        survey, has_same_tracers = self._survey_of(source)
        if not self.plan or not _is_smooth(survey):
            return drawn_sums(survey, self.question, None)
        wide = survey.galaxy.wide_labels
        plan = replace(self.plan, survey=survey.only(wide))
        if not space:
            space = self._space = self._space or plan.space().kept()
        traced = self._traced or usual_tracers(plan)
        if self._traced and not has_same_tracers:
            traced = tracers_like(plan, traced)
        # Together, so that Ctrl-C leaves no half of a step.
        self.survey, self._traced = survey, traced
        integrated = integral_of(plan, traced, space).sums()

        systems = survey.only(survey.component_names - wide)
        key = [getattr(survey.galaxy.parameters, name) for name in _OF_SYSTEMS]
        if not (self._of_systems and self._of_systems[0] == key):
            if not (systems.components or len(systems.systems_in_view)):
                return together(self.question, integrated, None)
            self._of_systems = key, (draw_systems or self._draw_systems)(systems, integrated)
        return together(self.question, integrated, self._of_systems[1])
