"""Read back, exactly, the text tables that jjcat writes: CSV, plain text and JSON.

These state no types. But jjcat quotes every text that could be anything else, so a cell without quotes tells its own.
"""

import csv
import json
import re
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv as arrow_csv

from jjcat.files import read_unpacked, reading
from jjcat.tables.text import BARE_NAME, BARE_TEXT, without_guard

_QUOTED = re.compile(rb'"([^"]*(?:""[^"]*)*)"')
_WAS_QUOTED = "\x01"  # put before each quoted text, since pyarrow would take "007" for a number
_INFINITIES = {"Infinity": float("inf"), "-Infinity": float("-inf")}


def _names(header: str, delimiter: str) -> list[str] | None:
    """Return the columns' names, or None if jjcat would have written this line otherwise."""
    names = next(csv.reader([header], delimiter=delimiter), [])
    is_bare = [bool(BARE_NAME.fullmatch(name)) and delimiter not in name for name in names]
    cells = (name if bare else '"' + name.replace('"', '""') + '"' for name, bare in zip(names, is_bare))
    return list(map(without_guard, names)) if names and delimiter.join(cells) == header else None


def _texts(column: Any, is_guarded: bool) -> Any:
    """Return a column of text without its marks, or None if it has a bare cell that jjcat would have quoted."""
    encoded = column.combine_chunks().dictionary_encode()
    texts = encoded.dictionary.to_pylist()
    if not all(text.startswith(_WAS_QUOTED) or BARE_TEXT.fullmatch(text) for text in texts):
        return None
    texts = [text.removeprefix(_WAS_QUOTED) for text in texts]
    return pa.array(map(without_guard, texts) if is_guarded else texts, pa.string()).take(encoded.indices)


def read_own_text(path: Path) -> Any:
    """Return an Arrow table, or None for a file that is not laid out as jjcat lays out CSV or plain text."""
    header, _, body = read_unpacked(path).partition(b"\n")
    delimiter = " " if header.startswith(b"# ") else ","
    try:
        names = _names(header.decode().removeprefix("# "), delimiter)
        if (
            not names
            or (len(names) == 1 and delimiter == "," and path.suffix.lower() != ".csv")
            or "\ufeff" in names[0]
        ):
            return None
        if not body:
            return pa.table([pa.nulls(0)] * len(names), names)
        table = arrow_csv.read_csv(
            pa.BufferReader(_QUOTED.sub(b'"' + _WAS_QUOTED.encode() + rb'\1"', body)),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            arrow_csv.ConvertOptions(null_values=["", "nan", "NaN", "NAN"], strings_can_be_null=True),
        )
    except (ValueError, csv.Error):
        return None
    if not {str(column.type) for column in table.columns} <= {"null", "bool", "int64", "double", "string"}:
        return None
    columns = [_texts(one, delimiter == ",") if one.type == pa.string() else one for one in table.columns]
    return None if any(column is None for column in columns) else pa.table(columns, names)


def read_json(path: Path) -> Any:
    """Return an Arrow table of a list of rows. JSON has no infinite numbers, so among numbers those are text."""
    with reading(path, "a list of rows in JSON"):
        rows = json.loads(read_unpacked(path))
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        for name, values in columns.items():
            if any(isinstance(value, float) for value in values):
                columns[name] = [_INFINITIES.get(value, value) for value in values]
        return pa.table(columns)
