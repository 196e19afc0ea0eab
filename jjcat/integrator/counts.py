"""Integrate a plan: make its tracers, and add them up over its volume elements."""

from jjcat.galaxy.recent import recent
from jjcat.integrator.elements import Space
from jjcat.integrator.integral import Integral
from jjcat.integrator.plan import Plan
from jjcat.integrator.sheets import reached_zones
from jjcat.integrator.tracers import Traced


def integrate(plan: Plan, is_last: bool = False) -> Integral:
    """Return the integral of a plan. `is_last` says that no further count will follow to share its tracers."""
    space = plan.space()
    if len(space.blocks) != 1:
        return integral_of(plan, usual_tracers(plan), space)
    space = space.kept()
    is_pruned = is_last and not plan.tracing.parts_stars
    return integral_of(plan, _tracers_in_reach(plan, space) if is_pruned else usual_tracers(plan), space)


def integral_of(plan: Plan, traced: Traced, space: Space) -> Integral:
    """Return the integral of these tracers over these volume elements, in the steps of the plan."""
    return Integral(traced, space, plan.magnitudes, plan.spacing, plan.tracing.parts_stars)


def usual_tracers(plan: Plan) -> Traced:
    """Return tracers that suit any field. The model keeps them for its next count."""
    key = plan.tracing.key(plan.radii, plan.spacing.tracers)
    return recent(plan.survey.galaxy, key, lambda: plan.tracing.trace(plan.radii, plan.spacing.tracers))


def _tracers_in_reach(plan: Plan, space: Space) -> Traced:
    """Return the usual tracers of those zones alone that a small field reaches. The count stays the same."""
    zones = plan.tracing.zones(plan.radii)
    points = plan.tracing.usual_points(zones, plan.spacing.tracers)
    for component in plan.survey.components:
        points[component.name] *= reached_zones(component, zones[component.name], space.blocks[0]())
    return plan.tracing.trace_with(zones, points)


def tracers_like(plan: Plan, earlier: Traced) -> Traced:
    """Return tracers on the same lattice as those of an earlier model, so that the count changes smoothly."""
    zones = plan.tracing.zones(plan.radii)
    if {name: len(own.annulus) for name, own in zones.items()} != {n: len(p) for n, p in earlier.points.items()}:
        return usual_tracers(plan)
    return plan.tracing.trace_with(zones, earlier.points)
