"""An upper bound on the selected stars in each cell, annulus and dispersion class: candidates are drawn from it."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component, Density
from jjcat.mock.pool import Luminous, Pool
from jjcat.numerics.arrays import FloatArray, IntArray, expand
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import between_nodes
from jjcat.sky import healpix
from jjcat.sky.extents import Extents, Span, cell_extents
from jjcat.sky.healpix import Pixels
from jjcat.survey.survey import Survey

# Thin against both the distance and the gap between annuli, as far out as the disk matters.
_SHELL_EDGES_PC = np.concatenate(
    [np.arange(0, 180, 15), np.geomspace(180, 22_000, 110)[:-1], np.geomspace(22_000, 3e5, 12)]
)
_MOST_EXPONENT = 50


class Cells(NamedTuple):
    """Pixels between two distances. No weight of the selection is higher, and no star is seen beyond the `limit`,
    or fainter than `apparent_mag`.
    """

    pixel: IntArray
    order: int
    extents: Extents
    cubed_distances_pc3: Span
    sky_weight: FloatArray
    volume_weight: FloatArray
    limit: IntArray
    apparent_mag: FloatArray


def limit_at(
    survey: Survey, luminous: Luminous, apparent_mag: FloatArray, distance_pc: FloatArray, a_v: FloatArray | None
) -> IntArray:
    """No star that lies as far, behind as much dust, is seen beyond this limit."""
    assert luminous.band
    faintest_mag = apparent_mag - (5 * np.log10(np.maximum(distance_pc, 1e-9)) - 5) + 1e-4
    if a_v is not None:
        faintest_mag -= survey.galaxy.extinction.least(luminous.band, a_v, luminous.teff_range)
    return luminous.limit_of(faintest_mag)


def cells_of(survey: Survey, luminous: Luminous, pixels: Pixels) -> Cells | None:
    """None where the selection misses all these pixels."""
    (near_pc, far_pc), sky_weight = survey.distance_range_pc, survey.footprint.bound(pixels)
    if not sky_weight.any() or far_pc <= near_pc:
        return None
    pixels, edges_pc = (
        Pixels(pixels.numbers[sky_weight > 0], pixels.order),
        np.unique(np.clip(_SHELL_EDGES_PC, near_pc, far_pc)),
    )
    extents = cell_extents(survey.galaxy.frame, pixels, edges_pc)
    volume_weight = survey.volume.bound(extents)
    limit: IntArray = np.zeros(len(volume_weight), np.int64)
    apparent_mag = np.full(len(pixels.numbers), np.inf)
    if luminous.band:
        apparent_mag = np.min([one.faintest(luminous.band, pixels) for one in survey.limits], axis=0)
        a_v = survey.dust.least_a_v(pixels, edges_pc[:-1]) if survey.dust else None
        limit = limit_at(survey, luminous, apparent_mag, edges_pc[:-1, None], a_v).ravel()
        volume_weight[limit == 0] = 0
    kept = np.flatnonzero(volume_weight)
    extents, pixel = survey.volume.narrowed(extents.take(kept)), kept % len(pixels.numbers)
    return Cells(
        pixels.numbers[pixel],
        pixels.order,
        extents,
        Span(*(end_pc**3 for end_pc in extents.distance_pc)),
        sky_weight[sky_weight > 0][pixel],
        volume_weight[kept],
        limit[kept],
        apparent_mag[pixel],
    )


class Envelope(NamedTuple):
    """One row for each annulus that has stars in a cell. `candidates` is by (row, dispersion class)."""

    cell: IntArray
    annulus: IntArray
    bound: Density
    candidates: FloatArray


@compiled
def annulus_share(radii_kpc: FloatArray, annulus: int, r_kpc: float) -> float:
    """An annulus' part in the stars at a radius: 1 at its own, falling linearly to 0 at its neighbours'."""
    first = max(annulus - 1, 0)
    inner, outer, to_outer = between_nodes(radii_kpc[first : annulus + 2], r_kpc)
    return 1 - to_outer if first + inner == annulus else to_outer if first + outer == annulus else 0.0


@compiled
def _fill(
    pool: Pool, radii_kpc: FloatArray, r_kpc: Span, volume_pc3: FloatArray, limit: IntArray, found: Envelope
) -> None:
    classes = found.candidates.shape[1]
    for row, annulus in enumerate(found.annulus):
        nearest_kpc = min(max(radii_kpc[annulus], r_kpc.low[row]), r_kpc.high[row])
        found.bound.relative[row] *= annulus_share(radii_kpc, annulus, nearest_kpc)
        cell = found.cell[row]
        for nth in range(classes):
            first, end = pool.first[annulus * classes + nth], pool.first[annulus * classes + nth + 1]
            exponent = found.bound.potential_km2s2[row] * pool.least_inverse_variance_s2km2[annulus, nth]
            if end > first and exponent < _MOST_EXPONENT and pool.running_pc3[limit[cell], end - 1] > 0:
                per_pc3 = pool.running_pc3[limit[cell], end - 1] * found.bound.relative[row] * math.exp(-exponent)
                found.candidates[row, nth] = per_pc3 * volume_pc3[cell]


def envelope(component: Component, pool: Pool, cells: Cells) -> Envelope:
    radii_kpc, r_kpc, (near_pc3, far_pc3) = component.radii_kpc, cells.extents.r_kpc, cells.cubed_distances_pc3
    inner = np.maximum(np.searchsorted(radii_kpc, r_kpc.low, "right") - 1, 0)
    outer = np.minimum(np.searchsorted(radii_kpc, r_kpc.high), len(radii_kpc) - 1)
    cell, nth = expand(np.maximum(outer - inner + 1, 0))
    annulus, extents = inner[cell] + nth, cells.extents.take(cell)
    # An annulus has no stars beyond its neighbours.
    ends_kpc = np.concatenate([[0], radii_kpc, [np.inf]])
    own_kpc = Span(
        np.maximum(extents.r_kpc.low, ends_kpc[annulus]), np.minimum(extents.r_kpc.high, ends_kpc[annulus + 2])
    )
    bound = component.bound(annulus, extents._replace(r_kpc=own_kpc))
    found = Envelope(cell, annulus, bound, np.zeros((len(cell), pool.least_inverse_variance_s2km2.shape[1])))
    volume_pc3 = healpix.area_sr(cells.order) * (far_pc3 - near_pc3) / 3
    _fill(pool, radii_kpc, own_kpc, volume_pc3 * cells.sky_weight * cells.volume_weight, cells.limit, found)
    return found
