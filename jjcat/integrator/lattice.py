"""Spread stars evenly over a zone's populations, their ages and metallicities, and the steps of their isochrones.

Each step gets points by its part in a typical count, and some however short-lived it is, so the turn-off and the clump
are as well covered as the dwarfs. The points are fixed, so the answer is always the same.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.births import BirthQuantiles, InitialMasses, born
from jjcat.galaxy.component import Component
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.populations import Populations
from jjcat.galaxy.stars import Stars, log_ages_yr
from jjcat.integrator.zones import Zones
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import node_below
from jjcat.numerics.sobol import BITS, DIMENSIONS, sobol_points
from jjcat.stellar.evolution.steps import corners_of

QUARTERS = 4  # each quarter of a zone's points covers it alone, so their scatter tells the error
AGE, STATE, FEH, COMPANION, RADIUS, ALPHA, ATMOSPHERE, SCATTER = range(DIMENSIONS)  # the first are the most even
_BATCH = 2**16
_YOUNG_GYR = 0.5  # younger populations change more within their ages, and get more points
_USUAL_POPULATIONS = 200  # in an annulus; a component with fewer needs fewer points
_FEW_IN_ZONE, _MOST_IN_ZONE = 2**14, 2**20
_NEAR_SUN_KPC, _NEAR_SUN_GAIN = 1.1, 4  # most fields take their stars from the few zones about the Sun


class Points(NamedTuple):
    """`place` runs from 0 to 1 along the sequence of a zone. `uniform` is by (dimension, point), and each point
    stands for a `share` of its population.
    """

    zone: IntArray
    population: IntArray
    place: FloatArray
    share: FloatArray
    uniform: FloatArray


def _apportioned(needs: FloatArray, points: int) -> IntArray:
    """Return a share of the points for each need, with at least one point for each in every quarter of the lattice."""
    spare = points // QUARTERS - len(needs)
    running = np.round(spare * np.cumsum(needs) / needs.sum()).astype(np.int64)
    return np.asarray(QUARTERS * (1 + np.diff(running, prepend=0)))


def _rising(values: IntArray) -> IntArray:
    """Return the order that sorts a block of Sobol points, of which one lies in each even part of the range."""
    order = np.empty(len(values), np.int64)
    order[values // np.int64(2**BITS // len(values))] = np.arange(len(values))
    return order


def _zone_points(populations: Populations, members: IntArray, zone: int, wanted: float, seed: int) -> Iterator[Points]:
    size = 2 ** max(round(math.log2(max(wanted, 1))), math.ceil(math.log2(QUARTERS * len(members))))
    needs = (1 + _YOUNG_GYR / populations.age_gyr[members]) * np.diff(populations.quantiles[members])[:, 0] ** 0.5
    counts = _apportioned(needs, size)
    member_of_rank = np.repeat(np.arange(len(members)), counts)
    first_rank = np.cumsum(counts) - counts
    shift = np.random.default_rng(seed).integers(2**BITS, size=(DIMENSIONS, 1), dtype=np.uint32)
    for first in range(0, size, _BATCH):
        points = sobol_points(first, min(size, _BATCH)) ^ shift
        by_age = _rising(points[AGE])  # so that neighbours read the same isochrones
        uniform = points.take(by_age, axis=1) * 2.0**-BITS
        rank = (uniform[AGE] * size).astype(np.int64)
        member = member_of_rank[rank]
        uniform[AGE] = (rank - first_rank[member] + 0.5) / counts[member]
        place = (first + by_age) / size
        yield Points(np.full(len(rank), zone), members[member], place, 1 / counts[member], uniform)


def _is_near_sun(component: Component, zones: Zones, sun_kpc: float) -> BoolArray:
    follows_radius = len(component.populations.relation.r_kpc) > 1
    middles_kpc = zones.r_kpc.mean(axis=1) if follows_radius else component.radii_kpc[zones.annulus]
    return np.asarray(np.abs(middles_kpc - sun_kpc) < _NEAR_SUN_KPC)


def points_for_light(component: Component, zones: Zones, sun_kpc: float, wanted: float) -> FloatArray:
    """Return each zone's number of tracers, for a count that asks only how bright its stars are. A field may take its
    stars from any zone.
    """
    each = min(wanted * component.tracer_share / max(len(zones.annulus), 1), _MOST_IN_ZONE)
    return np.asarray(each * (1 + _is_near_sun(component, zones, sun_kpc) * (each < _FEW_IN_ZONE)))


def points_for_stars(component: Component, zones: Zones, sun_kpc: float, wanted: float, in_step: bool) -> FloatArray:
    """Return each zone's number of tracers, for a count that cuts or bins its stars' own values. Those stars are mostly
    near, and may be of any one component.
    """
    needs = np.where(_is_near_sun(component, zones, sun_kpc) & (not in_step), _NEAR_SUN_GAIN, 1)
    populations = np.bincount(component.populations.annulus).max()
    variety = np.clip(math.sqrt(populations / _USUAL_POPULATIONS), 1 / 4, 2)
    return np.asarray(wanted * variety * needs / max(needs.sum(), 1))


def lattice(
    populations: Populations, zones: Zones, is_traced: BoolArray, wanted: FloatArray, in_step: bool
) -> Iterator[Points]:
    """Yield batches of quasi-Monte Carlo points, about `wanted` in each zone. With `in_step` all zones have the same
    points, so that no noise shows between them.
    """
    waiting: list[Points] = []
    for zone, annulus in enumerate(zones.annulus):
        members = np.flatnonzero(is_traced & (populations.annulus == annulus))
        if len(members) and wanted[zone] > 0:
            for points in _zone_points(populations, members, zone, wanted[zone], seed=0 if in_step else zone):
                waiting.append(points)
                if sum(len(part.zone) for part in waiting) >= _BATCH:
                    yield _joined(waiting)
                    waiting = []
    if waiting:
        yield _joined(waiting)


def _joined(parts: list[Points]) -> Points:
    return Points(*(np.concatenate(values, axis=-1) for values in zip(*parts)))


def no_points() -> Points:
    integers, numbers = np.zeros(0, np.int64), np.zeros(0)
    return Points(integers, integers, numbers, numbers, np.zeros((DIMENSIONS, 0)))


def born_at(galaxy: Galaxy, component: Component, zones: Zones, points: Points) -> Stars:
    """Return the star of each point, with its age and its metallicity."""
    populations, uniform = component.populations, points.uniform
    r_kpc = zones.r_kpc[:, 0].take(points.zone)
    if np.diff(zones.r_kpc).any():  # a zone's share of the stars runs linearly from its inner to its outer radius
        inner, outer = zones.shares.take(points.zone, axis=0).T
        root = np.sqrt(inner**2 + uniform[RADIUS] * (outer**2 - inner**2))
        r_kpc += np.diff(zones.r_kpc).take(points.zone) * uniform[RADIUS] * (inner + outer) / (inner + root + 1e-300)
    # The most even dimension that is free goes to whatever moves the metallicity most.
    evenest = np.where(populations.age_width_gyr[points.population] > 0, uniform[FEH], uniform[AGE])
    follows_birth = populations.have_migrated and len(populations.relation.r_kpc) > 1
    quantiles = BirthQuantiles(uniform[AGE].copy(), evenest, uniform[SCATTER].copy() if follows_birth else evenest)
    return born(galaxy, component, points.population, r_kpc, quantiles)._replace(alpha_quantile=uniform[ALPHA])


def _importance(galaxy: Galaxy, allowed: BoolArray) -> FloatArray:
    """Return each step's weight for importance sampling, by (patch, step), which is its part in a typical count.

    A survey that sees through the Galaxy counts all stars alike, and one that does not counts each as L^1.5. Most lie
    between the two. An even share is left for questions about rare stars.
    """
    steps = galaxy.steps
    holds_stars = allowed & (steps.widest_ln_mass > 0)
    stars = np.multiply(steps.widest_ln_mass, galaxy.highest_imf, dtype=np.float32) * holds_stars
    stars *= galaxy.grid.shares.astype(np.float32)
    root_l = np.exp(np.float32(math.log(10) / 2) * steps.highest_log_l)

    def share(weights: FloatArray) -> FloatArray:
        return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), np.float32(1e-30)))

    at_extremes = share(stars) + share(stars * root_l * root_l**2)
    between = share(stars * root_l) + share(stars * root_l**2)
    return np.asarray(at_extremes + 2 * between + share(holds_stars.astype(np.float32)))


def running_importance(galaxy: Galaxy, allowed: BoolArray) -> FloatArray:
    """Return by (patch, state) the importance of a patch's `allowed` steps before each state."""
    importance = _importance(galaxy, allowed)
    running = np.zeros((len(importance), galaxy.grid.states))
    np.cumsum(importance, axis=1, dtype=float, out=running[:, 1:])
    return running


@compiled
def _fill_states(
    library: InitialMasses,
    importance: FloatArray,
    feh: FloatArray,
    log_age_yr: FloatArray,
    uniform: FloatArray,
    found: FloatArray,
) -> None:
    state, states_each = found
    for n in range(len(uniform)):
        running = importance[corners_of(library.feh, library.log_age_yr, feh[n], log_age_yr[n]).patch]
        if running[-1] > 0:
            wanted = uniform[n] * running[-1]
            step = node_below(running, wanted)
            state[n] = step + (wanted - running[step]) / (running[step + 1] - running[step])
            states_each[n] = running[-1] / (running[step + 1] - running[step])


def with_states(galaxy: Galaxy, importance: FloatArray, stars: Stars, points: Points) -> tuple[Stars, FloatArray]:
    """Give each star a state by importance sampling. Also return the range of states that each stands for."""
    found, log_age_yr = np.zeros((2, len(points.zone))), log_ages_yr(stars.age_gyr)
    _fill_states(InitialMasses.of(galaxy), importance, stars.library_feh, log_age_yr, points.uniform[STATE], found)
    return stars._replace(state=found[0]), found[1]
