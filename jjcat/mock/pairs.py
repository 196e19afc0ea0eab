"""Give drawn stars their companions, and make one source of a pair or two.

Both stars of a pair are among those that can be drawn, so a pair can come up through either. It is kept only when
it was drawn through its first row that the selection keeps, counting from the more luminous star. So no pair is lost
where only its fainter star is selected, and none comes twice as often.
"""

from typing import NamedTuple

import numpy as np

from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.stars import Stars
from jjcat.mock.stars import Masses
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray, rows_of
from jjcat.sky import healpix
from jjcat.sky.directions import Sky, cos_sin
from jjcat.sky.places import Places
from jjcat.stellar.evolution.binaries import separation_au
from jjcat.survey.survey import Survey

_RAD_PER_ARCSEC = np.pi / 648_000
_TRIES = 8


class Sources(NamedTuple):
    """What a telescope sees: single stars, blends, and the stars of resolved pairs. The two stars of such a pair have
    one `system`, and the one that was not itself drawn `is_added`.
    """

    stars: Stars
    pixel: IntArray
    places: Places
    a_v: FloatArray
    dust_deviate: FloatArray
    system: IntArray
    is_added: BoolArray
    separation_au: FloatArray

    @classmethod
    def single(cls, stars: Stars, pixel: IntArray, places: Places, a_v: FloatArray, deviate: FloatArray) -> "Sources":
        size = len(pixel)
        no_separation = np.full(size, np.nan, np.float32)
        return cls(stars, pixel, places, a_v, deviate, np.arange(size), np.zeros(size, bool), no_separation)

    @classmethod
    def none(cls, galaxy: Galaxy) -> "Sources":
        integers = np.zeros(0, np.int64)
        nowhere = Places(galaxy.frame, Sky(np.zeros((3, 0))), np.zeros(0))
        none = np.zeros(0, np.float32)
        return cls.single(Stars.blank(integers), integers, nowhere, none, none)


class Paired(NamedTuple):
    """The stars that were `drawn`, of which each `leads` unless it has a more luminous companion."""

    drawn: Sources
    leads: BoolArray

    @property
    def is_resolved(self) -> BoolArray:
        return np.asarray(~np.isnan(self.drawn.separation_au) & ~self.drawn.stars.is_blended)


def pair_up(survey: Survey, sources: Sources, masses: Masses, random: np.random.Generator) -> Paired:
    """Give single stars their companions, and blend those pairs that the survey cannot resolve."""
    size = len(sources.pixel)
    if not survey.galaxy.has_binaries:
        return Paired(sources, leads=np.ones(size, bool))
    companions = survey.galaxy.companions(sources.stars, masses.ln_mass, masses.pairing, random.random(size))
    apart_au = separation_au(companions, random.random(size))
    is_blended = apart_au <= survey.resolution_arcsec * sources.places.distance_pc
    stars = sources.stars._replace(companion_state=companions.state, is_blended=is_blended)
    return Paired(sources._replace(stars=stars, separation_au=apart_au), companions.leads)


def _move_aside(sources: Sources, tile_order: int, random: np.random.Generator) -> None:
    """Move each source by its separation, in a random direction that keeps it in the tile and so in the tile's file."""
    vectors = sources.places.sky.vectors
    finer_bits = 2 * (healpix.FINEST_ORDER - tile_order)
    rows = np.arange(len(sources.pixel))
    for _ in range(_TRIES):
        if not len(rows):
            break
        start = vectors.take(rows, axis=1)
        across = random.standard_normal(start.shape)
        across -= start * (across * start).sum(axis=0)
        across /= np.sqrt((across * across).sum(axis=0))
        cos, sin = cos_sin(_RAD_PER_ARCSEC * sources.separation_au[rows] / sources.places.distance_pc[rows])
        moved = cos * start + sin * across
        pixel = healpix.pixels_of(Sky(moved), healpix.FINEST_ORDER, "icrs")
        stays = pixel >> finer_bits == sources.pixel[rows] >> finer_bits
        vectors[:, rows[stays]] = moved[:, stays]
        sources.pixel[rows[stays]] = pixel[stays]
        rows = rows[~stays]


def companions_beside(drawn: Sources, rows: IntArray, tile_order: int, random: np.random.Generator) -> Sources:
    """Return the companions of these drawn stars, whose pairs are resolved. They still have the drawn stars' A_V."""
    added = rows_of(drawn, rows)
    stars = added.stars._replace(state=added.stars.companion_state, companion_state=added.stars.state)
    added = added._replace(stars=stars, is_added=np.ones(len(rows), bool))
    _move_aside(added, tile_order, random)
    return added


def side_by_side(paired: Paired, kept: IntArray, added: Sources) -> Sources:
    """Return the `kept` drawn stars with their `added` companions next to them, the more luminous of a pair first."""
    system = np.sort(np.concatenate([kept, added.system]), kind="stable")
    sources = rows_of(paired.drawn, system)
    rows = np.searchsorted(system, added.system) + paired.leads[added.system]
    sources.stars.state[rows] = added.stars.state
    sources.stars.companion_state[rows] = added.stars.companion_state
    sources.pixel[rows] = added.pixel
    sources.places.sky.vectors[:, rows] = added.places.sky.vectors
    sources.a_v[rows] = added.a_v
    sources.is_added[rows] = True
    return sources


def first_of_system(system: IntArray) -> IntArray:
    """Return for each row the first row of its single star or pair."""
    return np.asarray(np.arange(len(system)) - np.append(False, system[1:] == system[:-1])[: len(system)])


def drawn_through_first_star(system: IntArray, is_added: BoolArray) -> BoolArray:
    """Tell for each row whether the first row of its pair is the star that was drawn."""
    return np.asarray(~is_added[first_of_system(system)])
