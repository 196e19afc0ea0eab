"""Apparent magnitudes in an integration: each sheet's luminosity function, shifted by distance and dust.

Absolute magnitudes, distance moduli and apparent magnitudes lie on one even grid, so that a shift is a change of index.
Dust dims a star of the reference temperature as distance does. What other stars lose beside that is part of the
luminosity function, which is tabulated for some values of A_V.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.dust import Dust
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.predict.axes import Axis
from jjcat.predict.sheets import Sheets
from jjcat.predict.tracers import Tracers
from jjcat.sky.places import Places
from jjcat.survey.limits import Cut
from jjcat.survey.survey import Survey

_A_V_NODES = np.array([0, 0.5, 1.1, 2, 3, 4.5, 6.5, 9, 13, 20, 30, 50])
_REFERENCE_TEFF = 4750.0
_LN_TEFF = np.linspace(math.log(2000), math.log(100_000), 400)
_NEAREST_MODULUS, _FARTHEST_MODULUS = -10.0, 23.0
_EVERY_MAGNITUDE = 1 << 40  # an index beyond any grid


class Shifts(NamedTuple):
    """Each element's fractional index among the values of A_V, and on the grid of moduli."""

    dust: FloatArray
    modulus: FloatArray


@compiled
def _fill(
    sheets: Sheets,
    tracers: tuple[IntArray, IntArray, IntArray, IntArray, FloatArray],
    position: FloatArray,
    teff_node: IntArray,
    reddening: FloatArray,
    table: FloatArray,
) -> None:
    """`position` is each tracer's absolute magnitude as an index of the table, and `reddening` what dust adds to it."""
    zones, populations, own_groups, columns, terms = tracers
    for n in range(len(zones)):
        if not 0 <= columns[n] < table.shape[2]:
            continue
        first, end = sheets.first_group[populations[n]], sheets.first_group[populations[n] + 1]
        for group in range(first, end) if own_groups[n] < 0 else range(own_groups[n], own_groups[n] + 1):
            sheet = sheets.first[zones[n]] + sheets.hotter_step[group]
            for dust in range(len(table)):
                magnitude = min(max(math.ceil(position[n] + reddening[teff_node[n], dust]), 0), table.shape[1] - 1)
                for term in range(terms.shape[1]):
                    row = table[dust, magnitude, columns[n] + term]
                    row[sheet] += terms[n, term] * sheets.hotter_msun_pc3[group]
                    if sheets.colder_msun_pc3[group] > 0:
                        row[sheet + 1] += terms[n, term] * sheets.colder_msun_pc3[group]


@compiled
def _accumulate(table: FloatArray) -> None:
    for by_magnitude in table:
        for magnitude in range(1, len(by_magnitude)):
            brighter, row = by_magnitude[magnitude - 1], by_magnitude[magnitude]
            for n in range(len(row)):
                row[n] += brighter[n]


@compiled
def _cubic(sums: FloatArray, below: IntArray, along: FloatArray, found: FloatArray) -> None:
    """Lagrange's cubic through four nodes, kept between the two inner ones so that no bin turns negative."""
    for row in range(len(sums)):
        for edge in range(len(below)):
            t, at = along[edge], below[edge]
            value = sums[row, at]
            if t > 0:
                before, after, beyond = sums[row, at - 1], sums[row, at + 1], sums[row, at + 2]
                cubic = (t + 1) * (t - 2) * ((t - 1) * value - t * after) / 2
                cubic += t * (t - 1) * ((t + 1) * beyond - (t - 2) * before) / 6
                value = min(max(cubic, min(value, after)), max(value, after))
            found[row, edge] = value


@dataclass(frozen=True, eq=False)
class Magnitudes:
    """Without `bands` nothing is asked of the magnitudes. With several, `cuts` set a range of moduli for each star."""

    survey: Survey
    bands: list[str]
    edges_mag: FloatArray
    cuts: tuple[Cut, ...] = ()

    @classmethod
    def of(cls, survey: Survey, axis: Axis | None) -> "Magnitudes | None":
        """None where they cannot be integrated."""
        bands = list(dict.fromkeys([*([axis.name] if axis else []), *survey.limit_bands]))
        if len(bands) > 1:
            return None if axis or survey.dust else cls(survey, bands, np.array([-np.inf, 0]), survey.cuts)
        low = max((cut.low for cut in survey.cuts), default=-np.inf)
        high = max(low, min((cut.high for cut in survey.cuts), default=np.inf))
        return cls(survey, bands, np.clip(axis.edges if axis else [-np.inf, np.inf], low, high))

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of a star that it needs."""
        return (*(f"abs_{band}" for band in self.bands), *(["teff"] if self.has_dust else []))

    @property
    def has_dust(self) -> bool:
        return bool(self.bands and self.survey.dust)

    @cached_property
    def step_mag(self) -> float:
        """A thin shell of stars keeps the sharp features of the luminosity function."""
        near_pc, far_pc = self.survey.distance_range_pc
        return float(np.clip(np.log10(max(far_pc, 1e-9) / max(near_pc, 1e-9)) / 4, 0.02, 0.1))

    @cached_property
    def _origin_mag(self) -> float:
        finite = self.edges_mag[np.abs(self.edges_mag) < 100]
        return float(finite[0] % self.step_mag) if len(finite) else 0.0

    @cached_property
    def _edge_positions(self) -> FloatArray:
        positions = np.clip((self.edges_mag - self._origin_mag) / self.step_mag, -_EVERY_MAGNITUDE, _EVERY_MAGNITUDE)
        return np.round(positions, 4)

    @cached_property
    def nodes(self) -> IntArray:
        """The apparent magnitudes, on the grid, at which the stars are to be counted."""
        below = np.floor(self._edge_positions).astype(np.int64)
        return np.union1d(below, below[self._edge_positions > below, None] + np.arange(-1, 3))

    def in_bins(self, brighter: FloatArray) -> FloatArray:
        """From the stars brighter than each of `nodes`, along the last axis."""
        below, along = np.divmod(self._edge_positions, 1)
        at_edges = np.empty((*brighter.shape[:-1], len(below)))
        rows = brighter.reshape(-1, len(self.nodes))
        _cubic(rows, np.searchsorted(self.nodes, below), along, at_edges.reshape(len(rows), len(below)))
        return np.diff(at_edges)

    @cached_property
    def _reddening(self) -> FloatArray:
        """In steps of the grid, by (Teff, A_V)."""
        if not self.has_dust:
            return np.zeros((1, 1))
        law, band = self.survey.galaxy.extinction, self.bands[0]
        beside = law.of(band, np.exp(_LN_TEFF)[:, None], _A_V_NODES) - law.of(band, _REFERENCE_TEFF, _A_V_NODES)
        return np.asarray(beside / self.step_mag, float)

    def luminosities(self, tracers: Tracers) -> "Luminosities":
        absolute = [tracers.columns[f"abs_{band}"] for band in self.bands] or [np.zeros(len(tracers.zone))]
        magnitude = absolute[0]
        teff_node: IntArray = np.zeros(len(tracers.zone), np.int64)
        if self.cuts:
            # A star counts while its modulus lies below one value, and is taken off again below another.
            faint = np.max([tracers.columns[f"abs_{cut.quantity}"] - cut.high for cut in self.cuts], axis=0)
            bright = np.min([tracers.columns[f"abs_{cut.quantity}"] - cut.low for cut in self.cuts], axis=0)
            magnitude = np.clip(np.append(faint, np.maximum(faint, bright)), -_FARTHEST_MODULUS, 1 - _NEAREST_MODULUS)
            zone, population, group, bins, teff_node = (np.tile(values, 2) for values in (*tracers[:4], teff_node))
            terms = np.vstack([tracers.terms_per_msun, -tracers.terms_per_msun])
            tracers = Tracers(zone, population, group, bins, terms, {})
        if self.has_dust:
            teff_node = np.searchsorted((_LN_TEFF[1:] + _LN_TEFF[:-1]) / 2, np.log(tracers.columns["teff"]))
        position = (magnitude.astype(float) - self._origin_mag) / self.step_mag
        first = math.floor(position.min(initial=0) + self._reddening.min())
        size = math.ceil(position.max(initial=0) + self._reddening.max()) - first + 1
        return Luminosities(tracers, position - first, teff_node, self._reddening, first, size)

    def moduli(self, brightest: int) -> range:
        """The part of the grid that matters: further away, even the brightest star is fainter than every edge."""
        if not self.bands:
            return range(2)
        near_pc = max(self.survey.distance_range_pc[0], 1e-9)
        first = math.floor(max(5 * math.log10(near_pc) - 5, _NEAREST_MODULUS) / self.step_mag)
        last = self.nodes[np.abs(self.nodes) < 100 / self.step_mag].max(initial=first) - brightest + 1
        return range(first, max(int(last), first + 1) + 1)

    def shifts(self, places: Places, dust: Dust | None) -> Shifts:
        def behind_dust() -> FloatArray:
            a_v = dust.a_v(places) if dust else np.zeros(0)
            dimming = self.survey.galaxy.extinction.of(self.bands[0], _REFERENCE_TEFF, a_v)
            return np.array([np.interp(a_v, _A_V_NODES, np.arange(len(_A_V_NODES))), places.modulus + dimming])

        node, modulus = (
            places.remembered("dust", (dust, self.bands), behind_dust)
            if dust
            else (np.zeros(len(places)), places.modulus)
        )
        return Shifts(node, modulus / self.step_mag)


class Luminosities(NamedTuple):
    """Tracers placed in a table of `size` absolute magnitudes, which starts at the grid's index `brightest`."""

    tracers: Tracers
    position: FloatArray
    teff_node: IntArray
    reddening: FloatArray
    brightest: int
    size: int

    def table(self, sheets: Sheets, bins: range) -> FloatArray:
        """Stars per pc^3 at least so bright, by (A_V, absolute magnitude, bin and sum, sheet)."""
        zone, population, group, own_bin, terms = self.tracers[:5]
        shape = self.reddening.shape[1], self.size, len(bins) * terms.shape[1], sheets.first[-1]
        table, column = np.zeros(shape, np.float32), (own_bin - bins.start) * terms.shape[1]
        _fill(sheets, (zone, population, group, column, terms), self.position, self.teff_node, self.reddening, table)
        _accumulate(table.reshape(*shape[:2], shape[2] * shape[3]))
        return table
