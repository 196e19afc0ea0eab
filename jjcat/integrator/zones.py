"""Where in radius a component's tracers lie.

Between two annuli the stars of both count, and their metallicity follows the radius. So the disk is cut into rings.
A zone is the stars of one annulus at some radii, and each ring takes its stars from an inner and an outer zone.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from jjcat.disk.radial import EDGE_KPC
from jjcat.galaxy.annuli import neighbouring_annuli
from jjcat.galaxy.component import Component
from jjcat.galaxy.populations import Relation
from jjcat.integrator.tolerance import LINEAR_STEP
from jjcat.numerics.arrays import FloatArray, IntArray

_ZONE = np.dtype([("annulus", np.int64), ("r_kpc", float, 2), ("shares", float, 2)])
_LEAST_SHARE = 1e-6
_JUMP_KPC = 2e-9  # the relation has a node on either side of a jump, closer than this
_PLAIN_FEH_STEP = 0.5 * LINEAR_STEP  # no plain count changes faster than by a factor e in 0.5 dex


class Zones(NamedTuple):
    """`of_ring` is by (ring, inner or outer), with -1 for a zone that the selection does not reach.

    A zone's tracers lie between two `r_kpc`, at which its annulus has two `shares` of the stars.
    """

    ring_edges_kpc: FloatArray
    of_ring: IntArray
    annulus: IntArray
    r_kpc: FloatArray
    shares: FloatArray


class Radii(NamedTuple):
    """What a question needs of the zones. `reached_kpc` is by (range, end), and `edges_kpc` are radii that it parts."""

    reached_kpc: FloatArray
    feh_step: float | None = None
    edges_kpc: FloatArray = np.zeros(0)
    tells_annuli_apart: bool = True


def _jumps_kpc(relation: Relation) -> FloatArray:
    is_jump = (np.diff(relation.r_kpc) < _JUMP_KPC) & (np.abs(np.diff(relation.feh, axis=0)).max(axis=1) > 1e-4)
    return np.asarray(relation.r_kpc[1:][is_jump])


def _feh_travelled(relation: Relation) -> FloatArray:
    """Return how far the metallicity of a typical age has changed up to each radius of the relation, jumps aside."""
    steps = np.quantile(np.abs(np.diff(relation.feh, axis=0)), 0.75, axis=1)
    return np.append(0, np.cumsum(steps * (np.diff(relation.r_kpc) >= _JUMP_KPC)))


def ring_edges_kpc(component: Component, radii: Radii) -> tuple[FloatArray, bool]:
    """Return the edges of the rings, and whether the tracers are to be spread over each ring. Otherwise they lie on its
    edges, which is right to first order in the metallicity.
    """
    annuli_kpc = component.radii_kpc
    relation = component.populations.relation
    edges_kpc = [np.array([0, 2 * EDGE_KPC]), annuli_kpc]
    if len(relation.r_kpc) == 1:
        return np.unique(np.concatenate(edges_kpc)), False
    edges_kpc.append(_jumps_kpc(relation))
    feh_gaps = np.diff(np.interp(annuli_kpc, relation.r_kpc, _feh_travelled(relation)))
    is_spread = radii.feh_step is not None or bool(feh_gaps.max(initial=0) > 2 * _PLAIN_FEH_STEP)
    if is_spread:
        rings = np.ceil(feh_gaps / (radii.feh_step or _PLAIN_FEH_STEP)).astype(int)
        edges_kpc += [np.linspace(*ends) for ends in zip(annuli_kpc[:-1], annuli_kpc[1:], rings + 1)]
        edges_kpc.append(np.clip(radii.edges_kpc, annuli_kpc[0], annuli_kpc[-1]))
    return np.unique(np.concatenate(edges_kpc)), is_spread


def _are_annuli_alike(component: Component) -> bool:
    """Tell whether all annuli hold the same mixture of stars, as those of the bar do."""
    annuli = len(component.radii_kpc)
    populations, groups = component.populations, component.groups
    if len(populations.relation.r_kpc) > 1 or np.ptp(np.bincount(populations.annulus, minlength=annuli)):
        return False
    if len(groups.population) != len(populations.annulus):
        return False
    columns = (*populations[1:-1], groups.formed_msun_pc3, groups.inverse_variance_s2km2)
    by_annulus = [values.reshape(annuli, -1) for values in columns]
    return all(np.allclose(values, values[0], rtol=1e-6, atol=0) for values in by_annulus)


def _shares_at(annuli_kpc: FloatArray, of_ring: IntArray, r_kpc: FloatArray) -> FloatArray:
    """Return the shares of each ring's two annuli at its two radii, by (ring, inner or outer annulus, radius)."""
    annulus, share = (values.reshape(2, -1, 1, 2) for values in neighbouring_annuli(annuli_kpc, r_kpc.ravel()))
    return np.asarray((share * (annulus == of_ring[:, :, None])).sum(axis=0))


def zones_of(component: Component, radii: Radii) -> Zones:
    """Return the zones that hold a component's stars at the radii which a question reaches."""
    annuli_kpc = component.radii_kpc
    relation = component.populations.relation
    edges_kpc, is_spread = ring_edges_kpc(component, radii)
    ends_kpc = np.column_stack([edges_kpc[:-1], edges_kpc[1:]])
    annuli = neighbouring_annuli(annuli_kpc, ends_kpc.mean(axis=1))[0].T

    is_used = np.zeros(annuli.shape, bool)
    for low_kpc, high_kpc in radii.reached_kpc:
        is_reached = (ends_kpc[:, 1] > low_kpc) & (ends_kpc[:, 0] <= high_kpc)
        shares = _shares_at(annuli_kpc, annuli, np.clip(ends_kpc, low_kpc, high_kpc))
        is_used |= is_reached[:, None] & (shares.max(axis=2) > _LEAST_SHARE)
    is_used[:, 1] &= len(annuli_kpc) > 1

    # Each ring has an inner and an outer zone. Zones that agree in all their fields are one.
    zones = np.ones(annuli.shape, _ZONE)
    zones["annulus"] = annuli if radii.tells_annuli_apart or not _are_annuli_alike(component) else 0
    within_kpc = np.clip(ends_kpc, annuli_kpc[0], annuli_kpc[-1])
    within_kpc[:, 1] -= _JUMP_KPC * np.isin(within_kpc[:, 1], _jumps_kpc(relation))
    relation_feh = np.interp(within_kpc, relation.r_kpc, _feh_travelled(relation))
    # Where the metallicities do not change with radius, an annulus has the same stars in the rings on either side.
    spreads = is_spread & (relation_feh[:, 1] > relation_feh[:, 0])
    zones["r_kpc"][spreads] = within_kpc[spreads, None, :]
    zones["shares"][spreads] = _shares_at(annuli_kpc, annuli, ends_kpc)[spreads]
    if len(relation.r_kpc) > 1:
        zones["r_kpc"][~spreads] = within_kpc[~spreads, :, None]
    as_rows = structured_to_unstructured(zones[is_used])
    _, first, which = np.unique(as_rows, return_index=True, return_inverse=True, axis=0)
    of_ring = np.full(is_used.shape, -1)
    of_ring[is_used] = which.ravel()
    return Zones(edges_kpc, of_ring, *(zones[is_used][first][name].copy() for name in ("annulus", "r_kpc", "shares")))
