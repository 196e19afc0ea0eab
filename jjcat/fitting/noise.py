"""The data's errors, for the model's stars."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jjcat.errors import JjcatError, unknown
from jjcat.fitting.fit_file import ErrorColumn
from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.survey import noise
from jjcat.survey.observables import GAIA_MEASURED
from jjcat.survey.observed import Observed

_NEIGHBOURS = 10  # a star takes the error of one of so many real ones on either side of it


class Error(NamedTuple):
    """It is `absolute` plus `relative` times the value; or else one of the real `errors`, from a star that is
    `like` it in that column. Those are in the order of the real stars' `values` there.
    """

    absolute: float = 0.0
    relative: float = 0.0
    like: str = ""
    values: FloatArray = np.zeros(0)
    errors: FloatArray = np.zeros(0)


class Noise(NamedTuple):
    """Each star's error in one column is `absolute` plus `relative` times its value. It keeps its `normal` deviate."""

    absolute: FloatArray | float
    relative: float
    normal: FloatArray

    @classmethod
    def drawn(cls, error: Error, columns: Columns, size: int, random: np.random.Generator) -> "Noise":
        normal = random.standard_normal(size, np.float32)
        if not error.like:
            return cls(error.absolute, error.relative, normal)
        neighbours = min(_NEIGHBOURS, len(error.values) // 4)
        rank = np.searchsorted(error.values, columns[error.like]) + random.integers(-neighbours, neighbours + 1, size)
        return cls(error.errors.take(rank, mode="clip").astype(np.float32), 0, normal)

    def added(self, values: FloatArray) -> FloatArray:
        return noise.observed(values, self.absolute + self.relative * values, self.normal)


def _of_column(name: str, stated: ErrorColumn, observed: Observed, rows: IntArray | None) -> Error:
    table = observed.table
    if rows is None:
        raise JjcatError(f"errors.{name}: {table.path} holds bins, and no single stars' errors. Give a number.")
    like = stated.like or ("gaia_g" if name in GAIA_MEASURED and table.has("gaia_g") else name)
    errors, values = table.number(stated.column)[rows], observed.required([like])[like][rows]
    if (errors <= 0).any():
        raise JjcatError(
            f"{table.path}: {(errors <= 0).sum()} values of {stated.column} are not positive, the first in row "
            f"{rows[np.argmax(errors <= 0)] + 1}. Leave those stars out with `query`."
        )
    known = np.flatnonzero(np.isfinite(errors) & np.isfinite(values))
    if not len(known):
        raise JjcatError(f"{table.path}: none of the selected stars has both {stated.column} and {like}.")
    in_order = known[np.argsort(values[known], kind="stable")]
    return Error(like=like, values=values[in_order], errors=errors[in_order])


def read_errors(
    stated: Mapping[str, float | str | ErrorColumn], observed: Observed, rows: IntArray | None, known: list[str]
) -> dict[str, Error]:
    """Return the error of each observed column. `rows` are the table's selected stars, and `known` the columns of a
    mock.
    """
    errors = {}
    for name, given in stated.items():
        if isinstance(given, ErrorColumn):
            error = _of_column(name, given, observed, rows)
        elif not isinstance(given, str):
            error = Error(absolute=given)
        elif re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+) *%", given):
            error = Error(relative=float(given[:-1]) / 100)
        else:
            error = _of_column(name, ErrorColumn(column=given), observed, rows)
        for column in {name, error.like or name} - set(known):
            raise JjcatError(f"errors.{name}: {unknown('mock column', column, known)}")
        if not (error.like or error.absolute + error.relative > 0):
            raise JjcatError(f"errors.{name} is {given}, and an error must be positive. For none, leave it out.")
        errors[name] = error
    return errors
