"""A list of fields in an integration. A star belongs to one row: that of the highest fraction among those it passes.

So where fields overlap, a row keeps only the part of its limits that no better row covers. That part is a few
windows: boxes in magnitudes and colours that do not overlap.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jjcat.integrator.directions import BATCH, MOST_POINTS, Directions, lattice_size
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray, expand, running_total, take
from jjcat.sky.footprints import Intersection, points_in_circles
from jjcat.survey.axes import Axis
from jjcat.survey.survey import Survey

if TYPE_CHECKING:  # its readers of tables are slow to import
    from jjcat.survey.fields import Fields

FIELD = Axis("field", "field")
FIELD_ROW = Axis("field_row", "field_row")  # the axis of --each-field
_CUT_POINTS = 8192  # they give the area on one side of an edge to 0.1% of the field
_MOST_POINTS = 2**23  # in all fields


def _without(box: FloatArray, other: FloatArray) -> list[FloatArray]:
    """Boxes that make up the first one less the other. Each is by (quantity, low or high)."""
    if ((box[:, 0] >= other[:, 1]) | (box[:, 1] <= other[:, 0])).any():
        return [box]
    parts = []
    rest = box.copy()
    for quantity, (low, high) in enumerate(other):
        if rest[quantity, 0] < low:
            parts.append(rest.copy())
            parts[-1][quantity, 1] = rest[quantity, 0] = low
        if rest[quantity, 1] > high:
            parts.append(rest.copy())
            parts[-1][quantity, 0] = rest[quantity, 1] = high
    return parts


class FieldSky:
    """Gives each field's points the keys `row` and `cover`. A cover is a row with the better rows that overlap it
    there. The first covers are the rows alone.
    """

    def __init__(self, survey: Survey, fields: "Fields") -> None:
        self._fields = fields
        self.others = Intersection(tuple(part for part in survey.footprint.parts if part is not fields))
        self._covers: dict[tuple[int, ...], int] = {(row,): row for row in range(len(fields.names))}
        # By (row, quantity, low or high).
        limits = np.array([*fields.limits.values()]).reshape(len(fields.limits), 2, len(fields.names))
        self._boxes = limits.transpose(2, 0, 1)

    def labels(self, row: IntArray) -> Columns:
        return {FIELD.name: self._fields.names[row], FIELD_ROW.name: row + 1}

    def _point_counts(self, is_binned: bool, better_rows: IntArray) -> IntArray:
        fields = self._fields
        overlaps = self._fields.overlaps
        is_cut = np.full(len(fields.names), is_binned or bool(self.others.parts))
        is_cut[overlaps.row[~overlaps.is_within]] = True
        affordable = _MOST_POINTS // max((1 + better_rows[is_cut]).sum(), 1)
        where_cut = np.clip(affordable, 256, MOST_POINTS if is_binned else _CUT_POINTS)
        counts = np.minimum(lattice_size(fields.areas_sr), max(_MOST_POINTS // len(is_cut), 64))
        return np.where(is_cut, np.maximum(counts, where_cut), counts)

    @cached_property
    def _better_rows(self) -> IntArray:
        """By row: how many overlap it."""
        return np.bincount(self._fields.overlaps.row, minlength=len(self._fields.names))

    def covered(self, points: Directions) -> Directions:
        """Those that have a `row`, with their `cover`."""
        fields = self._fields
        row = points.keys["row"]
        cover = row.copy()
        asked = np.flatnonzero(self._better_rows[row])
        points = replace(points, keys=points.keys | {"cover": cover})
        if not len(asked):
            return points
        point, other = fields.pairs(points.sky[asked])
        pairs = np.flatnonzero(fields.ranks[other] < fields.ranks[row[asked[point]]])
        if not fields.limits:  # a better row then takes every star
            return points.take(np.setdiff1d(np.arange(len(row)), asked[point[pairs]]))

        pairs = pairs[np.argsort(point[pairs], kind="stable")]
        point = asked[point[pairs]]
        other = other[pairs]
        covered, starts = np.unique(point, return_index=True)
        # A sum of random numbers tells one set of rows from another.
        tags = np.random.default_rng(0).integers(2**63, size=(2, len(fields.names)), dtype=np.uint64)
        signature = np.add.reduceat(tags[0, other], starts) + tags[1, row[covered]]
        _, firsts, which = np.unique(signature, return_index=True, return_inverse=True)
        ends = np.append(starts[1:], len(point))
        sets = [(row[covered[n]], *np.sort(other[starts[n] : ends[n]])) for n in firsts]
        cover[covered] = np.array([self._covers.setdefault(rows, len(self._covers)) for rows in sets], int)[which]
        return points

    def directions(self, axes: Sequence[Axis]) -> Iterator[Directions]:
        fields = self._fields
        better_rows = self._better_rows
        counts = self._point_counts(bool(axes), better_rows)
        batch_of_row = running_total(counts * (1 + better_rows))[:-1] // BATCH
        for rows in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(batch_of_row)) + 1):
            sky, circle = points_in_circles(fields.centres[rows], fields.radius_rad[rows], counts[rows])
            solid_angle_sr = (fields.areas_sr / counts)[rows][circle] * self.others.weight(sky)
            yield self.covered(Directions(sky, solid_angle_sr, {"row": rows[circle]}).binned(axes))

    def _left_to(self, row: int, better_rows: Iterable[int]) -> list[FloatArray]:
        boxes = [self._boxes[row]]
        for other in better_rows:
            boxes = [part for box in boxes for part in _without(box, self._boxes[other])]
        return boxes

    def _windows(self, cover: IntArray) -> tuple[IntArray, IntArray, dict[str, FloatArray]]:
        """Each pair of an index of `cover` and one of its windows; and the windows' limits, by quantity."""
        if not self._fields.limits:
            return np.arange(len(cover)), np.zeros(len(cover), np.int64), {}
        left = [self._left_to(row, better) for row, *better in self._covers]
        counts = np.array([len(boxes) for boxes in left])
        index, nth = expand(counts[cover])
        distinct, which = np.unique([box for boxes in left for box in boxes], axis=0, return_inverse=True)
        limits = {quantity: distinct[:, n].T for n, quantity in enumerate(self._fields.limits)}
        return index, which.ravel()[running_total(counts)[cover[index]] + nth], limits

    def in_windows(self, patches: Columns) -> tuple[Columns, dict[str, FloatArray]]:
        """Each patch of a `cover` once for each `window`, with its row's labels and fraction; and their limits."""
        patch, window, limits = self._windows(patches["cover"])
        patches = take(patches, patch) | {"window": window}
        patches["solid_angle_sr"] *= self._fields.fraction[patches["row"]]
        return patches | self.labels(patches["row"]), limits

    def adds_area(self, by_name: bool, by_row: bool) -> BoolArray:
        """By cover: whether its row gets any stars there, while no better row of the same result does."""
        fields = self._fields
        result = np.arange(len(fields.names)) if by_row else fields.names if by_name else np.zeros(len(fields.names))

        def gets_stars(row: int, rows: Sequence[int]) -> bool:
            return bool(self._left_to(row, (other for other in rows if fields.ranks[other] < fields.ranks[row])))

        return np.array(
            [
                gets_stars(row, better)
                and not any(result[other] == result[row] and gets_stars(other, better) for other in better)
                for row, *better in self._covers
            ]
        )
