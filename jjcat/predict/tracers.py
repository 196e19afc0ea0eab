"""Tracers: single stars on a lattice in radius, age, metallicity and mass, each standing for a known number.

They have their own values, so any SQL can cut and bin them. The lattice is fixed, so the answer is always the same.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jjcat.disk.imf import number_below
from jjcat.galaxy.component import Component
from jjcat.galaxy.populations import Populations, own_age_gyr, own_feh
from jjcat.galaxy.stars import PAIR_NAMES, Stars
from jjcat.numerics.arrays import (
    GOLDEN,
    BoolArray,
    Columns,
    FloatArray,
    IntArray,
    concatenate,
    expand,
    running_total,
    take,
)
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import mix
from jjcat.numerics.workers import mapped
from jjcat.predict.axes import distinct_rows
from jjcat.predict.question import Question
from jjcat.predict.resolving import Resolving
from jjcat.predict.sheets import Zones
from jjcat.stellar.evolution.steps import Choice, corners_of, imf_at, pick_state, total_of
from jjcat.survey.expressions import all_hold, columns_of
from jjcat.survey.survey import Survey

_BATCH = 100_000
_YOUNG_GYR = 0.3  # younger populations change more within their ages, and get more tracers
# Steps along the lattice that do not fall in with each other.
_ROOT_2, _ROOT_3, _ROOT_7, _ROOT_11, _ROOT_13, _ROOT_17 = map(math.sqrt, (2, 3, 7, 11, 13, 17))


class Rows(NamedTuple):
    """So many tracers for each population in each zone. `start` is where they begin on the lattice."""

    zone: IntArray
    population: IntArray
    tracers: IntArray
    start: FloatArray


class Tracers(NamedTuple):
    """`group` is -1 for a tracer that serves all groups of its population. `terms` are by (tracer, sum).

    Where there are pairs, `chances` says what a tracer counts for in each term of their `Resolving`.
    """

    zone: IntArray
    population: IntArray
    group: IntArray
    bin: IntArray
    terms_per_msun: FloatArray
    columns: Columns
    chances: FloatArray | None = None

    def by_distance(self) -> list["Tracers"]:
        """Those of each term of the `Resolving`, with their sums weighted for it."""
        parts = []
        for chance in () if self.chances is None else self.chances.T:
            rows = np.flatnonzero(chance)
            zone, population, group, bins = (values[rows] for values in self[:4])
            terms = self.terms_per_msun[rows] * chance[rows, None]
            parts.append(Tracers(zone, population, group, bins, terms, take(self.columns, rows)))
        return parts or [self]


@compiled
def _along_slope(first: float, last: float, uniform: float) -> float:
    """Between 0 and 1, with a density that runs linearly from `first` to `last`."""
    return uniform * (first + last) / (first + math.sqrt(first**2 + uniform * (last**2 - first**2)) + 1e-300)


@compiled
def _spread(populations: Populations, rows: Rows, edges_kpc: FloatArray, shares: FloatArray, own: FloatArray) -> None:
    """Fills `own` with each tracer's age, its [Fe/H], and the numbers that pick its state, [alpha/Fe] and companion."""
    n = 0
    for row, population in enumerate(rows.population):
        zone, count = rows.zone[row], rows.tracers[row]
        for nth in range(count):
            index = rows.start[row] + nth
            in_turn = (nth + (0.5 + rows.start[row] * _ROOT_7) % 1) / count if count > 1 else 0.5
            along = _along_slope(shares[zone, 0], shares[zone, 1], index * _ROOT_3 % 1)
            r_kpc = mix(edges_kpc[zone // 2], edges_kpc[zone // 2 + 1], along)
            age_gyr = own_age_gyr(populations, population, in_turn)
            scatter = index * _ROOT_2 % 1 if populations.age_width_gyr[population] > 0 else in_turn
            own[0, n], own[1, n] = age_gyr, own_feh(populations, population, r_kpc, age_gyr, scatter)
            own[2, n], own[3, n] = index * GOLDEN % 1, (index + 0.5) * _ROOT_11 % 1
            own[4, n], own[5, n] = index * _ROOT_13 % 1, index * _ROOT_17 % 1
            n += 1


@compiled
def _pick_states(choice: Choice, imf: FloatArray, own: FloatArray, state: FloatArray, per_msun: FloatArray) -> None:
    steps = choice.order.shape[1]
    for n in range(len(state)):
        corners = corners_of(choice.feh, choice.log_age_yr, own[1, n], math.log10(own[0, n]) + 9)
        if total_of(choice, corners, steps) > 0:
            picked = pick_state(choice, corners, steps, own[2, n])
            state[n], per_msun[n] = picked.state, imf_at(imf, picked.ln_mass) * picked.total / picked.favour


@dataclass(frozen=True, eq=False)
class Tracing:
    """`kept` names the columns that the integration needs. With `in_step`, neighbouring rings share their lattice."""

    survey: Survey
    question: Question
    kept: tuple[str, ...]
    in_step: bool = False

    @cached_property
    def names(self) -> set[str]:
        return {*self.kept, *columns_of([*self.survey.conditions.of_star, *self.question.expressions])}

    @cached_property
    def resolving(self) -> Resolving | None:
        """None where it makes no difference which stars are paired."""
        asks_of_pairs = self.survey.galaxy.has_binaries and not self.names.isdisjoint(PAIR_NAMES)
        if self.survey.resolution_arcsec or asks_of_pairs:
            return Resolving.of(self.survey.resolution_arcsec, self.survey.distance_range_pc, asks_of_pairs)
        return None

    @cached_property
    def needs_states(self) -> bool:
        expressions = [*self.survey.conditions.of_star, *self.question.expressions]
        of_assemblies = any(stored.finder for one in expressions for stored in one.stored.values())
        return of_assemblies or bool(self.resolving) or not self.names.isdisjoint(self.survey.galaxy.grid.names)

    @cached_property
    def _choice(self) -> Choice:
        steps = self.survey.galaxy.steps
        return steps.choice(steps.even_favour(self.survey.conditions.allowed_steps(self.survey.galaxy)))

    def is_traced(self, component: Component) -> BoolArray:
        """By population: whether any of its stars may pass."""
        galaxy, populations = self.survey.galaxy, component.populations
        allowed = self.survey.conditions.allowed_populations(galaxy, component)
        if self.needs_states and self.survey.conditions.of_star:
            patches = galaxy.steps.patches_of(populations.feh_range(component.radii_kpc), populations.age_range_gyr)
            most, which = galaxy.steps.most_within(patches, self._choice.running[:, -1].max(axis=1))
            allowed &= most[which, 0] > 0
        return allowed

    def rows(self, component: Component, zones: Zones, is_traced: BoolArray, tracers: float) -> Rows:
        populations, used = component.populations, np.flatnonzero(zones.is_used)
        members = np.flatnonzero(is_traced)
        first = np.searchsorted(populations.annulus[members], np.arange(len(component.radii_kpc) + 1))
        nth_zone, nth = expand(np.diff(first)[zones.annulus[used]])
        zone = used[nth_zone]
        population = members[first[zones.annulus[zone]] + nth]
        need = 1 + _YOUNG_GYR / populations.age_gyr[population]
        counts = np.ceil(tracers * need / max(need.sum(), 1)).astype(np.int64)
        start = running_total(counts)[:-1]
        if self.in_step:
            start = start - start[np.arange(len(nth)) - nth]
        return Rows(zone, population, counts, start.astype(float))

    def _stars_per_msun(self, age_gyr: FloatArray, feh: FloatArray) -> FloatArray:
        galaxy, log_age_yr = self.survey.galaxy, np.log10(age_gyr) + 9
        states = 0, galaxy.grid.states - 1
        ends = (galaxy.grid.stars(feh, log_age_yr, np.full(len(feh), s), ["mass_initial"]) for s in states)
        lightest, heaviest = (number_below(galaxy.parameters.imf, end["mass_initial"]) for end in ends)
        return heaviest - lightest

    def _batch(self, component: Component, zones: Zones, rows: Rows) -> tuple[Tracers, Columns]:
        """The tracers that pass, and the values on the axes of each of their bins."""
        galaxy, row = self.survey.galaxy, np.repeat(np.arange(len(rows.zone)), rows.tracers)
        own, (state, per_msun) = np.empty((6, len(row))), np.zeros((2, len(row)))
        _spread(component.populations, rows, zones.edges_kpc, zones.shares, own)
        if self.needs_states:
            _pick_states(self._choice, galaxy.imf_per_ln_mass, own, state, per_msun)
        else:
            per_msun[:] = self._stars_per_msun(own[0], own[1])

        tracer, group = np.flatnonzero(per_msun), np.full(np.count_nonzero(per_msun), -1)
        if "sigma_w_kms" in self.names:
            first = np.searchsorted(component.groups.population, np.arange(len(component.populations.annulus) + 1))
            copy, nth = expand(np.diff(first)[rows.population[row[tracer]]])
            tracer, group = tracer[copy], first[rows.population[row[tracer[copy]]]] + nth
        ids = galaxy.population_ids[component.name][rows.population[row[tracer]]]
        age_gyr, feh, alpha_quantile = (own[n, tracer] for n in (0, 1, 3))
        stars = Stars.single(ids, component.groups.sigma_w_kms[group], age_gyr, feh, state[tracer], alpha_quantile)
        chances: FloatArray = np.ones((len(tracer), 0))
        if self.resolving:
            star, stars, chances = self.resolving.sources(
                stars, galaxy.companions(stars, (own[4, tracer], own[5, tracer]))
            )
            tracer, group = tracer[star], group[star]
        columns = galaxy.star_columns(stars, self.names)
        if self.survey.conditions.of_star:
            passed = np.flatnonzero(all_hold(self.survey.conditions.of_star, stars, columns))
            tracer, group, stars, columns = tracer[passed], group[passed], stars.take(passed), take(columns, passed)
            chances = chances[passed]

        values, terms = self.question.answers(stars, columns)
        inside = np.ones(len(tracer), bool)
        for axis in (axis for axis in self.question.axes if axis.step):
            values[axis.name] = axis.index(values[axis.name])
            inside &= values[axis.name] >= 0
        tracer, values = tracer[inside], take(values, inside)
        first_of_bin, bins = distinct_rows(list(values.values()), len(tracer))
        terms = terms[inside] * (per_msun[tracer] / rows.tracers[row[tracer]])[:, None]
        kept = {name: columns[name][inside] for name in self.kept}
        zone, population = rows.zone[row[tracer]], rows.population[row[tracer]]
        tracers = Tracers(zone, population, group[inside], bins, terms, kept, chances[inside])
        return tracers, take(values, first_of_bin)

    def trace(self, parts: list[tuple[Component, Zones, Rows]]) -> tuple[list[Tracers], Columns, int]:
        """Each component's tracers that pass, the values on the axes of each bin, and the number of bins."""
        tasks = [(n, batch) for n, (_, _, rows) in enumerate(parts) for batch in _batches(rows)]
        found = list(mapped(lambda task: self._batch(parts[task[0]][0], parts[task[0]][1], task[1]), tasks))
        offsets = running_total(np.array([tracers.bin.max(initial=-1) + 1 for tracers, _ in found]))
        values = concatenate([values for _, values in found])
        first_of_bin, common = distinct_rows(list(values.values()), offsets[-1])
        batches = [tracers._replace(bin=common[offset + tracers.bin]) for (tracers, _), offset in zip(found, offsets)]
        joined = [_joined([one for one, task in zip(batches, tasks) if task[0] == n]) for n in range(len(parts))]
        values = take(values, first_of_bin)
        centres = {axis.name: axis.centres[values[axis.name]] for axis in self.question.axes if axis.step}
        return joined, values | centres, len(first_of_bin)


def _batches(rows: Rows) -> Iterator[Rows]:
    cuts = np.flatnonzero(np.diff(np.cumsum(rows.tracers) // _BATCH)) + 1
    yield from (Rows(*part) for part in zip(*(np.split(values, cuts) for values in rows)))


def _joined(batches: list[Tracers]) -> Tracers:
    *arrays, columns, chances = zip(*batches)
    zone, population, group, bins, terms = map(np.concatenate, arrays)
    return Tracers(zone, population, group, bins, terms, concatenate(list(columns)), np.concatenate(chances))
