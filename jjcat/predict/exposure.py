"""The relation `exposure` of `jjcat sql`: each stored population's effective area in a selection."""

from collections.abc import Sequence

import numpy as np

from jjcat.numerics.arrays import Columns, expand
from jjcat.predict.axes import Axis
from jjcat.predict.elements import space_of
from jjcat.predict.integral import Integral, Traced, Yields
from jjcat.predict.magnitudes import Magnitudes
from jjcat.predict.sheets import Zones
from jjcat.predict.tracers import Tracers
from jjcat.survey.survey import Survey

_LADDER_STEPS = 128


def exposure_table(survey: Survey, axes: Sequence[Axis]) -> Columns:
    """One row per population and bin: n_pc2 times area_pc2 is a number of stars."""
    galaxy, none = survey.galaxy, np.zeros(0)
    formed_msun_pc2, traced = galaxy.tables.populations["mass_formed_msun_pc2"], {}
    magnitudes = Magnitudes(survey, [], np.array([-np.inf, np.inf]))
    for component in survey.components:
        if component.stored_ids is not None:
            # One tracer for each population in each zone, which counts for the area that holds its mass.
            zones, annulus = Zones.of(component, none, np.array([survey.r_range_kpc])), component.populations.annulus
            used, first = (
                np.flatnonzero(zones.is_used),
                np.searchsorted(annulus, np.arange(len(component.radii_kpc) + 1)),
            )
            zone, nth = expand(np.diff(first)[zones.annulus[used]])
            population = first[zones.annulus[used[zone]]] + nth
            ids = component.stored_ids[population]
            tracers = Tracers(used[zone], population, np.full(len(ids), -1), ids, 1 / formed_msun_pc2[ids, None], {})
            traced[component.name] = Traced(zones, annulus >= 0, [magnitudes.luminosities(tracers)])
    yields = Yields(traced, len(formed_msun_pc2), {"population_id": np.arange(len(formed_msun_pc2))}, None)
    space = space_of(survey, axes, none, with_magnitudes=False)
    parts = {"area_pc2": space, "extrapolated_pc2": space.only("is_unsolved"), "inner_pc2": space.only("is_inner")}
    areas = {
        name: Integral(survey, magnitudes, None, yields, part, _LADDER_STEPS).cube()[0][:, :, 0, 0]
        for name, part in parts.items()
    }
    place, population = np.nonzero(areas["area_pc2"])
    labels = {"population_id": population} | {name: values[place] for name, values in space.labels.items()}
    return labels | {name: values[place, population] for name, values in areas.items()}
