"""Read the table of a data block: stars, counts in bins, or measured values in bins."""

from collections.abc import Mapping

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.fitting.pointings import POINTING
from jjcat.numerics.arrays import Columns
from jjcat.sql.connections import evaluate, refuse_table_functions, told_apart
from jjcat.survey.axes import Axis
from jjcat.survey.observables import HEALPIX
from jjcat.tables.loaded import Loaded
from jjcat.tables.read import UserTable, read_table


def read_observed(file: str, query: str | None, columns: Mapping[str, str]) -> UserTable:
    table = read_table(file, columns, "`columns`")
    if not query:
        return table
    query, what = f"FROM ({query.rstrip(' ;')}\n)", f"The query on {table.path}"
    refuse_table_functions(query, what)
    typed = dict(zip(told_apart(list(table.columns), table.path), table.typed().values()))
    rows = evaluate(f"WITH observed AS MATERIALIZED (FROM rows) {query}", typed, what)
    return UserTable(table.path, Loaded(rows, table.loaded.about), table.mapping, table.flag)


def is_binned(table: UserTable) -> bool:
    return table.has("observed") or table.has("count")


def _counts(table: UserTable) -> Columns:
    name = "observed" if table.has("observed") else "count"
    counts = table.numbers([name])[name]
    if (counts < 0).any():
        raise JjcatError(f"{table.path} has negative counts, down to {counts.min():g}; leave those rows out.")
    if len(fractions := counts[counts % 1 != 0]):
        warn(f"{table.path} has counts such as {fractions[0]:g}. The likelihood is that of whole numbers of stars.")
    return {"observed": counts}


def _measurements(table: UserTable) -> Columns:
    rows = table.numbers(["observed", "observed_error"])
    if (is_wrong := rows["observed_error"] <= 0).any():
        raise JjcatError(
            f"{table.path}: observed_error is {rows['observed_error'][is_wrong][0]:g} in row {is_wrong.argmax() + 1}, "
            "and an error must be positive."
        )
    return rows


def binned_rows(table: UserTable, axes: list[Axis], bands: list[str], is_measured: bool) -> Columns:
    """Read the bins and the values of a table that names its bins as `jjcat count` does."""
    table.check_mapping(bands, [*(axis.name for axis in axes), "observed", "observed_error"])
    rows = _measurements(table) if is_measured else _counts(table)
    for axis in axes:
        if axis is POINTING:
            rows |= table.numbers(["l", "b", "area_deg2"])
            rows[axis.name] = np.unique(np.column_stack([rows["l"], rows["b"]]), axis=0, return_inverse=True)[1].ravel()
        elif axis.step:
            rows |= table.numbers([f"{axis.name}_min", f"{axis.name}_max"])
            rows[axis.name] = (rows[f"{axis.name}_min"] + rows[f"{axis.name}_max"]) / 2
        elif axis.name == "component":
            rows[axis.name] = table.text(axis.name)
        else:
            rows |= table.numbers([axis.name])
    table.report()
    return rows | {name: rows[name].astype(np.int64) for name in set(rows) & set(HEALPIX)}
