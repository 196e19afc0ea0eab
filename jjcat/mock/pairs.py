"""Give drawn stars their companions, and make one source of a pair or two.

Both stars of a pair are among those that can be drawn, so a pair can come up through either. It is kept only when
it came through its first row that the selection keeps, counting from the more luminous star. So no pair is lost where
only its fainter star is selected, and none comes twice as often.
"""

import numpy as np

from jjcat.mock.candidates import Drawn
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray, expand
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from jjcat.sky.places import Places
from jjcat.stellar.evolution.binaries import separation_au
from jjcat.survey.survey import Survey

_RAD_PER_ARCSEC, _TRIES = np.pi / 648_000, 8


def _beside(
    sky: Sky, pixel: IntArray, angle_rad: FloatArray, tile_order: int, random: np.random.Generator
) -> tuple[FloatArray, IntArray]:
    """Directions at these angles from the given ones, and their pixels. They stay in the tile, and its file."""
    vectors, pixels, left = sky.vectors.copy(), pixel.copy(), np.arange(len(pixel))
    finer_bits = 2 * (healpix.FINEST_ORDER - tile_order)
    for _ in range(_TRIES):
        across = np.cross(sky.vectors[:, left], random.standard_normal((3, len(left))), axis=0)
        across /= np.linalg.norm(across, axis=0)
        moved = np.cos(angle_rad[left]) * sky.vectors[:, left] + np.sin(angle_rad[left]) * across
        found = healpix.pixels_of(Sky(moved), healpix.FINEST_ORDER, "icrs")
        inside = found >> finer_bits == pixel[left] >> finer_bits
        vectors[:, left[inside]], pixels[left[inside]], left = moved[:, inside], found[inside], left[~inside]
        if not len(left):
            break
    return vectors, pixels


def as_sources(survey: Survey, drawn: Drawn, tile_order: int, random: np.random.Generator) -> Drawn:
    companions = survey.galaxy.companions(drawn.stars, (drawn.pairing, random.random(len(drawn.pixel))))
    is_paired, apart_au = ~np.isnan(companions.state), separation_au(companions, random.random(len(drawn.pixel)))
    is_resolved = apart_au > survey.resolution_arcsec * drawn.places.distance_pc
    stars = drawn.stars._replace(companion_state=companions.state, is_blended=is_paired & ~is_resolved)

    system, nth = expand(np.where(is_resolved, 2, companions.leads))
    sources = drawn._replace(stars=stars, separation_au=apart_au).take(system)
    is_companion = (nth == 1) == companions.leads[system]
    rows, stars, vectors = np.flatnonzero(is_companion), sources.stars, sources.places.sky.vectors
    stars.state[rows], stars.companion_state[rows] = stars.companion_state[rows], stars.state[rows]
    angle_rad = _RAD_PER_ARCSEC * sources.separation_au[rows] / sources.places.distance_pc[rows]
    vectors[:, rows], sources.pixel[rows] = _beside(
        Sky(vectors[:, rows]), sources.pixel[rows], angle_rad, tile_order, random
    )
    places = Places(survey.galaxy.frame, Sky(vectors), sources.places.distance_pc)
    return sources._replace(places=places, is_added=is_companion)


def first_of_system(system: IntArray) -> IntArray:
    """For each row, the first one of its system. A system has at most two rows, which are neighbours."""
    return np.asarray(np.arange(len(system)) - np.append(False, system[1:] == system[:-1])[: len(system)])


def came_rightly(system: IntArray, is_added: BoolArray) -> IntArray:
    """The rows of those systems whose first row is the star that was drawn."""
    return np.flatnonzero(~is_added[first_of_system(system)])
