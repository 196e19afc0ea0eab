"""Split the sky into ICRS HEALPix tiles of about equal work."""

from typing import NamedTuple

import numpy as np

from jjcat.mock.cells import fitted_envelopes, most_candidates
from jjcat.mock.pool import Stock
from jjcat.numerics.arrays import FloatArray, IntArray, joined
from jjcat.sky.healpix import FINEST_ORDER, Pixels, children
from jjcat.survey.survey import Survey

# These numbers decide the tiles, and so the rows that a seed gives.
TILE_CANDIDATES = 800_000
_PLANNED_SHARE = 0.02  # the plan's cells are as coarse as those of a mock of this share of the stars
_FINEST_TILES = 12  # the order of source_id, whose lower bits count the rows of a tile
_SKY = Pixels(np.arange(12), 0)


class Tile(NamedTuple):
    """It has about so many `candidates`, or fewer."""

    order: int
    pixel: int
    candidates: float


class _Patches(NamedTuple):
    """Pixels of any order, each named by the first pixel of the finest order in it. They may overlap."""

    first_pixel: IntArray
    order: IntArray
    candidates: FloatArray

    def within(self, pixels: IntArray, order: int) -> FloatArray:
        """The candidates in each of these sorted pixels, from the patches that are no larger."""
        ancestor = self.first_pixel >> 2 * (FINEST_ORDER - order)
        nth = np.minimum(np.searchsorted(pixels, ancestor), len(pixels) - 1)
        return np.bincount(nth, self.candidates * (pixels[nth] == ancestor) * (self.order >= order), len(pixels))


def _patches(survey: Survey, stock: Stock, fraction: float) -> _Patches:
    parts = [_Patches(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
    for by_component in fitted_envelopes(survey, stock, _SKY, _PLANNED_SHARE * fraction):
        for envelope in by_component.values():
            first_pixel, first, which = np.unique(envelope.reach.first_pixel, return_index=True, return_inverse=True)
            order = FINEST_ORDER - envelope.reach.pixel_bits[first] // 2
            parts.append(_Patches(first_pixel, order, fraction * np.bincount(which, envelope.candidates)))
    return joined(parts)


def fits_in_a_tile(survey: Survey, stock: Stock, fraction: float) -> bool:
    """Whether the whole mock surely has no more candidates than one."""
    return fraction * most_candidates(survey, stock, _SKY) <= TILE_CANDIDATES


def tiles_of(survey: Survey, stock: Stock, fraction: float, most: float = TILE_CANDIDATES) -> list[Tile]:
    """In the order of the nested curve."""
    patches = _patches(survey, stock, fraction)
    tiles = []
    pixels = _SKY.numbers
    from_larger: FloatArray = np.zeros(len(pixels))
    for order in range(_FINEST_TILES + 1):
        candidates = from_larger + patches.within(pixels, order)
        is_tile = (candidates <= most) | (order == _FINEST_TILES)
        tiles += [Tile(order, int(pixels[n]), float(candidates[n])) for n in np.flatnonzero(is_tile & (candidates > 0))]
        if is_tile.all():
            break
        from_larger += patches._replace(candidates=patches.candidates * (patches.order == order)).within(pixels, order)
        from_larger = np.repeat(from_larger[~is_tile] / 4, 4)
        pixels = children(pixels[~is_tile], 1).ravel()
    return sorted(tiles, key=lambda tile: tile.pixel << 2 * (_FINEST_TILES - tile.order))


def tiles_for(survey: Survey, stock: Stock, candidates: float, most: float) -> tuple[list[Tile], float]:
    """The tiles and the fraction that give about so many candidates, however small the selection."""
    planned = most_candidates(survey, stock, _SKY)
    fraction = 1.0
    tiles: list[Tile] = []
    for _ in range(10 if planned else 0):  # finer cells tighten the bound, which asks for a higher fraction
        fraction *= candidates / planned
        tiles = tiles_of(survey, stock, fraction, most)
        planned = sum(tile.candidates for tile in tiles)
        if not planned or planned > 0.7 * candidates:
            break
    return tiles, fraction
