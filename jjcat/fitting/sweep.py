"""Counts for one model after another, without a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from jjcat.count.answer import tabulated
from jjcat.count.recounter import Recounter
from jjcat.disk.radial import annulus_radii_kpc
from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.fitting.reweighting import Reweighting
from jjcat.galaxy.galaxy import Galaxy, Light
from jjcat.galaxy.tables import Tables
from jjcat.numerics.arrays import FloatArray, Range
from jjcat.parameters.extensions import ExtinctionLaw
from jjcat.parameters.load import load_parameters
from jjcat.parameters.sections import Parameters
from jjcat.stellar.evolution.library import OF_LIBRARY, Library, library_parameters, load_library
from jjcat.stellar.evolution.steps import Steps
from jjcat.stellar.photometry.extinction import Extinction
from jjcat.stellar.photometry.extinction_laws import dust_curves, extinction_table
from jjcat.store.create import database_in_memory
from jjcat.store.queries import shipped_queries
from jjcat.store.rebuild import Rebuild
from jjcat.survey.axes import Axis
from jjcat.survey.options import Selection
from jjcat.survey.preparing import Source, prepare
from jjcat.survey.reach import report_reach
from jjcat.systems.catalogue import catalogue_of, own_rows
from jjcat.tables.result import Result

_FIXED = ("sun", "grid", *OF_LIBRARY, "dust")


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
        of_library = library_parameters(parameters)
        return self._prepared(of_library)[0], self._lit(of_library, parameters.extinction)

    def source(self, parameters: Parameters, r_kpc: FloatArray | None = None) -> Source:
        """Solve a model on its own grid, or at these radii and the Sun's."""
        library, light = self.library(parameters)
        disk = library.solve(parameters, r_kpc)
        catalogue = catalogue_of(own_rows(()), library, disk)
        database = cache(partial(database_in_memory, disk, library, catalogue))
        return Source(Galaxy(Tables.of(disk, catalogue), light), self._selections, database)


def reached_annuli_kpc(parameters: Parameters, ranges_kpc: Sequence[Range]) -> FloatArray:
    """Return the radii of the annuli that hold selected stars, which are the only ones that need solving."""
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
        at_sun = self._models.source(base, np.zeros(0))
        self._r_kpc = reached_annuli_kpc(base, [prepare(at_sun, replace(selection, extrapolate=None)).r_range_kpc])
        source = self._models.source(base, self._r_kpc)
        self._library.report_coverage(source.galaxy.tables.populations, accept_edges)
        self._recounter = recounter = Recounter(source, selection, axes)
        survey, question = recounter.survey, recounter.question
        has_query = any(one.stored for one in (*survey.conditions, *survey.completeness, *question.expressions))
        self._reweighting = None if recounter.plan or has_query else Reweighting(survey, question)

    def count(self, changes: Mapping[str, Any]) -> Result:
        parameters = load_parameters(self._base, changes)
        if moved := [name for name in _FIXED if getattr(parameters, name) != getattr(self._base, name)]:
            raise JjcatError(
                f"One Sweep keeps the parameters of [{moved[0]}] fixed; make another Sweep to change them."
            )
        source = self._models.source(parameters, self._r_kpc)
        sums = (self._reweighting and self._reweighting.sums(source.galaxy)) or self._recounter.sums(source)
        table = tabulated(self._axes, sums, "count")
        shares = report_reach(
            source.galaxy,
            table["count"].sum(),
            sums.extrapolated,
            sums.inner,
            quietly=self._has_reported,
        )
        self._has_reported = True
        return Result.described(table, self._library.grid.bands, shares)
