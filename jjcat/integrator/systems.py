"""Count the stars of the clusters and satellites in a selection. Each system is a zone with tracers of its own."""

from dataclasses import replace

import numpy as np

from jjcat.galaxy.recent import recent
from jjcat.galaxy.systems import Systems
from jjcat.integrator.elements import Space
from jjcat.integrator.integral import Integral
from jjcat.integrator.plan import Plan
from jjcat.integrator.system_space import system_space
from jjcat.integrator.tracers import Faintest
from jjcat.integrator.zones import Radii, Zones
from jjcat.numerics.arrays import FloatArray
from jjcat.sky.places import moduli
from jjcat.survey.question import Sums

_LEAST_POINTS, _LEAST_POINTS_IN_ALL = 1024, 2**19  # the second lowers the first for thousands of systems
_USUAL_PC = 10_000.0  # within this, the nearer a system is, the more of its stars are seen


def _zones(component: Systems, share: FloatArray) -> Zones:
    """Here `of_ring` is by system."""
    system = np.intersect1d(component.populations.annulus, np.flatnonzero(share))
    of_system = np.full((len(share), 2), -1)
    of_system[system, 0] = np.arange(len(system))
    return Zones(np.zeros(0), of_system, system, np.zeros((len(system), 2)), np.ones((len(system), 2)))


def _points(plan: Plan, zones: dict[str, Zones], share: FloatArray) -> dict[str, FloatArray]:
    """By component and zone. They go as the root of the stars that may be seen, and are powers of 2."""
    needs = {}
    for one in plan.survey.galaxy.systems:
        formed_msun = np.bincount(one.populations.annulus, one.groups.formed_msun_pc3, len(share))
        seen = share * formed_msun * np.minimum(_USUAL_PC / one.shapes.distance_pc, 1) ** 2
        needs[one.name] = np.sqrt(seen[zones[one.name].annulus])
    every = np.concatenate(list(needs.values()))
    least = min(_LEAST_POINTS, _LEAST_POINTS_IN_ALL / len(every)) / (8 if plan.is_rough else plan.coarseness**2)
    per_need = plan.spacing.tracers / max(every.sum(), 2 * every.max())
    return {name: 2 ** np.round(np.log2(np.maximum(per_need * need, least))) for name, need in needs.items()}


def _faintest(plan: Plan, zones: dict[str, Zones], space: Space) -> Faintest | None:
    if not (limit := plan.magnitudes.faintest_limit(space.windows)):
        return None
    band, limit_mag = limit
    nearest_modulus = moduli(plan.survey.galaxy.systems[0].shapes.distance_range_pc.low)
    return Faintest(
        f"abs_{band}", {name: limit_mag - nearest_modulus[own.annulus] + 0.1 for name, own in zones.items()}
    )


def _integral(plan: Plan) -> Integral | None:
    """None where the selection holds no system."""
    if not len(plan.survey.systems_in_view):
        return None
    plan = replace(plan, survey=plan.survey.of_systems())
    components = plan.survey.galaxy.systems
    if not (found := system_space(plan, components[0].shapes)):
        return None
    space, share = found
    zones = {one.name: _zones(one, share) for one in components}
    points = _points(plan, zones, share)
    faintest = _faintest(plan, zones, space)
    key = plan.tracing.key(Radii(np.zeros((0, 2))), plan.spacing.tracers)
    by_zone = [
        *(own.annulus for own in zones.values()),
        *points.values(),
        *(faintest.depths.values() if faintest else ()),
    ]
    traced = recent(
        plan.survey.galaxy,
        key=(key, *(values.tobytes() for values in by_zone)) if key else None,
        make=lambda: plan.tracing.trace_with(zones, points, faintest),
    )
    # No depth smooths a cluster's luminosity function.
    spacing = plan.spacing._replace(magnitude=plan.spacing.magnitude / 2)
    return Integral(traced, space, plan.magnitudes, spacing, plan.tracing.parts_stars)


def system_sums(plan: Plan) -> list[Sums]:
    """One part of a count, or none."""
    integral = _integral(plan)
    return [integral.sums()] if integral else []
