"""Split the sky into ICRS HEALPix tiles of about equal work."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jjcat.arrays import FloatArray
from jjcat.mock.envelope import envelope
from jjcat.mock.stock import Stock
from jjcat.survey import healpix
from jjcat.survey.survey import Survey

# These numbers decide the tiles, and so the rows that a seed gives.
TILE_CANDIDATES = 200_000
_FINEST_ORDER = 12  # that of source_id, whose lower bits count the rows of a tile
_LOOK_AHEAD, _STRIDE = 4, 3


class Tile(NamedTuple):
    order: int
    pixel: int
    candidates: float


class Planner:
    """Bounds on a pixel's descendants serve for several orders, and for any fraction."""

    def __init__(self, survey: Survey, stock: Stock) -> None:
        self._survey, self._stock = survey, stock
        self._bounds: dict[tuple[int, int], FloatArray] = {}

    def _descendants(self, order: int, pixel: int) -> FloatArray:
        if (order, pixel) not in self._bounds:
            pixels, bounds = healpix.children(np.array([pixel]), _LOOK_AHEAD)[0], np.zeros(4**_LOOK_AHEAD)
            if found := envelope(self._survey, self._stock, pixels, order + _LOOK_AHEAD):
                bounds += np.bincount(found.rows["pixel"] - pixels[0], found.candidates.sum(axis=0), len(pixels))
            self._bounds[order, pixel] = bounds
        return self._bounds[order, pixel]

    def _split(self, order: int, pixel: int, bounds: FloatArray | None, fraction: float, most: float) -> Iterator[Tile]:
        if bounds is None or (order % _STRIDE == 0 and bounds.sum() * fraction > most):
            bounds = self._descendants(order, pixel)
        candidates = float(bounds.sum() * fraction)
        if candidates > most and order < _FINEST_ORDER:
            for n, part in enumerate(bounds.reshape(4, -1)):
                yield from self._split(order + 1, 4 * pixel + n, part, fraction, most)
        elif candidates > 0:
            yield Tile(order, pixel, candidates)

    def tiles(self, fraction: float, most: float = TILE_CANDIDATES) -> list[Tile]:
        """In the order of the nested curve."""
        return [tile for pixel in range(12) for tile in self._split(0, pixel, None, fraction, most)]

    def tiles_for(self, candidates: float, most: float) -> tuple[list[Tile], float]:
        """The tiles and the fraction that give about so many candidates, however small the selection."""
        tiles, fraction = self.tiles(1.0, np.inf), 1.0
        for _ in range(10):  # finer tiles tighten the bound, which asks for a higher fraction
            if not tiles:
                break
            fraction *= candidates / sum(tile.candidates for tile in tiles)
            tiles = self.tiles(fraction, most)
            if sum(tile.candidates for tile in tiles) > 0.7 * candidates:
                break
        return tiles, fraction
