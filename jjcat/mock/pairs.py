"""Give drawn stars their companions, and make one source of a pair or two.

Both stars of a pair are among those that can be drawn, so a pair can come up through either. It is kept only when
it was drawn through its first row that the selection keeps, counting from the more luminous star. So no pair is lost
where only its fainter star is selected, and none comes twice as often.
"""

from typing import NamedTuple

import numpy as np

from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.stars import Stars
from jjcat.mock.stars import Drawn
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray, rows_of
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from jjcat.sky.places import Places
from jjcat.stellar.evolution.binaries import separation_au
from jjcat.survey.survey import Survey

_RAD_PER_ARCSEC = np.pi / 648_000
_TRIES = 8


class Sources(NamedTuple):
    """What a telescope sees: single stars, blends, and the stars of resolved pairs. The two rows of such a pair are
    neighbours with one `system`, and the one that was not itself drawn `is_added`.
    """

    stars: Stars
    pixel: IntArray
    places: Places
    a_v: FloatArray
    system: IntArray
    is_added: BoolArray
    separation_au: FloatArray

    @classmethod
    def single(cls, stars: Stars, pixel: IntArray, places: Places, a_v: FloatArray) -> "Sources":
        size = len(pixel)
        return cls(stars, pixel, places, a_v, np.arange(size), np.zeros(size, bool), np.full(size, np.nan, np.float32))

    @classmethod
    def none(cls, galaxy: Galaxy) -> "Sources":
        integers = np.zeros(0, np.int64)
        nowhere = Places(galaxy.frame, Sky(np.zeros((3, 0))), np.zeros(0))
        return cls.single(Stars.blank(integers), integers, nowhere, np.zeros(0, np.float32))


def _move_aside(sources: Sources, rows: IntArray, tile_order: int, random: np.random.Generator) -> None:
    """Each by its separation, in any direction in which it stays in the tile, and so in the tile's file."""
    vectors = sources.places.sky.vectors
    finer_bits = 2 * (healpix.FINEST_ORDER - tile_order)
    for _ in range(_TRIES):
        if not len(rows):
            break
        start = vectors[:, rows]
        across = random.standard_normal(start.shape)
        across -= start * (across * start).sum(axis=0)
        across /= np.sqrt((across * across).sum(axis=0))
        angle_rad = _RAD_PER_ARCSEC * sources.separation_au[rows] / sources.places.distance_pc[rows]
        moved = np.cos(angle_rad) * start + np.sin(angle_rad) * across
        pixel = healpix.pixels_of(Sky(moved), healpix.FINEST_ORDER, "icrs")
        stays = pixel >> finer_bits == sources.pixel[rows] >> finer_bits
        vectors[:, rows[stays]] = moved[:, stays]
        sources.pixel[rows[stays]] = pixel[stays]
        rows = rows[~stays]


def pair_up(survey: Survey, drawn: Drawn, tile_order: int, random: np.random.Generator) -> Sources:
    """An added star still has the A_V of the one that was drawn."""
    if not survey.galaxy.has_binaries:
        return Sources.single(drawn.stars, drawn.pixel, drawn.places, drawn.a_v)
    size = len(drawn.pixel)
    companions = survey.galaxy.companions(drawn.stars, drawn.ln_mass, drawn.pairing, random.random(size))
    apart_au = separation_au(companions, random.random(size))
    is_resolved = apart_au > survey.resolution_arcsec * drawn.places.distance_pc
    is_blended = ~np.isnan(companions.state) & ~is_resolved

    # A blend has one row, and none if its fainter star was drawn.
    system = np.repeat(np.arange(size), np.where(is_resolved, 2, companions.leads))
    pairs = np.flatnonzero(system[1:] == system[:-1])
    added = pairs + companions.leads[system[pairs]]
    sources = Sources(
        stars=rows_of(drawn.stars._replace(companion_state=companions.state, is_blended=is_blended), system),
        pixel=drawn.pixel[system],
        places=drawn.places[system],
        a_v=drawn.a_v[system],
        system=system,
        is_added=np.zeros(len(system), bool),
        separation_au=apart_au[system],
    )
    stars = sources.stars
    stars.state[added], stars.companion_state[added] = stars.companion_state[added], stars.state[added]
    sources.is_added[added] = True
    _move_aside(sources, added, tile_order, random)
    return sources


def first_of_system(system: IntArray) -> IntArray:
    """For each row, the first one of its system."""
    return np.asarray(np.arange(len(system)) - np.append(False, system[1:] == system[:-1])[: len(system)])


def drawn_through_first_star(system: IntArray, is_added: BoolArray) -> BoolArray:
    """For each row, whether the first one of its system is the star that was drawn."""
    return np.asarray(~is_added[first_of_system(system)])
