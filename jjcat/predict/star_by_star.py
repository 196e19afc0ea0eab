"""Count stars by placing each tracer in each element of volume, where it has its own magnitudes and colours.

This takes any limits and bins, in any number of bands. Where there are many rays they share the tracers out: each
element takes one hand of them, and its neighbours the next ones.
"""

import math
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.numerics.arrays import GOLDEN, FloatArray, IntArray, running_total
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import split_position
from jjcat.predict.elements import Elements, Runs
from jjcat.predict.lattice import QUARTERS
from jjcat.predict.magnitudes import LN_TEFF, Magnitudes, teff_nodes
from jjcat.predict.sheets import ZoneVolumes, falling, zone_volumes
from jjcat.predict.tally import Tally, tracer_columns
from jjcat.predict.tracers import Traced
from jjcat.survey.limits import measured

_ROOT_A_V_STEP = 0.25
_A_V = np.maximum((_ROOT_A_V_STEP * np.arange(41)) ** 2, 1e-3)


class Hands(NamedTuple):
    """The tracers by zone and hand, and within each by their first quantity. Each zone has so many `counts` of
    hands, from its one of `firsts` on, and `starts` is by hand.

    `intrinsic` is by (quantity, tracer). `depth` runs from -0.5 to 0.5, and spreads them through an element.
    """

    counts: IntArray
    mean_mass: FloatArray  # of a zone's elements, as in `Usage`
    firsts: IntArray
    starts: IntArray
    intrinsic: FloatArray
    teff_node: IntArray
    depth: FloatArray
    member: IntArray
    column: IntArray
    terms_per_msun: FloatArray
    chances: FloatArray


class Members(NamedTuple):
    """`of_zone` has each zone's first member and the one past its last. `first_groups` is by member."""

    of_zone: IntArray
    first_groups: IntArray
    formed_msun_pc3: FloatArray
    inverse_variance_s2km2: FloatArray
    typical_inverse_variance: FloatArray  # by zone


class Light(NamedTuple):
    """By quantity. `per_a_v` is by (quantity, A_V, Teff). A quantity without an axis has one bin."""

    per_modulus: FloatArray
    per_a_v: FloatArray
    least_per_a_v: FloatArray
    low: FloatArray
    bins_per_mag: FloatArray
    bins: IntArray


class Views(NamedTuple):
    """How the stars of each element look: its modulus and A_V, the change of both through it, and its resolving."""

    modulus: FloatArray
    modulus_depth: FloatArray
    a_v: FloatArray
    a_v_depth: FloatArray
    terms: FloatArray
    ray: IntArray
    shell: IntArray


class Scratch(NamedTuple):
    by_group: FloatArray
    by_member: FloatArray
    cell: IntArray


@compiled
def _fill_masses(members: Members, zone: int, volume_pc3: float, potential_km2s2: np.float32, scratch: Scratch) -> None:
    """The mass that each member of the zone has formed in the element."""
    first, end = members.of_zone[zone]
    groups = slice(members.first_groups[first], members.first_groups[end])
    found = scratch.by_group[groups]
    formed = members.formed_msun_pc3[groups]
    inverse_variance = members.inverse_variance_s2km2[groups]
    for group in range(len(found)):
        found[group] = formed[group] * falling(potential_km2s2 * inverse_variance[group])
    for member in range(first, end):
        total = 0.0
        for group in range(members.first_groups[member], members.first_groups[member + 1]):
            total += scratch.by_group[group]
        scratch.by_member[member] = volume_pc3 * total


@compiled
def _fill_few_masses(
    members: Members, wanted: IntArray, volume_pc3: float, potential_km2s2: np.float32, scratch: Scratch
) -> None:
    """The same, for a hand that has far fewer tracers than its zone has members."""
    for member in wanted:
        total = 0.0
        for group in range(members.first_groups[member], members.first_groups[member + 1]):
            total += members.formed_msun_pc3[group] * falling(potential_km2s2 * members.inverse_variance_s2km2[group])
        scratch.by_member[member] = volume_pc3 * total


@compiled
def _bright_enough(hands: Hands, first: int, end: int, light: Light, views: Views, n: int, faintest: float) -> int:
    """The end of those tracers that may pass the upper limit of the first quantity."""
    dust, _ = split_position(math.sqrt(views.a_v[n]) / _ROOT_A_V_STEP, light.per_a_v.shape[1])
    least_per_a_v = min(light.least_per_a_v[dust], light.least_per_a_v[dust + 1])
    faintest -= light.per_modulus[0] * (views.modulus[n] - views.modulus_depth[n] / 2)
    faintest -= least_per_a_v * views.a_v[n] - abs(least_per_a_v * views.a_v_depth[n]) / 2
    while first < end:
        middle = (first + end) // 2
        if hands.intrinsic[0, middle] <= faintest:
            first = middle + 1
        else:
            end = middle
    return end


@compiled
def _fill_cells(
    hands: Hands, part: slice, light: Light, limits: FloatArray, views: Views, n: int, cell: IntArray
) -> None:
    """Each tracer's bin of the magnitudes, in element n; negative if it fails a limit."""
    teff_node = hands.teff_node[part]
    depth = hands.depth[part]
    dust, to_dustier = split_position(math.sqrt(views.a_v[n]) / _ROOT_A_V_STEP, light.per_a_v.shape[1])
    a_v = views.a_v[n]
    a_v_depth = views.a_v_depth[n]
    dustier = np.float32(to_dustier)
    for tracer in range(len(depth)):
        cell[tracer] = 0
    for quantity in range(len(limits)):
        intrinsic = hands.intrinsic[quantity, part]
        low, high = limits[quantity]
        clearer, denser = light.per_a_v[quantity, dust], light.per_a_v[quantity, dust + 1]
        modulus = light.per_modulus[quantity] * views.modulus[n]
        modulus_depth = light.per_modulus[quantity] * views.modulus_depth[n]
        origin = light.low[quantity]
        bins_per_mag = light.bins_per_mag[quantity]
        bins = light.bins[quantity]
        for tracer in range(len(depth)):
            node = teff_node[tracer]
            per_a_v = clearer[node] + dustier * (denser[node] - clearer[node])
            seen = intrinsic[tracer] + modulus + per_a_v * a_v + depth[tracer] * (modulus_depth + per_a_v * a_v_depth)
            index = min(np.int32((seen - origin) * bins_per_mag), bins - np.int32(1))
            passes = (seen >= low) & (seen < high) & (cell[tracer] >= 0)
            cell[tracer] = cell[tracer] * bins + index if passes else np.int32(-1)


@compiled
def _add_stars(hands: Hands, part: slice, terms: FloatArray, scratch: Scratch, stars: FloatArray) -> float:
    """Returns their first sum."""
    member = hands.member[part]
    column = hands.column[part]
    per_msun = hands.terms_per_msun[part]
    chances = hands.chances[part]
    added = 0.0
    for tracer in range(len(member)):
        if scratch.cell[tracer] >= 0:
            chance = chances[tracer, 0]
            for term in range(1, len(terms)):
                chance += chances[tracer, term] * terms[term]
            formed_msun = chance * scratch.by_member[member[tracer]]
            added += formed_msun * per_msun[tracer, 0]
            for total in range(per_msun.shape[1]):
                stars[column[tracer] + total, scratch.cell[tracer]] += formed_msun * per_msun[tracer, total]
    return added


@compiled
def _hand(ray: int, shell: int, hands: int) -> int:
    """The rays of one shell take the hands in turn. Each shell starts far from the last, so that a hand sees all of
    the sky.
    """
    return (ray + int(shell * GOLDEN % 1 * hands)) % hands


@compiled
def _hands_taken(mass: float, mean_mass: float, hands: int) -> int:
    """An element that holds more than the mean takes more hands, so that no placing carries many stars."""
    taken = 1
    while taken < hands and taken * mean_mass < mass:
        taken *= 2
    return taken


@compiled
def _sum_up(
    runs: Runs,
    in_zones: ZoneVolumes,
    views: Views,
    hands: Hands,
    members: Members,
    light: Light,
    limits: FloatArray,
    scratch: Scratch,
    tally: Tally,
) -> None:
    usage = tally.usage
    for run in range(len(runs.place)):
        own_limits = limits[runs.window[run]]
        stars = tally.stars[runs.place[run]]
        for n in runs.order[runs.starts[run] : runs.starts[run + 1]]:
            for side in range(2):
                zone = in_zones.zone[side, n]
                if zone < 0:
                    continue
                usage.nearest_modulus[zone] = min(usage.nearest_modulus[zone], views.modulus[n])
                potential_km2s2 = in_zones.potential_km2s2[side, n]
                mass = in_zones.volume_pc3[side, n] * falling(potential_km2s2 * members.typical_inverse_variance[zone])
                count = hands.counts[zone]
                taken = _hands_taken(mass, hands.mean_mass[zone], count)
                volume_pc3 = in_zones.volume_pc3[side, n] * count / taken
                first_hand = _hand(views.ray[n], views.shell[n], count)
                for hand in range(first_hand % (count // taken), count, count // taken):
                    first = hands.starts[hands.firsts[zone] + hand]
                    end = hands.starts[hands.firsts[zone] + hand + 1]
                    end = _bright_enough(hands, first, end, light, views, n, own_limits[0, 1])
                    if end == first:
                        continue
                    if 4 * (end - first) < members.of_zone[zone, 1] - members.of_zone[zone, 0]:
                        _fill_few_masses(members, hands.member[first:end], volume_pc3, potential_km2s2, scratch)
                    else:
                        _fill_masses(members, zone, volume_pc3, potential_km2s2, scratch)
                    _fill_cells(hands, slice(first, end), light, own_limits, views, n, scratch.cell)
                    added = _add_stars(hands, slice(first, end), views.terms[n], scratch, stars)
                    tally.by_run[run] += added
                    usage.stars[zone] += added
                    usage.placings[zone] += end - first
                    usage.mass[zone] += mass * (end - first)


def _light(magnitudes: Magnitudes) -> Light:
    quantities = magnitudes.quantities
    a_v = _A_V[:, None]
    axes = list(map(magnitudes.axis_of, quantities))
    per_a_v = np.array([magnitudes.lost_mag(one, np.exp(LN_TEFF), a_v) / a_v for one in quantities], np.float32)
    return Light(
        per_modulus=np.array(["-" not in quantity for quantity in quantities], np.float32),
        per_a_v=per_a_v,
        least_per_a_v=per_a_v[0].min(axis=1),
        low=np.array([axis.low if axis else 0 for axis in axes], np.float32),
        bins_per_mag=np.array([1 / axis.step if axis else 0 for axis in axes], np.float32),
        bins=np.array([axis.bins if axis else 1 for axis in axes], np.int32),
    )


class StarByStar:
    """One component's tracers, dealt into so many `hands` in each zone. `bins` are the star bins that it counts."""

    def __init__(
        self, component: Component, traced: Traced, bins: IntArray, magnitudes: Magnitudes, hands: IntArray
    ) -> None:
        self.component = component
        self.bins = bins
        self._traced = traced
        self._zones = traced.zones[component.name]
        tracers = traced.tracers[component.name]
        absolute = tracers.columns | {name.removeprefix("abs_"): values for name, values in tracers.columns.items()}
        intrinsic = np.array([measured(quantity, absolute) for quantity in magnitudes.quantities], np.float32)
        # A hand takes one block of the sequence from each quarter, so it covers the zone evenly.
        firsts = running_total(hands)
        hand = firsts[tracers.zone] + (tracers.place * QUARTERS % 1 * hands[tracers.zone]).astype(np.int64)
        order = np.argsort(hand * 1000.0 + np.clip(intrinsic[0], -400, 400))
        teff = tracers.columns["teff"][order] if magnitudes.has_dust else np.ones(len(order))
        self._hands = Hands(
            counts=hands,
            mean_mass=traced.mean_mass.get(component.name, np.full(len(hands), np.inf)),
            firsts=firsts,
            starts=running_total(np.bincount(hand, minlength=firsts[-1])),
            intrinsic=np.ascontiguousarray(intrinsic[:, order]),
            teff_node=teff_nodes(teff).astype(np.uint32),
            depth=(np.arange(len(order)) * GOLDEN % 1 - 0.5).astype(np.float32),
            member=tracers.member[order].astype(np.uint32),
            column=tracer_columns(traced, tracers, bins, QUARTERS)[order].astype(np.uint32),
            terms_per_msun=tracers.terms_per_msun[order],
            chances=tracers.chances[order].astype(np.float32),
        )
        groups = component.groups
        first_groups = traced.first_groups(component)
        annulus = component.populations.annulus[groups.population[first_groups[:-1]]]
        of_group = component.populations.annulus[groups.population]
        weights = groups.formed_msun_pc3 + 1e-300
        variance = np.bincount(of_group, weights / groups.inverse_variance_s2km2) / np.bincount(of_group, weights)
        self._members = Members(
            typical_inverse_variance=(1 / variance[self._zones.annulus]).astype(np.float32),
            of_zone=np.searchsorted(annulus, self._zones.annulus[:, None] + np.arange(2)),
            first_groups=first_groups,
            formed_msun_pc3=groups.formed_msun_pc3.astype(np.float32),
            inverse_variance_s2km2=groups.inverse_variance_s2km2.astype(np.float32),
        )

    def _views(self, elements: Elements, magnitudes: Magnitudes) -> Views:
        places, pieces = elements.places, elements.pieces
        assert pieces  # magnitudes are counted along rays
        a_v: FloatArray = np.zeros(len(places))
        a_v_depth = a_v
        if magnitudes.has_dust:
            a_v = elements.a_v(magnitudes.survey.dust)
            a_v_depth = elements.a_v_depth(magnitudes.survey.dust)
        modulus_depth = 5 * np.log10(pieces.far_pc / np.maximum(pieces.near_pc, pieces.far_pc / 2))
        return Views(
            modulus=places.modulus.astype(np.float32),
            modulus_depth=modulus_depth.astype(np.float32),
            a_v=a_v.astype(np.float32),
            a_v_depth=a_v_depth.astype(np.float32),
            terms=self._traced.resolving.at(places),
            ray=pieces.ray,
            shell=pieces.shell,
        )

    def count(self, elements: Elements, magnitudes: Magnitudes, limits: FloatArray, tally: Tally) -> None:
        """`limits` are by (window, quantity, low or high)."""
        scratch = Scratch(
            by_group=np.empty(len(self._members.formed_msun_pc3), np.float32),
            by_member=np.empty(len(self._members.first_groups)),
            cell=np.empty(np.diff(self._hands.starts).max(initial=0), np.int32),
        )
        _sum_up(
            elements.runs,
            zone_volumes(self.component, self._zones, elements),
            self._views(elements, magnitudes),
            self._hands,
            self._members,
            _light(magnitudes),
            limits.astype(np.float32),
            scratch,
            tally,
        )
