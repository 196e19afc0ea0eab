"""Add up a set of tracers over the elements of a volume, by way of their luminosity functions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.recent import recent
from jjcat.integrator.elements import Elements, Space
from jjcat.integrator.lattice import QUARTERS
from jjcat.integrator.luminosity_functions import LuminosityFunctions, Tally
from jjcat.integrator.magnitudes import Magnitudes
from jjcat.integrator.tolerance import Spacing
from jjcat.integrator.tracers import Traced
from jjcat.numerics.arrays import FloatArray, IntArray, blocks, take
from jjcat.numerics.workers import mapped
from jjcat.survey.axes import check_cells
from jjcat.survey.question import Sums

_TABLE_VALUES = 8_000_000  # for each A_V; to draw the stars is quicker than to fill larger luminosity functions
_PASS_VALUES = 40_000_000  # tables without magnitudes that are larger take several passes through the volume


class Cube(NamedTuple):
    """`stars` is by (place bin, star bin, replica, sum, magnitude bin). The other two are the parts of the first sum
    that lie beyond the solved disk, and inside the bar's radius.
    """

    stars: FloatArray
    extrapolated: float
    inner: float


@dataclass(frozen=True)
class Integral:
    """The stars of some tracers in some volume. With `tells_error`, each quarter of the tracers is counted apart as a
    replica of the whole, and the scatter of the replicas gives the error.
    """

    traced: Traced
    space: Space
    magnitudes: Magnitudes
    spacing: Spacing
    tells_error: bool = False

    @cached_property
    def cube(self) -> Cube:
        traced, space, magnitudes = self.traced, self.space, self.magnitudes
        check_cells(space.bins * traced.bins * magnitudes.bins / 10)  # of which many may be empty
        stars = np.zeros((space.bins, traced.bins, self._replicas, traced.sums, magnitudes.bins))
        limits_mag = magnitudes.limits_mag(space.windows_mag)

        def count_block(tables: list[LuminosityFunctions], number: int) -> tuple[Elements, list[Tally]]:
            elements = space.blocks[number]()
            each = mapped if len(space.blocks) == 1 else map  # the cores share the blocks, or else the components
            return elements, list(each(lambda table: table.count(elements, magnitudes, limits_mag), tables))

        extrapolated = inner = 0.0
        for tables in self._passes():
            for elements, tallies in mapped(partial(count_block, tables), range(len(space.blocks))):
                for table, tally in zip(tables, tallies):
                    cells = np.ix_(elements.bins, table.bins)
                    stars[cells] += tally.stars.reshape(len(elements.bins), len(table.bins), *stars.shape[2:])
                    extrapolated += float(tally.by_run @ elements.runs.is_unsolved)
                    inner += float(tally.by_run @ elements.runs.is_inner)
        return Cube(stars, extrapolated, inner)

    def sums(self) -> Sums:
        """Return the bins that have stars, with their errors where the replicas tell those."""
        stars, extrapolated, inner = self.cube
        place, star, magnitude = np.nonzero(stars[:, :, :, 0].sum(axis=2) > 0)
        rows = take(self.space.labels, place) | take(self.traced.labels, star) | self.magnitudes.labels(magnitude)
        by_replica = stars[place, star, :, :, magnitude]
        products = None
        if self.tells_error:
            scatter = by_replica - by_replica.mean(axis=1, keepdims=True)
            products = np.einsum("nri,nrj->nij", scatter, scatter) * QUARTERS / (QUARTERS - 1)
        return Sums(rows, by_replica.sum(axis=1), extrapolated, inner, products)

    @property
    def is_too_large(self) -> bool:
        """Whether its luminosity functions would take more time and memory than to draw the stars."""
        return bool(self.magnitudes.band) and sum(table.values for table in self._tables) > _TABLE_VALUES

    @property
    def _replicas(self) -> int:
        return QUARTERS if self.tells_error else 1

    def _table(self, component: Component, bins: IntArray) -> LuminosityFunctions:
        return LuminosityFunctions(component, self.traced, bins, self._replicas, self.magnitudes, self.spacing)

    @cached_property
    def _tables(self) -> list[LuminosityFunctions]:
        """The luminosity functions of each component that has tracers. The model keeps them for its next count."""
        magnitudes, spacing, tracers = self.magnitudes, self.spacing, self.traced.tracers
        components = [one for one in magnitudes.survey.components if one.name in tracers]
        of_light = magnitudes.band, magnitudes.has_dust, magnitudes.survey.patchiness, spacing.magnitude
        return recent(
            magnitudes.survey.galaxy,
            key=(self.traced, self.tells_error, of_light, spacing.ln_sigma),
            make=lambda: [self._table(one, np.flatnonzero(np.bincount(tracers[one.name].bin))) for one in components],
        )

    def _passes(self) -> Iterator[list[LuminosityFunctions]]:
        """Yield the tables of each pass through the volume."""
        if sum(table.values for table in self._tables) <= _PASS_VALUES:
            yield self._tables
            return
        for table in self._tables:
            for part in blocks(len(table.bins), max(len(table.bins) * _PASS_VALUES // table.values, 1)):
                yield [self._table(table.component, table.bins[part])]
