"""Expected numbers and means: by integration where that can be done, and else by drawing stars."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jjcat.columns import MEANINGS, Meaning, meaning
from jjcat.count.answer import answer, tabulated
from jjcat.errors import JjcatError, warn
from jjcat.integrator.areas import OF_THE_SKY, check_area_is_known, sky_areas
from jjcat.integrator.directions import is_direction
from jjcat.numerics.arrays import Columns, FloatArray, concatenate
from jjcat.sql.connections import names_in
from jjcat.store.database import Database
from jjcat.survey.axes import FIELD, FIELD_ROW, Axis, distinct_rows, parse_axis
from jjcat.survey.expressions import columns_of
from jjcat.survey.observables import GAIA_MEASURED, GALACTIC_MOTIONS
from jjcat.survey.options import Selection
from jjcat.survey.preparing import Source, prepare
from jjcat.survey.question import Question, choose_weight
from jjcat.survey.reach import report_reach
from jjcat.survey.survey import Survey
from jjcat.tables.result import Result
from jjcat.tasks import by_field
from jjcat.tasks.shown_sql import sql_on_mock

_LEAST_DRAWS, _MOST_DRAWS = 10_000, 10_000_000_000


def mean_meaning(of: Axis, bands: list[str], names: Collection[str]) -> dict[str, Meaning]:
    """Of those among the names that hold the mean or its error."""
    known = meaning(of.name, bands) or Meaning("", "", of.name)
    ucd = known.ucd.removesuffix(";meta.main")
    meanings = {
        f"mean_{of.name}": Meaning(known.unit, f"{ucd};stat.mean" if ucd else "", f"Mean: {known.description}"),
        f"mean_{of.name}_error": Meaning(known.unit, "stat.error", f"Standard error of the mean: {known.description}"),
    }
    return {name: found for name, found in meanings.items() if name in names}


def _area_deg2(survey: Survey, axes: Sequence[Axis], table: Columns, size: int) -> FloatArray:
    """Of each row: the part of the footprint that lies in its bin of direction, and that its field got."""
    on_sky = [axis for axis in axes if is_direction(axis) or axis in (FIELD, FIELD_ROW)]
    if unknown := [axis.name for axis in axes if axis not in on_sky and names_in(axis.sql) & OF_THE_SKY]:
        raise JjcatError(
            f"--per-deg2 knows the area of fields and of bins in l, b, ra, dec and healpixN, but not in {unknown[0]}."
        )
    check_area_is_known(survey, "--per-deg2")
    labels, area_sr = sky_areas(survey, on_sky)
    if FIELD in on_sky:
        labels[FIELD.name] = np.char.decode(labels[FIELD.name], "utf-8")
    joined = concatenate([{axis.name: rows[axis.name] for axis in on_sky} for rows in (table, labels)])
    first, cell = distinct_rows(list(joined.values()), size + len(area_sr))
    return np.asarray(np.degrees(np.degrees(np.bincount(cell[size:], area_sr, len(first))))[cell[:size]])


def count(
    database: Database,
    selection: Selection,
    axes: Sequence[Axis] = (),
    weight: str = "number",
    mean: str | None = None,
    per_deg2: bool = False,
    each_field: bool = False,
    draws: float | None = None,
    is_last: bool = False,
) -> Result:
    """Return the table of `jjcat count`. `is_last` says that no further count of this model will follow."""
    if draws is not None and not _LEAST_DRAWS <= draws <= _MOST_DRAWS:
        raise JjcatError(f"--draws takes a number of stars from {_LEAST_DRAWS:,} to {_MOST_DRAWS:,}.")
    if per_deg2 and weight.lower() != "number":
        raise JjcatError("--per-deg2 divides numbers of stars, so it cannot go with --weight.")
    source = Source.read(database)
    if selection.mag:
        source.galaxy.prepare_isochrones()
    survey = prepare(source, selection)
    if each_field:
        survey = by_field.apart(survey)
        axes = [FIELD_ROW, *(axis for axis in axes if axis != FIELD)]
    result = count_survey(database, survey, axes, weight, mean, int(draws) if draws else None, is_last)
    if per_deg2:
        area_deg2 = _area_deg2(survey, axes, result.columns, len(result))
        result.columns["count_per_deg2"] = result.columns["count"] / np.where(area_deg2 > 0, area_deg2, np.nan)
        result.meanings["count_per_deg2"] = MEANINGS["count_per_deg2"]
    return result


def _warn_of_idle(survey: Survey, question: Question, needs_dust: bool) -> None:
    read = columns_of([*survey.conditions, *survey.completeness, *question.expressions])
    if not read & {
        *survey.errors.columns,
        *((*GAIA_MEASURED, *GALACTIC_MOTIONS, "l", "b") if survey.errors.gaia else ()),
    }:
        loses_sources = survey.crowding.drops_lost or survey.imaging.detecting
        for name in ("errors", "depth", "noise") if survey.errors.columns and not loses_sources else ():
            survey.selection.warn_of_no_effect(name, "on a count that reads no observed column")
    of_dust = ["a_v", "ebv", *(f"{prefix}{band}" for prefix in ("", "a_") for band in survey.galaxy.bands)]
    is_dimmed = needs_dust or survey.limits or read & {*of_dust, *survey.errors.columns}
    if survey.selection.dust not in (None, "none") and not is_dimmed:
        survey.selection.warn_of_no_effect("dust", "on a count that reads no apparent magnitude")


def count_survey(
    database: Database,
    survey: Survey,
    axes: Sequence[Axis],
    weight: str = "number",
    mean: str | None = None,
    draws: int | None = None,
    is_last: bool = False,
    needs_dust: bool = False,
) -> Result:
    """Count for a caller that has already read the selection's files, and that itself `needs_dust` or not."""
    counted = choose_weight(weight, survey.galaxy)
    of = parse_axis(mean) if mean else None
    if counted.total in {axis.name for axis in axes}:
        raise JjcatError(f"--by cannot take '{counted.total}', which is the result itself.")
    resolver = Source.read(database).resolver(survey.selection)
    each_field = bool(survey.fields and survey.fields.are_apart)
    asked_axes = axes[1:] if each_field else axes
    question = Question.of(resolver, asked_axes, counted, [of.sql] if of else [])
    _warn_of_idle(survey, question, needs_dust)
    with_rows = question.with_axis(FIELD_ROW, FIELD_ROW.name) if each_field else question
    sums = answer(survey, with_rows, resolver, draws, is_last)
    if survey.fields and {FIELD, FIELD_ROW} & set(axes):
        by_field.warn_of_overlaps(survey.fields)
        sums = by_field.with_every_field(survey.fields, axes, sums)
    table = tabulated(axes, sums, counted.total, of.name if of else None)
    if survey.fields and each_field:
        table = by_field.with_names(survey.fields, table)
    shares = report_reach(survey.galaxy, table[counted.total].sum(), sums.extrapolated, sums.inner)
    if any(axis.name == "r_kpc" and not axis.step for axis in axes):
        warn(
            "Without bins, r_kpc is each star's annulus, and the edge ones hold all stars beyond. Try --by "
            "r_kpc:4:14:1."
        )
    asked: dict[str, Any] = {"by": [axis.text for axis in asked_axes], "weight": weight}
    asked |= {"each_field": True} if each_field else {}
    sql = sql_on_mock(survey, question, counted.total, of.name if of else None) if not each_field else None
    meta = {"selection": survey.selection.described()} | asked | shares | {"sql": sql} | database.provenance()
    result = Result.described(table, database.bands, meta)
    return replace(result, meanings=result.meanings | (mean_meaning(of, database.bands, table) if of else {}))
