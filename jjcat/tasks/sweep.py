"""Counts for one model after another, from a database in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jjcat.arrays import Columns, FloatArray, IntArray
from jjcat.disk.radial import annulus_radii_kpc
from jjcat.disk.solve import Disk, solve
from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.parameters.load import load_parameters
from jjcat.parameters.sections import Parameters
from jjcat.predict.axes import Axis, add_up, lay_out
from jjcat.predict.counts import sort_axes
from jjcat.predict.elements import merged, volume_elements
from jjcat.predict.exposure import exposure_table
from jjcat.predict.stars import choose_weight, listed, named, stars_step
from jjcat.sql import connect, interruptible, names_in, seal
from jjcat.stellar.library import load_library
from jjcat.store.database import Database
from jjcat.store.fill import Filler
from jjcat.survey.density import Density
from jjcat.survey.options import Selection
from jjcat.survey.survey import Survey, prepare
from jjcat.tables.result import Result
from jjcat.tasks.count import count_survey

_FIXED = ("sun", "grid", "assemblies")
_IDENTITY = ("r_kpc", "component", "age_gyr", "feh", "feh_width")
# An expression with one of these words may change with more than the populations' ages and metallicities.
_NOT_PER_MASS = {"n_pc2", "mass_formed_msun_pc2", "surviving_fraction", "select", "from"}


def _identity(disk: Disk) -> tuple[Any, ...]:
    return disk.parameters.imf, *(disk.populations[name].tobytes() for name in _IDENTITY)


@dataclass(frozen=True)
class _Yields:
    """Stars per solar mass formed, by population and cell. No change to the SFR or the kinematics alters them."""

    identity: tuple[Any, ...]
    survey: Survey
    elements: Columns
    table: Columns
    cell: IntArray
    population: IntArray
    per_msun: FloatArray

    def count(self, disk: Disk) -> Columns:
        density = Density(disk.parameters, disk.potential(), disk.named_populations(), disk.kinematic_groups)
        exposure = exposure_table(replace(self.survey, density=density), [], self.elements)
        formed_msun_pc2 = disk.populations["mass_formed_msun_pc2"]
        formed_msun = formed_msun_pc2 * np.bincount(
            exposure["population_id"], exposure["area_pc2"], len(formed_msun_pc2)
        )
        return {name: column.copy() for name, column in self.table.items()} | {
            "count": add_up(self.table, self.cell, self.per_msun * formed_msun[self.population])
        }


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
        self._base, self._selection, self._axes = base, selection, axes
        self._connection, library = seal(connect()), load_library(isochrones, bands, base.assemblies.refinement)
        self._filler = Filler(self._connection, library)
        self._yields: _Yields | None = None
        # Only the annuli that hold selected stars need solving.
        unbounded = {name: values for name, values in selection.items() if name != "extrapolate"}
        survey = prepare(self._filled(solve(base, np.zeros(0))), unbounded)
        radii_kpc = annulus_radii_kpc(base)
        first, last = np.searchsorted(radii_kpc, survey.r_range_kpc)
        self._r_kpc = radii_kpc[max(first - 1, 0) : last + 1]
        library.report_coverage(solve(base, self._r_kpc).populations, accept_edges)

    def _filled(self, disk: Disk) -> Database:
        with interruptible(self._connection):
            return Database.in_memory(self._connection, self._filler.fill(disk))

    def _find_yields(self, database: Database, survey: Survey, disk: Disk) -> _Yields | None:
        axes, conditions = sort_axes(database, survey, self._axes), survey.colour_conditions()
        words = names_in(" ".join([*survey.stars.where, *(axis.sql for axis in self._axes)]))
        by_light = (
            survey.local_limits
            or survey.completeness
            or any(survey.dust or len(cut.columns) == 1 for cut in survey.cuts)
        )
        if by_light or not axes or axes[1] or axes[2] or words & _NOT_PER_MASS:
            return None
        step = stars_step(survey.stars, axes[0], choose_weight("number", []), conditions)
        rows = database.fetch(
            f"{step} SELECT {listed('population_id', *named(axes[0]))}, sum(amount_pc2) AS amount_pc2 FROM stars "
            "GROUP BY ALL",
            "The count",
        )
        elements = self._yields.elements if self._yields else merged(volume_elements(survey, [], with_light=False))
        population = rows["population_id"].astype(np.intp)
        per_msun = rows["amount_pc2"] / disk.populations["mass_formed_msun_pc2"][population]
        return _Yields(
            _identity(disk), survey, elements, *lay_out(self._axes, rows, len(population)), population, per_msun
        )

    def count(self, changes: Mapping[str, Any]) -> Result:
        parameters = load_parameters(self._base, changes)
        if moved := [name for name in _FIXED if getattr(parameters, name) != getattr(self._base, name)]:
            raise JjcatError(
                f"One Sweep keeps the parameters of [{moved[0]}] fixed; make another Sweep to change them."
            )
        disk = solve(parameters, self._r_kpc)
        if not self._yields or self._yields.identity != _identity(disk):
            database = self._filled(disk)
            survey = prepare(database, self._selection)
            self._yields = self._find_yields(database, survey, disk)
            if not self._yields:
                return count_survey(database, survey, self._axes)
        return Result.described(self._yields.count(disk), self._yields.survey.bands)
