"""Write tables as aligned text, CSV or JSON."""

import csv
import json
import math
import re
from typing import Any, TextIO

from jjcat.arrays import Columns
from jjcat.errors import unknown
from jjcat.tables.result import Result

FORMATS = ("table", "csv", "json")
_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]+$)")


def _values(column: Any) -> list[Any]:
    if column.dtype.kind == "f" and column.itemsize == 4:
        column = column.astype(str).astype(float)  # the digits that the number has, and no more
    return list((column.astype(str) if column.dtype.kind == "S" else column).tolist())


def inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def write_csv(columns: Columns, stream: TextIO, header: bool = True) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow(map(inert, columns))
    writer.writerows(zip(*(map(inert, _values(c)) if c.dtype.kind in "OSU" else _values(c) for c in columns.values())))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e13 else f"{value:.6g}"
    return "" if value is None else re.sub(r"[\x00-\x1f]", " ", str(value))


def write_text(result: Result, stream: TextIO, form: str) -> None:
    if form not in FORMATS:
        raise unknown("format", form, FORMATS)
    if form == "csv":
        write_csv(result.columns, stream)
    elif form == "json":
        finite = (
            [None if isinstance(v, float) and not math.isfinite(v) else v for v in _values(c)]
            for c in result.columns.values()
        )
        rows = (json.dumps(dict(zip(result.columns, row)), default=str) for row in zip(*finite))
        stream.write("[" + ",\n ".join(rows) + "]\n")
    else:
        aligned = []
        for name, column in result.columns.items():
            cells = [_cell(name), *map(_cell, _values(column))]
            width = max(map(len, cells))
            cells.insert(1, "-" * width)
            aligned.append([cell.ljust(width) if column.dtype.kind in "OSU" else cell.rjust(width) for cell in cells])
        stream.writelines("  ".join(line).rstrip() + "\n" for line in zip(*aligned))
