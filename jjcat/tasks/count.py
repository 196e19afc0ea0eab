"""Expected numbers and means: by integration where that can be done, and else by drawing stars."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jjcat.columns import Meaning, meaning
from jjcat.errors import JjcatError, warn
from jjcat.predict.axes import Axis, parse_axis, tabulate
from jjcat.predict.counts import Sums, integrate
from jjcat.predict.stars import Weight, choose_weight
from jjcat.store.database import Database
from jjcat.survey.options import Selection, describe
from jjcat.survey.survey import Survey, prepare, report_reach
from jjcat.tables.result import Result


def _sums(database: Database, survey: Survey, axes: Sequence[Axis], weights: list[Weight]) -> list[Sums]:
    integrated = [integrate(database, survey, axes, weight) for weight in weights]
    if all(integrated):
        return [sums for sums in integrated if sums]
    from jjcat.mock.estimate import checked_sampler, estimate

    sampler = checked_sampler(database, survey)
    return [estimate(sampler, axes, weight) for weight in weights]


def mean_meaning(of: Axis, bands: list[str]) -> dict[str, Meaning]:
    known = meaning(of.name, bands) or Meaning("", "", of.name)
    ucd = f"{known.ucd.removesuffix(';meta.main')};stat.mean" if known.ucd else ""
    return {f"mean_{of.name}": Meaning(known.unit, ucd, f"Mean: {known.description}")}


def count(
    database: Database, selection: Selection, axes: Sequence[Axis] = (), weight: str = "number", mean: str | None = None
) -> Result:
    return count_survey(database, prepare(database, selection), axes, weight, mean)


def count_survey(
    database: Database, survey: Survey, axes: Sequence[Axis], weight: str = "number", mean: str | None = None
) -> Result:
    """For callers that have already read the selection's files."""
    weights = [choose_weight(weight, database.bands)]
    total, of = weights[0].total, parse_axis(mean) if mean else None
    if of:
        weights += [weights[0].times(f"{of.sql}::DOUBLE"), weights[0].times(f"({of.sql} IS NOT NULL)::DOUBLE")]
    if clash := {axis.name for axis in axes} & {total, "in_extrapolated", "in_inner", "variance"}:
        raise JjcatError(f"--by cannot take '{clash.pop()}', which is the result itself.")
    sums, *moments = _sums(database, survey, axes, weights)
    is_drawn = "variance" in sums.rows
    table = tabulate(axes, sums.rows, [total, "in_extrapolated", "in_inner", *["variance"] * is_drawn])
    shares = report_reach(table[total].sum(), table.pop("in_extrapolated").sum(), table.pop("in_inner").sum())
    if is_drawn:
        table[f"{total}_error"] = np.sqrt(table.pop("variance"))
    elif any(axis.name == "r_kpc" and not axis.step for axis in axes):
        warn(
            "Without bins, r_kpc is each star's annulus, and the edge ones hold all stars beyond. Try --by "
            "r_kpc:4:14:1."
        )
    if of:
        above, below = (tabulate(axes, part.rows, [total])[total] for part in moments)
        table[f"mean_{of.name}"] = np.divide(above, below, out=np.full(len(above), np.nan), where=below > 0)
    meta: dict[str, Any] = {
        "selection": describe(survey.selection),
        "by": [axis.text for axis in axes],
        "weight": weight,
    }
    result = Result.described(table, database.bands, meta | shares | {"sql": sums.query} | database.provenance())
    return replace(result, meanings=result.meanings | (mean_meaning(of, database.bands) if of else {}))
