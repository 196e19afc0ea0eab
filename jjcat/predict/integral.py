"""Integrate Galaxy x Selection: tracers say which stars count, and elements of volume say where."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from jjcat.errors import warn
from jjcat.galaxy.component import Component
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray, blocks
from jjcat.numerics.workers import mapped
from jjcat.predict.axes import Axis, check_cells
from jjcat.predict.elements import Elements, Space
from jjcat.predict.magnitudes import Luminosities, Magnitudes, Shifts
from jjcat.predict.question import Sums
from jjcat.predict.resolving import Resolving
from jjcat.predict.sheets import Sheets, Zones, sheets_of
from jjcat.predict.summation import Sides, stars_brighter
from jjcat.predict.tracers import Tracing
from jjcat.survey.survey import Survey

_TABLE_VALUES = 60_000_000  # more bins than fit take several passes
_COARSER_LADDER = 3
_FEW_PASS, _MOST_TRACERS = 40_000, 4_000_000


class Traced(NamedTuple):
    """One component's stars, per unit of mass formed, in each term of the `Resolving`."""

    zones: Zones
    is_traced: BoolArray
    luminosities: list[Luminosities]


@dataclass(frozen=True)
class Yields:
    """`labels` has each star bin's value on each axis. No change to the star formation or the dynamics alters them."""

    by_component: dict[str, Traced]
    bins: int
    labels: Columns
    resolving: Resolving | None


def trace(
    tracing: Tracing, magnitudes: Magnitudes, finer_kpc: FloatArray, reached_kpc: FloatArray, tracers: float
) -> Yields:
    """With about so many tracers, or more if few of them pass."""
    components = tracing.survey.components
    zones = [Zones.of(component, finer_kpc, reached_kpc) for component in components]
    is_traced = list(map(tracing.is_traced, components))
    if not any(map(np.any, is_traced)):
        components = tracing.survey.galaxy.components[:1]  # so that the axes' columns get their types
        zones, is_traced = [Zones.of(components[0], finer_kpc, reached_kpc)], [components[0].populations.annulus < 0]
    # A component of few populations still has all their masses and metallicities to cover.
    needs = np.array([np.count_nonzero(chosen) for chosen in is_traced]) ** 0.4

    def traced(number: float) -> tuple[Yields, int]:
        shares = number * needs / max(needs.sum(), 1)
        rows = [tracing.rows(*part) for part in zip(components, zones, is_traced, shares)]
        found, labels, bins = tracing.trace(list(zip(components, zones, rows)))
        luminosities = [list(map(magnitudes.luminosities, tracers.by_distance())) for tracers in found]
        parts = zip(components, zones, is_traced, luminosities)
        by_component = {component.name: Traced(*rest) for component, *rest in parts}  # type: ignore[arg-type]
        return Yields(by_component, bins, labels, tracing.resolving), sum(len(part.zone) for part in found)

    yields, passed = traced(tracers)
    if tracing.survey.conditions.of_star and passed < _FEW_PASS and needs.any():
        yields, passed = traced(max(min(tracers * 2 * _FEW_PASS / max(passed, 1), _MOST_TRACERS), tracers))
        if 0 < passed < _FEW_PASS / 20:
            warn(f"The cut is so narrow that the result may be off by up to {passed**-0.5:.0%}.")
    return yields


class _Part(NamedTuple):
    component: Component
    sheets: Sheets
    luminosities: Luminosities
    term: int


@dataclass(frozen=True)
class Integral:
    """`ladder_steps` is the number of sheets that stand for the dispersions of one annulus."""

    survey: Survey
    magnitudes: Magnitudes
    magnitude_axis: Axis | None
    yields: Yields
    space: Space
    ladder_steps: int

    def _parts(self) -> list[_Part]:
        parts = []
        for component in self.survey.components:
            if traced := self.yields.by_component.get(component.name):
                for term, luminosities in enumerate(traced.luminosities):
                    # The later terms are small corrections.
                    steps = self.ladder_steps // _COARSER_LADDER if term else self.ladder_steps
                    if len(luminosities.position):
                        sheets = sheets_of(component, traced.zones, traced.is_traced, steps)
                        parts.append(_Part(component, sheets, luminosities, term))
        return parts

    @property
    def _terms(self) -> int:
        return int(next(iter(self.yields.by_component.values())).luminosities[0].tracers.terms_per_msun.shape[1])

    def _values_per_bin(self, parts: list[_Part]) -> int:
        sizes = (
            part.luminosities.size * part.luminosities.reddening.shape[1] * part.sheets.first[-1] for part in parts
        )
        return max(self._terms * sum(sizes), 1)

    @property
    def work(self) -> float:
        """Roughly, the multiplications that it takes."""
        parts, space, nodes = self._parts(), self.space, len(self.magnitudes.nodes)
        tables = self._values_per_bin(parts) * self.yields.bins
        per_place = min(
            tables * (space.bins + len(space.blocks)) / 3, space.size * 4 * self.ladder_steps * self.yields.bins
        )
        passes = math.ceil(tables / _TABLE_VALUES)
        return 30 * tables + nodes * per_place + 2000 * space.size * (passes - 1)

    def _in_elements(self, parts: list[_Part], tables: list[FloatArray], elements: Elements) -> Iterator[FloatArray]:
        """Each part's stars, by (the elements' place bin, star bin and sum, magnitude bin)."""
        magnitudes, dust = self.magnitudes, self.survey.dust
        shifts = Shifts(*np.zeros((2, len(elements.places))))
        if magnitudes.bands:
            shifts = magnitudes.shifts(elements.places, dust)
        sides = {component.name: Sides.of(component, elements.places) for component in {p.component for p in parts}}
        volumes_pc3 = [elements.volume_pc3]
        if resolving := self.yields.resolving:
            volumes_pc3 += [
                elements.volume_pc3 * weight for weight in resolving.later_terms(elements.places.distance_pc)
            ]
        for (component, sheets, luminosities, term), table in zip(parts, tables):
            moduli = magnitudes.moduli(luminosities.brightest)
            nodes = magnitudes.nodes - moduli.start - luminosities.brightest
            own = shifts._replace(modulus=shifts.modulus - moduli.start)
            brighter = stars_brighter(
                sides[component.name], sheets, table, nodes, elements, volumes_pc3[term], own, len(moduli)
            )
            yield magnitudes.in_bins(brighter)

    def _block(
        self, parts: list[_Part], tables: list[FloatArray], number: int
    ) -> tuple[IntArray, FloatArray, FloatArray]:
        elements = self.space.blocks[number]()
        stars = list(self._in_elements(parts, tables, elements))
        totals = [part[:, :: self._terms].sum(axis=(1, 2)) for part in stars]
        unsolved = [total for total, part in zip(totals, parts) if part.component.is_extrapolated]
        reach = np.sum([total @ elements.is_unsolved for total in unsolved]), sum(totals) @ elements.is_inner
        return elements.bins, np.sum(stars, axis=0), np.array(reach)

    def cube(self) -> tuple[FloatArray, FloatArray]:
        """The sums by (place bin, star bin, sum, magnitude bin); and the extrapolated and inner parts of the first."""
        shape = self.space.bins, self.yields.bins, self._terms, len(self.magnitudes.edges_mag) - 1
        check_cells(shape[0] * shape[1] * shape[3] / 10)  # of which many may be empty
        parts, cube, reach = self._parts(), np.zeros(shape), np.zeros(2)
        for part in blocks(shape[1], max(_TABLE_VALUES // self._values_per_bin(parts), 1)) if parts else ():
            bins = range(shape[1])[part]
            tables = list(mapped(lambda one, bins=bins: one.luminosities.table(one.sheets, bins), parts))  # type: ignore[misc]
            for places, stars, more in mapped(partial(self._block, parts, tables), range(len(self.space.blocks))):
                np.add.at(cube[:, part], places, stars.reshape(len(places), len(bins), *shape[2:]))
                reach += more
        cube[:, :, 0] = np.maximum(cube[:, :, 0], 0)  # rounding
        return cube, reach

    def sums(self) -> Sums:
        cube, (extrapolated, inner) = self.cube()
        place, star, magnitude = np.nonzero(cube[:, :, 0])
        rows = {name: values[place] for name, values in self.space.labels.items()}
        rows |= {name: values[star] for name, values in self.yields.labels.items()}
        if self.magnitude_axis:
            rows[self.magnitude_axis.name] = self.magnitude_axis.centres[magnitude]
        return Sums(rows, cube[place, star, :, magnitude], extrapolated, inner)
