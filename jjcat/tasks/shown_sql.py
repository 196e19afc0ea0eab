"""SQL that asks the same as a count or a profile, as --show-sql prints it and `jjcat sql` runs it."""

import math
from collections.abc import Iterator, Mapping, Sequence

from jjcat.errors import JjcatError
from jjcat.sql.connections import expression, quote_name, quote_text
from jjcat.store.database import Database
from jjcat.survey.axes import ANGLES, Axis
from jjcat.survey.expressions import Expression, columns_of
from jjcat.survey.question import Question, Weight
from jjcat.survey.survey import Survey


def _binned(axis: Axis, sql: str) -> tuple[str, str]:
    """Return SQL for the centre of a value's bin, and for the condition that it lies in any bin."""
    offset = f"({sql}::DOUBLE {'+' if axis.low < 0 else '-'} {abs(axis.low)!r})"
    offset = f"fmod({offset}, 360)" if axis.name in ANGLES else offset
    centre = f"{axis.low!r} + {axis.step!r} * (floor({offset} / {axis.step!r}) + 0.5)"
    last_centre, width = float(axis.centres[-1]), round(axis.high - axis.low, 12)
    return f"round(least({centre}, {last_centre!r}), 12)", f"{offset} BETWEEN 0 AND {width!r}"


def _grouped(axes: Mapping[Axis, str], totals: Mapping[str, str], source: str, conditions: Sequence[str]) -> str:
    """Return a query for the totals, by name, in each bin of the axes."""
    bins = {axis: _binned(axis, sql) for axis, sql in axes.items() if axis.step}
    labels = {axis.name: bins[axis][0] if axis.step else sql for axis, sql in axes.items()}
    columns = [f"{sql} AS {quote_name(name)}" for name, sql in (labels | dict(totals)).items()]
    conditions = [*conditions, *(is_inside for _, is_inside in bins.values())]
    lines = ["SELECT " + ",\n    ".join(columns), f"FROM {source}"]
    lines += ["WHERE " + "\n    AND ".join(conditions)] if conditions else []
    return "\n".join([*lines, "GROUP BY ALL", "ORDER BY ALL"] if axes else lines)


def _ranges(survey: Survey) -> Iterator[tuple[str, str]]:
    """Yield each quantity that the selection limits, with SQL for one end of its range."""
    ranges = [(cut.quantity, (cut.low, cut.high)) for cut in survey.cuts]
    for quantity, ends in (*ranges, *(one for one in survey.volume.ranges if one[0] not in ANGLES)):
        for sign, end in zip((">=", "<"), ends):
            if math.isfinite(end):
                yield quantity, f"{quantity.replace('-', ' - ')} {sign} {float(end)!r}"


def sql_on_mock(survey: Survey, question: Question, total: str, mean: str | None) -> str | None:
    """Return the query that gives a count's table from a mock of its selection, or None if a mock lacks its axes."""

    def is_of_mock(one: Expression) -> bool:
        return not one.stored and one.is_of(survey.available_columns)

    if not all(map(is_of_mock, question.expressions)):
        return None
    conditions, ranges = list(filter(is_of_mock, survey.conditions)), list(_ranges(survey))
    weight = question.weight.sql if question.weight else "1"
    totals = {total: f"sum({weight})" if question.weight else "count(*)"}
    totals |= {f"mean_{mean}": f"weighted_avg({one.sql}::DOUBLE, {weight})" for one in question.means}
    read = columns_of([*conditions, *question.expressions]).union(*(name.split("-") for name, _ in ranges))
    further = sorted(read.difference(survey.default_columns()))
    columns = f" and --columns default,{','.join(further)}" if further else ""
    axes = {axis: value.sql for axis, value in question.axes.items()}
    query = _grouped(axes, totals, "stars", [*(one.sql[1:-1] for one in conditions), *(sql for _, sql in ranges)])
    return f"-- Run this on a mock, which `jjcat sample` draws with the same selection{columns}.\n{query}"


def sql_on_assemblies(
    database: Database, survey: Survey, annuli: str, axes: Sequence[Axis], weight: Weight, mean: Axis | None
) -> str | None:
    """Return the query for a profile's stars in the stored rows of these `annuli`, or None if those lack a column."""
    selection = survey.selection
    conditions = [annuli, *(expression(text, "--where") for text in selection.where)]
    conditions += [f"component IN ({', '.join(map(quote_text, names))})" for names in selection.component]
    per_pc2 = f"n_pc2 * {weight.of_one_star}"
    totals = {weight.per_pc2: f"sum({per_pc2})"}
    totals |= {f"mean_{mean.name}": f"weighted_avg({mean.sql}::DOUBLE, {per_pc2})"} if mean else {}
    named = [name for name in selection.stars if name != "all"]
    by = {axis: axis.sql for axis in (Axis("r_kpc", "r_kpc"), *axes)}
    query = _grouped(by, totals, quote_name(named[-1]) if named else "assemblies", conditions)
    try:
        database.fetch(f"DESCRIBE {query}")
    except JjcatError:
        return None
    return f"-- Run this on the model. It adds up the profile's stars in each annulus, over all heights.\n{query}"
