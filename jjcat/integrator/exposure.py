"""The relation `exposure` of `jjcat sql`: each stored population's effective area in a selection."""

from dataclasses import replace

import numpy as np

from jjcat.galaxy.component import Component, slice_rows
from jjcat.integrator.integral import Integral
from jjcat.integrator.plan import Plan
from jjcat.integrator.resolving import Resolving
from jjcat.integrator.tolerance import Spacing
from jjcat.integrator.tracers import Traced, Tracers
from jjcat.integrator.zones import Radii, Zones, zones_of
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, expand
from jjcat.survey.conditions import Conditions
from jjcat.survey.survey import Survey


def _one_for_each(component: Component, zones: Zones, ids: IntArray, formed_msun_pc2: FloatArray) -> Tracers:
    """Return one tracer for each population in each zone, weighted so that its count is the area that holds
    its mass.
    """
    first = np.searchsorted(component.populations.annulus, np.arange(len(component.radii_kpc) + 1))
    zone, nth = expand(np.diff(first)[zones.annulus])
    population = first[zones.annulus[zone]] + nth
    return Tracers(
        zone=zone.astype(np.int32),
        member=population.astype(np.int32),
        place=np.zeros(len(zone)),
        bin=ids[population],
        terms_per_msun=1 / formed_msun_pc2[slice_rows(ids[population], component.slices)].sum(axis=1)[:, None],
        chances=np.ones((len(zone), 1), np.float32),
        columns={},
    )


def exposure_table(survey: Survey) -> Columns:
    """Return a row for each stored population, in which area_pc2 times an assembly's n_pc2 is a number of stars."""
    formed_msun_pc2 = survey.galaxy.tables.populations["mass_formed_msun_pc2"]
    zones, tracers = {}, {}
    for component in survey.components:
        zones[component.name] = own = zones_of(component, Radii(np.array([survey.r_range_kpc])))
        if component.stored_ids is not None and len(own.annulus):
            tracers[component.name] = _one_for_each(component, own, component.stored_ids, formed_msun_pc2)
    traced = Traced(tracers, zones, len(formed_msun_pc2), {}, 1, Resolving.of(0, (0, 0), False), by_group=False)

    plan = Plan(replace(survey, conditions=Conditions(), cuts=()))
    # Each population is a result of its own, however far above its scale height.
    space = plan.space()
    spacing = plan.spacing._replace(ln_sigma=Spacing().ln_sigma / 4)
    parts = {"area_pc2": space, "extrapolated_pc2": space.only("is_unsolved"), "inner_pc2": space.only("is_inner")}
    areas = {
        name: np.maximum(Integral(traced, part, plan.magnitudes, spacing).cube.stars[:, :, 0, 0, 0], 0)
        for name, part in parts.items()
    }
    # The slices of a population lie alike.
    first_slice = np.arange(len(formed_msun_pc2))
    for component in (one for one in survey.components if one.stored_ids is not None):
        ids = survey.galaxy.population_ids[component.name]
        first_slice[slice_rows(ids, component.slices)] = ids[:, None]
    areas = {name: values[:, first_slice] for name, values in areas.items()}
    place, population = np.nonzero(areas["area_pc2"])
    return {"population_id": population} | {name: values[place, population] for name, values in areas.items()}
