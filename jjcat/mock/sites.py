"""Which candidates stay: each with the chance that its place gives it, the true density over the envelope's."""

from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component, Density
from jjcat.galaxy.patchiness import deviates
from jjcat.galaxy.sheets import falling
from jjcat.mock.brightness import limit_indices
from jjcat.mock.envelope import Envelope, annulus_share, dust_strata
from jjcat.mock.places import Candidates
from jjcat.mock.pool import Pool, Stock
from jjcat.numerics.arrays import FloatArray, IntArray, rows_of
from jjcat.numerics.compiled import compiled
from jjcat.sky.places import Places
from jjcat.survey.survey import Survey

_BELOW_ONE = 1 - 2e-7  # also in single precision


class Grouped(NamedTuple):
    """The candidates that stay, each with its `group` of the pool, and its cell's limit for its `dust_deviate`."""

    candidates: Candidates
    group: IntArray
    dust_deviate: FloatArray
    limit_index: IntArray


class Sites(NamedTuple):
    """Places that may have a star of a `group` of the pool. Each stands for `most_per_msun` stars per solar mass
    formed, of which only those within its limit can be seen.
    """

    pixel: IntArray
    places: Places
    a_v: FloatArray
    dust_deviate: FloatArray
    group: IntArray
    limit_index: IntArray
    most_per_msun: FloatArray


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
        least_km2s2 = np.float32(envelope.density.potential_km2s2[own])
        bound = envelope.density.relative[own] * falling(least_km2s2 * hottest_s2km2)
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


@compiled
def _pick_strata(
    pool: Pool, odds: Odds, strata: FloatArray, limits: IntArray, quantile: FloatArray, limit_index: IntArray
) -> None:
    """Turns each uniform number into a quantile in A_V. Each stratum is as likely as the stars that reach its limit."""
    for n in range(len(quantile)):
        annulus, nth = divmod(odds.dispersion_class[n], pool.total_pc3.shape[2])
        total_pc3 = pool.total_pc3[:, annulus, nth]
        wanted_pc3 = 0.0
        for stratum in range(limits.shape[1]):
            wanted_pc3 += (strata[stratum + 1] - strata[stratum]) * total_pc3[limits[n, stratum]]
        wanted_pc3 *= quantile[n] * _BELOW_ONE
        for stratum in range(limits.shape[1]):
            limit_index[n] = limits[n, stratum]
            quantile[n] = strata[stratum] + wanted_pc3 / total_pc3[limit_index[n]]
            if quantile[n] < strata[stratum + 1]:
                break
            wanted_pc3 -= (strata[stratum + 1] - strata[stratum]) * total_pc3[limit_index[n]]


def _draw_dust_deviates(
    survey: Survey, pool: Pool, odds: Odds, limits: IntArray, random: np.random.Generator
) -> tuple[FloatArray, IntArray]:
    """Also the limit for each. `limits` are by (candidate, stratum of the dust)."""
    limit_index = limits[:, 0].astype(np.int64)
    if not survey.patchiness:
        return np.zeros(len(limits), np.float32), limit_index
    quantile = random.random(len(limits))
    _pick_strata(pool, odds, dust_strata(survey), limits, quantile, limit_index)
    return deviates(quantile.astype(np.float32)), limit_index


def draw_groups(
    survey: Survey,
    component: Component,
    pool: Pool,
    envelope: Envelope,
    candidates: Candidates,
    random: np.random.Generator,
) -> Grouped:
    """Each candidate gets a dispersion class and then a kinematic group, and stays by the density of that."""
    row, _, places = candidates
    size = len(row)
    density = component.density(envelope.annulus[row], places)
    odds = Odds(
        candidate=np.empty(size, np.int64), dispersion_class=np.empty(size, np.int64), least_thinning=np.empty(size)
    )
    uniform = random.random((size, 2))
    remaining = _pick_classes(pool, component.radii_kpc, envelope, row, places.r_kpc, density, uniform, odds)
    odds = Odds(*(values[:remaining] for values in odds))  # type: ignore[arg-type]
    return pick_groups(survey, pool, envelope, candidates, odds, density.potential_km2s2, random)


def pick_groups(
    survey: Survey,
    pool: Pool,
    envelope: Envelope,
    candidates: Candidates,
    odds: Odds,
    potential_km2s2: FloatArray,
    random: np.random.Generator,
) -> Grouped:
    """For the candidates that have a dispersion class."""
    likely = odds.candidate
    group = np.empty(len(likely), np.int64)
    limits = envelope.reach.limit_index.take(candidates.row[likely], axis=0)
    dust_deviate, limit_index = _draw_dust_deviates(survey, pool, odds, limits, random)
    _pick_groups(pool, odds, limit_index, potential_km2s2[likely], random.random(len(likely)), group)
    staying = np.flatnonzero(group >= 0)
    return Grouped(rows_of(candidates, likely[staying]), group[staying], dust_deviate[staying], limit_index[staying])


def behind_dust(survey: Survey, stock: Stock, pool: Pool, envelope: Envelope, grouped: Grouped) -> Sites:
    """Each gets its extinction, and so the faintest star that could be seen there."""
    row, pixel, places = grouped.candidates
    a_v = survey.a_v(places, grouped.dust_deviate)
    of_cell = grouped.limit_index
    of_place = limit_indices(stock.limits, envelope.reach.apparent_mag[row], places.modulus, a_v)
    return Sites(
        pixel=pixel,
        places=places,
        a_v=a_v,
        dust_deviate=grouped.dust_deviate,
        group=grouped.group,
        limit_index=np.minimum(of_place, of_cell),
        most_per_msun=pool.most_per_msun[of_cell, pool.isochrones[grouped.group]],
    )
