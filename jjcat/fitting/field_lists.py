"""A data block that is a list of fields: each row fills the block's {placeholders} with its own values."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from jjcat.errors import JjcatError, unknown
from jjcat.fitting.fit_file import Data
from jjcat.sql.connections import quote_text
from jjcat.tables.names import normal
from jjcat.tables.read import UserTable

_PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)\}")
_IN_SQL = ("query", "where", "completeness", "by", "strata", "mean", "dispersion")
_WITH_BINS = ("by", "strata")


def _as_text(value: Any, key: str) -> str:
    if key not in _IN_SQL:
        return str(value)
    if isinstance(value, str):
        return quote_text(value)
    return f"({value})" if value < 0 and key not in _WITH_BINS else str(value)  # since -- starts a comment


def _filled(template: Any, key: str, field: Mapping[str, Any], table: UserTable) -> Any:
    def value(match: re.Match[str]) -> str:
        column = match[1] if match[1] in field else {normal(name): name for name in field}.get(match[1].lower())
        if column is None:
            raise JjcatError(
                f"{match[0]} in `{key}` names no column of {table.path}. {unknown('column', match[1], field)}"
            )
        if field[column] is None or field[column] != field[column]:
            raise JjcatError(f"{table.path} lacks a field's value of {match[1]}, which `{key}` needs.")
        return _as_text(field[column], key)

    if isinstance(template, dict):
        return {name: _filled(part, name, field, table) for name, part in template.items()}
    if isinstance(template, list):
        return [_filled(part, key, field, table) for part in template]
    return _PLACEHOLDER.sub(value, template) if isinstance(template, str) else template


def each_field(data: Data, fields: UserTable) -> Iterator[tuple[str, Data]]:
    """Yield each field's name, and the data block for that field alone."""
    if not len(fields):
        raise JjcatError(
            f"{fields.path} lists no field{', or `fields_query` leaves none' if data.fields_query else ''}."
        )
    columns = {name: values.tolist() for name, values in fields.typed().items()}
    if fields.has("ra", "dec"):  # in ICRS and degrees, however they are written
        for quantity, degrees in fields.numbers(["ra", "dec"]).items():
            columns[fields.name_of(quantity)] = columns[quantity] = degrees.tolist()
    by_normal_name = {normal(name): values for name, values in columns.items()}
    names = by_normal_name.get("field") or by_normal_name.get("name") or range(1, len(fields) + 1)
    if len(set(names)) < len(names):
        raise JjcatError(f"{fields.path} has two fields of one name; give each its own.")
    templates = {
        key: getattr(data, key) for key in ("file", "query", "selection", "by", "strata", "mean", "dispersion")
    }
    for row, name in enumerate(names):
        field = {column: values[row] for column, values in columns.items()}
        yield str(name), data.model_copy(update=_filled(templates, "", field, fields))
