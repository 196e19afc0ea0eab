"""Counts for one model after another, without a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from jjcat.disk.radial import annulus_radii_kpc
from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.galaxy.galaxy import Galaxy, Light
from jjcat.galaxy.tables import Tables
from jjcat.integrator.counts import integral_like, integral_of, integral_over, together
from jjcat.integrator.elements import Space
from jjcat.integrator.hands import USUAL_EFFORT
from jjcat.integrator.plan import Plan, plan_of
from jjcat.integrator.systems import system_sums
from jjcat.integrator.tracers import Traced
from jjcat.numerics.arrays import FloatArray, Range
from jjcat.parameters.extensions import ExtinctionLaw
from jjcat.parameters.load import load_parameters
from jjcat.parameters.sections import Parameters
from jjcat.stellar.evolution.library import Library, load_library
from jjcat.stellar.evolution.steps import Steps
from jjcat.stellar.photometry.extinction import Extinction
from jjcat.stellar.photometry.extinction_laws import dust_curves, extinction_table
from jjcat.store.create import database_in_memory
from jjcat.store.queries import shipped_queries
from jjcat.store.rebuild import Rebuild
from jjcat.survey.axes import Axis
from jjcat.survey.options import Selection
from jjcat.survey.question import Question, Sums
from jjcat.survey.survey import Source, Survey, prepare, report_reach
from jjcat.systems.catalogue import catalogue_of, own_rows
from jjcat.tables.result import Result
from jjcat.tasks.count import answer, tabulated

_OF_LIBRARY = ("assemblies", "dwarfs", "white_dwarfs", "brown_dwarfs", "remnants")
_FIXED = ("sun", "grid", *_OF_LIBRARY, "dust")
_PER_STAR = (*_OF_LIBRARY, "imf", "binaries", "alpha_fe")
_OF_SYSTEMS = (*_PER_STAR, "systems", "dust_map", "dust_layer", "warp", "extinction")  # all that their counts follow
# These columns change with more than the populations' ages and metallicities.
_NOT_PER_MASS = {"mass_formed_msun_pc2", "surviving_fraction", "sigma_w_kms"}


class Models:
    """Solves models on one isochrone pack. Those that prepare it alike share their light."""

    def __init__(self, isochrones: PathLike, bands: tuple[str, ...]) -> None:
        self._isochrones = isochrones
        self._bands = bands
        self._selections = {name: query.text for name, query in shipped_queries("selections").items()}
        self._prepared = lru_cache(maxsize=2)(self._prepare)
        self._lit = lru_cache(maxsize=2)(self._light)

    def _prepare(self, of_library: Parameters) -> tuple[Library, Steps]:
        library = load_library(self._isochrones, of_library, self._bands)
        return library, Steps(library.grid)

    def _light(self, of_library: Parameters, law: ExtinctionLaw) -> Light:
        library, steps = self._prepared(of_library)
        extinction = Extinction(extinction_table(library.bands, law), dust_curves(library.bands, law))
        return Light(steps, extinction, Rebuild(bands=tuple(library.grid.bands)))

    def library(self, parameters: Parameters) -> tuple[Library, Light]:
        of_library = Parameters(**{name: getattr(parameters, name) for name in _OF_LIBRARY})
        return self._prepared(of_library)[0], self._lit(of_library, parameters.extinction)

    def source(self, parameters: Parameters, r_kpc: FloatArray | None = None) -> Source:
        """On the model's own grid, or at these radii and the Sun's."""
        library, light = self.library(parameters)
        disk = library.solve(parameters, r_kpc)
        catalogue = catalogue_of(own_rows(()), library, disk)
        database = cache(partial(database_in_memory, disk, library, catalogue))
        return Source(Galaxy(Tables.of(disk, catalogue), light), self._selections, database)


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

    def __init__(self, source: Source, selection: Selection, axes: Sequence[Axis], coarseness: int = 1) -> None:
        self._axes, self.survey = axes, prepare(source, selection)
        self._coarseness = coarseness
        self._ask(source)
        self._traced: Traced | None = None
        self._effort = USUAL_EFFORT
        self._space: Space | None = None
        self._in_systems: tuple[list[Any], list[Sums]] = [], []

    def _ask(self, source: Source) -> None:
        self._resolver = source.resolver(self.survey.selection)
        self._question = Question.of(self._resolver, self._axes)
        plan = plan_of(self.survey, self._question, self._resolver)
        self.plan: Plan | None = plan and replace(plan, coarseness=self._coarseness)

    def coarser(self, source: Source, factor: int) -> "Recounter":
        """The same count in steps that are so many times as long."""
        return Recounter(source, self.survey.selection, self._axes, factor)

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
        is_same = _has_same_stars(survey.galaxy, galaxy) and not any(one.columns & _NOT_PER_MASS for one in expressions)
        return survey.of_model(galaxy), is_same

    def _system_sums(self, plan: Plan, count: Callable[[Plan], list[Sums]]) -> list[Sums]:
        key = [getattr(plan.survey.galaxy.parameters, name) for name in _OF_SYSTEMS]
        if key != self._in_systems[0]:
            self._in_systems = key, count(plan)
        return self._in_systems[1]

    def sums(
        self, source: Source, space: Space | None = None, count_systems: Callable[[Plan], list[Sums]] = system_sums
    ) -> Sums:
        """`space` takes the place of the selection's own volume in the smooth Galaxy."""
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
        return together([integral.sums(), *self._system_sums(plan, count_systems)])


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
        self._models = Models(isochrones, bands)
        self._library = self._models.library(base)[0]
        unbounded = {name: values for name, values in selection.items() if name != "extrapolate"}
        at_sun = self._models.source(base, np.zeros(0))
        self._r_kpc = reached_annuli_kpc(base, [prepare(at_sun, unbounded).r_range_kpc])
        source = self._models.source(base, self._r_kpc)
        self._library.report_coverage(source.galaxy.tables.populations, accept_edges)
        self._recounter = Recounter(source, selection, axes)

    def count(self, changes: Mapping[str, Any]) -> Result:
        parameters = load_parameters(self._base, changes)
        if moved := [name for name in _FIXED if getattr(parameters, name) != getattr(self._base, name)]:
            raise JjcatError(
                f"One Sweep keeps the parameters of [{moved[0]}] fixed; make another Sweep to change them."
            )
        sums = self._recounter.sums(self._models.source(parameters, self._r_kpc))
        table = tabulated(self._axes, sums, "count")
        shares = report_reach(
            self._recounter.survey.galaxy,
            table["count"].sum(),
            sums.extrapolated,
            sums.inner,
            quietly=self._has_reported,
        )
        self._has_reported = True
        return Result.described(table, self._library.grid.bands, shares)
