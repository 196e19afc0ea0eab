"""Write tables as aligned text, CSV or JSON."""

import json
import math
import re
from typing import Any, TextIO

import numpy as np

from jjcat.errors import unknown
from jjcat.numerics.arrays import Columns
from jjcat.tables.plain import plain_column
from jjcat.tables.result import Result

FORMATS = ("table", "csv", "json")
_INFINITIES = {math.inf: "Infinity", -math.inf: "-Infinity"}  # JSON has no such numbers
_FORMULA = re.compile(r"'*(?:[=@\t\r]|[+-](?![\d.]+$))")
# What is written without quotes: text that no reader takes for a number, a null or a truth value.
_NO_TEXT = "nan|na|n/a|null|none|true|false|inf|infinity"
BARE_TEXT = re.compile(rf"""(?!(?:{_NO_TEXT})\Z)(?:[^\W\d]|'+[=@+-])[^,"\x00-\x1f]*(?<!\s)""", re.IGNORECASE)
BARE_NAME = re.compile(r"""(?![=@+-])[^\s,;|"'#][^\t\r\n,;|"]*(?<! )""")


def python_values(column: Any) -> list[Any]:
    """Python's own values, with None for a null or a NaN."""
    column = plain_column(column)
    if column.dtype.kind == "f":
        # A single-precision number gets the digits that it has, and no more.
        column = column.astype(str).astype(float) if column.itemsize == 4 else column
        column = np.ma.masked_where(np.isnan(column), column)
    return list((np.char.decode(column, "utf-8") if column.dtype.kind == "S" else column).tolist())


def inert(text: str) -> str:
    """Keep a spreadsheet from running text as a formula, by a leading quote that `without_guard` takes off again."""
    return f"'{text}" if _FORMULA.match(text) else text


def without_guard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _csv_text(text: str) -> str:
    text = inert(text)
    return text if BARE_TEXT.fullmatch(text) else '"' + text.replace('"', '""') + '"'


def csv_header(columns: Columns) -> str:
    return ",".join(name if BARE_NAME.fullmatch(name) else _csv_text(name) for name in columns) + "\n"


def csv_rows(columns: Columns) -> str:
    """Text that could be taken for a number or a null is quoted, so that it can be read back as text."""
    from jjcat.tables.text_rows import rows_as_text

    null = "" if len(columns) > 1 else "nan"  # since readers skip an empty line
    return rows_as_text(columns, ",", null, _csv_text)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e13 else f"{value:.6g}"
    return "" if value is None else re.sub(r"[\x00-\x1f]", " ", str(value))


def write_text(result: Result, stream: TextIO, form: str) -> None:
    if form not in FORMATS:
        raise unknown("format", form, FORMATS)
    if form == "csv":
        stream.writelines([csv_header(result.columns), csv_rows(result.columns)])
    elif form == "json":
        finite = (
            [_INFINITIES.get(v, v) if isinstance(v, float) else v for v in python_values(c)]
            for c in result.columns.values()
        )
        rows = (json.dumps(dict(zip(result.columns, row))) for row in zip(*finite))
        stream.write("[" + ",\n ".join(rows) + "]\n")
    else:
        aligned = []
        for name, column in result.columns.items():
            cells = [_cell(name), *map(_cell, python_values(column))]
            width = max(map(len, cells))
            cells.insert(1, "-" * width)
            aligned.append([cell.ljust(width) if column.dtype.kind in "OSU" else cell.rjust(width) for cell in cells])
        stream.writelines("  ".join(line).rstrip() + "\n" for line in zip(*aligned))
