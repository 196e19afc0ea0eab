"""An upper bound on the selected stars in each cell, annulus and dispersion class: candidates are drawn from it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.annuli import annulus_share
from jjcat.galaxy.component import Component, Density
from jjcat.galaxy.patchiness import deviates, own_a_v
from jjcat.galaxy.sheets import falling
from jjcat.mock.brightness import limit_indices
from jjcat.mock.star_tables import GroupTable, StarTables
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray, expand, rows_of
from jjcat.numerics.compiled import compiled
from jjcat.sky.covers import Parts
from jjcat.sky.extents import Cells, Extents, Span, cell_extents
from jjcat.sky.healpix import FINEST_ORDER, Pixels
from jjcat.sky.places import moduli
from jjcat.survey.survey import Survey

# The stars at one place are bounded in strata of their quantile in A_V, since the least dimmed reach much further.
_PATCHY_STRATA, _ONE_STRATUM = np.array([0, 0.08, 0.27, 0.5, 0.7, 0.87, 1]), np.array([0.0, 1.0])


def dust_strata(survey: Survey) -> FloatArray:
    """Return the edges of the strata in a star's quantile of A_V."""
    return _PATCHY_STRATA if survey.patchiness else _ONE_STRATUM


class Reach(NamedTuple):
    """How far the selection reaches in each cell: no weight is higher, and no star is fainter than `apparent_mag` or
    lies beyond the limit. A cell holds 2^`pixel_bits` pixels of the finest order, from `first_pixel` on. Candidates
    come only in its `parts` of the footprint's cover.
    """

    first_pixel: IntArray
    pixel_bits: IntArray
    parts: Parts
    distance_pc: Span
    sky_weight: FloatArray
    volume_weight: FloatArray
    apparent_mag: FloatArray
    limit_index: IntArray  # by (cell, stratum of the dust)


class Envelope(NamedTuple):
    """The bound on one component's stars, with a row for each annulus that has stars in a cell.

    `running_candidates` adds up the expected numbers of candidates over the dispersion classes, by (row, class).
    """

    cell: IntArray
    reach: Reach
    annulus: IntArray
    density: Density
    running_candidates: FloatArray

    @property
    def candidates(self) -> FloatArray:
        return self.running_candidates[:, -1]


def faintest_mag(survey: Survey, tables: StarTables, pixels: Pixels) -> FloatArray:
    """Return the faintest magnitude that is selected in each pixel, in the band of the tables."""
    if not tables.band:
        return np.full(len(pixels.numbers), np.inf)
    return np.asarray(np.min([limit.faintest(tables.band, pixels) for limit in survey.limits], axis=0), float)


def sky_share(survey: Survey, reach: Reach, order: int) -> FloatArray:
    """Return the share of each cell in which candidates are drawn, times the highest weight in it."""
    covered_share = reach.parts.many / 4.0 ** max(survey.footprint.cover.order - order, 0)
    return np.asarray(covered_share * reach.sky_weight * reach.volume_weight)


def reach_of(survey: Survey, tables: StarTables, cells: Cells, extents: Extents) -> Reach:
    pixels = cells.pixels
    pixel_bits = 2 * (FINEST_ORDER - pixels.order)
    apparent_mag = faintest_mag(survey, tables, pixels)[cells.which]
    a_v = survey.dust.least_a_v(cells) if tables.band and survey.dust else np.zeros(len(cells.which))
    modulus = moduli(cells.distance_pc.low)
    by_stratum = own_a_v(survey.patchiness, a_v[None], deviates(dust_strata(survey)[:-1, None]))
    limit_index = [limit_indices(tables.limits, apparent_mag, modulus, least_a_v) for least_a_v in by_stratum]
    return Reach(
        first_pixel=pixels.numbers[cells.which] << pixel_bits,
        pixel_bits=np.full(len(cells.which), pixel_bits),
        parts=rows_of(survey.footprint.cover.parts(pixels), cells.which),
        distance_pc=cells.distance_pc,
        sky_weight=survey.footprint.bound(pixels)[cells.which],
        volume_weight=survey.volume.bound(extents),
        apparent_mag=apparent_mag,
        limit_index=np.stack(limit_index, axis=1, dtype=np.int16),
    )


@compiled
def _fill_midplane(
    table: GroupTable, annulus: int, limit_index: IntArray, strata: FloatArray, found_pc3: FloatArray
) -> None:
    """Fill `found_pc3` with each dispersion class's midplane density of the stars that reach their limits."""
    for nth in range(len(found_pc3)):
        found_pc3[nth] = 0
    first = 0
    for stratum, limit in enumerate(limit_index):
        if stratum + 1 == len(limit_index) or limit_index[stratum + 1] != limit:
            share = np.float32(strata[stratum + 1] - strata[first])
            total_pc3 = table.total_pc3[limit, annulus * len(found_pc3) :]
            for nth in range(len(found_pc3)):
                found_pc3[nth] += share * total_pc3[nth]
            first = stratum + 1


@compiled
def _fill(
    table: GroupTable, radii_kpc: FloatArray, strata: FloatArray, r_kpc: Span, volume_pc3: FloatArray, found: Envelope
) -> None:
    for row, annulus in enumerate(found.annulus):
        nearest_kpc = min(max(radii_kpc[annulus], r_kpc.low[row]), r_kpc.high[row])
        found.density.relative[row] *= annulus_share(radii_kpc, annulus, nearest_kpc)
        weighted_pc3 = np.float32(found.density.relative[row] * volume_pc3[found.cell[row]])
        potential_km2s2 = np.float32(found.density.potential_km2s2[row])
        hottest_s2km2 = table.hottest_s2km2[annulus]
        running = found.running_candidates[row]
        _fill_midplane(table, annulus, found.reach.limit_index[row], strata, running)
        for nth in range(len(running)):
            running[nth] = running[nth] * weighted_pc3 * falling(potential_km2s2 * hottest_s2km2[nth])
        for nth in range(1, len(running)):
            running[nth] += running[nth - 1]


def _envelope(
    component: Component, table: GroupTable, strata: FloatArray, reach: Reach, extents: Extents, volume_pc3: FloatArray
) -> Envelope:
    radii_kpc = component.radii_kpc
    inner = np.maximum(np.searchsorted(radii_kpc, extents.r_kpc.low, "right") - 1, 0)
    outer = np.minimum(np.searchsorted(radii_kpc, extents.r_kpc.high), len(radii_kpc) - 1)
    cell, nth = expand(np.maximum(outer - inner + 1, 0) * (volume_pc3 > 0))
    annulus = inner[cell] + nth
    extents = rows_of(extents, cell)
    # An annulus has no stars beyond its neighbours.
    ends_kpc = np.concatenate([[0], radii_kpc, [np.inf]])
    own_kpc = Span(
        np.maximum(extents.r_kpc.low, ends_kpc[annulus]), np.minimum(extents.r_kpc.high, ends_kpc[annulus + 2])
    )
    found = Envelope(
        cell=cell,
        reach=rows_of(reach, cell),
        annulus=annulus,
        density=component.bound(annulus, extents._replace(r_kpc=own_kpc)),
        running_candidates=np.empty((len(cell), table.hottest_s2km2.shape[1]), np.float32),
    )
    _fill(table, radii_kpc, strata, own_kpc, volume_pc3, found)
    return found


def envelopes(
    survey: Survey, tables: StarTables, cells: Cells, is_wanted: Mapping[str, BoolArray]
) -> dict[str, Envelope]:
    """Return each component's envelope in those of the cells in which it `is_wanted`."""
    extents = cell_extents(survey.galaxy.frame, cells)
    reach = reach_of(survey, tables, cells, extents)
    volume_pc3 = cells.volume_pc3 * sky_share(survey, reach, cells.pixels.order)
    volume_pc3 *= reach.limit_index[:, 0] > 0
    strata = dust_strata(survey)
    extents = survey.volume.narrowed(extents)
    return {
        one.name: _envelope(one, tables.groups[one.name], strata, reach, extents, volume_pc3 * is_wanted[one.name])
        for one in survey.components
        if one.name in is_wanted
    }
