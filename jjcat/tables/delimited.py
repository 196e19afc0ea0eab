"""Split a text table into named columns, whatever program saved it."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from jjcat.errors import JjcatError

_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eEdD][+-]?\d+)?")
_RULE = re.compile(r"[-=+|;,:\s]*-{2}[-=+|;,:\s]*")  # the line under a VizieR or TOPCAT header
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but a spreadsheet's #DIV/0! is a cell
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}
_WHITESPACE = " "


@dataclass(frozen=True)
class TextTable:
    names: list[str]
    units: list[str]
    rows: list[list[str]]
    line_numbers: list[int]
    delimiter: str
    comments: str


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == _WHITESPACE else [cell.strip() for cell in line.split(delimiter)]
    line = " ".join(line.split()) if delimiter == _WHITESPACE else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _find_delimiter(lines: list[str]) -> tuple[str, int]:
    """The first delimiter that splits most lines alike. Commas come late, since they may be decimal marks."""
    sample = lines[:200]
    for delimiter in ("\t", ";", "|", ",", _WHITESPACE):
        width, votes = Counter(len(_split(line, delimiter)) for line in reversed(sample)).most_common(1)[0]
        if width > 1 and votes >= len(sample) / 2:
            return delimiter, width
    return _WHITESPACE, 1


def _has_number(cells: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) for cell in cells)


def split_table(text: str, name: str, unnamed: tuple[str, ...] = ()) -> TextTable:
    """`unnamed` are the columns of a file that has no names."""
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    numbered = [(n, line) for n, line in numbered if not _RULE.fullmatch(line) and not line.lower().startswith("sep=")]
    body = [(n, line) for n, line in numbered if not _COMMENT.match(line)]
    if not body:
        raise JjcatError(f"{name} holds no rows.")
    delimiter, width = _find_delimiter([line for _, line in body])
    split = [(n, _split(line, delimiter)) for n, line in body]
    first = next((k for k, (_, cells) in enumerate(split) if len(cells) == width and _has_number(cells)), len(split))
    if first == len(split):
        raise JjcatError(f"{name} holds no rows of numbers.")
    # Above the data lie titles, the names, and perhaps their units. TOPCAT puts the names in a comment.
    above = [(n, _split(line.lstrip().lstrip("#"), delimiter)) for n, line in numbered if n < split[first][0]]
    plain = {n for n, _ in split}
    heads = [(n, cells) for n, cells in above if len(cells) == width and n in plain]
    heads = heads or [(n, cells) for n, cells in above if len(cells) == width][-1:]
    if not heads and width == len(unnamed):
        heads = [(split[first][0] - 1, list(unnamed))]
    if not heads:
        if above and above[-1][0] in plain:
            raise JjcatError(
                f"{name}, line {split[first][0]}: {width} values under {len(above[-1][1])} column names. "
                "If commas are decimal marks here, save the file with semicolons or tabs between the columns."
            )
        raise JjcatError(f"{name} has no line of column names above its data; add one.")
    header = max(heads, key=lambda head: len(set(head[1]) - {""}))
    units = next((cells for n, cells in heads if n > header[0]), [""] * width)
    rows = [(n, cells) for n, cells in split if n > heads[-1][0] and cells != header[1]]
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise JjcatError(
                f"{name}, line {number}: {len(cells)} values under {width} column names. Mend or remove that line."
            )
    if rows and rows[-1][1][0].lower().rstrip(":") in _SUMMARIES:
        raise JjcatError(f"{name}, line {rows[-1][0]}: '{rows[-1][1][0]}' sums up the other rows. Remove that line.")
    comments = "\n".join(line for n, line in numbered if n < split[first][0])
    return TextTable(header[1], units, [cells for _, cells in rows], [n for n, _ in rows], delimiter, comments)
