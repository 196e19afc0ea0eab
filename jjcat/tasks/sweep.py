"""Counts for one model after another, without a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from jjcat.disk.radial import annulus_radii_kpc
from jjcat.disk.solve import Disk
from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.galaxy.galaxy import Galaxy, Light
from jjcat.galaxy.tables import Tables
from jjcat.numerics.arrays import FloatArray, Range
from jjcat.parameters.load import load_parameters
from jjcat.parameters.sections import Parameters
from jjcat.predict.axes import Axis
from jjcat.predict.counts import integral_like, integral_of, integral_over
from jjcat.predict.elements import Space
from jjcat.predict.hands import USUAL_EFFORT
from jjcat.predict.plan import Plan, plan_of
from jjcat.predict.question import Question, Sums
from jjcat.predict.tracers import Traced
from jjcat.stellar.evolution.library import Library, load_library
from jjcat.stellar.photometry.corrections import extinction_table
from jjcat.store.create import database_in_memory
from jjcat.store.queries import shipped_queries
from jjcat.store.rebuild import Rebuild
from jjcat.survey.dust import dust_name
from jjcat.survey.options import Selection
from jjcat.survey.survey import Source, Survey, prepare, report_reach
from jjcat.tables.result import Result
from jjcat.tasks.count import answer, tabulated

_FIXED = ("sun", "grid", "assemblies", "dwarfs", "white_dwarfs", "dust")
_PER_STAR = ("imf", "binaries", "alpha_fe")
# These columns change with more than the populations' ages and metallicities.
_NOT_PER_MASS = {"mass_formed_msun_pc2", "surviving_fraction", "sigma_w_kms"}


class Models:
    """Solves models that share one isochrone library."""

    def __init__(self, library: Library) -> None:
        self.library, rebuild = library, Rebuild(bands=tuple(library.grid.bands))
        self._light = Light.of(library.grid, extinction_table(library.bands), library.dust_curves(), rebuild)
        self._selections = {name: query.text for name, query in shipped_queries("selections").items()}

    def source(self, disk: Disk) -> Source:
        galaxy = Galaxy(Tables.of(disk), self._light)
        return Source(galaxy, self._selections, cache(partial(database_in_memory, disk, self.library)))


def _has_same_stars(first: Galaxy, second: Galaxy) -> bool:
    """Per unit of mass formed, in each population."""

    def arrays(galaxy: Galaxy) -> list[Any]:
        return [x for one in galaxy.components for x in (*one.populations[:-1], *one.populations.relation)]

    same_light = all(getattr(first.parameters, name) == getattr(second.parameters, name) for name in _PER_STAR)
    return (
        same_light
        and first.population_ids.keys() == second.population_ids.keys()
        and all(map(np.array_equal, arrays(first), arrays(second)))
    )


class Recounter:
    """One count for many models. It keeps the selection's files, its volume, and its tracers while they hold."""

    def __init__(self, source: Source, selection: Selection, axes: Sequence[Axis]) -> None:
        self._axes, self.survey = axes, prepare(source, selection)
        self._ask(source)
        self._traced: Traced | None = None
        self._effort = USUAL_EFFORT
        self._space: Space | None = None

    def _ask(self, source: Source) -> None:
        self._resolver = source.resolver(self.survey.selection)
        self._question = Question.of(self._resolver, self._axes)
        self.plan: Plan | None = plan_of(self.survey, self._question, self._resolver)

    def _survey_of(self, source: Source) -> tuple[Survey, bool]:
        """Also whether its tracers are the last model's."""
        survey, galaxy = self.survey, source.galaxy
        expressions = [*survey.conditions, *survey.completeness, *self._question.expressions]
        if (
            any(one.stored for one in expressions)
            or galaxy.population_ids.keys() != survey.galaxy.population_ids.keys()
        ):
            self.survey = prepare(source, survey.selection)
            self._ask(source)
            return self.survey, False
        name = dust_name(survey.selection, galaxy)
        is_same = _has_same_stars(survey.galaxy, galaxy) and not any(one.columns & _NOT_PER_MASS for one in expressions)
        return replace(survey, galaxy=galaxy, dust=galaxy.dust(name) if name else survey.dust), is_same

    def sums(self, source: Source, space: Space | None = None) -> Sums:
        """`space` takes the place of the selection's own volume."""
        survey, has_same_tracers = self._survey_of(source)
        if not self.plan:
            return answer(survey, self._question, self._resolver)
        plan = replace(self.plan, survey=survey)
        if not space:
            space = self._space = self._space or plan.space().kept()
        if not self._traced:
            integral = integral_over(plan, space)
        elif has_same_tracers:
            integral = integral_of(plan, self._traced, space, self._effort)
        else:
            integral = integral_like(plan, self._traced, self._effort, space)
        # Together, so that Ctrl-C leaves no half of a step.
        self.survey, self._traced, self._effort = survey, integral.traced, integral.effort
        return integral.sums()


def reached_annuli_kpc(parameters: Parameters, ranges_kpc: Sequence[Range]) -> FloatArray:
    """Only the annuli that hold selected stars need solving."""
    radii_kpc = annulus_radii_kpc(parameters)
    first, last = np.searchsorted(radii_kpc, [np.min(ranges_kpc), np.max(ranges_kpc)])
    return radii_kpc[max(first - 1, 0) : last + 1]


class Sweeper:
    def __init__(
        self,
        base: Parameters,
        isochrones: PathLike,
        bands: tuple[str, ...],
        selection: Selection,
        axes: Sequence[Axis],
        accept_edges: bool,
    ) -> None:
        self._base, self._axes, self._has_reported = base, axes, False
        self._models = Models(load_library(isochrones, base, bands))
        unbounded = {name: values for name, values in selection.items() if name != "extrapolate"}
        self._r_kpc = reached_annuli_kpc(
            base, [prepare(self._models.source(self._models.library.solve(base, np.zeros(0))), unbounded).r_range_kpc]
        )
        disk = self._models.library.solve(base, self._r_kpc)
        self._models.library.report_coverage(disk.populations, accept_edges)
        self._recounter = Recounter(self._models.source(disk), selection, axes)

    def count(self, changes: Mapping[str, Any]) -> Result:
        parameters = load_parameters(self._base, changes)
        if moved := [name for name in _FIXED if getattr(parameters, name) != getattr(self._base, name)]:
            raise JjcatError(
                f"One Sweep keeps the parameters of [{moved[0]}] fixed; make another Sweep to change them."
            )
        sums = self._recounter.sums(self._models.source(self._models.library.solve(parameters, self._r_kpc)))
        table = tabulated(self._axes, sums, "count")
        shares = report_reach(
            self._recounter.survey.galaxy,
            table["count"].sum(),
            sums.extrapolated,
            sums.inner,
            quietly=self._has_reported,
        )
        self._has_reported = True
        return Result.described(table, self._models.library.grid.bands, shares)
