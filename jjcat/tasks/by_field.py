"""Counts by the fields of a list: shared out among them as in a mock, or for each row as if it were alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.integrator.windows import FIELD, FIELD_ROW
from jjcat.numerics.arrays import Columns, concatenate
from jjcat.sky.footprints import Intersection
from jjcat.sql.syntax import parse
from jjcat.survey.axes import Axis
from jjcat.survey.expressions import Expression
from jjcat.survey.question import Question, Sums
from jjcat.survey.survey import Survey

if TYPE_CHECKING:  # its readers of tables are slow to import
    from jjcat.survey.fields import Fields


def apart(survey: Survey) -> Survey:
    """The same survey, with rows that take no stars from each other."""
    if not survey.fields:
        raise JjcatError("--each-field needs a list of fields or targets; give one with --footprint.")
    shared = survey.fields
    fields = replace(survey.fields, are_apart=True)
    return replace(
        survey,
        fields=fields,
        footprint=Intersection(tuple(fields if part is shared else part for part in survey.footprint.parts)),
        local_limits=tuple(fields if limit is shared else limit for limit in survey.local_limits),
    )


def with_row_axis(question: Question) -> Question:
    row = Expression(FIELD_ROW.sql, parse(FIELD_ROW.sql), "--each-field", frozenset([FIELD_ROW.name]))
    return replace(question, axes={FIELD_ROW: row} | question.axes)


def with_names(fields: "Fields", table: Columns) -> Columns:
    return {FIELD.name: np.char.decode(fields.names, "utf-8")[table[FIELD_ROW.name] - 1]} | table


def warn_of_overlaps(fields: "Fields") -> None:
    row, better, _ = fields.overlaps
    takes_stars = fields.names[row] != fields.names[better]
    for low, high in fields.limits.values():
        takes_stars &= (low[row] < high[better]) & (low[better] < high[row])
    if takes_stars.any():
        loser, winner = (fields.names[rows[takes_stars][0]].decode() for rows in (row, better))
        losers = len(np.unique(fields.names[row[takes_stars]]))
        warn(
            f"Fields overlap, and {losers} of them leave stars to another, as {loser} does to {winner}: a star is "
            "counted once, as in a mock. --each-field counts each row as if it were alone."
        )


def with_every_field(fields: "Fields", axes: Sequence[Axis], sums: Sums) -> Sums:
    """A field without stars gets a row too. It has no value on other axes that have no bins."""
    own = FIELD_ROW if FIELD_ROW in axes else FIELD
    every = np.arange(1, len(fields.names) + 1) if own == FIELD_ROW else fields.names
    found = sums.rows[own.name]
    found = np.char.encode(found, "utf-8") if found.dtype.kind == "U" else found
    missing = np.setdiff1d(every, found)
    empty: Columns = {
        axis.name: np.full(len(missing), axis.low)
        if axis.step
        else np.ma.masked_array(np.zeros(len(missing), sums.rows[axis.name].dtype), mask=True)
        for axis in axes
    }

    def padded(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.zeros((len(missing), *values.shape[1:]))])

    return sums._replace(
        rows=concatenate([sums.rows | {own.name: found}, empty | {own.name: missing}]),
        sums=padded(sums.sums),
        products=None if sums.products is None else padded(sums.products),
    )
