"""Count stars by placing each tracer in each element of volume, where it has its own magnitudes and colours.

This takes any limits and bins, in any number of bands. Where there are many rays they share the tracers out: each
element takes one hand of them, and its neighbours the next ones.
"""

import math
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.patchiness import LEAST_DEVIATE, MOST_DEVIATE, deviates
from jjcat.galaxy.sheets import falling
from jjcat.integrator.elements import Elements, Runs
from jjcat.integrator.hands import Deal
from jjcat.integrator.lattice import QUARTERS
from jjcat.integrator.magnitudes import LN_TEFF, REFERENCE_TEFF, Magnitudes, dust_quantiles, teff_nodes
from jjcat.integrator.sheets import ZoneVolumes, zone_volumes
from jjcat.integrator.tally import Tally, Usage, tracer_columns
from jjcat.integrator.tracers import Traced
from jjcat.numerics.arrays import GOLDEN, FloatArray, IntArray, running_total
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import mix, split_position
from jjcat.survey.limits import measured

_ROOT_A_V_STEP = 0.25
_A_V = np.maximum((_ROOT_A_V_STEP * np.arange(41)) ** 2, 1e-3)


class Hands(NamedTuple):
    """The tracers by zone and hand, and within each by their first quantity. Each zone has so many `counts` of
    hands, from its one of `firsts` on, and `starts` is by hand.

    `intrinsic` is by (quantity, tracer). `depth` runs from -0.5 to 0.5, and spreads them through an element.
    """

    counts: IntArray
    mean_weighted_pc3: FloatArray  # of a zone's elements
    firsts: IntArray
    starts: IntArray
    intrinsic: FloatArray
    teff_node: IntArray
    depth: FloatArray
    dust_deviate: FloatArray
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
    """By quantity. `per_a_v` is by (quantity, A_V, Teff). A quantity without an axis has one bin.

    What dust adds changes by the share `scatter` per deviate of a star's own A_V, by (quantity, A_V).
    """

    per_modulus: FloatArray
    per_a_v: FloatArray
    least_per_a_v: FloatArray
    scatter: FloatArray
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


class Scene(NamedTuple):
    """One component's tracers, and how they look from one block of elements."""

    hands: Hands
    members: Members
    light: Light
    views: Views
    scratch: Scratch


class Spot(NamedTuple):
    """One zone's part of one element."""

    element: int
    zone: int
    volume_pc3: float
    potential_km2s2: np.float32


@compiled
def _fill_masses(members: Members, wanted: IntArray, spot: Spot, scratch: Scratch) -> None:
    """The mass that each wanted member has formed per pc^3 of the spot."""
    first, end = members.of_zone[spot.zone]
    if 4 * len(wanted) < end - first:
        for member in wanted:
            scratch.by_member[member] = 0
            for group in range(members.first_groups[member], members.first_groups[member + 1]):
                thinning = falling(spot.potential_km2s2 * members.inverse_variance_s2km2[group])
                scratch.by_member[member] += members.formed_msun_pc3[group] * thinning
        return
    # For many, it is quicker to take all of the zone's groups in a row.
    groups = slice(members.first_groups[first], members.first_groups[end])
    found = scratch.by_group[groups]
    formed = members.formed_msun_pc3[groups]
    inverse_variance = members.inverse_variance_s2km2[groups]
    for group in range(len(found)):
        found[group] = formed[group] * falling(spot.potential_km2s2 * inverse_variance[group])
    for member in range(first, end):
        total = 0.0
        for group in range(members.first_groups[member], members.first_groups[member + 1]):
            total += scratch.by_group[group]
        scratch.by_member[member] = total


@compiled
def _bright_enough(hands: Hands, first: int, end: int, light: Light, views: Views, n: int, faintest: float) -> int:
    """The end of those tracers that may pass the upper limit of the first quantity."""
    dust, _ = split_position(math.sqrt(views.a_v[n]) / _ROOT_A_V_STEP, light.per_a_v.shape[1])
    least_per_a_v = min(light.least_per_a_v[dust], light.least_per_a_v[dust + 1])
    faintest -= light.per_modulus[0] * (views.modulus[n] - views.modulus_depth[n] / 2)
    scatter = least_per_a_v * views.a_v[n] * max(light.scatter[0, dust], light.scatter[0, dust + 1])
    faintest -= min(LEAST_DEVIATE * scatter, MOST_DEVIATE * scatter)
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
    dust_deviate = hands.dust_deviate[part]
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
        scatter = a_v * np.float32(mix(light.scatter[quantity, dust], light.scatter[quantity, dust + 1], to_dustier))
        modulus = light.per_modulus[quantity] * views.modulus[n]
        modulus_depth = light.per_modulus[quantity] * views.modulus_depth[n]
        origin = light.low[quantity]
        bins_per_mag = light.bins_per_mag[quantity]
        bins = light.bins[quantity]
        for tracer in range(len(depth)):
            node = teff_node[tracer]
            per_a_v = clearer[node] + dustier * (denser[node] - clearer[node])
            own_a_v = a_v + depth[tracer] * a_v_depth + dust_deviate[tracer] * scatter
            seen = intrinsic[tracer] + modulus + depth[tracer] * modulus_depth + per_a_v * own_a_v
            index = min(np.int32((seen - origin) * bins_per_mag), bins - np.int32(1))
            passes = (seen >= low) & (seen < high) & (cell[tracer] >= 0)
            cell[tracer] = cell[tracer] * bins + index if passes else np.int32(-1)


@compiled
def _add_stars(
    hands: Hands, part: slice, terms: FloatArray, volume_pc3: float, scratch: Scratch, stars: FloatArray
) -> float:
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
            formed_msun = chance * volume_pc3 * scratch.by_member[member[tracer]]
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
def _hands_taken(weighted_pc3: float, mean_weighted_pc3: float, hands: int) -> int:
    """An element that holds more than the mean takes more hands, so that no tracer in it carries many stars."""
    taken = 1
    while taken < hands and taken * mean_weighted_pc3 < weighted_pc3:
        taken *= 2
    return taken


@compiled
def _count_spot(scene: Scene, spot: Spot, limits: FloatArray, stars: FloatArray, usage: Usage) -> float:
    """Adds the stars that pass the limits to their bins, and returns their first sum."""
    hands, members, light, views, scratch = scene
    n, zone = spot.element, spot.zone
    weighted_pc3 = spot.volume_pc3 * float(falling(spot.potential_km2s2 * members.typical_inverse_variance[zone]))
    # It takes every so-manieth hand, and each of those stands for that many.
    stride = hands.counts[zone] // _hands_taken(weighted_pc3, hands.mean_weighted_pc3[zone], hands.counts[zone])
    added = 0.0
    for hand in range(_hand(views.ray[n], views.shell[n], hands.counts[zone]) % stride, hands.counts[zone], stride):
        first = hands.starts[hands.firsts[zone] + hand]
        end = _bright_enough(hands, first, hands.starts[hands.firsts[zone] + hand + 1], light, views, n, limits[0, 1])
        if end > first:
            _fill_masses(members, hands.member[first:end], spot, scratch)
            _fill_cells(hands, slice(first, end), light, limits, views, n, scratch.cell)
            added += _add_stars(hands, slice(first, end), views.terms[n], stride * spot.volume_pc3, scratch, stars)
            usage.placings[zone] += end - first
            usage.weighted_pc3[zone] += weighted_pc3 * (end - first)
    usage.stars[zone] += added
    usage.nearest_modulus[zone] = min(usage.nearest_modulus[zone], views.modulus[n])
    return added


@compiled
def _sum_up(scene: Scene, runs: Runs, in_zones: ZoneVolumes, limits: FloatArray, tally: Tally) -> None:
    for run in range(len(runs.place)):
        own_limits = limits[runs.window[run]]
        stars = tally.stars[runs.place[run]]
        for n in runs.order[runs.starts[run] : runs.starts[run + 1]]:
            for side in range(2):
                spot = Spot(n, in_zones.zone[side, n], in_zones.volume_pc3[side, n], in_zones.potential_km2s2[side, n])
                if spot.zone >= 0:
                    tally.by_run[run] += _count_spot(scene, spot, own_limits, stars, tally.usage)


def _light(magnitudes: Magnitudes) -> Light:
    quantities = magnitudes.quantities
    a_v = _A_V[:, None]
    axes = list(map(magnitudes.axis_of, quantities))
    per_a_v = np.array(
        [magnitudes.patchy_lost_mag(one, np.exp(LN_TEFF), a_v)[0] / a_v for one in quantities], np.float32
    )
    mean, scatter = np.stack([magnitudes.patchy_lost_mag(one, REFERENCE_TEFF, _A_V) for one in quantities], axis=1)
    return Light(
        per_modulus=np.array(["-" not in quantity for quantity in quantities], np.float32),
        per_a_v=per_a_v,
        least_per_a_v=per_a_v[0].min(axis=1),
        scatter=np.divide(scatter, mean, out=np.zeros_like(mean), where=mean != 0).clip(
            0, magnitudes.survey.patchiness
        ),
        low=np.array([axis.low if axis else 0 for axis in axes], np.float32),
        bins_per_mag=np.array([1 / axis.step if axis else 0 for axis in axes], np.float32),
        bins=np.array([axis.bins if axis else 1 for axis in axes], np.int32),
    )


class StarByStar:
    """One component's tracers, dealt into hands. `bins` are the star bins that it counts."""

    def __init__(
        self, component: Component, traced: Traced, bins: IntArray, magnitudes: Magnitudes, deal: Deal
    ) -> None:
        self.component = component
        self.bins = bins
        self._traced = traced
        self._zones = traced.zones[component.name]
        tracers = traced.tracers[component.name]
        absolute = tracers.columns | {name.removeprefix("abs_"): values for name, values in tracers.columns.items()}
        intrinsic = np.array([measured(quantity, absolute) for quantity in magnitudes.quantities], np.float32)
        # A hand takes one block of the sequence from each quarter, so it covers the zone evenly.
        firsts = running_total(deal.hands)
        hand = firsts[tracers.zone] + (tracers.place * QUARTERS % 1 * deal.hands[tracers.zone]).astype(np.int64)
        order = np.argsort(hand * 1000.0 + np.clip(intrinsic[0], -400, 400))
        teff = tracers.columns["teff"][order] if magnitudes.has_dust else np.ones(len(order))
        self._hands = Hands(
            counts=deal.hands,
            mean_weighted_pc3=deal.mean_weighted_pc3,
            firsts=firsts,
            starts=running_total(np.bincount(hand, minlength=firsts[-1])),
            intrinsic=np.ascontiguousarray(intrinsic[:, order]),
            teff_node=teff_nodes(teff).astype(np.uint32),
            depth=(np.arange(len(order)) * GOLDEN % 1 - 0.5).astype(np.float32),
            dust_deviate=deviates(dust_quantiles(np.arange(len(order)))),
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
        weighted_km2s2 = np.bincount(of_group, weights / groups.inverse_variance_s2km2)[self._zones.annulus]
        variance = weighted_km2s2 / np.bincount(of_group, weights)[self._zones.annulus]
        self._members = Members(
            typical_inverse_variance=(1 / variance).astype(np.float32),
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
        scene = Scene(self._hands, self._members, _light(magnitudes), self._views(elements, magnitudes), scratch)
        in_zones = zone_volumes(self.component, self._zones, elements)
        _sum_up(scene, elements.runs, in_zones, limits.astype(np.float32), tally)
