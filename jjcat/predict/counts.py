"""Expected numbers by integration: sort out the axes, and choose between the two ways to sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jjcat.arrays import Columns
from jjcat.predict.apparent import bands_needed, integrate_kinds, kinds_query
from jjcat.predict.axes import Axis, colour_bands
from jjcat.predict.elements import volume_elements
from jjcat.predict.exposure import exposure_query, exposure_table
from jjcat.predict.rays import DIRECTIONS
from jjcat.predict.stars import Weight
from jjcat.store.database import Database
from jjcat.survey.stars import is_of_assemblies
from jjcat.survey.survey import Survey
from jjcat.survey.volume import COORDINATES

_MOST_EXPOSURE_ROWS = 1_000_000


@dataclass(frozen=True)
class Sums:
    """Rows with a value on each axis, the weight's total, and its parts `in_extrapolated` and `in_inner`."""

    rows: Columns
    query: str


def sort_axes(
    database: Database, survey: Survey, axes: Sequence[Axis]
) -> tuple[list[Axis], Axis | None, list[Axis]] | None:
    """The axes of assemblies, of apparent magnitude and of place; None if there are others."""
    stars, magnitudes, places = [], [], []
    for axis in axes:
        if axis.step and axis.name in (*COORDINATES, *DIRECTIONS):
            places.append(axis)
        elif axis.step and axis.name in survey.bands and (not survey.dust or survey.extinction.covers(axis.name)):
            magnitudes.append(axis)
        elif (bands := colour_bands(axis, survey.bands)) and not survey.dust:
            stars.append(Axis(axis.name, f"(abs_{bands[0]} - abs_{bands[1]})", axis.low, axis.high, axis.step))
        elif is_of_assemblies(database, axis.sql):
            stars.append(axis)
        else:
            return None
    return None if len(magnitudes) > 1 else (stars, magnitudes[0] if magnitudes else None, places)


def integrate(database: Database, survey: Survey, axes: Sequence[Axis], weight: Weight) -> Sums | None:
    """None where the answer needs single stars: limits that vary over the sky, a completeness, or axes of a mock."""
    sorted_axes = sort_axes(database, survey, axes)
    if survey.local_limits or survey.completeness or not sorted_axes or not is_of_assemblies(database, weight.sql):
        return None
    star_axes, magnitude, place_axes = sorted_axes
    bands, r_kpc = bands_needed(survey, magnitude), survey.density.r_kpc
    elements = volume_elements(survey, place_axes, with_light=bool(bands))
    near_kpc, far_kpc = (elements["r_kpc"].min(), elements["r_kpc"].max()) if len(elements["bin"]) else (0, 0)
    conditions = [*survey.colour_conditions(), *survey.density.annuli_condition(near_kpc, far_kpc)]
    annuli = min(int(np.count_nonzero((r_kpc > near_kpc) & (r_kpc < far_kpc))) + 2, len(r_kpc))
    populations = len(survey.density.population_annulus) * annuli / len(r_kpc)
    if not bands and populations * math.prod(axis.bins for axis in place_axes) <= _MOST_EXPOSURE_ROWS:
        query = exposure_query(survey, star_axes, place_axes, weight, conditions)
        return Sums(
            database.fetch(query, "The count", {"exposure": exposure_table(survey, place_axes, elements)}), query
        )
    query = kinds_query(survey, star_axes, bands, weight, conditions)
    rows = integrate_kinds(survey, database.fetch(query, "The count"), sorted_axes, elements, weight.total)
    return Sums(rows, query) if rows else None
