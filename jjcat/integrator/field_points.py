"""Fine points that cover the fields of a list, each with the row that it belongs to."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jjcat.integrator.directions import BATCH, MOST_POINTS, POINTS_IN_BIN, Directions, lattice_size
from jjcat.numerics.arrays import BoolArray, Columns, IntArray, running_total
from jjcat.sky.footprints import Intersection, points_in_circles
from jjcat.survey.axes import FIELD, FIELD_ROW, Axis
from jjcat.survey.survey import Survey

if TYPE_CHECKING:  # its readers of tables are slow to import
    from jjcat.survey.fields import Fields

_CUT_POINTS = 8192  # they give the area on one side of an edge to 0.1% of the field
_MOST_POINTS = 2**23  # in all fields


def field_labels(fields: "Fields", row: IntArray) -> Columns:
    return {FIELD.name: fields.names[row], FIELD_ROW.name: row + 1}


def _point_counts(fields: "Fields", are_all_cut: bool, is_binned: bool) -> IntArray:
    """Return the number of points in each row's field. One that an edge cuts needs more."""
    is_cut = np.full(len(fields.names), are_all_cut)
    is_cut[fields.overlaps.row] = True
    where_cut = np.clip(_MOST_POINTS // max(is_cut.sum(), 1), 256, MOST_POINTS if is_binned else _CUT_POINTS)
    counts = np.minimum(lattice_size(fields.areas_sr), max(_MOST_POINTS // len(is_cut), 64))
    return np.where(is_cut, np.maximum(counts, where_cut), counts)


def _not_hidden(fields: "Fields", points: Directions, results: IntArray | None) -> Directions:
    """Return the points where no better row takes every star of the point's own row, or has the same result."""
    own = points.keys["row"]

    def hides(point: IntArray, row: IntArray) -> BoolArray:
        found = np.ones(len(row), bool)
        for low, high in fields.limits.values():
            found &= (low[row] <= low[own[point]]) & (high[row] >= high[own[point]])
        return found if results is None else found | (results[row] == results[own[point]])

    return points.take(np.flatnonzero(fields.first_rows(points.sky, hides) == own))


def field_directions(
    survey: Survey, fields: "Fields", axes: Sequence[Axis], is_cut: bool = False, results: IntArray | None = None
) -> Iterator[Directions]:
    """Yield points with the key `row`. `is_cut` says that edges in the volume run across the fields.

    Rows that have the same number in `results` are added up, so the sky that they share comes only once.
    """
    others = Intersection(tuple(part for part in survey.footprint.parts if part is not fields))
    counts = _point_counts(fields, is_cut or bool(axes or others.parts), bool(axes))
    batch_of_row = running_total(counts)[:-1] // BATCH
    for rows in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(batch_of_row)) + 1):
        sky, circle = points_in_circles(fields.centres[rows], fields.radius_rad[rows], counts[rows])
        solid_angle_sr = (fields.areas_sr / counts)[rows][circle] * others.weight(sky)
        points = Directions(sky, solid_angle_sr, {"row": rows[circle]}).binned(axes)
        yield _not_hidden(fields, points, results) if len(fields.overlaps.row) else points


def has_slivers(survey: Survey, fields: "Fields") -> bool:
    """Tell whether the fields that overlap a row leave it too few points to give its area."""
    rows = np.concatenate([points.keys["row"] for points in field_directions(survey, fields, [])])
    return bool((np.bincount(rows, minlength=len(fields.names))[fields.overlaps.row] < POINTS_IN_BIN).any())
