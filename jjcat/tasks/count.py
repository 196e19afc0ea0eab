"""Expected numbers and means: by integration where that can be done, and else by drawing stars."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jjcat.arrays import Columns, FloatArray
from jjcat.columns import Meaning, meaning
from jjcat.errors import JjcatError, warn
from jjcat.predict.axes import Axis, add_up, lay_out, parse_axis
from jjcat.predict.counts import plan
from jjcat.predict.question import Question, Sums, choose_weight
from jjcat.store.database import Database
from jjcat.survey.expressions import Resolver
from jjcat.survey.limits import Cut
from jjcat.survey.options import Selection, describe
from jjcat.survey.survey import Source, Survey, prepare, report_reach
from jjcat.tables.result import Result
from jjcat.tasks.shown_sql import shown_sql

_MOST_WORK = 4e10  # beyond this, drawing stars is quicker


def answer(survey: Survey, question: Question, resolver: Resolver) -> Sums:
    planned = plan(survey, question, resolver)
    integral = planned.integral(survey) if planned else None
    if integral and not (integral.magnitudes.bands and integral.work > _MOST_WORK):
        return integral.sums()
    from jjcat.mock.estimate import estimate
    from jjcat.mock.sampler import Sampler

    # No star beyond a magnitude axis need be drawn.
    faint_ends = [
        Cut(axis.name, -np.inf, axis.high) for axis in question.axes if axis.step and axis.name in survey.galaxy.bands
    ]
    known = [cut for cut in faint_ends if not survey.dust or survey.galaxy.extinction.covers(cut.quantity)]
    return estimate(Sampler(replace(survey, cuts=(*survey.cuts, *known))), question)


def mean_meaning(of: Axis, bands: list[str], names: Collection[str]) -> dict[str, Meaning]:
    """Of those among the names that hold the mean or its error."""
    known = meaning(of.name, bands) or Meaning("", "", of.name)
    ucd = known.ucd.removesuffix(";meta.main")
    meanings = {
        f"mean_{of.name}": Meaning(known.unit, f"{ucd};stat.mean" if ucd else "", f"Mean: {known.description}"),
        f"mean_{of.name}_error": Meaning(known.unit, "stat.error", f"Standard error of the mean: {known.description}"),
    }
    return {name: found for name, found in meanings.items() if name in names}


def tabulated(axes: Sequence[Axis], sums: Sums, total: str, mean: str | None = None) -> Columns:
    """Every bin with its total and its mean; for stars that were drawn, with their errors."""
    table, cell = lay_out(axes, sums.rows, len(sums.sums))
    bins = dict(table)

    def added(values: FloatArray) -> FloatArray:
        return add_up(bins, cell, values)

    table[total] = added(sums.sums[:, 0])
    if sums.products is not None:
        table[f"{total}_error"] = np.sqrt(added(sums.products[:, 0, 0]))
    if mean:
        known = added(sums.sums[:, 2])
        known[known <= 0] = np.nan
        table[f"mean_{mean}"] = value = added(sums.sums[:, 1]) / known
        if sums.products is not None:
            squares, crossed, weights = (added(sums.products[:, i, j]) for i, j in ((1, 1), (1, 2), (2, 2)))
            table[f"mean_{mean}_error"] = (
                np.sqrt(np.maximum(squares - 2 * value * crossed + value**2 * weights, 0)) / known
            )
    return table


def count(
    database: Database, selection: Selection, axes: Sequence[Axis] = (), weight: str = "number", mean: str | None = None
) -> Result:
    return count_survey(database, prepare(Source.read(database), selection), axes, weight, mean)


def count_survey(
    database: Database, survey: Survey, axes: Sequence[Axis], weight: str = "number", mean: str | None = None
) -> Result:
    """For callers that have already read the selection's files."""
    counted, of = choose_weight(weight, database.bands), parse_axis(mean) if mean else None
    if counted.total in {axis.name for axis in axes}:
        raise JjcatError(f"--by cannot take '{counted.total}', which is the result itself.")
    resolver = Source.read(database).resolver(survey.selection)
    question = Question.of(resolver, axes, counted, [of.sql] if of else [])
    sums = answer(survey, question, resolver)
    table = tabulated(axes, sums, counted.total, of.name if of else None)
    shares = report_reach(table[counted.total].sum(), sums.extrapolated, sums.inner)
    if any(axis.name == "r_kpc" and not axis.step for axis in axes):
        warn(
            "Without bins, r_kpc is each star's annulus, and the edge ones hold all stars beyond. Try --by "
            "r_kpc:4:14:1."
        )
    asked: dict[str, Any] = {"by": [axis.text for axis in axes], "weight": weight}
    sql = shown_sql(survey, asked | {"mean": mean}, question)
    meta = {"selection": describe(survey.selection)} | asked | shares | {"sql": sql} | database.provenance()
    result = Result.described(table, database.bands, meta)
    return replace(result, meanings=result.meanings | (mean_meaning(of, database.bands, table) if of else {}))
