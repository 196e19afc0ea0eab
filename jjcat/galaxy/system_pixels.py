"""HEALPix pixels where systems and a footprint meet, parted until they are as fine as their user needs."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.system_shapes import Shapes
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray, rows_of
from jjcat.sky.footprints import Cone, Footprint, Intersection
from jjcat.sky.healpix import WHOLE_SKY, Pixels, children

_FINEST_ORDER = 27


class SystemPixels(NamedTuple):
    """Pixels that each meet one `system`. `most_per_sr` bounds the share of the system's stars in a steradian there."""

    system: IntArray
    pixels: Pixels
    most_per_sr: FloatArray


def system_pixels(
    shapes: Shapes,
    systems: IntArray,
    footprint: Footprint,
    is_too_wide: Callable[[SystemPixels], BoolArray],
    within: Pixels = WHOLE_SKY,
) -> Iterator[SystemPixels]:
    """Yield the pixels where these systems meet the footprint, order by order, once they are no longer too wide."""
    system = np.repeat(systems, len(within.numbers))
    pixels = within[np.tile(np.arange(len(within.numbers)), len(systems))]
    while len(system):
        chord = np.linalg.norm(pixels.centres.vectors - shapes.centres.vectors.take(system, axis=1), axis=0)
        near = np.flatnonzero(chord <= shapes.edge_rad[system] + pixels.radius_rad)
        near = near[footprint.bound(pixels[near]) > 0] if len(near) else near
        if not len(near):
            return
        system, pixels = system[near], pixels[near]
        found = SystemPixels(system, pixels, shapes.most_per_sr(system, pixels.centres, pixels.radius_rad))
        found = rows_of(found, np.flatnonzero(found.most_per_sr))
        is_parted = is_too_wide(found) & (pixels.order < _FINEST_ORDER)
        if not is_parted.all():
            yield rows_of(found, np.flatnonzero(~is_parted))
        system = np.repeat(found.system[is_parted], 4)
        pixels = Pixels(children(found.pixels.numbers[is_parted], 1).ravel(), pixels.order + 1)


def systems_in(shapes: Shapes, system: IntArray, footprint: Intersection) -> IntArray:
    """Those of these systems that the footprint may reach."""
    for cone in (part for part in footprint.parts if isinstance(part, Cone)):  # far quicker than pixels
        chord = np.linalg.norm(shapes.centres.vectors[:, system] - cone.axis[:, None], axis=0)
        system = system[chord < cone.radius_rad + shapes.edge_rad[system]]

    def is_too_wide(found: SystemPixels) -> BoolArray:
        return np.asarray(found.pixels.radius_rad > shapes.edge_rad[found.system] / 4)

    reached = (found.system for found in system_pixels(shapes, system, footprint, is_too_wide))
    return np.unique(np.concatenate([system[:0], *reached]))
