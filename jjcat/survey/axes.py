"""The axes of a result: an expression, alone or in even bins."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jjcat.columns import meaning
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, distinct
from jjcat.sql.connections import expression

MAX_CELLS = 2_000_000
_SLACK = 1e-9  # of a bin, so that 0.3 falls into the bin that starts at 3 x 0.1
ANGLES = ("l", "ra", "phi_deg")
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"


@dataclass(frozen=True)
class Axis:
    """Without a step, each value of the expression is a bin."""

    name: str
    sql: str
    low: float = 0.0
    high: float = 0.0
    step: float = 0.0

    @property
    def bins(self) -> int:
        return math.ceil((self.high - self.low) / self.step - _SLACK) if self.step else 0

    @property
    def edges(self) -> FloatArray:
        return np.round(np.append(self.low + self.step * np.arange(self.bins), self.high), 12)

    @property
    def centres(self) -> FloatArray:
        return np.round((self.edges[:-1] + self.edges[1:]) / 2, 12)

    @property
    def text(self) -> str:
        return f"{self.name}:{self.low!r}:{self.high!r}:{self.step!r}" if self.step else self.name

    def index(self, values: Any) -> IntArray:
        """The bin of each value; -1 outside. The last bin includes its upper edge, where the 13 Gyr old halo lies."""
        offset = np.ma.filled(np.ma.asarray(values).astype(float), np.nan) - self.low
        offset = offset % 360 if self.name in ANGLES else offset
        position = offset / self.step + _SLACK
        inside = (position >= 0) & (offset <= self.high - self.low)
        return np.where(inside, np.minimum(position, self.bins - 1), -1).astype(np.intp)


FIELD = Axis("field", "field")
FIELD_ROW = Axis("field_row", "field_row")  # the axis of --each-field


def parse_axis(given: Any) -> Axis:
    """EXPR, EXPR:LO:HI:STEP, or those four as a tuple."""
    if not isinstance(given, str):
        unit = getattr(meaning(str(given[0]), []), "unit", "")
        given = ":".join(str(part.to_value(unit or None) if hasattr(part, "to_value") else part) for part in given)
    match = re.fullmatch(rf"(.+?):{_NUMBER}:{_NUMBER}:{_NUMBER}", given, re.DOTALL)
    if not match and re.search(r"(?<!:):[-+\d.,\s:]*$", given):
        raise JjcatError(f"--by {given}: write bins as EXPR:LO:HI:STEP, with all three numbers.")
    name = (match[1] if match else given).strip()
    name = name.lower() if name.isidentifier() else name
    name = "abs_z_pc" if name.replace(" ", "").lower() == "abs(z_pc)" else name
    sql = expression(name, "--by")
    sql = name if name.isidentifier() else sql
    if not match:
        return Axis(name, sql)
    low, high, step = map(float, match.groups()[1:])
    if not (-math.inf < low < high < math.inf and 0 < step < math.inf):
        raise JjcatError(f"--by {given}: LO must lie below HI, and STEP above 0.")
    if name in ANGLES and high - low > 360:
        raise JjcatError(f"--by {given}: the range is wider than the full circle.")
    return Axis(name, sql, low, high, step)


def parse_axes(by: Any) -> list[Axis]:
    is_one = isinstance(by, str) or (isinstance(by, tuple) and len(by) == 4 and not isinstance(by[1], str | tuple))
    axes = [parse_axis(one) for one in ([by] if is_one else by or [])]
    if len({axis.name for axis in axes}) < len(axes):
        raise JjcatError("--by names the same axis twice; give each once.")
    check_cells(math.prod((axis.high - axis.low) / axis.step for axis in axes if axis.step))
    return axes


def check_cells(cells: float) -> None:
    if cells > MAX_CELLS:
        raise JjcatError(f"--by asks for {cells:.3g} cells, and the limit is {MAX_CELLS:,}; take wider bins or pixels.")


def distinct_rows(columns: Sequence[Any], rows: int) -> tuple[IntArray, IntArray]:
    """One row for each combination of values, in sorted order, and each row's combination."""
    code: IntArray = np.zeros(rows, np.int64)
    for column in columns:
        known = np.ma.filled(column, "" if column.dtype.kind in "OSU" else 0)
        values, which = distinct(known.astype(str) if known.dtype == object else known)
        code = code * (len(values) + 1) + np.where(np.ma.getmaskarray(column), len(values), which)
        if code.max(initial=0) > 2**31:
            code = distinct(code)[1]
    codes, combination = distinct(code)
    first = np.full(len(codes), rows)
    np.minimum.at(first, combination, np.arange(rows))
    return first, combination


def _decoded(values: Any) -> Any:
    text = np.char.decode(np.ma.getdata(values), "utf-8")
    return np.ma.masked_array(text, values.mask) if np.ma.is_masked(values) else text


def lay_out(axes: Sequence[Axis], rows: Columns, size: int, with_empty: bool = True) -> tuple[Columns, IntArray]:
    """Every bin of each binned axis, for each combination of the others that occurs; and each row's cell among them.

    Rows outside the bins get the cell after the last.
    """
    plain = [axis for axis in axes if not axis.step]
    binned = [axis for axis in axes if axis.step]
    first, cell = distinct_rows([rows[axis.name] for axis in plain], size)
    shape = (len(first) if plain else 1, *(axis.bins for axis in binned))
    check_cells(math.prod(shape))
    inside = np.ones(size, bool)
    for axis in binned:
        index = axis.index(rows[axis.name])
        cell, inside = cell * axis.bins + index, inside & (index >= 0)
    cells = np.arange(math.prod(shape)) if with_empty else np.unique(cell[inside])
    combination, *indices = np.unravel_index(cells, shape) if len(cells) else [cells] * len(shape)
    table: Columns = {}
    for axis in axes:
        if axis.step:
            index = indices[binned.index(axis)]
            table[axis.name] = axis.centres[index]
            table[f"{axis.name}_min"], table[f"{axis.name}_max"] = axis.edges[index], axis.edges[index + 1]
        else:
            values = rows[axis.name][first[combination]]
            table[axis.name] = _decoded(values) if values.dtype.kind == "S" else values
    return table, np.where(inside, cell if with_empty else np.searchsorted(cells, cell), len(cells))


def add_up(table: Columns, cell: IntArray, values: Any) -> FloatArray:
    cells = len(next(iter(table.values()))) if table else 1
    return np.bincount(cell, np.ma.filled(values, 0), cells + 1)[:cells].astype(float)


def tabulate(axes: Sequence[Axis], rows: Columns, sums: Sequence[str], with_empty: bool = True) -> Columns:
    """Add rows up on the axes."""
    table, cell = lay_out(axes, rows, len(rows[sums[0]]), with_empty or not axes)
    return table | {name: add_up(table, cell, rows[name]) for name in sums}


def colour_bands(axis: Axis, bands: list[str]) -> list[str]:
    parts = [part.strip() for part in axis.name.lower().split("-")]
    return parts if len(parts) == 2 and set(parts) <= set(bands) else []
