"""Array types, and index arithmetic that several layers need."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
Range = tuple[float, float]
Columns = dict[str, NDArray[Any]]
Record = TypeVar("Record", bound=tuple[Any, ...])  # a named tuple of arrays, or of other such


def bracket(nodes: FloatArray, x: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
    """The nodes on either side of each x and the weight of the upper one; outside, the edge node has it all."""
    position = np.interp(x, nodes, np.arange(len(nodes)))
    lower = np.minimum(position.astype(np.intp), max(len(nodes) - 2, 0))
    return lower, np.minimum(lower + 1, len(nodes) - 1), position - lower


def expand(counts: IntArray) -> tuple[IntArray, IntArray]:
    """For runs of the given lengths laid end to end: each element's run, and its place within it."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - np.repeat(np.cumsum(counts) - counts, counts)


def running_total(values: NDArray[Any]) -> NDArray[Any]:
    """The sum before each value, and last that of all."""
    total = np.zeros(len(values) + 1, values.dtype)
    np.cumsum(values, out=total[1:])
    return total


def distinct(keys: NDArray[Any]) -> tuple[NDArray[Any], IntArray]:
    """The sorted values, and which of them each key is. Integers that lie close together need no sort."""
    if keys.dtype.kind != "i" or not len(keys) or int(keys.max()) - int(keys.min()) > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    offsets = keys.astype(np.intp, copy=False) - keys.min()
    occurs = np.zeros(offsets.max() + 1, bool)
    occurs[offsets] = True
    return np.flatnonzero(occurs) + keys.min(), (np.cumsum(occurs) - 1)[offsets]


def blocks(size: int, step: int = 8192) -> list[slice]:
    """Parts whose temporary arrays stay in the processor's cache."""
    return [slice(start, start + step) for start in range(0, size, step)]


def take(columns: Columns, rows: IntArray | BoolArray | slice) -> Columns:
    index = np.flatnonzero(rows) if isinstance(rows, np.ndarray) and rows.dtype == bool else rows
    return {name: values[index] for name, values in columns.items()}


def rows_of(record: Record, rows: IntArray | slice) -> Record:
    def rows_of_part(part: Any) -> Any:
        if isinstance(part, tuple):
            return rows_of(part, rows)
        if isinstance(part, np.ndarray) and not isinstance(rows, slice):
            return part.take(rows, axis=0)
        return part[rows]

    return type(record)(*map(rows_of_part, record))


def joined(records: Sequence[Record]) -> Record:
    fields = zip(*records)
    return type(records[0])(*(joined(own) if isinstance(own[0], tuple) else np.concatenate(own) for own in fields))


def concatenate(parts: list[Columns]) -> Columns:
    def in_one(arrays: list[NDArray[Any]]) -> Any:
        module: Any = np.ma if any(map(np.ma.is_masked, arrays)) else np
        return module.concatenate(arrays)

    return parts[0] if len(parts) == 1 else {name: in_one([part[name] for part in parts]) for name in parts[0]}


def as_numbers(values: Any, dtype: type = np.float64) -> FloatArray:
    """SQL's nulls become NaN."""
    return np.asarray(np.ma.filled(np.ma.asarray(values).astype(dtype), np.nan))


def linear_weights(nodes: FloatArray, values: FloatArray) -> FloatArray:
    """By (value, node): the weights of a linear interpolation. Beyond the ends, their values hold."""
    return np.array([np.interp(values, nodes, one) for one in np.eye(len(nodes))], np.float32).T


def faded(values: FloatArray, ends: tuple[float, float]) -> FloatArray:
    """Return a weight that is 1 at the first of the two ends, and falls linearly to 0 at the second."""
    return np.clip((values - ends[1]) / (ends[0] - ends[1]), 0, 1)
