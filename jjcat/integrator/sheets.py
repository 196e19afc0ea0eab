"""A component's density in elements of volume, and the few isothermal sheets that stand for its many groups."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.annuli import neighbouring_annuli
from jjcat.galaxy.component import Component, Density
from jjcat.integrator.elements import Elements
from jjcat.integrator.zones import Zones
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import node_below

_HEIGHT_POWER = 1.5  # a scale height goes as the dispersion near the plane, and as its square far above
_LEAST_VOLUME_PC3 = 1e-14
_MOST_SHEETS = 128


class ZoneVolumes(NamedTuple):
    """By (inner or outer annulus, element): the zone, or -1 where it has no stars; the volume, weighted by the
    zone's share and its density in the midplane; and the potential.
    """

    zone: IntArray
    volume_pc3: FloatArray
    potential_km2s2: FloatArray


@compiled
def _fill_rings(edges_kpc: FloatArray, r_kpc: FloatArray, ring: IntArray) -> None:
    for n in range(len(ring)):
        ring[n] = node_below(edges_kpc[:-1], r_kpc[n])


@compiled
def _fill_zones(
    of_ring: IntArray,
    ring: IntArray,
    share: FloatArray,
    densities: tuple[Density, Density],
    element_pc3: FloatArray,
    in_zones: ZoneVolumes,
) -> None:
    """Give each element its two zones. Where both have the same stars, the first stands for both."""
    zone, volume_pc3, potential_km2s2 = in_zones
    inner, outer = densities
    for n, own in enumerate(ring):
        inner_pc3 = share[0, n] * inner.relative[n] * element_pc3[n]
        outer_pc3 = share[1, n] * outer.relative[n] * element_pc3[n]
        potential_km2s2[0, n], potential_km2s2[1, n] = inner.potential_km2s2[n], outer.potential_km2s2[n]
        if of_ring[own, 0] == of_ring[own, 1] and potential_km2s2[0, n] == potential_km2s2[1, n]:
            inner_pc3, outer_pc3 = inner_pc3 + outer_pc3, 0.0
        volume_pc3[0, n], volume_pc3[1, n] = inner_pc3, outer_pc3
        zone[0, n] = -1 if abs(inner_pc3) < _LEAST_VOLUME_PC3 else of_ring[own, 0]
        zone[1, n] = -1 if abs(outer_pc3) < _LEAST_VOLUME_PC3 else of_ring[own, 1]


def zone_volumes(component: Component, zones: Zones, elements: Elements) -> ZoneVolumes:
    places, radii_kpc = elements.places, component.radii_kpc

    def rings() -> IntArray:
        _fill_rings(zones.ring_edges_kpc, places.r_kpc, ring := np.empty(len(places), np.int32))
        return ring

    # Most components have the same annuli and rings.
    annulus, share = places.remembered(
        "annuli", radii_kpc.tobytes(), lambda: neighbouring_annuli(radii_kpc, places.r_kpc)
    )
    ring = places.remembered("rings", zones.ring_edges_kpc.tobytes(), rings)
    densities = component.density(annulus[0], places), component.density(annulus[1], places)
    in_zones = ZoneVolumes(np.empty(annulus.shape, np.int32), *np.empty((2, *annulus.shape), np.float32))
    _fill_zones(zones.of_ring, ring, share, densities, elements.volume_pc3, in_zones)
    return in_zones


def reached_zones(component: Component, zones: Zones, elements: Elements) -> BoolArray:
    """Tell for each zone whether any of these elements takes stars from it."""
    return np.isin(np.arange(len(zones.annulus)), zone_volumes(component, zones, elements).zone)


class Sheets(NamedTuple):
    """`inverse_variance_s2km2` is by (annulus, sheet), from the hottest on. `formed_msun_pc3` is what each member
    (a population or a group) puts in the midplane of each sheet of its annulus, and `spans` are the sheets it uses.
    """

    inverse_variance_s2km2: FloatArray
    formed_msun_pc3: FloatArray
    spans: IntArray


@compiled
def _share_out(
    nodes: FloatArray, heights: FloatArray, member: IntArray, formed_msun_pc3: FloatArray, sheets: Sheets
) -> None:
    """Share each group's mass among the four nearest sheets, by cubic interpolation in the scale height."""
    for group, height in enumerate(heights):
        first = max(min(node_below(nodes, height) - 1, len(nodes) - 4), 0)
        end = min(first + 4, len(nodes))
        for sheet in range(first, end):
            weight = formed_msun_pc3[group]
            for other in range(first, end):
                if other != sheet:
                    weight *= (height - nodes[other]) / (nodes[sheet] - nodes[other])
            sheets.formed_msun_pc3[member[group], sheet] += weight
        span = sheets.spans[member[group]]
        span[0], span[1] = min(span[0], first), max(span[1], end)


def _ladder(inverse_variance: FloatArray, ln_sigma_step: float) -> FloatArray:
    """Return inverse variances that are evenly spaced in their logarithm, or the groups' own where those are
    no more.
    """
    own = np.unique(inverse_variance.astype(np.float32)).astype(float)
    steps = min(max(math.ceil(math.log(own[-1] / own[0]) / 2 / ln_sigma_step) + 1, 4), _MOST_SHEETS)
    return own if len(own) <= steps else np.geomspace(own[0], own[-1], steps)


def sheets_of(component: Component, first_groups: IntArray, has_tracers: BoolArray, ln_sigma_step: float) -> Sheets:
    """Return the sheets of each annulus, which span the dispersions of those members that have tracers."""
    groups = component.groups
    inverse_variance = component.groups.inverse_variance_s2km2
    member = np.repeat(np.arange(len(has_tracers)), np.diff(first_groups))
    annulus = np.where(has_tracers[member], component.populations.annulus[groups.population], -1)
    rows = {number: np.flatnonzero(annulus == number) for number in np.unique(annulus[annulus >= 0])}
    ladders = {number: _ladder(inverse_variance[own], ln_sigma_step) for number, own in rows.items()}
    width = max(map(len, ladders.values()), default=1)
    sheets = Sheets(
        inverse_variance_s2km2=np.ones((len(component.radii_kpc), width), np.float32),
        formed_msun_pc3=np.zeros((len(has_tracers), width)),
        spans=np.tile([width, 0], (len(has_tracers), 1)),
    )
    for number, own in rows.items():
        sheets.inverse_variance_s2km2[number, : len(ladders[number])] = ladders[number]
        # Negative, so that they rise as the sheets do.
        nodes, heights = (-(values ** (-_HEIGHT_POWER / 2)) for values in (ladders[number], inverse_variance[own]))
        _share_out(nodes, heights, member[own], groups.formed_msun_pc3[own], sheets)
    return sheets
