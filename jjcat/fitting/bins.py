"""The rows of an observed table, as cells of a grid on its axes. A row may span several cells."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, expand
from jjcat.survey.axes import Axis, check_cells


def _edge_numbers(axis: Axis, values: FloatArray, path: Path) -> IntArray:
    nearest = np.searchsorted(axis.centres, values)
    if (missed := np.abs(axis.edges[nearest] - values) > 1e-4 * axis.step).any():
        raise JjcatError(
            f"{path} has a bin that ends at {axis.name} = {values[missed][0]:g}, which is no edge of {axis.text}."
        )
    return np.asarray(nearest)


class Bins:
    """`values` are those that the table has on each axis without steps."""

    def __init__(self, axes: list[Axis], rows: Columns, path: Path) -> None:
        self.axes = axes
        self.values = {axis.name: np.unique(rows[axis.name]) for axis in axes if not axis.step}
        self.shape = [axis.bins or len(self.values[axis.name]) for axis in axes]
        check_cells(math.prod(self.shape))
        self._size = len(rows["observed"])
        self._row, self._cell = self._cells(rows, path)
        if len(np.unique(self._cell)) < len(self._cell):
            raise JjcatError(f"{path} has rows for the same bin. Name the axis that parts them in `by`.")

    def _cells(self, rows: Columns, path: Path) -> tuple[IntArray, IntArray]:
        """Return each pair of a row and a cell that it covers."""
        row = np.arange(self._size)
        cell = np.zeros(self._size, np.int64)
        for axis, size in zip(self.axes, self.shape):
            if axis.step:
                first, end = (_edge_numbers(axis, rows[f"{axis.name}_{side}"], path) for side in ("min", "max"))
            else:
                first = np.searchsorted(self.values[axis.name], rows[axis.name])
                end = first + 1
            pair, nth = expand(np.maximum(end - first, 0)[row])
            row = row[pair]
            cell = cell[pair] * size + first[row] + nth
        return row, cell

    def index(self, axis: Axis, values: Any) -> IntArray:
        """Return each value's cell along one axis, or -1 outside the grid."""
        if axis.step:
            return axis.index(values)
        known = self.values[axis.name]
        values = values.astype(str) if values.dtype.kind in "SO" else values
        return np.where(np.isin(values, known), np.searchsorted(known, values), -1)

    def in_rows(self, by_cell: FloatArray) -> FloatArray:
        return np.bincount(self._row, by_cell.ravel()[self._cell], self._size).astype(float)

    def in_cells(self, by_row: FloatArray) -> FloatArray:
        """Return each row's value, shared out evenly among its cells, in the shape of the grid."""
        each = by_row[self._row] / np.bincount(self._row)[self._row]
        return np.bincount(self._cell, each, math.prod(self.shape)).astype(float).reshape(self.shape)

    def add_up(self, values: Columns, weight: FloatArray) -> FloatArray:
        """Return each row's sum of the weights, from things that have a value on each axis."""
        cell = np.zeros(len(weight), np.int64)
        inside = np.ones(len(weight), bool)
        for axis, size in zip(self.axes, self.shape):
            index = self.index(axis, values[axis.name])
            cell = cell * size + index
            inside &= index >= 0
        return self.in_rows(np.bincount(cell[inside], weight[inside], math.prod(self.shape)).astype(float))
