"""Split the sky into ICRS HEALPix tiles of about equal work."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.mock.cells import fitted_envelopes, most_candidates
from jjcat.mock.star_tables import StarTables
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray, joined
from jjcat.sky.healpix import FINEST_ORDER, WHOLE_SKY, children
from jjcat.survey.survey import Survey

# These numbers decide the tiles, and so the rows that a seed gives.
TILE_ROWS = 250_000
_MOST_CANDIDATES_PER_ROW = 16  # a tile of a choosier selection has fewer rows
_FEW_CANDIDATES = 800_000
_PLANNED_SHARE = 0.02  # the plan's cells are as coarse as those of a mock of this share of the stars
_FINEST_TILES = 12  # the order of source_id, whose lower bits count the rows of a tile


class Tile(NamedTuple):
    """A pixel that is drawn as one task. `size` is about the number of its rows, or without a count of its
    candidates.
    """

    order: int
    pixel: int
    size: float


class _Patches(NamedTuple):
    """Pixels of any order, each named by the first pixel of the finest order in it. They may overlap."""

    first_pixel: IntArray
    order: IntArray
    candidates: FloatArray

    def within(self, pixels: IntArray, order: int, counts: BoolArray) -> FloatArray:
        """Return the candidates in each of these sorted pixels, from those patches that `counts` marks. None of them is
        larger than a pixel.
        """
        ancestor = self.first_pixel >> 2 * (FINEST_ORDER - order)
        nth = np.minimum(np.searchsorted(pixels, ancestor), len(pixels) - 1)
        return np.bincount(nth, self.candidates * (pixels[nth] == ancestor) * counts, len(pixels)).astype(float)


def _patches(survey: Survey, tables: StarTables, fraction: float, share: float) -> _Patches:
    parts = [_Patches(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
    for by_component in fitted_envelopes(survey, tables, WHOLE_SKY, share * fraction):
        for envelope in by_component.values():
            first_pixel, first, which = np.unique(envelope.reach.first_pixel, return_index=True, return_inverse=True)
            order = FINEST_ORDER - envelope.reach.pixel_bits[first] // 2
            parts.append(_Patches(first_pixel, order, fraction * np.bincount(which, envelope.candidates)))
    return joined(parts)


def is_small(survey: Survey, tables: StarTables, fraction: float) -> bool:
    """Tell whether the whole mock is quicker to draw than to count."""
    return fraction * most_candidates(survey, tables, WHOLE_SKY) <= _FEW_CANDIDATES


def _tiled(patches: _Patches, largest: float, rows_per_candidate: float = 1.0) -> list[Tile]:
    """Return tiles of at most the `largest` size, in the order of the nested curve."""
    tiles = []
    pixels = WHOLE_SKY.numbers
    from_larger: FloatArray = np.zeros(len(pixels))
    for order in range(_FINEST_TILES + 1):
        size = rows_per_candidate * (from_larger + patches.within(pixels, order, patches.order >= order))
        is_tile = (size <= largest) | (order == _FINEST_TILES)
        tiles += [Tile(order, int(pixels[n]), float(size[n])) for n in np.flatnonzero(is_tile & (size > 0))]
        if is_tile.all():
            break
        from_larger += patches.within(pixels, order, patches.order == order)
        from_larger = np.repeat(from_larger[~is_tile] / 4, 4)
        pixels = children(pixels[~is_tile], 1).ravel()
    return sorted(tiles, key=lambda tile: tile.pixel << 2 * (_FINEST_TILES - tile.order))


def tiles_of(survey: Survey, tables: StarTables, fraction: float, largest: float, rows: float = math.inf) -> list[Tile]:
    """Return the tiles of a mock. `rows` are those expected in all of it."""
    patches = _patches(survey, tables, fraction, _PLANNED_SHARE)
    return _tiled(patches, largest, np.clip(rows / (patches.candidates.sum() or 1), 1 / _MOST_CANDIDATES_PER_ROW, 1))


def some_tiles(survey: Survey, tables: StarTables, fraction: float, number: float) -> list[Tile]:
    """Return at least so many tiles, from cells that suit a mock of this fraction."""
    patches = _patches(survey, tables, fraction, 1)
    return _tiled(patches, patches.candidates.sum() / number)


def tiles_for(
    survey: Survey,
    tables: StarTables,
    candidates: float,
    largest: float,
    most_fraction: float = math.inf,
    share: float = _PLANNED_SHARE,
) -> tuple[list[Tile], float]:
    """Return the tiles and the fraction that give about so many candidates, or fewer at `most_fraction`.

    The plan's cells suit a mock of that `share` of the fraction. Coarser cells are quicker, but bound more loosely.
    """
    planned = most_candidates(survey, tables, WHOLE_SKY)
    fraction = 1.0
    tiles: list[Tile] = []
    for _ in range(10 if planned else 0):  # finer cells tighten the bound, which allows a higher fraction
        fraction = min(fraction * candidates / planned, most_fraction)
        tiles = _tiled(_patches(survey, tables, fraction, share), largest)
        planned = sum(tile.size for tile in tiles)
        if not planned or planned > 0.7 * candidates or fraction == most_fraction:
            break
    return tiles, fraction if tiles else most_fraction
