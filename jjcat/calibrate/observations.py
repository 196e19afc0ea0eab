"""One observed table of a fit: its counts in bins, and the model's in the same bins."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from jjcat.calibrate.fit_file import Data
from jjcat.errors import JjcatError, warn
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, expand
from jjcat.predict.axes import Axis, check_cells, parse_axes
from jjcat.predict.directions import is_direction
from jjcat.predict.elements import Space
from jjcat.predict.question import Sums
from jjcat.predict.rays import Rays
from jjcat.sky.directions import Sky
from jjcat.sky.footprints import Coverage, Intersection
from jjcat.sql.connections import evaluate, refuse_table_functions
from jjcat.survey.observables import HEALPIX
from jjcat.survey.options import parse_selection
from jjcat.survey.survey import Source
from jjcat.tables.loaded import Loaded
from jjcat.tables.read import UserTable, read_table
from jjcat.tasks.compare import observed_counts
from jjcat.tasks.sweep import Recounter

_POINTING = Axis("pointing", "pointing")
_MOST_UNREACHED = 0.001
_ROUGH_RAYS = 3000  # enough to tell how the counts change with a parameter


def read_observed(data: Data) -> UserTable:
    table = read_table(data.file, data.columns, "`columns`")
    if not data.query:
        return table
    query, what = f"FROM ({data.query.rstrip(' ;')}\n)", f"The query on {table.path}"
    refuse_table_functions(query, what)
    rows = evaluate(f"WITH observed AS MATERIALIZED (FROM rows) {query}", table.typed(), what)
    return UserTable(table.path, Loaded(rows, table.loaded.about), table.mapping, table.flag)


def _binned_rows(table: UserTable, axes: list[Axis], bands: list[str]) -> Columns:
    """From a table that has counts in the column `observed` or `count`, and its bins as `jjcat count` writes them."""
    table.check_mapping(bands, [axis.name for axis in axes])
    name = "observed" if table.has("observed") else "count"
    rows = {"observed": table.numbers([name])[name]}
    if (rows["observed"] < 0).any():
        raise JjcatError(f"{table.path} has negative counts, down to {rows['observed'].min():g}; leave those rows out.")
    if len(fractions := rows["observed"][rows["observed"] % 1 != 0]):
        warn(f"{table.path} has counts such as {fractions[0]:g}. The likelihood is that of whole numbers of stars.")
    for axis in axes:
        if axis is _POINTING:
            rows |= table.numbers(["l", "b", "area_deg2"])
            rows[axis.name] = np.unique(np.column_stack([rows["l"], rows["b"]]), axis=0, return_inverse=True)[1].ravel()
        elif axis.step:
            rows |= table.numbers([f"{axis.name}_min", f"{axis.name}_max"])
            rows[axis.name] = (rows[f"{axis.name}_min"] + rows[f"{axis.name}_max"]) / 2
        else:
            rows[axis.name] = (
                table.text(axis.name) if axis.name == "component" else table.numbers([axis.name])[axis.name]
            )
    if any(axis.name in HEALPIX for axis in axes):
        rows |= {name: rows[name].astype(np.int64) for name in set(rows) & set(HEALPIX)}
    table.report()
    return rows


def _edge_numbers(axis: Axis, values: FloatArray, path: Path) -> IntArray:
    nearest = np.searchsorted(axis.centres, values)
    if (missed := np.abs(axis.edges[nearest] - values) > 1e-4 * axis.step).any():
        raise JjcatError(
            f"{path} has a bin that ends at {axis.name} = {values[missed][0]:g}, which is no edge of {axis.text}."
        )
    return np.asarray(nearest)


class Observations:
    """A row may span several bins of an axis. `rows` has the bins and `observed`."""

    def __init__(self, name: str, data: Data, table: UserTable, source: Source, folder: Path) -> None:
        self.name, self.data, self._path, asked = name, data, table.path, parse_axes(data.by)
        self._recounter = Recounter(source, parse_selection(data.selection, folder), asked)
        is_binned = table.has("observed") or table.has("count")
        has_pointings = is_binned and table.has("area_deg2") and not any(map(is_direction, asked))
        self.axes = [*asked, _POINTING] if has_pointings else asked
        self.rows = (
            _binned_rows(table, self.axes, source.galaxy.bands)
            if is_binned
            else observed_counts(table, self._recounter.survey, asked)
        )
        if not self.rows["observed"].any():
            raise JjcatError(f"{table.path} has no stars in the selection and the bins.")
        self._values = {axis.name: np.unique(self.rows[axis.name]) for axis in self.axes if not axis.step}
        self._shape = [axis.bins or len(self._values[axis.name]) for axis in self.axes]
        check_cells(np.prod(self._shape, dtype=float))
        self._row, self._cell = self._cells()
        if len(np.unique(self._cell)) < len(self._cell):
            raise JjcatError(f"{table.path} has rows for the same bin. Name the axis that parts them in `by`.")
        self._spaces = self._own_spaces()

    @property
    def is_drawn(self) -> bool:
        return self._recounter.plan is None

    @property
    def r_range_kpc(self) -> tuple[float, float]:
        return self._recounter.survey.r_range_kpc

    def _cells(self) -> tuple[IntArray, IntArray]:
        """Each pair of a row and a cell of the grid that it covers."""
        row, cell = np.arange(len(self.rows["observed"])), np.zeros(len(self.rows["observed"]), np.int64)
        for axis, size in zip(self.axes, self._shape):
            if axis.step:
                first, end = (
                    _edge_numbers(axis, self.rows[f"{axis.name}_{side}"], self._path) for side in ("min", "max")
                )
            else:
                end = 1 + (first := np.searchsorted(self._values[axis.name], self.rows[axis.name]))
            pair, nth = expand(np.maximum(end - first, 0)[row])
            row, cell = row[pair], cell[pair] * size + first[row[pair]] + nth
        return row, cell

    def _rays(self) -> Rays | None:
        """Only where there are observations."""
        survey, plan = self._recounter.survey, self._recounter.plan
        if _POINTING in self.axes:
            if not plan or survey.local_limits or plan.sky_axes:
                raise JjcatError(
                    f"The pointings of {self._path} take a selection that is integrated, not drawn, with the same "
                    "limits everywhere."
                )
            pointing, first = np.unique(self.rows[_POINTING.name], return_index=True)
            sky, area_sr = (
                Sky.at(self.rows["l"][first], self.rows["b"][first]),
                np.radians(np.radians(self.rows["area_deg2"])),
            )
            if (area_sr <= 0).any() or not np.allclose(area_sr, area_sr[first][self.rows[_POINTING.name]]):
                raise JjcatError(f"{self._path}: each direction needs one area_deg2, above 0.")
            area_sr = area_sr[first] * survey.footprint.weight(sky)
            return Rays.towards(sky, area_sr, pointing, {_POINTING.name: pointing})
        if not plan or not (names := set(self._values) & set(HEALPIX)):
            return None
        seen = [Coverage.of_pixels(self._values[name], HEALPIX[name]) for name in names]
        return replace(plan, survey=replace(survey, footprint=Intersection((*survey.footprint.parts, *seen)))).rays()

    def _own_spaces(self) -> dict[bool, Space | None]:
        """By whether it is rough."""
        rays, plan = self._rays(), self._recounter.plan
        if not (rays and plan):
            return {False: None, True: None}
        few = rays.thinned(len(rays.sky) // _ROUGH_RAYS + 1)
        return {False: plan.along(rays).kept(), True: plan.along(few, thicker=3).kept()}

    def _in_rows(self, sums: Sums) -> FloatArray:
        cell, inside = np.zeros(len(sums.sums), np.int64), np.ones(len(sums.sums), bool)
        for axis, size in zip(self.axes, self._shape):
            values = sums.rows[axis.name]
            if axis.step:
                index = axis.index(values)
            else:
                known, values = self._values[axis.name], values.astype(str) if values.dtype.kind in "SO" else values
                index = np.where(np.isin(values, known), np.searchsorted(known, values), -1)
            cell, inside = cell * size + index, inside & (index >= 0)
        by_cell = np.bincount(cell[inside], sums.sums[inside, 0], int(np.prod(self._shape)))
        return np.bincount(self._row, by_cell[self._cell], len(self.rows["observed"])).astype(float)

    def expected(self, source: Source, roughly: bool = False) -> FloatArray:
        """The model's counts in each row. Rough ones come from fewer sight lines, and are good only for ratios."""
        return self._in_rows(self._recounter.sums(source, self._spaces[roughly]))

    def check_reach(self, expected: FloatArray) -> None:
        """A few stars may lie where the model has too few to count, as a pair of white dwarfs does."""
        observed = self.rows["observed"]
        if len(rows := np.flatnonzero((expected <= 0) & (observed > 0))):
            where = ", ".join(f"{axis.name} = {self.rows[axis.name][rows[0]]}" for axis in self.axes)
            problem = (
                f"{self._path} has {observed[rows].sum():g} stars in {len(rows)} bins that the model cannot reach "
                f"under this selection, the first at {where or 'its only row'}."
            )
            if observed[rows].sum() > _MOST_UNREACHED * observed.sum():
                raise JjcatError(f"{problem} Widen the selection, or leave those bins out.")
            warn(f"{problem} While it has none there, they do not move the fit.")
