"""The fixed parts of a Galaxy: blocks in G, distance and random_index, each of which is divided into tiles on the sky.

A tile has its own seed, and is always drawn whole. So its stars do not depend on the query. Every number in this file
decides which stars a seed gives.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray, Range, rows_of
from jjcat.sky import healpix
from jjcat.sky.healpix import Pixels
from jjcat.sql.gaia_tables import SOURCES

_TILE_STARS = 11_000  # a pixel with more is divided
_FINEST_TILES = 12  # the order of source_id
_MOST_PROBES, _FINEST_PROBES = 12, 13  # these two decide only the work
ROW_BITS = 30  # of source_id, which count the rows of a tile. The five above them hold its block


class Block(NamedTuple):
    """The stars in a range of true G, of distance and of random_index. A resolved pair goes with its brighter star, and
    a star without a G with the faintest.

    `stars` is about their number in the Milky Way. The more their `concentration`, the more lie towards its centre.
    """

    gaia_g: Range
    distance_pc: Range
    random_index: Range
    stars: float
    concentration: float


# The edges lie just beyond round numbers, so that a query's limit and the errors about it stay within a block.
_G9, _G12, _G15, _G18, _G21, _G24, _G27 = np.arange(9.1, 28, 3).tolist()
_NEAR_PC, _INNER_PC, _MIDDLE_PC = 105.0, 175.0, 420.0
_FEWEST, _FEW, _SOME = 1000, 100_000, 10_000_000
_END = math.inf
BLOCKS = (
    Block((-_END, _END), (0, _NEAR_PC), (0, SOURCES), 5e5, 0),
    Block((-_END, _G9), (_NEAR_PC, _END), (0, SOURCES), 1.7e5, 0.3),
    # Gaia's stars: first two fair samples of them, and then the others.
    Block((_G9, _G21), (_NEAR_PC, _END), (0, _FEW), 1.5e5, 1.1),
    Block((_G9, _G15), (_NEAR_PC, _END), (_FEW, _SOME), 2e5, 0.7),
    Block((_G15, _G21), (_NEAR_PC, _MIDDLE_PC), (_FEW, _SOME), 7e4, 0.1),
    Block((_G15, _G21), (_MIDDLE_PC, _END), (_FEW, _SOME), 1.5e7, 1.1),
    Block((_G9, _G21), (_NEAR_PC, _INNER_PC), (_SOME, SOURCES), 1.1e6, 0),
    Block((_G9, _G12), (_INNER_PC, _END), (_SOME, SOURCES), 3e6, 0.4),
    Block((_G12, _G18), (_INNER_PC, _MIDDLE_PC), (_SOME, SOURCES), 7e6, 0.1),
    Block((_G18, _G21), (_INNER_PC, _MIDDLE_PC), (_SOME, SOURCES), 6e6, 0.1),
    Block((_G12, _G15), (_MIDDLE_PC, _END), (_SOME, SOURCES), 3.3e7, 0.7),
    Block((_G15, _G18), (_MIDDLE_PC, _END), (_SOME, SOURCES), 2.9e8, 0.9),
    Block((_G18, _G21), (_MIDDLE_PC, _END), (_SOME, SOURCES), 2.5e9, 1.1),
    # The fainter stars.
    Block((_G21, _END), (_NEAR_PC, _END), (0, _FEWEST), 1.2e5, 1.6),
    Block((_G21, _END), (_NEAR_PC, _MIDDLE_PC), (_FEWEST, SOURCES), 8e6, 0.1),
    Block((_G21, _END), (_MIDDLE_PC, _END), (_FEWEST, _FEW), 1.2e7, 1.6),
    Block((_G21, _G24), (_MIDDLE_PC, _END), (_FEW, SOURCES), 1e10, 1.3),
    Block((_G24, _G27), (_MIDDLE_PC, _END), (_FEW, SOURCES), 2.5e10, 1.4),
    Block((_G27, _END), (_MIDDLE_PC, _END), (_FEW, SOURCES), 1.8e11, 1.6),
)
# For the first rows in the order of a column: the limits to try in turn, each of which spares some blocks.
STAGES = {"random_index": (_FEWEST, _FEW, _SOME), "distance_pc": (100, 170, 400)}
STAGES |= dict.fromkeys(("gaia_g", "phot_g_mean_mag"), (9, 12, 15))


@cache
def by_block(name: str) -> FloatArray:
    """Return one field of all the blocks, with the block as its last axis."""
    return np.array([getattr(block, name) for block in BLOCKS], float).T


def _crowding(pixels: Pixels) -> FloatArray:
    """Return a rough density of the Milky Way's stars, relative to that at the poles."""
    x, _, z = pixels.centres.vectors
    blur_rad = pixels.radius_rad / 3
    from_centre_deg = np.degrees(np.hypot(np.arccos(x.clip(-1, 1)), blur_rad))
    disk = (0.05 + np.hypot(z, blur_rad)) ** -1.1 * (1 + 3 * ((1 + x) / 2) ** 4)
    return np.asarray(disk * (1 + 20 * np.exp(-from_centre_deg / 7)))


@cache
def _sums_over_sky() -> FloatArray:
    pixels = Pixels(np.arange(12 * 4**5), 5)
    return np.array([(_crowding(pixels) ** block.concentration).sum() * healpix.area_sr(5) for block in BLOCKS])


def _stars_in(block: IntArray, pixels: Pixels) -> FloatArray:
    per_sr = (by_block("stars") / _sums_over_sky())[block] * _crowding(pixels) ** by_block("concentration")[block]
    return np.asarray(per_sr * healpix.area_sr(pixels.order))


class BlockTile(NamedTuple):
    """One pixel of one block. `stars` is a rough guess of their number."""

    block: int
    order: int
    pixel: int
    stars: float


class Probes(NamedTuple):
    """Pixels of some blocks, at which a query is tested. Each lies within a `tile` of a list, or with -1 above any."""

    block: IntArray
    pixels: Pixels
    tile: IntArray

    def quarters(self) -> "Probes":
        pixels = Pixels(healpix.children(self.pixels.numbers, 1).ravel(), self.pixels.order + 1)
        return Probes(np.repeat(self.block, 4), pixels, np.repeat(self.tile, 4))

    def where(self, is_kept: BoolArray) -> "Probes":
        return rows_of(self, np.flatnonzero(is_kept))


class Needed(NamedTuple):
    """Some `tiles`, and a guess of their `stars`. Tiles with far too many stars to draw are not listed."""

    tiles: list[BlockTile]
    stars: float


def tiles_where(may_matter: Callable[[Probes], BoolArray], most_stars: float) -> Needed:
    """Return the tiles that may matter, unless those have far more than so many stars.

    The sky is divided, order by order, where it may matter. That goes on within a tile while its pixels are few, since
    the bound of a whole tile also takes in the fields that merely lie near it.
    """
    tiles: list[BlockTile] = []
    needed: set[int] = set()
    block: IntArray = np.repeat(np.arange(len(BLOCKS)), 12)
    probes = Probes(block, healpix.WHOLE_SKY[np.tile(np.arange(12), len(BLOCKS))], np.full(len(block), -1))
    while len(probes.block):
        block, pixels, tile = probes = probes.where(may_matter(probes))
        stars = _stars_in(block, pixels) * (tile < 0)
        if np.count_nonzero(stars) * _TILE_STARS > max(8 * most_stars, 1e8):
            return Needed([], float(stars.sum() + sum(one.stars for one in tiles)))
        new = np.flatnonzero((tile < 0) & ((stars <= _TILE_STARS) | (pixels.order == _FINEST_TILES)))
        tile[new] = len(tiles) + np.arange(len(new))
        tiles += [BlockTile(int(block[n]), pixels.order, int(pixels.numbers[n]), float(stars[n])) for n in new]
        # A tile in which several pixels remain is hardly going to lose them all.
        is_settled = (tile >= 0) & ((np.bincount(tile + 1)[tile + 1] > _MOST_PROBES) | (pixels.order == _FINEST_PROBES))
        needed.update(tile[is_settled].tolist())
        probes = probes.where(~is_settled).quarters()
    tiles = sorted(
        (tiles[n] for n in needed), key=lambda one: (one.block, one.pixel << 2 * (_FINEST_TILES - one.order))
    )
    return Needed(tiles, sum(one.stars for one in tiles))
