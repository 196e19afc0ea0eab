"""A count is the integral of density times selection: tracers say which stars count, and elements say where."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.numerics.arrays import FloatArray, IntArray, blocks, take
from jjcat.numerics.workers import mapped
from jjcat.predict.axes import check_cells
from jjcat.predict.elements import Elements, Space
from jjcat.predict.lattice import QUARTERS
from jjcat.predict.luminosity_functions import LuminosityFunctions
from jjcat.predict.magnitudes import Magnitudes
from jjcat.predict.plan import Plan
from jjcat.predict.question import Sums
from jjcat.predict.recent import recent
from jjcat.predict.star_by_star import StarByStar
from jjcat.predict.tally import Tally
from jjcat.predict.tolerance import Spacing, misses_tolerance
from jjcat.predict.tracers import Traced

_TABLE_VALUES = 8_000_000  # for each A_V; larger luminosity functions are slower than the stars one by one
_PASS_VALUES = 40_000_000  # tables without magnitudes that are larger take several passes through the volume
_QUICK_PLACINGS, _MOST_PLACINGS = 3e8, 4e9  # of a tracer in an element: about a second's work, and a patient user's


def integrate(plan: Plan, traced: Traced | None = None, space: Space | None = None) -> Sums:
    """A caller that counts one model after another may keep the tracers and the space."""
    traced = traced or trace(plan)  # which stars there are, per solar mass formed
    space = space or plan.space()  # where the selection looks
    integral = Integral(traced, space, plan.magnitudes, plan.spacing, plan.tracing.parts_stars)
    return integral.sums(are_numbers=plan.question.weight is None)


def trace(plan: Plan) -> Traced:
    key = plan.tracing.key(plan.radii, plan.spacing.tracers)
    return recent(plan.survey.galaxy, key, lambda: plan.tracing.trace(plan.radii, plan.spacing.tracers))


class Counter(Protocol):
    """Counts the stars of one component, in some of the star bins."""

    component: Component
    bins: IntArray

    def count(self, elements: Elements, magnitudes: Magnitudes, limits: FloatArray, tally: Tally) -> None: ...


class Cube(NamedTuple):
    """`stars` is by (place bin, star bin, replica, sum, bin of the magnitudes). The other two are of the first sum."""

    stars: FloatArray
    extrapolated: float
    inner: float


@dataclass(frozen=True)
class Integral:
    """With `tells_error`, each quarter of the tracers is counted apart, as a replica of the whole."""

    traced: Traced
    space: Space
    magnitudes: Magnitudes
    spacing: Spacing
    tells_error: bool = False

    def cube(self) -> Cube:
        traced, space, magnitudes = self.traced, self.space, self.magnitudes
        check_cells(space.bins * traced.bins * magnitudes.cells / 10)  # of which many may be empty
        replicas, passes = self._counters()
        stars = np.zeros((space.bins, traced.bins, replicas, traced.sums, magnitudes.cells))
        limits = magnitudes.limits(space.windows)

        def count_block(counters: list[Counter], number: int) -> tuple[Elements, list[Tally]]:
            elements = space.blocks[number]()
            tallies = [
                Tally.empty(elements, len(one.bins) * replicas, traced.sums, magnitudes.cells) for one in counters
            ]
            for counter, tally in zip(counters, tallies):
                counter.count(elements, magnitudes, limits, tally)
            return elements, tallies

        extrapolated = inner = 0.0
        for counters in passes:
            for elements, tallies in mapped(partial(count_block, counters), range(len(space.blocks))):
                for counter, tally in zip(counters, tallies):
                    cells = np.ix_(elements.bins, counter.bins)
                    stars[cells] += tally.stars.reshape(len(elements.bins), len(counter.bins), *stars.shape[2:])
                    extrapolated += tally.by_run @ elements.runs.is_unsolved * counter.component.is_extrapolated
                    inner += tally.by_run @ elements.runs.is_inner
        return Cube(stars, extrapolated, inner)

    def sums(self, are_numbers: bool) -> Sums:
        """The cells that have stars."""
        stars, extrapolated, inner = self.cube()
        place, star, cell = np.nonzero(stars[:, :, :, 0].sum(axis=2) > 0)
        rows = take(self.space.labels, place) | take(self.traced.labels, star) | self.magnitudes.labels(cell)
        by_replica = stars[place, star, :, :, cell]
        sums, replicas = by_replica.sum(axis=1), by_replica.shape[1]
        products = None
        if replicas > 1:
            scatter = by_replica - by_replica.mean(axis=1, keepdims=True)
            products = np.einsum("nri,nrj->nij", scatter, scatter) * replicas / (replicas - 1)
            if not misses_tolerance(sums[:, 0], np.sqrt(products[:, 0, 0]), are_numbers):
                products = None
        return Sums(rows, sums, extrapolated, inner, products)

    def _bins_by_component(self) -> dict[Component, IntArray]:
        tracers, components = self.traced.tracers, self.magnitudes.survey.components
        return {one: np.flatnonzero(np.bincount(tracers[one.name].bin)) for one in components if one.name in tracers}

    def _tables(self, replicas: int) -> list[LuminosityFunctions]:
        traced, magnitudes, spacing = self.traced, self.magnitudes, self.spacing

        def tables() -> list[LuminosityFunctions]:
            parts = self._bins_by_component().items()
            return [LuminosityFunctions(one, traced, bins, replicas, magnitudes, spacing) for one, bins in parts]

        key = traced, replicas, tuple(magnitudes.bands), magnitudes.has_dust, spacing.magnitude, spacing.ln_sigma
        return recent(magnitudes.survey.galaxy, key, tables)

    def _in_passes(self, tables: list[LuminosityFunctions], replicas: int) -> Iterator[list[Counter]]:
        if sum(table.values for table in tables) <= _PASS_VALUES:
            yield list(tables)
            return
        for table in tables:
            for part in blocks(len(table.bins), max(len(table.bins) * _PASS_VALUES // table.values, 1)):
                bins = table.bins[part]
                yield [LuminosityFunctions(table.component, self.traced, bins, replicas, self.magnitudes, self.spacing)]

    def _hands(self) -> int:
        """Each place bin should see every tracer several times, unless that is too much work."""
        zones = self.traced.zones
        per_element = sum(
            2 * len(own.bin) / (1 + len(zones[name].annulus)) for name, own in self.traced.tracers.items()
        )
        placings = self.space.size * per_element
        hands = max(min(placings / _QUICK_PLACINGS, self.space.rays_per_bin / 2), placings / _MOST_PLACINGS, 1)
        return int(2 ** round(math.log2(hands)))

    def _counters(self) -> tuple[int, Iterator[list[Counter]]]:
        """The number of replicas, and the counters of each pass through the volume."""
        magnitudes, replicas = self.magnitudes, QUARTERS if self.tells_error else 1
        if len(magnitudes.quantities) <= 1 and not magnitudes.has_colours:
            tables = self._tables(replicas)
            if not magnitudes.quantities or sum(table.values for table in tables) <= _TABLE_VALUES:
                return replicas, self._in_passes(tables, replicas)
        parts, hands = self._bins_by_component().items(), self._hands()
        return QUARTERS, iter(
            [[StarByStar(one, self.traced, bins, QUARTERS, magnitudes, hands) for one, bins in parts]]
        )
