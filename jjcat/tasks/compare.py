"""Bin observed stars and the model on the same axes, under the same selection."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.integrator.areas import sky_areas
from jjcat.integrator.directions import is_direction
from jjcat.numerics.arrays import BoolArray, Columns, IntArray, concatenate, take
from jjcat.sky import healpix
from jjcat.sql.connections import evaluate, names_in
from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS
from jjcat.store.database import Database
from jjcat.survey.axes import Axis, tabulate
from jjcat.survey.conditions import IMPLIED
from jjcat.survey.expressions import columns_of, in_turn
from jjcat.survey.observables import HEALPIX
from jjcat.survey.observed import Observed
from jjcat.survey.options import Selection
from jjcat.survey.preparing import Source, check_band, prepare
from jjcat.survey.survey import Survey
from jjcat.survey.volume import Volume
from jjcat.tables.read import UserTable
from jjcat.tables.result import Result
from jjcat.tasks.count import count_survey


def _evaluated(sql: str, columns: Columns, option: str, passes: BoolArray) -> Any:
    """Null for the rows that have already failed, on which it may not be able to run."""
    query = f"SELECT CASE WHEN _passes THEN {sql} END AS value FROM rows"
    return evaluate(query, columns | {"_passes": passes}, option)["value"]


def _passes_stars(observed: Observed, survey: Survey, unapplied: list[str], passes: BoolArray) -> BoolArray:
    passes = passes.copy()
    if survey.selection.component and observed.table.has("component"):
        passes &= np.isin(np.char.lower(observed.table.text("component")), list(survey.component_names))
    elif survey.selection.component:
        unapplied.append("--component")
    # An option applies whole or not at all: half of a named selection would be another one.
    for option in dict.fromkeys(one.option for one in survey.conditions if one.option not in ("--color", IMPLIED)):
        conditions = [condition for condition in survey.conditions if condition.option == option]
        for together in [[one] for one in conditions] if option == "--where" else [conditions]:
            names = columns_of(together)
            columns = None if any(one.stored for one in together) else observed.columns(names)
            if columns:
                passes &= np.ma.filled(_evaluated(in_turn(together).sql, columns, option, passes), False)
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


def _axis_values(observed: Observed, axis: Axis, of_model: set[str], passes: BoolArray) -> Columns:
    if axis.name in HEALPIX and not axis.step:
        if observed.table.has(axis.name):
            return {axis.name: np.nan_to_num(observed.required([axis.name])[axis.name], nan=-1).astype(np.int64)}
        observed.required(["l", "b"])
        return {axis.name: healpix.pixels_of(observed.sky, *HEALPIX[axis.name])}
    if not axis.step:
        raise JjcatError(f"--by {axis.name}: a comparison needs bins; write {axis.name}:LO:HI:STEP.")
    if found := observed.columns([axis.name]):
        return found
    columns = observed.required(sorted(names_in(axis.sql) & of_model or {axis.name}))
    return {axis.name: _evaluated(f"{axis.sql}::DOUBLE", columns, "--by", passes)}


def _observed_rows(
    table: UserTable, survey: Survey, axes: Sequence[Axis], assumed: Sequence[str], counts: str | None
) -> Columns:
    """Each selected `row`, its value on each axis, and under `observed` the stars that it adds."""
    table.check_mapping(
        [*survey.galaxy.bands, *MAGNITUDE_SYSTEMS], [*(axis.name for axis in axes), *filter(None, [counts])]
    )
    observed, rows, unapplied = Observed(table, survey.galaxy.frame, survey), Columns(), list[str]()
    rows["row"] = np.arange(len(observed))
    passes = np.ones(len(observed), bool)
    if not counts:
        passes = _passes_stars(observed, survey, unapplied, _passes_survey(observed, survey, unapplied))
    for axis in axes:
        rows |= _axis_values(observed, axis, set(survey.available_columns), passes)
    if counts:  # of stars that have passed the selection
        rows["observed"] = observed.required([counts.lower()])[counts.lower()]
        if (rows["observed"] < 0).any():
            raise JjcatError(f"{table.path} has negative counts in {counts}; leave those rows out.")
        table.report()
        return take(rows, observed.complete_rows())
    table.report()
    if unsaid := [option for option in dict.fromkeys(unapplied) if option not in assumed]:
        warn(f"{table.path} has no columns to test {', '.join(unsaid)}; all its stars are taken to pass.")
    return take(rows | {"observed": np.ones(len(observed))}, passes & observed.complete_rows())


def _on_bins(axes: Sequence[Axis], observed: Columns, others: Columns) -> Columns:
    """With the pixels that `others` has too."""
    size = len(next(iter(others.values()), ()))
    rows = {axis.name: np.append(observed[axis.name], others[axis.name]) for axis in axes}
    return tabulate(axes, rows | {"observed": np.append(observed["observed"], np.zeros(size))}, ["observed"])


def observed_counts(table: UserTable, survey: Survey, axes: Sequence[Axis]) -> tuple[Columns, IntArray]:
    """A table of stars in bins, over all the pixels of the footprint; and its rows that the selection takes."""
    pixels = [axis for axis in axes if is_direction(axis) and not axis.step]
    labels = sky_areas(survey, pixels)[0] if pixels else {}
    size = len(next(iter(labels.values()), ()))
    others = {axis.name: np.full(size, axis.low) for axis in axes} | labels
    selected = _observed_rows(table, survey, axes, (), None)
    return _on_bins(axes, selected, others), selected["row"]


def compare(
    database: Database,
    table: UserTable,
    selection: Selection,
    axes: Sequence[Axis],
    assumed: Sequence[str] = (),
    counts: str | None = None,
) -> Result:
    """`assumed` names the options that the table may pass without a word. With `counts`, a row is so many stars, and
    only the pixels that the table lists are compared.
    """
    survey = prepare(Source.read(database), selection)
    for name in (name for axis in axes for name in names_in(axis.sql) & set(MAGNITUDE_SYSTEMS)):
        check_band(survey.galaxy, name, has_dust=False)
    observed = _observed_rows(table, survey, axes, assumed, counts)
    result = count_survey(database, survey, axes, needs_dust=True)  # for the observed stars' absolute magnitudes
    model, names = result.columns, [axis.name for axis in axes]
    if counts and (pixels := set(names) & set(HEALPIX)):
        model = take(model, np.all([np.isin(model[name], observed[name]) for name in pixels], axis=0))
    seen = _on_bins(axes, observed, {name: model[name] for name in names})["observed"]
    if len(seen) > len(model["count"]):  # stars in pixels where the model has none
        sums = [name for name in ("count", "count_error") if name in model]
        model = tabulate(
            axes,
            concatenate(
                [
                    {name: model[name] for name in (*names, *sums)},
                    observed | dict.fromkeys(sums, 0 * observed["observed"]),
                ]
            ),
            sums,
        )
    if not seen.any():
        warn(f"No star of {table.path} lies in the selection and the bins. Are its units the stated ones?")
    defined = np.where(model["count"] > 0, model["count"], np.nan)
    columns = model | {
        "observed": seen if counts else seen.astype(np.int64),
        "ratio": seen / defined,
        "residual": (seen - model["count"]) / np.sqrt(defined),
    }
    return Result.described(columns, database.bands, result.meta | {"axes": names, "table": table.path.name})
