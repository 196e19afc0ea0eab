"""The columns that a mock is written with: its own, renamed ones, and those computed by the user's SQL."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jjcat.columns import Meaning, meaning
from jjcat.errors import JjcatError, unknown, warn
from jjcat.mock.sampler import Sampler
from jjcat.numerics.arrays import Columns
from jjcat.observe.rows import Batch, batches
from jjcat.sql.connections import QUOTED_TEXT, refuse_alike_in_case, texts_in
from jjcat.sql.syntax import column_name
from jjcat.stellar.photometry.bands import bands_named
from jjcat.survey.expressions import Expression, Resolver, values_of
from jjcat.survey.preparing import check_band
from jjcat.survey.survey import Survey

Wanted = str | Sequence[str] | Mapping[str, str] | None
_PIECE = re.compile(rf"""{QUOTED_TEXT}|"[^"]*"|[^'"]""")
_NAMED = re.compile(r"""\s*(?:"([^"]+)"|([^\s=<>!()'"]+))\s*=(?!=)(.*)""", re.DOTALL)
_SQL_TYPES = {"b": "BOOLEAN", "i": "BIGINT", "u": "BIGINT", "f": "DOUBLE"}
_NUMBER_BYTES = 24  # as text


class Output(NamedTuple):
    """Its `source` is a column of the mock, or else the text of its `expression`. A computed text has a fixed
    `width`, since every batch of a FITS file must have the same.
    """

    name: str
    source: str
    expression: Expression | None = None
    width: int = 0

    @property
    def needs(self) -> frozenset[str]:
        return self.expression.columns if self.expression else frozenset([self.source])

    @property
    def text(self) -> str:
        return self.name if self.name == self.source else f"{self.name}={self.source}"

    def meaning(self, bands: list[str], systems: Mapping[str, str]) -> Meaning | None:
        return Meaning("", "", self.source) if self.expression else meaning(self.source, bands, systems)


def _split(text: str) -> Iterator[str]:
    """Split a text at the commas that lie outside quotes and brackets."""
    depth = start = 0
    for piece in _PIECE.finditer(text):
        depth += (piece[0] in "([{") - (piece[0] in ")]}")
        if piece[0] == "," and depth == 0:
            yield text[start : piece.start()]
            start = piece.end()
    yield text[start:]


def _entries(wanted: Wanted) -> Iterator[tuple[str, str | None]]:
    """Yield the name of each wanted column, with its SQL if it has any."""
    if isinstance(wanted, Mapping):
        yield from wanted.items()
        return
    for entry in (entry for text in ([wanted] if isinstance(wanted, str) else wanted or ()) for entry in _split(text)):
        if found := _NAMED.fullmatch(entry):
            yield found[1] or found[2], found[3].strip()
        elif re.fullmatch(r"[\w\s]*", entry):
            yield from ((name, None) for name in entry.lower().split())
        else:
            raise JjcatError(f"--columns {entry.strip()}: give a computed column a name, as in logTe=log10(teff).")


def computed(sampler: Sampler, resolver: Resolver, name: str, sql: str, option: str) -> Output:
    expression = resolver.read(sql, option)
    for column in expression.columns.difference(sampler.survey.available_columns):
        raise JjcatError(f"{option}: {unknown('mock column', column, sampler.survey.available_columns)}")
    if (source := column_name(expression.tree)) in expression.columns:
        return Output(name, str(source))
    no_rows = next(batches(sampler, None, 0, 1, expression.columns))
    dtype = values_of([expression], no_rows.stars, no_rows.columns)[0].dtype
    sql_type = "FLOAT" if dtype == np.float32 else _SQL_TYPES.get(dtype.kind, "VARCHAR")
    width = 0
    if sql_type == "VARCHAR":
        read = sum(
            values.itemsize if values.dtype.kind == "S" else _NUMBER_BYTES for values in no_rows.columns.values()
        )
        width = read + sum(len(text.encode()) for text in texts_in(sql)) or _NUMBER_BYTES
    return Output(name, sql, replace(expression, sql=f"{expression.sql}::{sql_type}"), width)


def chosen_bands(survey: Survey, names: Sequence[str]) -> list[str]:
    """Return the bands that have these names, or belong to these surveys as far as the database has them."""
    galaxy = survey.galaxy
    bands = []
    for name in names:
        shipped = [name] if name in galaxy.bands else bands_named(name) or [name]
        own = [band for band in shipped if band in galaxy.bands]
        bands += own if own and not galaxy.rebuild.is_preset else shipped
    for band in bands:
        check_band(galaxy, band, has_dust=False, also=bands)
    return list(dict.fromkeys(bands))


def choose_outputs(sampler: Sampler, resolver: Resolver, wanted: Wanted, bands: Sequence[str]) -> list[Output]:
    """Return the wanted columns. `default` stands for the default ones, with these bands if any, and a survey for its
    bands.
    """
    survey = sampler.survey
    entries = list(_entries(wanted))
    outputs = []
    for name, sql in entries:
        if sql is not None:
            outputs.append(computed(sampler, resolver, name, sql, f"--columns {name}"))
        elif name == "default":
            outputs += [Output(one, one) for one in survey.default_columns(bands)]
        elif name in survey.available_columns:
            outputs.append(Output(name, name))
        elif lacking := survey.galaxy.rebuild.lacking_band(name, [other for other, _ in entries]):
            raise lacking
        elif bands_named(name):
            outputs += [Output(band, band) for band in chosen_bands(survey, [name])]
        else:
            raise unknown("mock column", name, survey.available_columns)
    return outputs


def distinct_outputs(survey: Survey, outputs: Sequence[Output]) -> list[Output]:
    """Return each column once, and warn of those that will be blank."""
    by_name: dict[str, Output] = {}
    for output in outputs:
        if (first := by_name.setdefault(output.name, output)).source != output.source:
            raise JjcatError(f"The column {output.name} would be both {first.source} and {output.source}; rename one.")
    refuse_alike_in_case(by_name)
    read = {name for output in outputs for name in output.needs}
    galaxy = survey.galaxy
    if survey.dust and (blank := [one for one in galaxy.bands if one in read and not galaxy.extinction.covers(one)]):
        warn(
            f"jjcat knows no extinction for {', '.join(blank)}, so with dust they are blank. Ask for abs_{blank[0]} "
            "and a_v."
        )
    return list(by_name.values())


def _as_column(output: Output, values: Any) -> Any:
    """Return the values as an array that has the same type in every batch, and no mask."""
    if output.width:
        text = np.char.encode(np.ma.filled(values, "").astype(str), "utf-8")
        if text.itemsize > output.width:
            raise JjcatError(f"The column {output.name} has texts of over {output.width} bytes; use `jjcat sql`.")
        return text.astype(f"S{output.width}")
    if values.dtype.kind != "f" and np.ma.is_masked(values):
        raise JjcatError(f"The column {output.name} has nulls, which only real numbers may. Cast it with ::DOUBLE.")
    return np.ma.filled(values, np.nan) if values.dtype.kind == "f" else np.ma.getdata(values)


def output_columns(outputs: Sequence[Output], batch: Batch) -> Columns:
    expressions = [output.expression for output in outputs if output.expression]
    values = iter(values_of(expressions, batch.stars, batch.columns))
    return {
        output.name: _as_column(output, next(values)) if output.expression else batch.columns[output.source]
        for output in outputs
    }
