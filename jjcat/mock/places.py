"""Where stars are. Candidates come evenly within their cells, and each stays with the chance that its place gives it:
the true density over the envelope's.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component, Density
from jjcat.galaxy.sheets import falling
from jjcat.mock.brightness import limit_indices
from jjcat.mock.envelope import Envelope, Reach, annulus_share
from jjcat.mock.pool import Pool, Stock
from jjcat.numerics.arrays import FloatArray, IntArray, rows_of, running_total
from jjcat.numerics.compiled import compiled
from jjcat.sky import healpix
from jjcat.sky.places import Places
from jjcat.survey.survey import Survey

_CANDIDATES_AT_ONCE = 200_000  # this decides the rows that a seed gives
_BELOW_ONE = 1 - 2e-7  # also in single precision


class Candidates(NamedTuple):
    """Each has its `row` of the envelope, and its `pixel` of the finest order."""

    row: IntArray
    pixel: IntArray
    places: Places


class Sites(NamedTuple):
    """Places that may have a star of a `group` of the pool. Each stands for `most_per_msun` stars per solar mass
    formed, of which only those within its limit can be seen.
    """

    pixel: IntArray
    places: Places
    a_v: FloatArray
    group: IntArray
    limit_index: IntArray
    most_per_msun: FloatArray


def draw_rows(envelope: Envelope, fraction: float, random: np.random.Generator) -> Iterator[IntArray]:
    """A Poisson number of candidates for each row of the envelope, in batches."""
    before = running_total(random.poisson(fraction * envelope.candidates.astype(float)))
    for first in range(0, before[-1], _CANDIDATES_AT_ONCE):
        yield np.repeat(np.arange(len(before) - 1), np.diff(np.clip(before, first, first + _CANDIDATES_AT_ONCE)))


@compiled
def _spread(reach: Reach, row: IntArray, pixel: IntArray, uniform: FloatArray, distance_pc: FloatArray) -> None:
    """Turns random bits into a pixel, and two uniform numbers into a distance.

    Through a shell the volume grows as (near + depth * t)^2: a constant, a term in t and one in t^2. So t is a uniform
    number, or its square or cube root.
    """
    for n, own in enumerate(row):
        pixel[n] = reach.first_pixel[own] | pixel[n] & ((1 << reach.pixel_bits[own]) - 1)
        near_pc = reach.distance_pc.low[own]
        depth_pc = reach.distance_pc.high[own] - near_pc
        term = uniform[n, 0] * (near_pc * (near_pc + depth_pc) + depth_pc**2 / 3)
        t = 1 - uniform[n, 1]
        if term >= near_pc**2:
            t = math.sqrt(t) if term < near_pc * (near_pc + depth_pc) else t ** (1 / 3)
        distance_pc[n] = near_pc + depth_pc * t


def draw_places(survey: Survey, envelope: Envelope, row: IntArray, random: np.random.Generator) -> Candidates:
    """Evenly within each cell, as far as the footprint and the volume take them."""
    reach = envelope.reach
    pixel = random.integers(2**62, size=len(row))
    distance_pc = np.empty(len(row))
    _spread(reach, row, pixel, random.random((len(row), 2)), distance_pc)
    places = Places(survey.galaxy.frame, healpix.centres(pixel, healpix.FINEST_ORDER, "icrs"), distance_pc)
    candidates = Candidates(row, pixel, places)
    if not (survey.footprint.parts or survey.volume.ranges):
        return candidates
    weight = survey.footprint.weight(places.sky) * survey.volume.weight(places)
    is_taken = random.random(len(row)) * reach.sky_weight[row] * reach.volume_weight[row] < weight
    return candidates if is_taken.all() else rows_of(candidates, np.flatnonzero(is_taken))


@compiled
def _pick(running: FloatArray, uniform: float) -> int:
    """An index, by the weights that `running` adds up."""
    wanted = np.float32(uniform * running[-1] * _BELOW_ONE)
    below = np.int32(0)
    for n in range(len(running)):  # the processor compares many at once
        below = np.int32(below + np.int32(running[n] <= wanted))
    return min(int(below), len(running) - 1)


class Odds(NamedTuple):
    """For each `candidate` that may stay: its class as annulus * classes + class, and the thinning with height that its
    group must beat.
    """

    candidate: IntArray
    dispersion_class: IntArray
    least_thinning: FloatArray


@compiled
def _pick_classes(
    pool: Pool,
    radii_kpc: FloatArray,
    envelope: Envelope,
    row: IntArray,
    r_kpc: FloatArray,
    density: Density,
    uniform: FloatArray,
    found: Odds,
) -> int:
    """`uniform` has two numbers for each candidate. Returns how many the hottest group of their class would keep."""
    staying = 0
    for n, own in enumerate(row):
        annulus = envelope.annulus[own]
        nth = _pick(envelope.running_candidates[own], uniform[n, 0])
        hottest_s2km2 = pool.hottest_s2km2[annulus, nth]
        bound = envelope.density.relative[own] * falling(
            np.float32(envelope.density.potential_km2s2[own]) * hottest_s2km2
        )
        in_midplane = annulus_share(radii_kpc, annulus, r_kpc[n]) * density.relative[n]
        least_thinning = uniform[n, 1] * bound / in_midplane
        found.candidate[staying] = n
        found.dispersion_class[staying] = annulus * pool.hottest_s2km2.shape[1] + nth
        found.least_thinning[staying] = least_thinning
        staying += least_thinning < falling(np.float32(density.potential_km2s2[n]) * hottest_s2km2)
    return staying


@compiled
def _pick_groups(
    pool: Pool, odds: Odds, limit_index: IntArray, potential_km2s2: FloatArray, uniform: FloatArray, group: IntArray
) -> None:
    """A candidate that does not stay gets the group -1."""
    for n in range(len(group)):
        first, end = pool.first_group[odds.dispersion_class[n]], pool.first_group[odds.dispersion_class[n] + 1]
        picked = first + _pick(pool.running_pc3[limit_index[n], first:end], uniform[n])
        thinning = falling(np.float32(potential_km2s2[n]) * pool.inverse_variance_s2km2[picked])
        group[n] = picked if odds.least_thinning[n] < thinning else -1


def draw_groups(
    survey: Survey,
    stock: Stock,
    component: Component,
    envelope: Envelope,
    candidates: Candidates,
    random: np.random.Generator,
) -> Sites:
    """Each candidate gets a kinematic group, and stays by that group's density. Those that do get their dust."""
    pool = stock.pools[component.name]
    row, _, places = candidates
    density = component.density(envelope.annulus[row], places)
    odds = Odds(*np.empty((2, len(row)), np.int64), np.empty(len(row)))
    size = _pick_classes(
        pool, component.radii_kpc, envelope, row, places.r_kpc, density, random.random((len(row), 2)), odds
    )
    likely = odds.candidate[:size]
    group = np.empty(size, np.int64)
    _pick_groups(
        pool, odds, envelope.reach.limit_index[row[likely]], density.potential_km2s2[likely], random.random(size), group
    )

    staying = np.flatnonzero(group >= 0)
    row, pixel, places = rows_of(candidates, likely[staying])
    group = group[staying]
    a_v = survey.dust.a_v(places) if survey.dust else np.zeros(len(row), np.float32)
    of_cell = envelope.reach.limit_index[row]
    of_place = limit_indices(stock.limits, envelope.reach.apparent_mag[row], places.modulus, a_v)
    return Sites(
        pixel=pixel,
        places=places,
        a_v=a_v,
        group=group,
        limit_index=np.minimum(of_place, of_cell),
        most_per_msun=pool.most_per_msun[of_cell, pool.isochrones[group]],
    )
