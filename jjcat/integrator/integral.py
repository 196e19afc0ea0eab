"""Add up a set of tracers over the elements of a volume, from tables or one by one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.recent import recent
from jjcat.integrator.elements import Elements, Space
from jjcat.integrator.hands import USUAL_EFFORT, Deals, Effort, deal
from jjcat.integrator.lattice import QUARTERS
from jjcat.integrator.luminosity_functions import LuminosityFunctions
from jjcat.integrator.magnitudes import Magnitudes
from jjcat.integrator.star_by_star import StarByStar
from jjcat.integrator.tally import Tally, Usage
from jjcat.integrator.tolerance import Spacing
from jjcat.integrator.tracers import Traced
from jjcat.numerics.arrays import FloatArray, IntArray, blocks, take
from jjcat.numerics.workers import mapped
from jjcat.survey.axes import check_cells
from jjcat.survey.question import Sums

_TABLE_VALUES = 8_000_000  # for each A_V; larger luminosity functions are slower than the stars one by one
_PASS_VALUES = 40_000_000  # tables without magnitudes that are larger take several passes through the volume


class Counter(Protocol):
    """Counts the stars of one component, in some of the star bins."""

    component: Component
    bins: IntArray

    def count(self, elements: Elements, magnitudes: Magnitudes, limits: FloatArray, tally: Tally) -> None: ...


class Cube(NamedTuple):
    """`stars` is by (place bin, star bin, replica, sum, bin of the magnitudes). The others are of the first sum."""

    stars: FloatArray
    extrapolated: float
    inner: float
    usage: dict[str, Usage]


@dataclass(frozen=True)
class Integral:
    """With `tells_error`, each quarter of the tracers is counted apart, as a replica of the whole."""

    traced: Traced
    space: Space
    magnitudes: Magnitudes
    spacing: Spacing
    tells_error: bool = False
    effort: Effort = USUAL_EFFORT

    @cached_property
    def cube(self) -> Cube:
        traced = self.traced
        space = self.space
        magnitudes = self.magnitudes
        check_cells(space.bins * traced.bins * magnitudes.cells / 10)  # of which many may be empty
        replicas = self._replicas
        stars = np.zeros((space.bins, traced.bins, replicas, traced.sums, magnitudes.cells))
        usage = {name: Usage.none(len(zones.annulus)) for name, zones in traced.zones.items()}
        limits = magnitudes.limits(space.windows)

        def tally_of(elements: Elements, counter: Counter) -> Tally:
            zones = len(traced.zones[counter.component.name].annulus)
            columns = len(counter.bins) * replicas
            tally = Tally.empty(elements, zones, columns, traced.sums, magnitudes.cells)
            counter.count(elements, magnitudes, limits, tally)
            return tally

        def count_block(counters: list[Counter], number: int) -> tuple[Elements, list[Tally]]:
            elements = space.blocks[number]()
            each = mapped if len(space.blocks) == 1 else map  # the cores share the blocks, or else the components
            return elements, list(each(partial(tally_of, elements), counters))

        extrapolated = inner = 0.0
        for counters in self._passes():
            for elements, tallies in mapped(partial(count_block, counters), range(len(space.blocks))):
                for counter, tally in zip(counters, tallies):
                    cells = np.ix_(elements.bins, counter.bins)
                    stars[cells] += tally.stars.reshape(len(elements.bins), len(counter.bins), *stars.shape[2:])
                    extrapolated += float(tally.by_run @ elements.runs.is_unsolved)
                    inner += float(tally.by_run @ elements.runs.is_inner)
                    usage[counter.component.name] = usage[counter.component.name].plus(tally.usage)
        return Cube(stars, extrapolated, inner, usage)

    @property
    def typical_error(self) -> float:
        """The relative error of the bin that a typical star is in."""
        by_replica = self.cube.stars[:, :, :, 0]
        errors = by_replica.std(axis=2, ddof=1) * math.sqrt(by_replica.shape[2])
        return float(errors.sum() / max(by_replica.sum(), 1e-300))

    def sums(self) -> Sums:
        """The cells that have stars, with their errors where the replicas tell those."""
        stars, extrapolated, inner, _ = self.cube
        place, star, cell = np.nonzero(stars[:, :, :, 0].sum(axis=2) > 0)
        rows = take(self.space.labels, place) | take(self.traced.labels, star) | self.magnitudes.labels(cell)
        by_replica = stars[place, star, :, :, cell]
        sums = by_replica.sum(axis=1)
        replicas = by_replica.shape[1]
        products = None
        if replicas > 1:
            scatter = by_replica - by_replica.mean(axis=1, keepdims=True)
            products = np.einsum("nri,nrj->nij", scatter, scatter) * replicas / (replicas - 1)
        return Sums(rows, sums, extrapolated, inner, products)

    def _bins_by_component(self) -> dict[Component, IntArray]:
        tracers = self.traced.tracers
        components = self.magnitudes.survey.components
        return {one: np.flatnonzero(np.bincount(tracers[one.name].bin)) for one in components if one.name in tracers}

    def _table(self, component: Component, bins: IntArray) -> LuminosityFunctions:
        replicas = QUARTERS if self.tells_error else 1
        return LuminosityFunctions(component, self.traced, bins, replicas, self.magnitudes, self.spacing)

    @cached_property
    def _tables(self) -> list[LuminosityFunctions]:
        magnitudes, spacing = self.magnitudes, self.spacing
        of_light = tuple(magnitudes.bands), magnitudes.has_dust, magnitudes.survey.patchiness, spacing.magnitude
        return recent(
            magnitudes.survey.galaxy,
            key=(self.traced, self.tells_error, of_light, spacing.ln_sigma),
            make=lambda: [self._table(one, bins) for one, bins in self._bins_by_component().items()],
        )

    @cached_property
    def _is_star_by_star(self) -> bool:
        if self.magnitudes.needs_each_star:
            return True
        return bool(self.magnitudes.quantities) and sum(table.values for table in self._tables) > _TABLE_VALUES

    @cached_property
    def _deals(self) -> Deals:
        return deal(list(self._bins_by_component()), self.traced, self.space, self.effort)

    @property
    def can_take_more_tracers(self) -> bool:
        """Tables are kept for any field, so they are not fitted to one."""
        return self._is_star_by_star and not self._deals.are_thinned

    @property
    def _replicas(self) -> int:
        return QUARTERS if self.tells_error or self._is_star_by_star else 1

    def _passes(self) -> Iterator[list[Counter]]:
        """The counters of each pass through the volume."""
        if self._is_star_by_star:
            bins = self._bins_by_component()
            deals = self._deals.by_component
            yield list(mapped(lambda one: StarByStar(one, self.traced, bins[one], self.magnitudes, deals[one]), bins))
        elif sum(table.values for table in self._tables) <= _PASS_VALUES:
            yield list(self._tables)
        else:
            for table in self._tables:
                for part in blocks(len(table.bins), max(len(table.bins) * _PASS_VALUES // table.values, 1)):
                    yield [self._table(table.component, table.bins[part])]
