"""Write tables as aligned text, CSV or JSON."""

import csv
import json
import math
import re
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np

from jjcat.errors import unknown
from jjcat.numerics.arrays import Columns
from jjcat.tables.plain import plain_column
from jjcat.tables.result import Result

FORMATS = ("table", "csv", "json")
_INFINITIES = {math.inf: "Infinity", -math.inf: "-Infinity"}  # JSON has no such numbers
_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]+$)")


def python_values(column: Any) -> list[Any]:
    """Python's own values, with None for a null or a NaN."""
    column = plain_column(column)
    if column.dtype.kind == "f":
        # A single-precision number gets the digits that it has, and no more.
        column = column.astype(str).astype(float) if column.itemsize == 4 else column
        column = np.ma.masked_where(np.isnan(column), column)
    return list((np.char.decode(column, "utf-8") if column.dtype.kind == "S" else column).tolist())


def inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


@dataclass(frozen=True)
class _UnixLines:
    """The csv module quotes a carriage return only if its own lines end in one, so it is taken off afterwards."""

    stream: TextIO

    def write(self, line: str) -> None:
        self.stream.write(line[:-2] + "\n")


def write_csv(columns: Columns, stream: TextIO, header: bool = True) -> None:
    writer = csv.writer(_UnixLines(stream))
    if header:
        writer.writerow(map(inert, columns))
    writer.writerows(
        zip(*(map(inert, python_values(c)) if c.dtype.kind in "OSU" else python_values(c) for c in columns.values()))
    )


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
