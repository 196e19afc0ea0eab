"""Write a table as plain text with blanks between its columns, which TOPCAT, astropy and NumPy all read."""

import re
from typing import Any, TextIO

from jjcat.numerics.arrays import Columns
from jjcat.tables.plain import plain, refuse_text
from jjcat.tables.result import Result
from jjcat.tables.text import BARE_TEXT, python_values


def prepare(result: Result) -> Result:
    """Readers differ in how they escape these."""
    result = plain(result)
    refuse_text(result, r'[\x00-\x1f\x85\u2028\u2029"\\]', "Plain text")
    return result


def _word(text: str) -> str:
    return f'"{text}"' if re.search(r"^$|[\s#']", text) else text


def _cells(column: Any) -> list[str]:
    def as_text(text: str) -> str:
        return _word(text) if BARE_TEXT.fullmatch(text) else f'"{text}"'

    as_cell = as_text if column.dtype.kind in "OSU" else str
    return ["nan" if value is None else as_cell(value) for value in python_values(column)]


def write_header(columns: Columns, stream: TextIO, start: str) -> None:
    stream.write(start + " ".join(map(_word, columns)) + "\n")


def write_rows(columns: Columns, stream: TextIO) -> None:
    stream.writelines(" ".join(row) + "\n" for row in zip(*map(_cells, columns.values())))
