"""Bin observed stars and the model on the same axes, under the same selection."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from jjcat.arrays import BoolArray, Columns
from jjcat.errors import JjcatError, warn
from jjcat.predict.axes import Axis, tabulate
from jjcat.sql import evaluate, names_in
from jjcat.store.database import Database
from jjcat.survey.expressions import columns_of
from jjcat.survey.observed import Observed
from jjcat.survey.options import Selection
from jjcat.survey.survey import Source, Survey, prepare
from jjcat.survey.volume import Volume
from jjcat.tables.read import UserTable
from jjcat.tables.result import Result
from jjcat.tasks.count import count_survey


def _evaluated(sql: str, columns: Columns, option: str) -> Any:
    return evaluate(f"SELECT {sql} AS value FROM rows", columns, option)["value"]


def _passes_stars(observed: Observed, survey: Survey, unapplied: list[str]) -> BoolArray:
    passes = np.ones(len(observed), bool)
    if "component" in survey.selection and observed.table.has("component"):
        passes &= np.isin(np.char.lower(observed.table.text("component")), list(survey.component_names))
    elif "component" in survey.selection:
        unapplied.append("--component")
    # An option applies whole or not at all: half of a named selection would be another one.
    for option in dict.fromkeys(condition.option for condition in survey.conditions if condition.option != "--color"):
        conditions = [condition for condition in survey.conditions if condition.option == option]
        for together in [[one] for one in conditions] if option == "--where" else [conditions]:
            names = columns_of(together)
            columns = None if any(one.stored for one in together) else observed.columns(names)
            if columns:
                passes &= np.ma.filled(_evaluated(" AND ".join(one.sql for one in together), columns, option), False)
            else:
                unapplied.append(option)
    return passes


def _passes_survey(observed: Observed, survey: Survey, unapplied: list[str]) -> BoolArray:
    passes = np.ones(len(observed), bool)
    for name, ends in survey.volume.ranges:
        if columns := observed.columns([name]):
            passes &= Volume(((name, ends),), ()).contains(SimpleNamespace(**columns))
        else:
            unapplied.append(f"the range in {name}")
    if survey.footprint.parts and observed.columns(["l", "b"]):
        passes &= survey.footprint.weight(observed.sky) > 0
    elif survey.footprint.parts:
        unapplied.append("the part of the sky")
    for cut in (*survey.cuts, *survey.intrinsic_colours):
        if columns := observed.columns([cut.quantity]):
            passes &= cut.contains(columns[cut.quantity])
        else:
            unapplied.append(f"the range in {cut.quantity}")
    for limit in survey.local_limits:
        if columns := observed.columns(["l", "b", *limit.columns]):
            passes &= limit.chance(observed.sky, columns) > 0
        else:
            unapplied.append("the limits that vary over the sky")
    return passes


def _axis_values(observed: Observed, axis: Axis, of_model: set[str]) -> Columns:
    if not axis.step:
        raise JjcatError(f"--by {axis.name}: a comparison needs bins; write {axis.name}:LO:HI:STEP.")
    if found := observed.columns([axis.name]):
        return found
    columns = observed.required(sorted(names_in(axis.sql) & of_model or {axis.name}))
    return {axis.name: _evaluated(f"{axis.sql}::DOUBLE", columns, "--by")}


def compare(
    database: Database, table: UserTable, selection: Selection, axes: Sequence[Axis], assumed: Sequence[str] = ()
) -> Result:
    """`assumed` names the options that the table may pass without a word."""
    survey, unapplied = prepare(Source.read(database), selection), list[str]()
    observed, rows = Observed(table, survey.galaxy.frame), Columns()
    for axis in axes:
        rows |= _axis_values(observed, axis, set(survey.available_columns))
    passes = _passes_stars(observed, survey, unapplied) & _passes_survey(observed, survey, unapplied)
    if unsaid := [option for option in dict.fromkeys(unapplied) if option not in assumed]:
        warn(f"{table.path} has no columns to test {', '.join(unsaid)}; all its stars are taken to pass.")
    rows["observed"] = passes & observed.complete_rows()
    result = count_survey(database, survey, axes)
    seen, expected = tabulate(axes, rows, ["observed"])["observed"], result.columns["count"]
    if not seen.any():
        warn(f"No star of {table.path} lies in the selection and the bins. Are its units the stated ones?")
    defined = np.where(expected > 0, expected, np.nan)
    columns = result.columns | {
        "observed": seen.astype(np.int64),
        "ratio": seen / defined,
        "residual": (seen - expected) / np.sqrt(defined),
    }
    return Result.described(
        columns, database.bands, result.meta | {"axes": [axis.name for axis in axes], "table": table.path.name}
    )
