"""Counts that need no apparent magnitudes: each population's effective area, joined to its assemblies in SQL."""

import json
import math
from collections.abc import Sequence

import numpy as np

from jjcat.arrays import Columns
from jjcat.predict.axes import Axis
from jjcat.predict.elements import EXTRAPOLATED, FLAGS, INNER, in_bin_order
from jjcat.predict.sheets import Sheets
from jjcat.predict.stars import Weight, aliases, listed, named, stars_step
from jjcat.sql import quote_name
from jjcat.survey.options import EXPOSURE_HEADER, describe
from jjcat.survey.survey import Survey

_NOT_OF_PLACE = ("stars", "component", "where", "color", "errors", "dust")


def bin_centres(axes: Sequence[Axis], bins: np.ndarray) -> Columns:
    ordered = in_bin_order(axes)
    indices = np.unravel_index(bins, [axis.bins for axis in ordered]) if axes else ()
    return {axis.name: axis.centres[index] for axis, index in zip(ordered, indices)}


def exposure_table(survey: Survey, axes: Sequence[Axis], elements: Columns) -> Columns:
    """One row per population and bin: n_pc2 times area_pc2 is a number of stars."""
    sheets, groups = Sheets(survey.density), survey.density.groups
    bins = math.prod(axis.bins for axis in axes)
    table = sheets.table(elements, elements["bin"], bins * FLAGS).reshape(sheets.size, bins, FLAGS)
    reached = (table.sum(axis=(1, 2)) > 0)[sheets.first[groups["annulus"], groups["component"]]]
    chosen = np.flatnonzero(reached)
    populations, starts = np.unique(groups["population_id"][chosen], return_index=True)
    per_pc = (groups["fraction"] / (2 * groups["h_pc"]))[chosen, None]
    flags = np.arange(FLAGS)
    areas = {}
    for name, counted in (
        ("area_pc2", flags >= 0),
        ("extrapolated_pc2", flags & EXTRAPOLATED > 0),
        ("inner_pc2", flags & INNER > 0),
    ):
        areas[name] = np.add.reduceat(per_pc * sheets.of_groups(table[..., counted].sum(axis=2), chosen), starts)
    row, cell = np.nonzero(areas["area_pc2"])
    return (
        {"population_id": populations[row]}
        | bin_centres(axes, cell)
        | {name: v[row, cell] for name, v in areas.items()}
    )


def exposure_query(
    survey: Survey, star_axes: Sequence[Axis], place_axes: Sequence[Axis], weight: Weight, conditions: Sequence[str]
) -> str:
    """The header lets `jjcat sql` make the same `exposure`."""
    selection = {name: values for name, values in survey.selection.items() if not name.startswith(_NOT_OF_PLACE)}
    header = json.dumps({"selection": describe(selection, as_lists=True), "by": [axis.text for axis in place_axes]})
    sums = {weight.total: "area_pc2", "in_extrapolated": "extrapolated_pc2", "in_inner": "inner_pc2"}
    columns = [*named(star_axes), *(quote_name(axis.name) for axis in place_axes)]
    columns += [f"sum(amount_pc2 * {area}) AS {name}" for name, area in sums.items()]
    # With place axes the join multiplies the rows, so they are summed first.
    summed = f""", by_population AS (
    SELECT {listed("population_id", *aliases(star_axes))}, sum(amount_pc2) AS amount_pc2 FROM stars GROUP BY ALL
)"""
    return f"""\
{EXPOSURE_HEADER}{header}
{stars_step(survey.stars, star_axes, weight, conditions)}{summed if place_axes else ""}
SELECT {listed(*columns)}
FROM {"by_population" if place_axes else "stars"} JOIN exposure USING (population_id)
GROUP BY ALL
ORDER BY ALL"""
