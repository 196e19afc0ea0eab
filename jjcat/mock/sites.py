"""Accept candidates by their places. This is rejection sampling: each is accepted with the chance density / bound.

That chance has three factors, which are applied in turn so that most candidates fail before the costly ones:

1. The density of the hottest group in the candidate's dispersion class, over the envelope's bound on it.
2. The stars that can be seen through the dust at its place, over those that can be seen anywhere in its cell.
3. The fall of its own group's density with height, over that of the hottest group.

The first and the third share one uniform number, which is kept as `least_falloff`: the candidate is accepted if its
group's density over that in the midplane exceeds this.
"""

from typing import NamedTuple

import numpy as np

from jjcat.galaxy.annuli import annulus_share
from jjcat.galaxy.component import Component, Density
from jjcat.galaxy.patchiness import deviates
from jjcat.galaxy.sheets import falling
from jjcat.mock.brightness import limit_indices
from jjcat.mock.envelope import Envelope, dust_strata
from jjcat.mock.places import Candidates
from jjcat.mock.star_tables import GroupTable, StarTables
from jjcat.numerics.arrays import FloatArray, IntArray, rows_of
from jjcat.numerics.compiled import compiled
from jjcat.sky.places import Places
from jjcat.survey.survey import Survey

_BELOW_ONE = 1 - 2e-7  # also in single precision


class Sites(NamedTuple):
    """Places that may have a star of a `group` of the table. Each stands for `most_per_msun` stars per solar mass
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
    """Return an index, drawn by the weights that `running` adds up."""
    wanted = np.float32(uniform * running[-1] * _BELOW_ONE)
    below = np.int32(0)
    for n in range(len(running)):  # the processor compares many at once
        below = np.int32(below + np.int32(running[n] <= wanted))
    return min(int(below), len(running) - 1)


class _Survivors(NamedTuple):
    """The candidates that pass the first factor. A class is numbered annulus * classes + class."""

    candidate: IntArray
    dispersion_class: IntArray
    least_falloff: FloatArray


@compiled
def _pick_classes(
    table: GroupTable,
    radii_kpc: FloatArray,
    envelope: Envelope,
    row: IntArray,
    r_kpc: FloatArray,
    density: Density,
    uniform: FloatArray,
    found: _Survivors,
) -> int:
    """Give each candidate a class from two `uniform` numbers, and return how many pass the first factor."""
    staying = 0
    for n, own in enumerate(row):
        annulus = envelope.annulus[own]
        nth = _pick(envelope.running_candidates[own], uniform[n, 0])
        hottest_s2km2 = table.hottest_s2km2[annulus, nth]
        least_km2s2 = np.float32(envelope.density.potential_km2s2[own])
        bound = envelope.density.relative[own] * falling(least_km2s2 * hottest_s2km2)
        in_midplane = annulus_share(radii_kpc, annulus, r_kpc[n]) * density.relative[n]
        least_falloff = uniform[n, 1] * bound / in_midplane
        found.candidate[staying] = n
        found.dispersion_class[staying] = annulus * table.hottest_s2km2.shape[1] + nth
        found.least_falloff[staying] = least_falloff
        staying += least_falloff < falling(np.float32(density.potential_km2s2[n]) * hottest_s2km2)
    return staying


class Classed(NamedTuple):
    """The candidates that have passed the first factor, each with its dispersion class."""

    candidates: Candidates
    dispersion_class: IntArray
    least_falloff: FloatArray
    potential_km2s2: FloatArray


def draw_classes(
    component: Component, table: GroupTable, envelope: Envelope, candidates: Candidates, random: np.random.Generator
) -> Classed:
    row, _, places = candidates
    size = len(row)
    density = component.density(envelope.annulus[row], places)
    survivors = _Survivors(
        candidate=np.empty(size, np.int64), dispersion_class=np.empty(size, np.int64), least_falloff=np.empty(size)
    )
    uniform = random.random((size, 2))
    remaining = _pick_classes(table, component.radii_kpc, envelope, row, places.r_kpc, density, uniform, survivors)
    staying = survivors.candidate[:remaining]
    return Classed(
        candidates=rows_of(candidates, staying),
        dispersion_class=survivors.dispersion_class[:remaining],
        least_falloff=survivors.least_falloff[:remaining],
        potential_km2s2=density.potential_km2s2[staying],
    )


class Dimmed(NamedTuple):
    """Each candidate's extinction, with the limit that its cell gives for that deviate, and its own."""

    a_v: FloatArray
    dust_deviate: FloatArray
    cell_limit_index: IntArray
    limit_index: IntArray


@compiled
def _pick_strata(
    table: GroupTable,
    classes: IntArray,
    strata: FloatArray,
    limits: IntArray,
    uniform: FloatArray,
    quantile: FloatArray,
    limit_index: IntArray,
) -> None:
    """Draw each candidate's quantile of A_V. A stratum is picked in proportion to the stars that reach its limit."""
    for n in range(len(uniform)):
        total_pc3 = table.total_pc3[:, classes[n]]
        in_all_pc3 = 0.0
        for stratum in range(limits.shape[1]):
            in_all_pc3 += (strata[stratum + 1] - strata[stratum]) * total_pc3[limits[n, stratum]]
        left_pc3 = uniform[n] * _BELOW_ONE * in_all_pc3
        picked = 0
        for stratum in range(limits.shape[1] - 1):  # without a branch, which the processor could not predict
            within_pc3 = (strata[stratum + 1] - strata[stratum]) * total_pc3[limits[n, stratum]]
            lies_beyond = (picked == stratum) & (left_pc3 >= within_pc3)
            left_pc3 -= lies_beyond * within_pc3
            picked += lies_beyond
        limit_index[n] = limits[n, picked]
        quantile[n] = strata[picked] + left_pc3 / total_pc3[limit_index[n]]


def behind_dust(
    survey: Survey,
    tables: StarTables,
    table: GroupTable,
    envelope: Envelope,
    classed: Classed,
    random: np.random.Generator,
) -> Dimmed:
    """Give each candidate its extinction, and so the faintest star that could be seen at its place."""
    row, _, places = classed.candidates
    by_stratum = envelope.reach.limit_index.take(row, axis=0)
    of_cell = by_stratum[:, 0].astype(np.int64)
    dust_deviate: FloatArray = np.zeros(len(row), np.float32)
    if survey.patchiness:
        uniform = random.random(len(row))
        quantile = np.empty(len(row))
        _pick_strata(table, classed.dispersion_class, dust_strata(survey), by_stratum, uniform, quantile, of_cell)
        dust_deviate = deviates(quantile.astype(np.float32))
    a_v = survey.a_v(places, dust_deviate)
    of_place = limit_indices(tables.limits, envelope.reach.apparent_mag[row], places.modulus, a_v)
    return Dimmed(a_v, dust_deviate, cell_limit_index=of_cell, limit_index=np.minimum(of_place, of_cell))


@compiled
def _pick_groups(
    table: GroupTable,
    classes: IntArray,
    least_falloff: FloatArray,
    potential_km2s2: FloatArray,
    dimmed: Dimmed,
    uniform: FloatArray,
    group: IntArray,
) -> None:
    """Apply the second and the third factor. A candidate that fails gets the group -1."""
    for n, own in enumerate(classes):
        limit_index = dimmed.limit_index[n]
        drawn_pc3 = uniform[n] * table.total_pc3[dimmed.cell_limit_index[n], own]
        group[n] = -1
        if drawn_pc3 < table.total_pc3[limit_index, own]:  # or else its star lies beyond the place's limit
            first, end = table.first_group[own], table.first_group[own + 1]
            share = drawn_pc3 / table.total_pc3[limit_index, own]
            picked = first + _pick(table.running_pc3[limit_index, first:end], share)
            falloff = falling(np.float32(potential_km2s2[n]) * table.inverse_variance_s2km2[picked])
            group[n] = picked if least_falloff[n] < falloff else -1


def draw_groups(table: GroupTable, classed: Classed, dimmed: Dimmed, random: np.random.Generator) -> Sites:
    """Give each candidate a kinematic group of its class, and return those that are accepted."""
    group = np.empty(len(dimmed.a_v), np.int64)
    uniform = random.random(len(group))
    _pick_groups(
        table, classed.dispersion_class, classed.least_falloff, classed.potential_km2s2, dimmed, uniform, group
    )
    staying = np.flatnonzero(group >= 0)
    group = group[staying]
    limit_index = dimmed.limit_index[staying]
    return Sites(
        pixel=classed.candidates.pixel[staying],
        places=classed.candidates.places[staying],
        a_v=dimmed.a_v[staying],
        dust_deviate=dimmed.dust_deviate[staying],
        group=group,
        limit_index=limit_index,
        most_per_msun=table.most_per_msun[limit_index, table.isochrones[group]],
    )
