"""Write a table as plain text with blanks between its columns, which TOPCAT, astropy and NumPy all read."""

import re

from jjcat.numerics.arrays import Columns
from jjcat.tables.plain import plain, refuse_text
from jjcat.tables.result import Result
from jjcat.tables.text import BARE_TEXT


def prepare(result: Result) -> Result:
    """Readers differ in how they escape these."""
    result = plain(result)
    refuse_text(result, r'[\x00-\x1f\x85\u2028\u2029"\\]', "Plain text")
    return result


def _word(text: str) -> str:
    return f'"{text}"' if re.search(r"^$|[\s#']", text) else text


def _text_cell(text: str) -> str:
    return _word(text) if BARE_TEXT.fullmatch(text) else f'"{text}"'


def header(start: str, columns: Columns) -> str:
    return start + " ".join(map(_word, columns)) + "\n"


def rows(columns: Columns) -> str:
    from jjcat.tables.text_rows import rows_as_text

    return rows_as_text(prepare(Result(columns)).columns, " ", "nan", _text_cell)
