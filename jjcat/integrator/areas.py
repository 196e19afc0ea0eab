"""The area of each bin on the sky, from the same points that its count is made of."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jjcat.errors import JjcatError
from jjcat.integrator.directions import Directions, directions, is_direction, labelled
from jjcat.integrator.field_points import field_directions, field_labels
from jjcat.numerics.arrays import Columns, FloatArray, concatenate, take
from jjcat.survey.axes import FIELD, FIELD_ROW, Axis, distinct_rows
from jjcat.survey.observables import HEALPIX
from jjcat.survey.survey import Survey
from jjcat.survey.volume import Volume

OF_THE_SKY = {"l", "b", "ra", "dec", "source_id", "field", *HEALPIX}


def check_area_is_known(survey: Survey, asker: str) -> None:
    if any(condition.columns & OF_THE_SKY for condition in survey.conditions):
        raise JjcatError(f"{asker} cannot tell the area that this --where leaves; limit the sky by the other options.")


def _summed(points: Directions) -> Columns:
    first, group = distinct_rows(list(points.keys.values()), len(points.sky))
    return take(points.keys, first) | {"area_sr": np.bincount(group, points.solid_angle_sr, len(first))}


def sky_areas(survey: Survey, axes: Sequence[Axis]) -> tuple[Columns, FloatArray]:
    """Return the bins that the footprint reaches, and their areas in sr. `axes` are directions, or those of a field
    list.
    """
    survey = replace(survey, volume=Volume((), ()))
    on_sky = list(filter(is_direction, axes))
    if fields := survey.fields:
        rows = field_labels(fields, np.arange(len(fields.names)))
        results = distinct_rows([rows[axis.name] for axis in axes if axis in (FIELD, FIELD_ROW)], len(fields.names))[1]
        batches = field_directions(survey, fields, on_sky, results=results)
    else:
        batches = directions(survey, on_sky, has_patchy_dust=False, has_edges=False)
    none = {axis.name: np.zeros(0, np.int64) for axis in axes} | {"area_sr": np.zeros(0)}
    found = concatenate(list(map(_summed, batches)) or [none])
    if fields:
        found |= field_labels(fields, found["row"])
    bins, labels = labelled(found, axes, len(found["area_sr"]))
    return labels, np.bincount(bins, found["area_sr"]).astype(float)
