"""A count is the integral of density times selection: tracers say which stars count, and elements say where."""

import numpy as np

from jjcat.galaxy.recent import recent
from jjcat.integrator.elements import Space
from jjcat.integrator.hands import USUAL_EFFORT, Effort
from jjcat.integrator.integral import Integral
from jjcat.integrator.plan import Plan
from jjcat.integrator.sheets import elements_by_zone
from jjcat.integrator.systems import system_sums
from jjcat.integrator.tolerance import TOLERANCE, misses_tolerance
from jjcat.integrator.tracers import Faintest, Traced
from jjcat.numerics.arrays import FloatArray, concatenate
from jjcat.survey.axes import distinct_rows
from jjcat.survey.question import Question, Sums
from jjcat.survey.survey import Survey

_TYPICAL_ERROR = TOLERANCE / 3
_MOST_POINTS = 2_000_000
_QUICK_PLACINGS, _MOST_EFFORT = 1.5e8, 8  # of a tracer in an element: about a second of work


def integrate(plan: Plan, is_last: bool = False) -> Sums:
    """`is_last` says that no further count will follow, for which tracers should be kept."""
    parts = system_sums(plan)
    if plan.survey.components or not parts:
        parts.insert(0, integral_over(plan, plan.space(), is_last).sums())
    return together(parts, are_numbers=plan.question.weight is None)


def together(parts: list[Sums], are_numbers: bool = True) -> Sums:
    """They keep their errors only if their sum misses the tolerance in some bin."""
    rows, sums = concatenate([part.rows for part in parts]), np.vstack([part.sums for part in parts])
    found = Sums(rows, sums, sum(part.extrapolated for part in parts), sum(part.inner for part in parts))
    if all(part.products is None for part in parts):
        return found

    def products_of(part: Sums) -> FloatArray:
        typical = _TYPICAL_ERROR * part.sums
        return typical[:, :, None] * typical[:, None, :] if part.products is None else part.products

    products = np.vstack([products_of(part) for part in parts])
    cell = distinct_rows(list(rows.values()), len(sums))[1] if len(parts) > 1 else np.arange(len(sums))
    values, variances = (np.bincount(cell, terms).astype(float) for terms in (sums[:, 0], products[:, 0, 0]))
    return found._replace(products=products) if misses_tolerance(values, np.sqrt(variances), are_numbers) else found


def rough_total(survey: Survey) -> float:
    """To a few per cent, for a selection that can be integrated."""
    plan = Plan(survey, Question({}), sky_axes=[], coordinates=[], light_axes=[], is_rough=True)
    parts = integral_of(plan, usual_tracers(plan), plan.space()).sums(), *system_sums(plan)
    return float(sum(part.sums.sum() for part in parts))


def integral_over(plan: Plan, space: Space, is_last: bool = False) -> Integral:
    """`space` is where the selection looks, in small elements."""
    space = space.kept() if len(space.blocks) == 1 else space
    # Which stars there are, per solar mass formed.
    traced = _tracers_in_reach(plan, space) if is_last else usual_tracers(plan)
    # Each one, times the mass in each element from which it is seen.
    integral = integral_of(plan, traced, space)
    if integral.can_take_more_tracers and integral.typical_error > _TYPICAL_ERROR:
        integral = integral_of(plan, _tracers_where_needed(plan, integral), space, _effort_needed(integral))
    return integral


def integral_of(plan: Plan, traced: Traced, space: Space, effort: Effort = USUAL_EFFORT) -> Integral:
    return Integral(traced, space, plan.magnitudes, plan.spacing, plan.tracing.parts_stars, effort)


def usual_tracers(plan: Plan) -> Traced:
    """They suit any field, and are kept for the next one."""
    key = plan.tracing.key(plan.radii, plan.spacing.tracers)
    return recent(plan.survey.galaxy, key, lambda: plan.tracing.trace(plan.radii, plan.spacing.tracers))


def _tracers_in_reach(plan: Plan, space: Space) -> Traced:
    """The usual ones, without the zones that a small field misses, wherever that leaves the count the same."""
    tracing = plan.tracing
    components = plan.survey.components
    if len(space.blocks) != 1 or tracing.parts_stars or plan.magnitudes.needs_each_star:
        return usual_tracers(plan)
    zones = tracing.zones(plan.radii)
    points = tracing.usual_points(zones, plan.spacing.tracers)
    for component, elements in zip(components, elements_by_zone(components, zones, space)):
        points[component.name][elements == 0] = 0
    return tracing.trace_with(zones, points)


def _points(traced: Traced) -> float:
    return float(sum(points.sum() for points in traced.points.values()))


def _points_needed(rough: Integral) -> float:
    had = _points(rough.traced)
    return max(min(had * rough.typical_error / _TYPICAL_ERROR, _MOST_POINTS), had)


def _tracers_where_needed(plan: Plan, rough: Integral) -> Traced:
    """A colour's bins are too sharp for the usual tracers, but one field takes its stars from few of their zones."""
    needs = {name: np.maximum(used.stars, 1e-300) ** 0.6 for name, used in rough.cube.usage.items()}
    per_need = _points_needed(rough) / sum(need.sum() for need in needs.values())
    points: dict[str, FloatArray] = {name: per_need * need for name, need in needs.items()}
    return plan.tracing.trace_with(rough.traced.zones, points, _faintest(rough))


def _effort_needed(rough: Integral) -> Effort:
    """Where few stars are bright enough to be placed, those can be placed more often."""
    usage = rough.cube.usage
    placings = _points_needed(rough) / _points(rough.traced) * sum(used.placings.sum() for used in usage.values())
    needed = min(rough.typical_error / _TYPICAL_ERROR / 2, _MOST_EFFORT)
    return Effort(
        factor=max(min(_QUICK_PLACINGS / max(placings, 1), needed), 1),
        mean_weighted_pc3={
            name: np.where(used.weighted_pc3 > 0, used.weighted_pc3 / np.maximum(used.placings, 1), np.inf)
            for name, used in usage.items()
        },
    )


def _faintest(rough: Integral) -> Faintest | None:
    """Even without dust, and a little nearer than the middle of any element."""
    if not (limit := rough.magnitudes.faintest_limit(rough.space.windows)):
        return None
    band, limit_mag = limit
    by_zone = {name: limit_mag - used.nearest_modulus + 0.5 for name, used in rough.cube.usage.items()}
    return Faintest(f"abs_{band}", by_zone)


def integral_like(plan: Plan, earlier: Traced, effort: Effort, space: Space) -> Integral:
    """For a model a little different from the last. With the same points, its count changes smoothly."""
    zones = plan.tracing.zones(plan.radii)
    if {name: len(own.annulus) for name, own in zones.items()} != {n: len(p) for n, p in earlier.points.items()}:
        return integral_of(plan, usual_tracers(plan), space)
    return integral_of(plan, plan.tracing.trace_with(zones, earlier.points, earlier.faintest_mag), space, effort)
