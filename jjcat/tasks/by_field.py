"""Counts by the fields of a list: shared out among them as in a mock, or for each row as if it were alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jjcat.errors import JjcatError, warn
from jjcat.numerics.arrays import Columns, concatenate
from jjcat.survey.axes import FIELD, FIELD_ROW, Axis
from jjcat.survey.question import Sums
from jjcat.survey.survey import Survey

if TYPE_CHECKING:  # its readers of tables are slow to import
    from jjcat.survey.fields import Fields


def apart(survey: Survey) -> Survey:
    """The same survey, with rows that take no stars from each other."""
    if not survey.fields:
        raise JjcatError("--each-field needs a list of fields or targets; give one with --footprint.")
    return survey.within(replace(survey.fields, are_apart=True))


def with_names(fields: "Fields", table: Columns) -> Columns:
    return {FIELD.name: np.char.decode(fields.names, "utf-8")[table[FIELD_ROW.name] - 1]} | table


def warn_of_overlaps(fields: "Fields") -> None:
    row, better = fields.overlaps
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
