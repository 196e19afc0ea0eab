"""How many hands each zone's tracers are dealt into, where they are counted one by one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.predict.elements import Space
from jjcat.predict.sheets import zone_volumes
from jjcat.predict.tracers import Traced

_PLACINGS_EACH = 64  # to place a tracer in so many elements costs as much as to make another one
_MOST_PLACINGS = 2e9  # of all tracers: a patient user's wait
_SAMPLED_BLOCKS = 8


class Deal(NamedTuple):
    """`hands` are by component and zone. Once it `is_thinned`, more tracers could not all be placed."""

    hands: dict[Component, IntArray]
    is_thinned: bool


def _elements_by_zone(components: Sequence[Component], traced: Traced, space: Space) -> list[FloatArray]:
    """Roughly, for each component."""
    found = [np.zeros(len(traced.zones[component.name].annulus)) for component in components]
    sampled = space.blocks[:: len(space.blocks) // _SAMPLED_BLOCKS + 1]
    for block in sampled:
        elements = block()
        for component, own in zip(components, found):
            zone = zone_volumes(component, traced.zones[component.name], elements).zone
            own += np.bincount(zone[zone >= 0], minlength=len(own)) * len(space.blocks) / len(sampled)
    return found


def deal(components: Sequence[Component], traced: Traced, space: Space) -> Deal:
    """Each place bin sees every tracer along a whole ray, unless that is too much work."""
    elements = _elements_by_zone(components, traced, space)
    tracers = [np.bincount(traced.tracers[one.name].zone, minlength=len(own)) for one, own in zip(components, elements)]
    hands = [np.clip(own / _PLACINGS_EACH, 1, max(space.rays_per_bin, 1)) for own in elements]
    placings = sum(own @ (many / dealt) for own, many, dealt in zip(elements, tracers, hands))
    thinning = max(placings / _MOST_PLACINGS, 1)
    powers_of_two = [2 ** np.log2(1.2 * thinning * own).astype(np.int64) for own in hands]
    return Deal(dict(zip(components, powers_of_two)), is_thinned=placings > _MOST_PLACINGS / 2)
