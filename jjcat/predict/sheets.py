"""Stand-ins for a component's many kinematic groups: a ladder of isothermal sheets in each zone of radius.

A ring lies between two radii, and holds stars of the annuli on either side of it. Those of one annulus in one ring are
a zone: number 2 x ring for the inner annulus, and the next for the outer one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jjcat.disk.radial import EDGE_KPC
from jjcat.galaxy.component import Component
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray, bracket, expand, running_total

_LEAST_SHARE = 1e-6
_HEIGHT_POWER = 1.25  # a sheet's scale height goes about as its dispersion to this power


@dataclass(frozen=True)
class Zones:
    """`annulus` is by zone. `shares` are that annulus' part in the stars at the ring's two edges, by (zone, edge)."""

    edges_kpc: FloatArray
    annulus: IntArray
    shares: FloatArray
    is_used: BoolArray

    @classmethod
    def of(cls, component: Component, finer_kpc: FloatArray, reached_kpc: FloatArray) -> "Zones":
        """`finer_kpc` are further edges for stars that change with radius. `reached_kpc` is by (range, end)."""
        annuli_kpc, relation_kpc = component.radii_kpc, component.populations.relation.r_kpc
        jumps_kpc = relation_kpc[1:][np.diff(relation_kpc) < 1e-8]
        finer_kpc = np.clip(np.append(finer_kpc, jumps_kpc), annuli_kpc[0], annuli_kpc[-1])
        edges_kpc = np.unique(
            np.concatenate([[0, 2 * EDGE_KPC], annuli_kpc, finer_kpc if len(relation_kpc) > 1 else []])
        )
        ends_kpc = np.column_stack([edges_kpc[:-1], edges_kpc[1:]])
        inner, outer, _ = bracket(annuli_kpc, ends_kpc.mean(axis=1))
        to_outer = np.interp(ends_kpc, annuli_kpc, np.arange(len(annuli_kpc))) - inner[:, None]
        shares = np.stack([1 - to_outer, to_outer], axis=1).reshape(-1, 2)
        is_reached = ((ends_kpc[:, 1:] > reached_kpc[:, 0]) & (ends_kpc[:, :1] <= reached_kpc[:, 1])).any(axis=1)
        is_used = np.repeat(is_reached, 2) & (shares.max(axis=1) > _LEAST_SHARE)
        return cls(edges_kpc, np.column_stack([inner, outer]).ravel(), shares, is_used)


class Sheets(NamedTuple):
    """A zone's sheets start at `first[zone]`, and run from the hottest to the coldest.

    The groups of a population start at `first_group[population]`. Each is shared between two neighbours on its ladder.
    """

    edges_kpc: FloatArray
    first: IntArray
    inverse_variance_s2km2: FloatArray
    first_group: IntArray
    hotter_step: IntArray
    hotter_msun_pc3: FloatArray
    colder_msun_pc3: FloatArray


def sheets_of(component: Component, zones: Zones, is_traced: BoolArray, most_steps: int) -> Sheets:
    """Each annulus' ladder spans the dispersions of its traced populations, in even steps of their logarithm."""
    groups, annuli = component.groups, len(component.radii_kpc)
    annulus, counts = component.populations.annulus[groups.population], is_traced[groups.population]
    ln_sigma = -np.log(groups.inverse_variance_s2km2) / 2
    hottest, coldest = np.full(annuli, -np.inf), np.full(annuli, np.inf)
    np.maximum.at(hottest, annulus[counts], ln_sigma[counts])
    np.minimum.at(coldest, annulus[counts], ln_sigma[counts])
    steps = np.select([hottest > coldest, hottest == coldest], [most_steps, 1], 0)
    ln_step = np.maximum(hottest - coldest, 1e-9) / (most_steps - 1)

    position = np.where(counts, (hottest[annulus] - ln_sigma) / ln_step[annulus], 0)
    hotter_step = np.minimum(position.astype(np.int64), most_steps - 2)
    # Linear in the scale height, so that both the midplane density and the surface density come out right.
    rate = -_HEIGHT_POWER * ln_step[annulus]
    colder_msun_pc3 = groups.formed_msun_pc3 * np.expm1(rate * (position - hotter_step)) / np.expm1(rate)

    in_zone = np.where(zones.is_used, steps[zones.annulus], 0)
    zone, step = expand(in_zone)
    sigma_kms = np.exp(hottest[zones.annulus[zone]] - step * ln_step[zones.annulus[zone]])
    return Sheets(
        edges_kpc=zones.edges_kpc,
        first=running_total(in_zone),
        inverse_variance_s2km2=(sigma_kms**-2).astype(np.float32),
        first_group=np.searchsorted(groups.population, np.arange(len(is_traced) + 1)),
        hotter_step=hotter_step,
        hotter_msun_pc3=groups.formed_msun_pc3 - colder_msun_pc3,
        colder_msun_pc3=colder_msun_pc3,
    )
