"""Tables on an even grid of (b from -90 to 90, l from -180 to 180), which are linear between their nodes."""

import math

import numpy as np

from jjcat.numerics.arrays import FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import bilinear
from jjcat.sky.directions import Sky, lon_half_width_rad
from jjcat.sky.extents import Span
from jjcat.sky.healpix import Pixels

_MANY_NODES = 8


@compiled
def _at(table: FloatArray, row: float, column: float) -> float:
    """The columns run round the sky."""
    columns = table.shape[1] - 1
    return bilinear(table, row, column - columns * math.floor(column / columns))


@compiled
def _look_up(table: FloatArray, l_deg: FloatArray, b_deg: FloatArray, found: FloatArray) -> None:
    per_deg = (len(table) - 1) / 180
    for n in range(len(found)):
        found[n] = _at(table, (b_deg[n] + 90) * per_deg, (l_deg[n] + 180) * per_deg)


def on_grid(table: FloatArray, sky: Sky) -> FloatArray:
    found = np.empty(len(sky), np.float32)
    _look_up(table, sky.l, sky.b, found)
    return found


@compiled
def _least_on_nodes(row: FloatArray, first: int, last: int) -> float:
    """Between two columns, which run round the sky."""
    columns = len(row) - 1
    start = first % columns
    end = start + min(last + 1 - first, columns)
    least = np.float32(np.inf)
    for value in row[start : min(end, columns)]:
        least = min(least, value)
    for value in row[: max(end - columns, 0)]:
        least = min(least, value)
    return float(least)


@compiled
def _least_in_box(table: FloatArray, south: float, north: float, west: float, east: float) -> float:
    """It is on a node or on the box's edge. In a box of many nodes, those about the edge stand for it."""
    first, last = math.floor(west), math.ceil(east)
    least = math.inf
    for row in range(max(math.floor(south), 0), min(math.ceil(north) + 1, len(table))):
        if north - south > _MANY_NODES:
            least = min(least, _least_on_nodes(table[row], first, last))
        else:
            for column in range(first, last + 1):
                least = min(least, _at(table, min(max(row, south), north), min(max(column, west), east)))
    return least


@compiled
def _least(table: FloatArray, l_deg: Span, b_deg: Span, found: FloatArray) -> None:
    per_deg = (len(table) - 1) / 180
    for n in range(len(found)):
        south, north = (b_deg.low[n] + 90) * per_deg, (b_deg.high[n] + 90) * per_deg
        west, east = (l_deg.low[n] + 180) * per_deg, (l_deg.high[n] + 180) * per_deg
        found[n] = _least_in_box(table, south, north, west, east)


def least_on_grid(table: FloatArray, pixels: Pixels) -> FloatArray:
    """No direction in each pixel has less."""
    centres = pixels.centres
    sides = np.array([[-1], [1]])
    l_deg = centres.l + sides * np.degrees(lon_half_width_rad(np.radians(centres.b), pixels.radius_rad))
    b_deg = centres.b + sides * np.degrees(pixels.radius_rad)
    least = np.empty(len(centres))
    _least(table, Span(*l_deg), Span(*b_deg), least)
    return least
