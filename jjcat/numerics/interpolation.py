"""Compiled look-ups in tables, and the inverse of the Gaussian distribution."""

import math

import numpy as np

from jjcat.numerics.arrays import FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import polynomial

_ACKLAM_RANGE = 0.47575
_ACKLAM_ABOVE = (
    *(-39.69683028665376, 220.9460984245205, -275.9285104469687),
    *(138.3577518672690, -30.66479806614716, 2.506628277459239),
)
_ACKLAM_BELOW = (-54.47609879822406, 161.5858368580409, -155.6989798598866, 66.80131188771972, -13.28068155288572, 1.0)


@compiled
def node_below(nodes: FloatArray, x: float) -> int:
    """The last of the rising nodes that is not above x; the first, if all are."""
    lower, remaining = 0, len(nodes)
    while remaining > 1:
        half = remaining >> 1
        lower += half if nodes[lower + half] <= x else 0
        remaining -= half
    return lower


@compiled
def between_nodes(nodes: FloatArray, x: float) -> tuple[int, int, float]:
    """The nodes on either side of x, and the weight of the upper one. Outside, the edge node has it all."""
    if len(nodes) == 1:
        return 0, 0, 0.0
    # Most nodes are evenly spaced, and then need no search.
    last = len(nodes) - 1
    position = (x - nodes[0]) / (nodes[last] - nodes[0]) * last
    lower = int(min(position, last - 1)) if position > 0 else 0
    if not nodes[lower] <= x < nodes[lower + 1]:
        lower = min(node_below(nodes, x), last - 1)
    lower = max(lower, 0)  # so that the compiler knows it
    return lower, lower + 1, min(max((x - nodes[lower]) / (nodes[lower + 1] - nodes[lower]), 0.0), 1.0)


@compiled
def split_position(position: float, nodes: int) -> tuple[int, float]:
    """For evenly spaced nodes: the one below a fractional index, and the weight of the next."""
    position = min(max(position, 0.0), nodes - 1.0)
    lower = max(min(int(position), nodes - 2), 0)
    return lower, position - lower


@compiled
def mix(lower: float, upper: float, weight: float) -> float:
    return lower + weight * (upper - lower)


@compiled
def linear(values: FloatArray, position: float) -> float:
    """At a fractional index; beyond the ends, their values."""
    lower, weight = split_position(position, len(values))
    return mix(values[lower], values[lower + 1], weight)


@compiled
def bilinear(values: FloatArray, row_position: float, column_position: float) -> float:
    row, weight = split_position(row_position, len(values))
    return mix(linear(values[row], column_position), linear(values[row + 1], column_position), weight)


@compiled
def normal_quantile(share: float) -> float:
    """Acklam's ratio of polynomials. In the tails, Abramowitz & Stegun's formula 26.2.23 and a step of Newton's."""
    from_middle = share - 0.5
    if abs(from_middle) < _ACKLAM_RANGE:
        return from_middle * polynomial(_ACKLAM_ABOVE, from_middle**2) / polynomial(_ACKLAM_BELOW, from_middle**2)
    tail = max(min(share, 1 - share), 1e-12)
    t = math.sqrt(-2 * math.log(tail))
    x = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    x += (math.erfc(x / math.sqrt(2)) / 2 - tail) * math.sqrt(2 * math.pi) * math.exp(x * x / 2)
    return x if share > 0.5 else -x


@compiled
def _fill_evenly(values: FloatArray, first: float, per_step: float, x: FloatArray, found: FloatArray) -> None:
    for n in range(len(x)):
        found[n] = math.nan if math.isnan(x[n]) else linear(values, (x[n] - first) * per_step)


def interpolated_evenly(x: FloatArray, nodes: FloatArray, values: FloatArray) -> FloatArray:
    """Return what `np.interp` does, for evenly spaced nodes, among which it need not search."""
    found = np.empty(len(x))
    _fill_evenly(values, nodes[0], 1 / (nodes[1] - nodes[0]), np.asarray(x, float), found)
    return found
