"""Split a text table into named columns, whatever program saved it."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from jjcat.errors import JjcatError
from jjcat.files import decode, encoding_of
from jjcat.numerics.arrays import Columns
from jjcat.numerics.workers import mapped
from jjcat.tables.equinoxes import stated_equinox
from jjcat.tables.loaded import About, Loaded
from jjcat.tables.names import converts, holds_names, spelled
from jjcat.tables.values import BLANKS

_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eEdD][+-]?\d+)?|[+-]?\d{1,3}[:hd ]\d{1,2}[:m ]\d[\d.]*s?")
_PLAIN_CELL = re.compile(r"(?!0\d+$)[-+.\deE]+|true|false", re.IGNORECASE)  # 007 is a name
_RULE = re.compile(r"[-=+|;,:\s]*(-{2}|={3})[-=+|;,:\s]*")  # a line under a header, or under a whole listing
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but a spreadsheet's #DIV/0! is a cell
_OPENS_QUOTE = re.compile(r'(^|[,;\t|])"([^"]|"")*$')
_VIZIER_COLUMN = re.compile(r"^#Column\t(\S+)\t\S*\t(.*?)\s*\[ucd=(.*?)\]", re.MULTILINE)
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}
_WHITESPACE = " "
_DELIMITERS = ("\t", ";", "|", ",", _WHITESPACE)  # commas come late, since they may be decimal marks
_MOST_PREAMBLE_LINES = 2000
_KINDS_OF_UNIT = ("deg", "pc", "yr", "mag", "K", "km/s", "mas/yr", "%")
_LARGE_BYTES, _HEAD_BYTES, _MOST_LINES_IN_CELL = 2_000_000, 200_000, 50

Line = tuple[int, str]


class _NoTableError(JjcatError):
    """With this delimiter, the lines are no rows of numbers under their names."""


class Layout(NamedTuple):
    """The rows start after the line `header_end`."""

    delimiter: str
    names: list[str]
    units: list[str]
    header_end: int


def _lines(text: str) -> Iterator[Line]:
    """Those that hold something, with their numbers. A quoted cell may run over several."""
    lines, n = text.split("\n"), 0
    while n < len(lines):
        first, line, n = n + 1, lines[n], n + 1
        if line.count('"') % 2 and _OPENS_QUOTE.search(line) and not _COMMENT.match(line):
            closing = next(
                (k for k in range(n, min(n + _MOST_LINES_IN_CELL, len(lines))) if lines[k].count('"') % 2), None
            )
            if closing is not None:
                line, n = " ".join(lines[n - 1 : closing + 1]), closing + 1
        if line.strip(' \t,;|"') and not _RULE.fullmatch(line) and line[:4].lower() != "sep=":
            yield first, line


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == _WHITESPACE else [cell.strip() for cell in line.split(delimiter)]
    line = " ".join(line.split()) if delimiter == _WHITESPACE else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _delimiters(lines: list[str]) -> list[tuple[str, int]]:
    """Return each delimiter that splits most lines alike, with the number of their cells."""
    found = []
    for delimiter in _DELIMITERS:
        width, votes = Counter(len(_split(line, delimiter)) for line in reversed(lines)).most_common(1)[0]
        if width > 1 and votes >= len(lines) / 2:
            found.append((delimiter, width))
    return found or [(_WHITESPACE, 1)]


def _is_unit(cell: str) -> bool:
    return bool(spelled(cell)) and any(converts(spelled(cell), kind) for kind in _KINDS_OF_UNIT)


def _has_units(cells: list[str]) -> bool:
    stated = [cell for cell in cells if spelled(cell)]
    # Single letters such as d, h and K are units to astropy, and names to everyone else.
    return any(len(cell) > 1 and _is_unit(cell) for cell in stated) and sum(map(_is_unit, stated)) > len(stated) / 2


def _head_cells(line: str, delimiter: str, width: int) -> list[str]:
    line = line.lstrip(" ").lstrip("#")
    if len(_split(line.lstrip(), delimiter)) == width:  # a tab may follow the #
        line = line.lstrip()
    if delimiter == _WHITESPACE and len(_split(line, delimiter)) != width:
        line = re.sub(r"(?<=\w)\s+(?=[\[(][^\s\])]+[\])])", "", line)  # RA [deg]
    return _split(line, delimiter)


def _find_layout(lines: list[Line], name: str, unnamed: tuple[str, ...]) -> Layout:
    """Take the first delimiter that gives numbers under names. Another may stand in every row's text."""
    body = [(n, line) for n, line in lines if not _COMMENT.match(line)][:200]
    if not body:
        raise JjcatError(f"{name} holds no rows.")
    errors = []
    for delimiter, width in _delimiters([line for _, line in body]):
        try:
            return _layout_with(delimiter, width, lines, body, name, unnamed)
        except _NoTableError as error:
            errors.append(error)
    raise errors[0]


def _layout_with(
    delimiter: str, width: int, lines: list[Line], body: list[Line], name: str, unnamed: tuple[str, ...]
) -> Layout:
    split = ((n, _split(line, delimiter)) for n, line in body)
    first = next((n for n, cells in split if len(cells) == width and any(map(_NUMBER.fullmatch, cells))), None)
    if first is None:
        raise _NoTableError(
            f"{name} holds no rows of numbers. If a long text stands above them, start its lines with #."
        )
    # Above the data lie titles, the names, and perhaps their units. Either of those may be in a comment.
    above, plain = [(n, _head_cells(line, delimiter, width)) for n, line in lines if n < first], {n for n, _ in body}
    fitting = [(n, cells) for n, cells in above if len(cells) == width]
    of_units = [(n, cells) for n, cells in fitting[1:] if _has_units(cells)]
    others = [line for line in fitting if line not in of_units]
    heads = [line for line in others if line[0] in plain] or others[-1:]
    if not heads and width == len(unnamed):
        heads = [(first - 1, list(unnamed))]
    if not heads:
        if above and above[-1][0] in plain:
            raise _NoTableError(
                f"{name}, line {first}: {width} values under {len(above[-1][1])} column names. "
                "If commas are decimal marks here, save the file with semicolons or tabs between the columns."
            )
        raise _NoTableError(f"{name} has no line of column names above its data; add one.")
    number, names = max(heads, key=lambda head: len(set(head[1]) - {""}))
    for n, cells in above:
        if n > number and len(cells) != width and _has_units(cells):
            raise JjcatError(f"{name}, line {n}: {len(cells)} units for {width} columns. Write - where one has none.")
    units = next((cells for n, cells in (*of_units, *heads) if n > number), [""] * width)
    for twice in {one for one in names if one and names.count(one) > 1}:
        raise JjcatError(f"{name} has two columns named {twice}; rename one.")
    return Layout(delimiter, names, units, max(n for n, _ in (*heads, *of_units)))


def _rows(lines: list[Line], layout: Layout) -> list[tuple[int, list[str]]]:
    rows = (
        (n, _split(line, layout.delimiter)) for n, line in lines if n > layout.header_end and not _COMMENT.match(line)
    )
    return [(n, cells) for n, cells in rows if cells != layout.names]


def _is_summary(cells: list[str]) -> bool:
    return cells[0].lower().rstrip(":") in _SUMMARIES


def _cells(lines: list[Line], layout: Layout, name: str) -> tuple[Columns, list[int]]:
    rows, width = _rows(lines, layout), len(layout.names)
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise JjcatError(
                f"{name}, line {number}: {len(cells)} values under {width} column names. Mend or remove that line."
            )
    if rows and _is_summary(rows[-1][1]):
        raise JjcatError(f"{name}, line {rows[-1][0]}: '{rows[-1][1][0]}' sums up the other rows. Remove that line.")
    return dict(zip(layout.names, map(np.array, zip(*(cells for _, cells in rows))))), [n for n, _ in rows]


def _by_library(data: bytes, start: int, delimiter: str, are_numbers: list[bool]) -> list[Any]:
    if delimiter == _WHITESPACE:
        from astropy.io import ascii

        table = ascii.read(data[start:].decode(), format="no_header", guess=False, fast_reader="force")
        if any(not yes and column.dtype.kind in "fi" for column, yes in zip(table.columns.values(), are_numbers)):
            raise ValueError("astropy's quick reader took names for numbers")
        return [column.data for column in table.columns.values()]
    names, nulls = [str(n) for n in range(len(are_numbers))], [*BLANKS, *map(str.upper, BLANKS), "NaN", "None"]
    table = arrow_csv.read_csv(
        pa.BufferReader(pa.py_buffer(data)[start:]),
        arrow_csv.ReadOptions(column_names=names),
        arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=data.find(b'"', start) >= 0),
        arrow_csv.ConvertOptions(
            null_values=nulls, column_types={name: pa.string() for name, yes in zip(names, are_numbers) if not yes}
        ),
    )
    return list(mapped(lambda column: column.to_numpy(), table.columns))


def _clean_columns(data: bytes, lines: list[Line], layout: Layout) -> Columns | None:
    """A large file whose rows are all like its first `lines`, by pyarrow or astropy. None if it is anything else."""
    numbers, rows = zip(*_rows(lines, layout))
    start = sum(len(line) + 1 for line in data[:_HEAD_BYTES].split(b"\n")[: numbers[0] - 1])
    last = _split(data[-1000:].decode(errors="replace").rstrip().split("\n")[-1], layout.delimiter)
    if _is_summary(last) or (data.find(b"#", start) >= 0 and data.find(b"\n#", start) >= 0):
        return None
    are_numbers = [all(_PLAIN_CELL.fullmatch(cell) or cell.lower() in BLANKS for cell in cells) for cells in zip(*rows)]
    are_numbers = [yes and not holds_names(name) for name, yes in zip(layout.names, are_numbers)]
    try:
        columns = _by_library(data, start, layout.delimiter, are_numbers)
    except ValueError:
        return None
    is_alike = all(column.dtype.kind in "fib" or not yes for column, yes in zip(columns, are_numbers))
    return dict(zip(layout.names, columns)) if is_alike and len(columns) == len(layout.names) else None


def _after_preamble(lines: list[Line]) -> list[Line] | None:
    """Return the lines from the table's header on, if free text stands above it; else None.

    The table is the longest run of rows that are mostly numbers. No such row may stand above its header, since that
    would be lost.
    """
    head, longest, start = lines[:_MOST_PREAMBLE_LINES], 0, 0
    for delimiter in _DELIMITERS:
        rows = [_split(line, delimiter) for _, line in head]
        widths = [len(cells) * (2 * sum(bool(_NUMBER.fullmatch(one)) for one in cells) > len(cells)) for cells in rows]
        for width, run in groupby(range(len(rows)), widths.__getitem__):
            first, *others = run
            header = first - 1 - (first > 1 and _has_units(rows[first - 1]))
            is_table = width > 1 and header > 0 and len(_head_cells(head[header][1], delimiter, width)) == width
            if is_table and len(others) >= longest and width not in widths[:first]:
                longest, start = len(others) + 1, header
    return lines[start:] if start else None


def _read_lines(lines: list[Line], name: str, unnamed: tuple[str, ...]) -> tuple[Layout, Columns, list[int]]:
    try:
        return (layout := _find_layout(lines, name, unnamed)), *_cells(lines, layout, name)
    except JjcatError:
        if not (table := _after_preamble(lines)):
            raise
    return (layout := _find_layout(table, name, unnamed)), *_cells(table, layout, name)


def load_delimited(data: bytes, name: str, unnamed: tuple[str, ...] = ()) -> Loaded:
    """`unnamed` are the columns of a file that has no names."""
    columns, numbers = None, None
    if len(data) > _LARGE_BYTES and encoding_of(data).startswith("utf-8") and b"\n" in data[:_HEAD_BYTES]:
        lines = list(_lines(decode(data[: data.rindex(b"\n", 0, _HEAD_BYTES)], name)))
        if sum(not _COMMENT.match(line) for _, line in lines) > _MOST_LINES_IN_CELL:
            with suppress(_NoTableError):  # a long preamble takes the slow way
                columns = _clean_columns(data, lines, layout := _find_layout(lines, name, unnamed))
    if columns is None:
        layout, columns, numbers = _read_lines(lines := list(_lines(decode(data, name))), name, unnamed)
    comments = "\n".join(line for n, line in lines[:5000] if n <= layout.header_end)
    described = {column: (ucd, description) for column, description, ucd in _VIZIER_COLUMN.findall(comments)}
    about = {one: About(spelled(unit), *described.get(one, ())) for one, unit in zip(layout.names, layout.units)}
    return Loaded(columns, about, numbers, comments, equinox=stated_equinox(_VIZIER_COLUMN.sub("", comments)))
