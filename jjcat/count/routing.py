"""The one rule for counts: integrate what is known to be smooth, and draw the rest."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jjcat.integrator.directions import is_direction, towards_volume
from jjcat.integrator.field_points import has_slivers
from jjcat.integrator.plan import Plan
from jjcat.sky import healpix
from jjcat.sql.syntax import column_name
from jjcat.survey.axes import FIELD, FIELD_ROW, Axis, check_cells, colour_bands
from jjcat.survey.expressions import Resolver
from jjcat.survey.observables import HEALPIX
from jjcat.survey.question import Question
from jjcat.survey.survey import Survey
from jjcat.survey.volume import COORDINATES

RESOLVED_PC = 750.0  # the integrator's steps resolve a component whose smallest scale is at least this
_DITHERS = 4  # overlaps per field, beyond which most rows are slivers
_IN_EVERY_DIRECTION = ("component", "stored_age_gyr")  # nearly all of whose values each pixel has


class Route(NamedTuple):
    """The `plan` of the components that are integrated, and the survey of those that are `drawn`. Either may lack."""

    plan: Plan | None
    drawn: Survey | None


def _population_values(survey: Survey, name: str) -> int:
    """Return how many values a column has among the selected populations of the smooth Galaxy."""
    galaxy, values = survey.galaxy, set()
    for one in survey.components:
        ids = galaxy.population_ids[one.name][survey.conditions.allowed_populations(galaxy, one)]
        values |= set(galaxy.populations[name][ids].tolist())
    return len(values)


def _check_size(survey: Survey, question: Question) -> None:
    """Refuse a histogram whose bins, pixels and fields make too many cells, before any work is done."""
    on_sky, of_stars = [1.0], [1]
    for axis in (axis for axis in question.axes if not axis.step):
        if axis in (FIELD, FIELD_ROW) and survey.fields:
            on_sky.append(len(survey.fields.names if axis == FIELD_ROW else np.unique(survey.fields.names)))
        elif axis.name in HEALPIX and survey.component_names & survey.galaxy.wide_labels:
            area_sr = min([survey.footprint.area_sr, *(box.area_sr for box in towards_volume(survey))])
            on_sky.append(area_sr / healpix.area_sr(HEALPIX[axis.name].order))
        elif (name := column_name(question.axes[axis].tree)) in _IN_EVERY_DIRECTION:
            of_stars.append(_population_values(survey, str(name)))
    check_cells(max(on_sky) * max(of_stars) * math.prod(axis.bins for axis in question.axes if axis.step))


def _has_fine_overlaps(survey: Survey, question: Question) -> bool:
    """Tell whether overlapping fields leave some row only a sliver of its field, or a part of its limits."""
    if not (fields := survey.fields) or not len(fields.overlaps.row):
        return False
    if fields.limits or len(fields.overlaps.row) > _DITHERS * len(fields.names):
        return True
    return FIELD in question.axes and has_slivers(survey, fields)


def _needs_whole_stars(survey: Survey, question: Question) -> bool:
    """Tell whether the count reads motions, errors or a map of limits."""
    has_limit_map = any(limit is not survey.fields for limit in survey.local_limits)
    sums_rows = not all(value.is_of(survey.galaxy.star_names) for value in question.summed)
    return survey.reads_finished_rows or has_limit_map or sums_rows


def _plan(survey: Survey, question: Question, resolver: Resolver) -> Plan | None:
    """Return the plan of an integration, or None if the question has something that the integrator cannot resolve."""
    galaxy = survey.galaxy
    if not survey.components or _needs_whole_stars(survey, question):
        return None
    lit = [band for band in galaxy.bands if not survey.dust or galaxy.extinction.covers(band)]
    star_axes, sky_axes, coordinates, band_axes = {}, list[Axis](), list[Axis](), list[Axis]()
    for axis, value in question.axes.items():
        if value.is_of(galaxy.star_names):
            star_axes[axis] = value
        elif (bands := colour_bands(axis, galaxy.bands)) and not survey.dust:
            star_axes[axis] = resolver.read(f"abs_{bands[0]} - abs_{bands[1]}", "--by")
        elif is_direction(axis) or (axis in (FIELD, FIELD_ROW) and survey.fields):
            sky_axes.append(axis)
        elif axis.step and axis.name in (*COORDINATES, *lit):
            (band_axes if axis.name in lit else coordinates).append(axis)
        else:
            return None

    # A luminosity function has one band. Its table is made for each component, and for no finer bins of stars.
    quantities = {cut.quantity for cut in survey.cuts} | {axis.name for axis in band_axes}
    quantities |= set(survey.fields.limits if survey.fields else ())
    band = min(quantities, default=None)
    if band and (
        len(quantities) > 1 or band not in lit or not all(value.is_of(["component"]) for value in star_axes.values())
    ):
        return None
    if _has_fine_overlaps(survey, question):  # the slowest test comes last
        return None
    plan = Plan(survey, replace(question, axes=star_axes), sky_axes, coordinates, band, next(iter(band_axes), None))
    return plan if plan.is_resolved else None


def smooth_labels(survey: Survey) -> frozenset[str]:
    """Return the labels of the selected components that the integrator resolves in all their parts."""
    sharp = (one.label for one in survey.components if one.smallest_scale_pc < RESOLVED_PC)
    return survey.component_names & survey.galaxy.wide_labels.difference(sharp)


def route(survey: Survey, question: Question, resolver: Resolver) -> Route:
    """Divide a count between the integrator and the sampler. Clusters and satellites are always drawn."""
    _check_size(survey, question)
    smooth = smooth_labels(survey)
    plan = _plan(survey.only(smooth), question, resolver)
    if not plan:
        return Route(None, survey)
    rest = survey.only(survey.component_names - smooth)
    return Route(plan, rest if rest.components or len(rest.systems_in_view) else None)
