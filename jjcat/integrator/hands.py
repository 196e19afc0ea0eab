"""How many hands each zone's tracers are dealt into, where they are counted one by one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.integrator.elements import Space
from jjcat.integrator.sheets import elements_by_zone
from jjcat.integrator.tracers import Traced
from jjcat.numerics.arrays import FloatArray, IntArray

_PLACINGS_EACH = 64  # to place a tracer in so many elements costs as much as to make another one
_MOST_PLACINGS = 2e9  # of all tracers: a patient user's wait


class Effort(NamedTuple):
    """Each tracer is to be placed `factor` times as often as usual, and most in the elements that hold many stars:
    those whose density-weighted volume is above `mean_weighted_pc3`, by component and zone.
    """

    factor: float
    mean_weighted_pc3: Mapping[str, FloatArray]


USUAL_EFFORT = Effort(factor=1.0, mean_weighted_pc3={})


class Deal(NamedTuple):
    """One component's, by zone."""

    hands: IntArray
    mean_weighted_pc3: FloatArray


class Deals(NamedTuple):
    """Once they `are_thinned`, more tracers could not all be placed."""

    by_component: dict[Component, Deal]
    are_thinned: bool


def deal(components: Sequence[Component], traced: Traced, space: Space, effort: Effort) -> Deals:
    """Each place bin sees every tracer along a whole ray, unless that is too much work."""
    elements = elements_by_zone(components, traced.zones, space)
    tracers = [np.bincount(traced.tracers[one.name].zone, minlength=len(own)) for one, own in zip(components, elements)]
    hands = [np.clip(own / (_PLACINGS_EACH * effort.factor), 1, max(space.rays_per_bin, 1)) for own in elements]
    placings = sum(own @ (many / dealt) for own, many, dealt in zip(elements, tracers, hands))
    thinning = max(placings / (_MOST_PLACINGS * effort.factor), 1)
    by_component = {
        component: Deal(
            hands=2 ** np.log2(1.2 * thinning * own).astype(np.int64),
            mean_weighted_pc3=effort.mean_weighted_pc3.get(component.name, np.full(len(own), np.inf)),
        )
        for component, own in zip(components, hands)
    }
    return Deals(by_component, are_thinned=bool(placings > _MOST_PLACINGS / 2))
