"""What lies about a source on the sky, whatever a survey selects: the smooth Galaxy on a grid, and the systems."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from jjcat.galaxy.galaxy import Galaxy
from jjcat.integrator.counts import integral_of
from jjcat.integrator.plan import Plan
from jjcat.integrator.rays import Rays
from jjcat.integrator.tracers import Traced
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.sky.directions import Sky

SR_PER_DEG2 = math.radians(1) ** 2
# The grid is counted in blocks. Its rows lie further apart away from the plane, where it matters less.
_BLOCK, _LONGITUDES, _ROWS, _CORE_DEG = 24, 1080, 192, 10.0
_FEW_NODES = 6
_LAST_STRETCHED = math.asinh(90 / _CORE_DEG)

Counter = Callable[[Sky], FloatArray]


def counts_deg2(plan: Plan, traced: Traced, sky: Sky) -> FloatArray:
    """Return the smooth Galaxy's sources per deg^2, by (direction, the plan's bin in magnitude)."""
    number = np.arange(len(sky))
    rays = Rays.towards(sky, np.full(len(sky), SR_PER_DEG2), number, {"ray": number})
    return np.asarray(integral_of(plan, traced, plan.along(rays)).cube.stars.sum(axis=(1, 2, 3)))


class SkyGrid:
    """A table of positive values in each direction, which is counted where it is first needed.

    A block in which the first of its `columns` stays under `sparse` is counted at fewer nodes. Two threads may count
    the same block, and find the same values.
    """

    def __init__(self, columns: int, sparse: float) -> None:
        self._ln_values = np.zeros((_ROWS, _LONGITUDES, columns), np.float32)
        self._is_counted = np.zeros((_ROWS // _BLOCK, _LONGITUDES // _BLOCK), bool)
        self._sparse = sparse

    def at(self, sky: Sky, column: FloatArray, count: Counter) -> FloatArray:
        """Interpolate to these directions and columns. `count` returns the values by (direction, column)."""
        south, to_north = np.divmod((np.arcsinh(sky.b / _CORE_DEG) / _LAST_STRETCHED + 1) * (_ROWS - 1) / 2, 1)
        west, to_east = np.divmod(sky.l * _LONGITUDES / 360, 1)
        row = np.clip(south.astype(np.int64) + np.array([[0], [0], [1], [1]]), 0, _ROWS - 1)
        longitude = (west.astype(np.int64) + np.array([[0], [1], [0], [1]])) % _LONGITUDES
        weights = np.repeat([1 - to_north, to_north], 2, axis=0) * np.tile([1 - to_east, to_east], (2, 1))
        self._count_about(row, longitude, count)
        below = column.astype(np.int64)
        ln_values = self._ln_values[row, longitude, below]
        if self._ln_values.shape[2] > 1:
            ln_values += (column - below) * (self._ln_values[row, longitude, below + 1] - ln_values)
        return np.asarray(np.exp((weights * ln_values).sum(axis=0)))

    def _count_about(self, row: IntArray, longitude: IntArray, count: Counter) -> None:
        is_wanted = np.zeros_like(self._is_counted)
        is_wanted[row // _BLOCK, longitude // _BLOCK] = True
        for block in np.argwhere(is_wanted & ~self._is_counted):
            rows, longitudes = (slice(_BLOCK * n, _BLOCK * (n + 1)) for n in block)
            self._ln_values[rows, longitudes] = self._ln_block(rows.start, longitudes.start, count)
            self._is_counted[tuple(block)] = True

    def _ln_block(self, first_row: int, first_longitude: int, count: Counter) -> FloatArray:
        def counted(nodes: FloatArray) -> FloatArray:
            rows, longitudes = np.meshgrid(first_row + nodes, first_longitude + nodes, indexing="ij")
            b_deg = _CORE_DEG * np.sinh((2 * rows.ravel() / (_ROWS - 1) - 1) * _LAST_STRETCHED)
            sky = Sky.at(longitudes.ravel() * 360 / _LONGITUDES, np.clip(b_deg, -90, 90))
            return np.asarray(np.log(count(sky)).reshape(*rows.shape, -1))

        every_node, few_nodes = np.arange(_BLOCK, dtype=float), np.linspace(0, _BLOCK - 1, _FEW_NODES)
        coarse = counted(few_nodes)
        if coarse[..., 0].max() > math.log(self._sparse):
            return counted(every_node)
        interpolation = np.array([np.interp(every_node, few_nodes, weights) for weights in np.eye(_FEW_NODES)])
        return np.asarray(np.einsum("ai,abk,bj->ijk", interpolation, coarse, interpolation, optimize=True))


def systems_about(galaxy: Galaxy, sky: Sky) -> Iterator[tuple[int, IntArray, FloatArray]]:
    """Yield each system that covers some of these directions, with their rows and its share per deg^2 there."""
    if not (galaxy.systems and len(sky)):
        return
    shapes = galaxy.systems[0].shapes
    reach = np.linalg.norm(sky.vectors - sky.vectors[:, :1], axis=0).max()
    apart = np.linalg.norm(shapes.centres.vectors - sky.vectors[:, :1], axis=0)
    for system in np.flatnonzero(apart < reach + shapes.edge_rad):
        cosine = np.einsum("i,ij->j", shapes.centres.vectors[:, system], sky.vectors)
        if len(inside := np.flatnonzero(cosine > math.cos(shapes.edge_rad[system]))):
            yield int(system), inside, SR_PER_DEG2 * shapes.share_per_sr(np.full(len(inside), system), sky[inside])
