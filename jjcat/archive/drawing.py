"""Draw the sources of one tile of one block."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jjcat.archive.blocks import BLOCKS, ROW_BITS, BlockTile
from jjcat.mock.generators import Generators
from jjcat.mock.pairs import Paired, Sources, companions_beside, first_of_system, side_by_side
from jjcat.mock.sampler import Sampler
from jjcat.mock.tiles import Tile
from jjcat.numerics.arrays import FloatArray, IntArray, rows_of
from jjcat.observe.subjects import Subjects
from jjcat.sql.gaia_tables import SOURCES
from jjcat.survey.limits import Cut
from jjcat.survey.survey import Survey
from jjcat.survey.volume import Volume


class BlockSampler(Sampler):
    """It draws one block of the `whole` Galaxy, which is the survey that selects every star."""

    def __init__(self, whole: Survey, nth_block: int) -> None:
        self._block = block = BLOCKS[nth_block]
        cuts = (Cut("gaia_g", *block.gaia_g),) if block.gaia_g[1] < math.inf else ()
        super().__init__(replace(whole, cuts=cuts, volume=Volume((("distance_pc", block.distance_pc),), ())))

    def _gaia_g(self, sources: Sources) -> FloatArray:
        """Return the true G, which is infinite for a source that has none."""
        stars = self.survey.galaxy.star_columns(sources.stars, ["teff", "abs_gaia_g"])
        gaia_g = self.survey.apparent(stars, ["gaia_g"], sources.places.modulus, sources.a_v)["gaia_g"]
        return np.where(np.isnan(gaia_g), np.inf, gaia_g.astype(float))

    def select(self, paired: Paired, tile: Tile, random: Generators) -> Sources:
        """Keep the block's sources. A resolved pair is kept whole, if it was drawn through its star that is brighter."""
        drawn, (brightest, faintest) = paired.drawn, self._block.gaia_g
        gaia_g = self._gaia_g(drawn)
        is_kept = (gaia_g >= brightest) & ((gaia_g < faintest) | (faintest == math.inf))
        is_kept &= paired.leads | ~drawn.stars.is_blended
        if not len(resolved := np.flatnonzero(is_kept & paired.is_resolved)):
            return rows_of(drawn, np.flatnonzero(is_kept))
        added = companions_beside(drawn, resolved, tile.order, random.limits)
        added = added._replace(a_v=self.survey.a_v(added.places, added.dust_deviate))
        own, other = gaia_g[resolved], self._gaia_g(added)
        is_kept[resolved] = (own < other) | ((own == other) & paired.leads[resolved])
        return side_by_side(paired, np.flatnonzero(is_kept), rows_of(added, np.flatnonzero(is_kept[resolved])))

    def batches(self, tile: BlockTile, seed: int, survey: Survey) -> Iterator[Subjects]:
        """Yield a tile's sources, to be described as this survey sees them.

        Each batch has random numbers of its own for that, so that one may be skipped.
        """
        low, high = self._block.random_index
        random, rows_before = Generators.of(tile.order, tile.pixel, tile.block, 0, seed), tile.block << ROW_BITS
        for component, lives in self.lives(Tile(tile.order, tile.pixel, 0), (high - low) / SOURCES, random):
            if size := len(lives.sources.pixel):
                own = Generators.of(tile.order, tile.pixel, tile.block, 1 + rows_before % 2**ROW_BITS, seed)
                subjects = Subjects(survey, component, lives.sources, rows_before, own, {})
                index: IntArray = subjects.generator("random_index").integers(int(low), int(high), size)
                subjects.columns["random_index"] = index[first_of_system(lives.sources.system)]
                yield subjects
                rows_before += size
