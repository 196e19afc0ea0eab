"""How many hands each zone's tracers are dealt into, where they are counted one by one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.numerics.arrays import IntArray
from jjcat.predict.elements import Space
from jjcat.predict.sheets import elements_by_zone
from jjcat.predict.tracers import Traced

_PLACINGS_EACH = 64  # to place a tracer in so many elements costs as much as to make another one
_MOST_PLACINGS = 2e9  # of all tracers: a patient user's wait


class Deal(NamedTuple):
    """`hands` are by component and zone. Once it `is_thinned`, more tracers could not all be placed."""

    hands: dict[Component, IntArray]
    is_thinned: bool


def deal(components: Sequence[Component], traced: Traced, space: Space) -> Deal:
    """Each place bin sees every tracer along a whole ray, unless that is too much work."""
    elements = elements_by_zone(components, traced.zones, space)
    tracers = [np.bincount(traced.tracers[one.name].zone, minlength=len(own)) for one, own in zip(components, elements)]
    hands = [np.clip(own / (_PLACINGS_EACH * traced.effort), 1, max(space.rays_per_bin, 1)) for own in elements]
    placings = sum(own @ (many / dealt) for own, many, dealt in zip(elements, tracers, hands))
    thinning = max(placings / (_MOST_PLACINGS * traced.effort), 1)
    powers_of_two = [2 ** np.log2(1.2 * thinning * own).astype(np.int64) for own in hands]
    return Deal(dict(zip(components, powers_of_two)), is_thinned=bool(placings > _MOST_PLACINGS / 2))
