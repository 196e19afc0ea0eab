"""The inner loop of an integration: add up each sheet's density over elements of volume, and count its stars."""

from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component, Density
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import between_nodes, node_below, split_position
from jjcat.predict.elements import Elements
from jjcat.predict.magnitudes import Shifts
from jjcat.predict.sheets import Sheets
from jjcat.sky.places import Places

_MOST_EXPONENT = np.float32(50)  # thinner than that, a sheet is empty; single precision would soon run out
_LEAST_VOLUME_PC3 = 1e-14


class Exposure(NamedTuple):
    """The density-weighted volume of one bin, by (A_V and modulus, sheet). Few rows are in use at a time: `used` lists
    them, and `spans` holds the first of each row's sheets and the one past its last.
    """

    volume_pc3: FloatArray
    spans: IntArray
    used: IntArray
    moduli: int
    in_element_pc3: FloatArray


class Sides(NamedTuple):
    """For each element, the density of the annuli on either side of it, and the weight of the outer one."""

    inner: Density
    outer: Density
    to_outer: FloatArray

    @classmethod
    def of(cls, component: Component, places: Places) -> "Sides":
        (inner, outer), to_outer = np.empty((2, len(places)), np.int64), np.empty(len(places))
        _annuli(component.radii_kpc, places.r_kpc, inner, outer, to_outer)
        return cls(component.density(inner, places), component.density(outer, places), to_outer)


@compiled
def _annuli(radii_kpc: FloatArray, r_kpc: FloatArray, inner: IntArray, outer: IntArray, to_outer: FloatArray) -> None:
    for n in range(len(r_kpc)):
        inner[n], outer[n], to_outer[n] = between_nodes(radii_kpc, r_kpc[n])


@compiled
def _falling(exponent: np.float32) -> np.float32:
    """exp(-exponent) to 1e-4, as (exp(-exponent / 64))^64, which the processor does for many sheets at once."""
    x, one = min(exponent, _MOST_EXPONENT) * np.float32(1 / 64), np.float32(1)
    y = one + x * (
        one + x * (np.float32(1 / 2) + x * (np.float32(1 / 6) + x * (np.float32(1 / 24) + x / np.float32(105))))
    )
    for _ in range(6):
        y *= y
    return one / y if exponent < _MOST_EXPONENT else np.float32(0)


@compiled
def _in_element(sheets: Sheets, zone: int, volume_pc3: float, potential_km2s2: float, found_pc3: FloatArray) -> bool:
    """Fills in the zone's sheets, and says whether any has stars."""
    first, end = sheets.first[zone], sheets.first[zone + 1]
    inverse_variance, found_pc3 = sheets.inverse_variance_s2km2[first:end], found_pc3[first:end]
    volume = np.float32(volume_pc3 if abs(volume_pc3) > _LEAST_VOLUME_PC3 else 0)
    for sheet in range(end - first):
        found_pc3[sheet] = volume * _falling(np.float32(potential_km2s2) * inverse_variance[sheet])
    return end > first and bool(found_pc3[0] != 0)


@compiled
def _expose(exposure: Exposure, row: int, first: int, end: int, weight: float, in_use: int) -> int:
    """Adds a share of the element to one row, and returns the number of rows now in use."""
    spans = exposure.spans
    if spans[row, 1] == 0:
        exposure.used[in_use], spans[row, 0], in_use = row, first, in_use + 1
    spans[row, 0], spans[row, 1] = min(spans[row, 0], first), max(spans[row, 1], end)
    total_pc3, added_pc3 = exposure.volume_pc3[row, first:end], exposure.in_element_pc3[first:end]
    for sheet in range(end - first):
        total_pc3[sheet] += np.float32(weight) * added_pc3[sheet]
    return in_use


@compiled
def _count_and_clear(exposure: Exposure, in_use: int, table: FloatArray, nodes: IntArray, brighter: FloatArray) -> None:
    for row in exposure.used[:in_use]:
        (first, end), (dust, modulus) = exposure.spans[row], divmod(row, exposure.moduli)
        volume_pc3 = exposure.volume_pc3[row, first:end]
        for node in range(len(nodes)):
            magnitude = min(nodes[node] - modulus, table.shape[1] - 1)
            for column in range(table.shape[2] if magnitude >= 0 else 0):
                per_pc3, stars = table[dust, magnitude, column, first:end], np.float32(0)
                for sheet in range(end - first):
                    stars += volume_pc3[sheet] * per_pc3[sheet]
                brighter[column, node] += stars
        for sheet in range(end - first):
            volume_pc3[sheet] = 0
        exposure.spans[row, 1] = 0


@compiled
def _sum_up(
    elements: tuple[IntArray, IntArray, FloatArray, FloatArray],
    sides: Sides,
    shifts: Shifts,
    sheets: Sheets,
    table: FloatArray,
    nodes: IntArray,
    exposure: Exposure,
    brighter: FloatArray,
) -> None:
    order, starts, r_kpc, volume_pc3 = elements
    for place in range(len(brighter)):
        in_use = 0
        for n in order[starts[place] : starts[place + 1]]:
            if shifts.modulus[n] >= exposure.moduli - 1 and nodes[-1] < exposure.moduli:
                continue  # too far for any star to be seen
            zone, outer_pc3 = 2 * node_below(sheets.edges_kpc[:-1], r_kpc[n]), volume_pc3[n] * sides.to_outer[n]
            inner_pc3, found_pc3 = (volume_pc3[n] - outer_pc3) * sides.inner.relative[n], exposure.in_element_pc3
            has_inner = _in_element(sheets, zone, inner_pc3, sides.inner.potential_km2s2[n], found_pc3)
            outer_pc3 *= sides.outer.relative[n]
            if (
                not _in_element(sheets, zone + 1, outer_pc3, sides.outer.potential_km2s2[n], found_pc3)
                and not has_inner
            ):
                continue
            modulus, to_further = split_position(shifts.modulus[n], exposure.moduli)
            dust, to_dustier = split_position(shifts.dust[n], max(len(table), 2))
            for corner in range(4):
                weight = (to_further if corner % 2 else 1 - to_further) * (
                    to_dustier if corner // 2 else 1 - to_dustier
                )
                if weight > 1e-6:
                    row = (dust + corner // 2) * exposure.moduli + modulus + corner % 2
                    in_use = _expose(exposure, row, sheets.first[zone], sheets.first[zone + 2], weight, in_use)
        _count_and_clear(exposure, in_use, table, nodes, brighter[place])


def stars_brighter(
    sides: Sides,
    sheets: Sheets,
    table: FloatArray,
    nodes: IntArray,
    elements: Elements,
    volume_pc3: FloatArray,
    shifts: Shifts,
    moduli: int,
) -> FloatArray:
    """By (the elements' place bin, column of the table, node). A node's index less a modulus' is one of the table."""
    rows, width = len(table) * moduli, table.shape[-1]
    exposure = Exposure(
        volume_pc3=np.zeros((rows, width), np.float32),
        spans=np.zeros((rows, 2), np.int64),
        used=np.empty(rows, np.int64),
        moduli=moduli,
        in_element_pc3=np.empty(width, np.float32),
    )
    brighter = np.zeros((len(elements.bins), table.shape[2], len(nodes)))
    arrays = elements.order, elements.starts, elements.places.r_kpc, volume_pc3
    _sum_up(arrays, sides, shifts, sheets, table, nodes, exposure, brighter)
    return brighter
