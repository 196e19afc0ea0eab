"""Turn whole columns into the lines of a CSV or plain text file."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from jjcat.numerics.arrays import Columns, blocks, take
from jjcat.tables.plain import plain_column
from jjcat.tables.result import to_arrow


def _arrow_texts(*texts: str) -> Any:
    """Return texts as an Arrow array. Given Python's own strings, pyarrow would import pandas, which is slow."""
    return to_arrow({"texts": np.array(texts, str)})["texts"].chunk(0)


def _cells(column: Any, spell_text: Callable[[str], str]) -> Any:
    """Return the text of each value. A number has the fewest digits that give it back."""
    if column.type == pa.string():
        labels = column.dictionary_encode()
        return _arrow_texts(*map(spell_text, labels.dictionary.to_pylist())).take(labels.indices)
    cells = column.cast(pa.string())
    if column.type == pa.bool_():
        return compute.ascii_capitalize(cells)
    if pa.types.is_floating(column.type) and compute.any(compute.equal(column, compute.floor(column))).as_py():
        # Without its decimal point, a whole number would be read back as an integer.
        return compute.replace_substring_regex(cells, r"^(-?\d+)$", r"\1.0")
    return cells


def rows_as_text(columns: Columns, separator: str, null: str, spell_text: Callable[[str], str]) -> str:
    """Return a line for each row. `spell_text` gives a text the quotes that it needs, and a NaN counts as a null."""
    columns = {name: plain_column(values) for name, values in columns.items()}
    between_cells = _arrow_texts(separator)[0]
    lines = []
    for rows in blocks(len(next(iter(columns.values()), ()))):
        cells = [_cells(column.chunk(0), spell_text) for column in to_arrow(take(columns, rows)).columns]
        joined = compute.binary_join_element_wise(*cells, between_cells, null_handling="replace", null_replacement=null)
        lines += joined.to_pylist()
    return "\n".join([*lines, ""])
