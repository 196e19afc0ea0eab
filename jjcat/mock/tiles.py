"""Split the sky into ICRS HEALPix tiles of about equal work."""

from collections.abc import Iterator

import numpy as np

from jjcat.mock.sampler import Sampler, Tile
from jjcat.numerics.arrays import FloatArray
from jjcat.numerics.workers import mapped

# These numbers decide the tiles, and so the rows that a seed gives.
TILE_CANDIDATES = 500_000
_FINEST_ORDER = 12  # that of source_id, whose lower bits count the rows of a tile


class Planner:
    """The candidates in each quarter of a pixel are kept, since they serve for any fraction."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        self._bounds: dict[tuple[int, int], FloatArray] = {}

    def _quarters(self, order: int, pixel: int) -> FloatArray:
        if (order, pixel) not in self._bounds:
            self._bounds[order, pixel] = self.sampler.candidates_by_pixel(order, pixel).reshape(4, -1).sum(axis=1)
        return self._bounds[order, pixel]

    def _split(self, order: int, pixel: int, inherited: float, fraction: float, most: float) -> Iterator[Tile]:
        if 0 < inherited * fraction <= most:
            yield Tile(order, pixel, inherited * fraction)
        elif inherited > 0:
            quarters = self._quarters(order, pixel)
            if quarters.sum() * fraction > most and order < _FINEST_ORDER:
                for n, quarter in enumerate(quarters.tolist()):
                    yield from self._split(order + 1, 4 * pixel + n, quarter, fraction, most)
            elif quarters.any():
                yield Tile(order, pixel, float(quarters.sum() * fraction))

    def tiles(self, fraction: float, most: float = TILE_CANDIDATES) -> list[Tile]:
        """In the order of the nested curve."""

        def under(pixel: int) -> list[Tile]:
            return list(self._split(0, pixel, float(self._quarters(0, pixel).sum()), fraction, most))

        return [tile for tiles in mapped(under, range(12)) for tile in tiles]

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
