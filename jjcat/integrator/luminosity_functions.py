"""Count the stars of one band from tables: each sheet's luminosity function, shifted by distance and dust.

Absolute magnitudes and distance moduli lie on one even grid, so a shift is a change of index. Dust dims a star of the
reference temperature as distance does. What other stars lose beside that is in the tables, for several values of A_V.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.patchiness import LEAST_DEVIATE, MOST_DEVIATE, a_v_scatter, deviates
from jjcat.galaxy.sheets import falling
from jjcat.integrator.elements import Elements, Runs
from jjcat.integrator.magnitudes import Magnitudes
from jjcat.integrator.sheets import Sheets, ZoneVolumes, sheets_of, zone_volumes
from jjcat.integrator.tolerance import LINEAR_STEP, Spacing
from jjcat.integrator.tracers import Traced
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import split_position
from jjcat.numerics.workers import mapped

_A_V = np.linspace(0, 10, 201) ** 2
_LN_TEFF = np.arange(math.log(2500), math.log(100_000), 0.005)  # at which the extinction is looked up
_USUAL_TEFFS = np.array([3200.0, 3800, 6000, 10_000, 30_000])
_MOST_IN_ZONE = 2.0**24
_ENDLESS = 1e9  # a position beyond any grid


class Dimming(NamedTuple):
    """How much more dust dims some stars than the reference star: on average, and per deviate of their own A_V."""

    mean: FloatArray
    scatter: FloatArray

    @classmethod
    def of(cls, magnitudes: Magnitudes, teff: FloatArray, a_v: FloatArray, unit_mag: float = 1) -> "Dimming":
        scatter = a_v_scatter(magnitudes.survey.patchiness, a_v)
        less, more = (magnitudes.dimming_mag(a_v + sign * scatter, teff).astype(float) for sign in (-1, 1))
        return cls(((less + more) / 2 - magnitudes.dimming_mag(a_v)) / unit_mag, (more - less) / 2 / unit_mag)


def dust_nodes(magnitudes: Magnitudes) -> FloatArray:
    """Return values of A_V that are so close that no star moves by more than a step against the reference star."""
    if not magnitudes.has_dust:
        return np.zeros(1)
    beside = np.vstack(Dimming.of(magnitudes, _USUAL_TEFFS[:, None], _A_V))
    moved = np.append(0, np.cumsum(np.abs(np.diff(beside)).max(axis=0) + 1e-6))
    # The steps grow where hardly a star is left to see.
    steps = np.log1p(moved / 2) * 2 / LINEAR_STEP
    return np.interp(np.linspace(0, steps[-1], math.ceil(steps[-1]) + 1), steps, _A_V)


class Entries(NamedTuple):
    """The tracers as a table takes them. `position` is an absolute magnitude, as an index. Each is entered with each
    of its `dust_deviates`.
    """

    zone: IntArray
    member: IntArray
    column: IntArray
    terms_per_msun: FloatArray
    chances: FloatArray
    position: FloatArray
    teff_node: IntArray
    dust_deviates: FloatArray


@compiled
def _enter(entries: Entries, sheets: Sheets, n: int, share: float, cells: FloatArray) -> None:
    """Add a share of tracer `n` to `cells`, which are by (column, term of the resolving, sheet)."""
    member = entries.member[n]
    for total in range(entries.terms_per_msun.shape[1]):
        cell = cells[entries.column[n] + total]
        for term in range(entries.chances.shape[1]):
            per_msun = share * entries.terms_per_msun[n, total] * entries.chances[n, term]
            for sheet in range(sheets.spans[member, 0], sheets.spans[member, 1]):
                cell[term, sheet] += per_msun * sheets.formed_msun_pc3[member, sheet]


@compiled
def _fill_table(entries: Entries, sheets: Sheets, dimming: Dimming, table: FloatArray) -> None:
    """Add each tracer to the table at its dimmed magnitude.

    `table` is by (zone, absolute magnitude, column, term of the resolving, sheet), and `dimming` by Teff.
    """
    for n, teff in enumerate(entries.teff_node):
        if 0 <= entries.column[n] < table.shape[2]:
            for deviate in entries.dust_deviates[n]:
                magnitude = math.ceil(entries.position[n] + dimming.mean[teff] + deviate * dimming.scatter[teff])
                _enter(entries, sheets, n, 1 / entries.dust_deviates.shape[1], table[entries.zone[n], magnitude])


@compiled
def _accumulate(table: FloatArray) -> None:
    for by_magnitude in table:
        for magnitude in range(1, len(by_magnitude)):
            brighter, row = by_magnitude[magnitude - 1], by_magnitude[magnitude]
            for n in range(len(row)):
                row[n] += brighter[n]


class Tally(NamedTuple):
    """The stars of one block of elements. `stars` is by (place bin, column, magnitude bin), where a column is one of
    the `sums` in one replica of one star bin. `by_run` has the first sum of each run of elements.
    """

    stars: FloatArray
    by_run: FloatArray
    sums: int


class Shifts(NamedTuple):
    """Each element's fractional index among the values of A_V and on the grid of moduli, and its resolving terms."""

    dust: FloatArray
    modulus: FloatArray
    terms: FloatArray


class Exposure(NamedTuple):
    """The density-weighted volume of one run of elements. Few (A_V, zone, modulus) occur in a run, so each gets a
    slot when first met: `slots` has its number plus 1, `keys` leads back, and `volume_pc3` is by (slot, sheet).
    """

    slots: IntArray
    keys: IntArray
    volume_pc3: FloatArray
    in_element_pc3: FloatArray


@compiled
def _expose(exposure: Exposure, dust: int, zone: int, modulus: int, weight: float, used: int) -> int:
    """Add a share of the element to one slot, and return the number of slots that are now used."""
    if exposure.slots[dust, zone, modulus] == 0:
        exposure.keys[used, 0] = dust
        exposure.keys[used, 1] = zone
        exposure.keys[used, 2] = modulus
        used += 1
        exposure.slots[dust, zone, modulus] = used
    total_pc3 = exposure.volume_pc3[exposure.slots[dust, zone, modulus] - 1]
    for sheet in range(len(total_pc3)):
        total_pc3[sheet] += np.float32(weight) * exposure.in_element_pc3[sheet]
    return used


@compiled
def _expose_run(
    members: IntArray, in_zones: ZoneVolumes, shifts: Shifts, inverse_variance: FloatArray, exposure: Exposure
) -> int:
    used = 0
    sheets = inverse_variance.shape[1]
    dust_nodes, _, moduli = exposure.slots.shape
    for n in members:
        if shifts.modulus[n] > moduli - 1:
            continue  # too far for any star to be seen
        modulus, to_further = split_position(shifts.modulus[n], moduli)
        dust, to_dustier = split_position(shifts.dust[n], max(dust_nodes, 2))
        for side in range(2):
            zone = in_zones.zone[side, n]
            potential_km2s2 = in_zones.potential_km2s2[side, n]
            if zone < 0 or falling(potential_km2s2 * inverse_variance[zone, 0]) == 0:
                continue
            found_pc3 = exposure.in_element_pc3
            volume_pc3 = np.float32(in_zones.volume_pc3[side, n])
            for sheet in range(sheets):
                found_pc3[sheet] = volume_pc3 * falling(potential_km2s2 * inverse_variance[zone, sheet])
            for term in range(1, shifts.terms.shape[1]):
                later_pc3 = found_pc3[term * sheets : (term + 1) * sheets]
                for sheet in range(sheets):
                    later_pc3[sheet] = shifts.terms[n, term] * found_pc3[sheet]
            for further in range(2):
                for dustier in range(2):
                    weight = (to_further if further else 1 - to_further) * (to_dustier if dustier else 1 - to_dustier)
                    if weight > 1e-6:
                        used = _expose(exposure, dust + dustier, zone, modulus + further, weight, used)
    return used


@compiled
def _dot(first: FloatArray, second: FloatArray) -> float:
    total = np.float32(0)
    for n in range(len(first)):
        total += first[n] * second[n]
    return total  # type: ignore[return-value]


@compiled
def _count_and_clear(exposure: Exposure, used: int, table: FloatArray, edges: FloatArray, brighter: FloatArray) -> None:
    """Add the stars brighter than each edge to `brighter`, by (edge, column), and empty the slots. An edge less a
    distance modulus is an index of the table.
    """
    for slot in range(used):
        dust, zone, modulus = exposure.keys[slot]
        volume_pc3 = exposure.volume_pc3[slot]
        per_pc3 = table[dust, zone]
        for edge in range(len(edges)):
            if edges[edge] > modulus:
                magnitude, along = divmod(min(edges[edge] - modulus, len(per_pc3) - 1.0), 1.0)
                for column in range(brighter.shape[1]):
                    stars = _dot(volume_pc3, per_pc3[int(magnitude), column])
                    if along > 0:
                        stars += along * (_dot(volume_pc3, per_pc3[int(magnitude) + 1, column]) - stars)
                    brighter[edge, column] += stars
        for sheet in range(len(volume_pc3)):
            volume_pc3[sheet] = 0
        exposure.slots[dust, zone, modulus] = 0


@compiled
def _sum_up(
    runs: Runs,
    in_zones: ZoneVolumes,
    shifts: Shifts,
    inverse_variance: FloatArray,
    table: FloatArray,
    edges: FloatArray,
    exposure: Exposure,
    brighter: FloatArray,
    tally: Tally,
) -> None:
    for run in range(len(runs.place)):
        used = _expose_run(
            runs.order[runs.starts[run] : runs.starts[run + 1]], in_zones, shifts, inverse_variance, exposure
        )
        _count_and_clear(exposure, used, table, edges[runs.window[run]], brighter)
        stars = tally.stars[runs.place[run]]
        for column in range(brighter.shape[1] if used else 0):
            for cell in range(len(brighter) - 1):
                stars[column, cell] += brighter[cell + 1, column] - brighter[cell, column]
            if column % tally.sums == 0:
                tally.by_run[run] += brighter[-1, column] - brighter[0, column]
            for edge in range(len(brighter)):
                brighter[edge, column] = 0


class LuminosityFunctions:
    """One component's stars per pc^3 that are at least so bright. They hold for any field, and for any limits.

    `bins` are the star bins that it counts. Each has a column for each of its `replicas` and sums.
    """

    def __init__(
        self,
        component: Component,
        traced: Traced,
        bins: IntArray,
        replicas: int,
        magnitudes: Magnitudes,
        spacing: Spacing,
    ) -> None:
        self.component = component
        self.bins = bins
        self._resolving = traced.resolving
        self._zones = traced.zones[component.name]
        self._step_mag = spacing.magnitude
        tracers = traced.tracers[component.name]
        first_groups = traced.first_groups(component)
        has_tracers = np.bincount(tracers.member, minlength=len(first_groups) - 1) > 0
        self._sheets = sheets_of(component, first_groups, has_tracers, spacing.ln_sigma)

        position: FloatArray = np.zeros(len(tracers.bin), np.float32)
        if magnitudes.band:
            position = tracers.columns[f"abs_{magnitudes.band}"] / np.float32(self._step_mag)
        self._a_v = dust_nodes(magnitudes)
        self._dimming = Dimming(*np.zeros((2, 1, 1)))  # by (A_V, Teff), in steps of the grid
        teff_node: IntArray = np.zeros(len(tracers.bin), np.int32)
        dust_deviates: FloatArray = np.zeros((len(tracers.bin), 1), np.float32)
        if magnitudes.has_dust:
            self._dimming = Dimming.of(magnitudes, np.exp(_LN_TEFF), self._a_v[:, None], self._step_mag)
            steps = (np.log(tracers.columns["teff"]) - _LN_TEFF[0]) / (_LN_TEFF[1] - _LN_TEFF[0])
            teff_node = np.clip(steps + 0.5, 0, len(_LN_TEFF) - 1).astype(np.int32)
        if magnitudes.has_dust and magnitudes.survey.patchiness:
            # Any run of tracers gets evenly spread quantiles, whichever other zones are traced.
            quantile = ((tracers.place * _MOST_IN_ZONE + tracers.zone) * math.sqrt(2) % 1).astype(np.float32)
            dust_deviates = deviates(np.column_stack([quantile, 1 - quantile]))  # whose noise cancels
        least, most = (self._dimming.mean + end * self._dimming.scatter for end in (LEAST_DEVIATE, MOST_DEVIATE))
        self._brightest = math.floor(float(position.min()) + least.min()) - bool(magnitudes.band)
        size = math.ceil(float(position.max()) + most.max()) - self._brightest + 1 + bool(magnitudes.band)
        own_bin = np.full(traced.bins, -1, np.int32)
        own_bin[bins] = np.arange(len(bins))
        self._sums = traced.sums
        self._entries = Entries(
            zone=tracers.zone,
            member=tracers.member,
            column=(own_bin[tracers.bin] * replicas + (tracers.place * replicas).astype(np.int32)) * traced.sums,
            terms_per_msun=tracers.terms_per_msun,
            chances=tracers.chances,
            position=position - self._brightest,
            teff_node=teff_node,
            dust_deviates=dust_deviates,
        )
        columns = len(bins) * replicas * traced.sums
        terms = tracers.chances.shape[1]
        self._shape = len(self._zones.annulus), size, columns, terms, self._sheets.formed_msun_pc3.shape[1]
        self._tables: FloatArray = np.zeros((0, *self._shape), np.float32)
        self._filled = 0
        self._lock = threading.Lock()

    @property
    def values(self) -> int:
        """The number of values in the table for one A_V."""
        return math.prod(self._shape)

    def _table_at(self, dust_node: int) -> FloatArray:
        table = np.zeros(self._shape, np.float32)
        dimming = Dimming(self._dimming.mean[dust_node], self._dimming.scatter[dust_node])
        _fill_table(self._entries, self._sheets, dimming, table)
        _accumulate(table.reshape(*self._shape[:2], -1))
        return table

    def _tables_up_to(self, dust_nodes: int) -> FloatArray:
        """Return the tables by (A_V, zone, absolute magnitude, column, sheet), filled for the first so many values of
        A_V. Most fields need only a few.
        """
        with self._lock:
            if not len(self._tables):  # zeros take no memory until they are written to
                self._tables = np.zeros((len(self._a_v), *self._shape), np.float32)
            missing = range(self._filled, dust_nodes)
            # On all cores, since the other threads wait at the lock.
            for node, table in zip(missing, mapped(self._table_at, missing) if missing else ()):
                self._tables[node] = table
                self._filled = node + 1
        return self._tables.reshape(len(self._a_v), *self._shape[:3], -1)

    def _shifts(self, elements: Elements, magnitudes: Magnitudes, edges: FloatArray) -> tuple[Shifts, FloatArray]:
        """Return each element's place on the grids of A_V and modulus, and the edges on the second, which begins at the
        nearest element.
        """
        places = elements.places
        none = np.zeros(len(elements.places))
        terms = self._resolving.at(places)
        if not magnitudes.band:
            return Shifts(none, none, terms), edges
        modulus = places.modulus
        dust = none
        if magnitudes.has_dust:
            a_v = elements.a_v(magnitudes.survey.dust)
            dust, modulus = places.remembered(
                "dimming",
                (magnitudes.survey.dust, magnitudes.survey.galaxy.extinction, magnitudes.band),
                lambda: np.array(
                    [np.interp(a_v, self._a_v, np.arange(len(self._a_v))), modulus + magnitudes.dimming_mag(a_v)]
                ),
            )
        edges = np.clip(np.round(edges / self._step_mag, 4) - self._brightest, -_ENDLESS, _ENDLESS)
        # Beyond this even the brightest star is fainter than every edge, so only an open end still counts it.
        last = edges[edges < _ENDLESS].max(initial=-_ENDLESS) + 1
        position = modulus / self._step_mag
        position = (
            np.minimum(position, last) if edges.max() == _ENDLESS else np.where(position < last, position, np.inf)
        )
        first = math.floor(min(position.min(initial=last), last))
        return Shifts(dust, position - first, terms), np.where(np.abs(edges) < _ENDLESS, edges - first, edges)

    def count(self, elements: Elements, magnitudes: Magnitudes, limits_mag: FloatArray) -> Tally:
        """Return the stars in these elements. `limits_mag` are by (window, bright or faint)."""
        shifts, edges = self._shifts(elements, magnitudes, _edges_mag(magnitudes, limits_mag))
        stars = np.zeros((len(elements.bins), self._shape[2], magnitudes.bins))
        tally = Tally(stars, np.zeros(len(elements.runs.place)), self._sums)
        is_seen = np.isfinite(shifts.modulus)
        moduli = int(shifts.modulus.max(initial=0, where=is_seen)) + 2
        nodes = min(int(shifts.dust.max(initial=0, where=is_seen)) + 2, len(self._a_v))
        table = self._tables_up_to(nodes)
        slots = np.zeros((nodes, table.shape[1], moduli), np.int32)
        most_used = min(slots.size, 8 * np.diff(elements.runs.starts).max(initial=0))
        exposure = Exposure(
            slots=slots,
            keys=np.empty((most_used, 3), np.int32),
            volume_pc3=np.zeros((most_used, table.shape[-1]), np.float32),
            in_element_pc3=np.empty(table.shape[-1], np.float32),
        )
        _sum_up(
            elements.runs,
            zone_volumes(self.component, self._zones, elements),
            shifts,
            self._sheets.inverse_variance_s2km2[self._zones.annulus],
            table,
            edges,
            exposure,
            np.zeros((edges.shape[1], table.shape[3])),
            tally,
        )
        return tally


def _edges_mag(magnitudes: Magnitudes, limits_mag: FloatArray) -> FloatArray:
    """Return the edges of the magnitude bins within each window's limits, by (window, edge)."""
    if not magnitudes.band:
        return np.tile([-_ENDLESS, _ENDLESS], (len(limits_mag), 1))
    edges_mag = magnitudes.axis.edges if magnitudes.axis else [-np.inf, np.inf]
    return np.asarray(np.clip(edges_mag, limits_mag[:, :1], limits_mag[:, 1:]))
