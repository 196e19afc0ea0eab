"""Draw the sources of one tile of one block."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jjcat.archive.blocks import BLOCKS, ROW_BITS, BlockTile
from jjcat.galaxy.component import Component
from jjcat.mock.generators import Generators
from jjcat.mock.pairs import Paired, Sources, companions_beside, first_of_system, side_by_side
from jjcat.mock.places import draw_rows
from jjcat.mock.sampler import Sampler
from jjcat.mock.sites import Sites
from jjcat.mock.tiles import Tile
from jjcat.numerics.arrays import FloatArray, rows_of
from jjcat.observe.subjects import Subjects
from jjcat.sql.gaia_tables import SOURCES
from jjcat.survey.limits import Cut
from jjcat.survey.survey import Survey
from jjcat.survey.volume import Volume


class Batch(NamedTuple):
    """Some sites of one component in a tile. Their sources are numbered from `rows_before`."""

    tile: BlockTile
    component: Component
    sites: Sites
    rows_before: int
    random: Generators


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

    def _in_block(self, paired: Paired, tile_order: int, random: np.random.Generator) -> Sources:
        """Keep the block's sources. A resolved pair is kept whole, if it was drawn through its brighter star."""
        drawn, (brightest, faintest) = paired.drawn, self._block.gaia_g
        gaia_g = self._gaia_g(drawn)
        is_kept = (gaia_g >= brightest) & ((gaia_g < faintest) | (faintest == math.inf))
        is_kept &= paired.leads | ~drawn.stars.is_blended
        if not len(resolved := np.flatnonzero(is_kept & paired.is_resolved)):
            return rows_of(drawn, np.flatnonzero(is_kept))
        added = companions_beside(drawn, resolved, tile_order, random)
        added = added._replace(a_v=self.survey.a_v(added.places, added.dust_deviate))
        own, other = gaia_g[resolved], self._gaia_g(added)
        is_kept[resolved] = (own < other) | ((own == other) & paired.leads[resolved])
        return side_by_side(paired, np.flatnonzero(is_kept), rows_of(added, np.flatnonzero(is_kept[resolved])))

    def batches(self, tile: BlockTile, seed: int) -> Iterator[Batch]:
        """Yield a tile's sites. Each batch has random numbers and source_ids of its own, so that any may be skipped."""
        low, high = self._block.random_index
        fraction, rows_before = (high - low) / SOURCES, tile.block << ROW_BITS
        counts = Generators.of(tile.order, tile.pixel, tile.block, 0, seed).places
        components = {component.name: component for component in self.survey.galaxy.all_components}
        for name, envelope in self.envelopes(Tile(tile.order, tile.pixel, 0), fraction).items():
            for rows in draw_rows(envelope, fraction, counts):
                random = Generators.of(tile.order, tile.pixel, tile.block, 1 + rows_before % 2**ROW_BITS, seed)
                sites = self.draw_sites(components[name], envelope, rows, random)
                if len(sites.pixel):
                    yield Batch(tile, components[name], sites, rows_before, random)
                rows_before += 2 * len(sites.pixel) + 1  # each may become a pair, and no two batches share a number

    def subjects(self, batch: Batch, survey: Survey) -> Subjects:
        """Return the sources at a batch's sites, to be described as this survey sees them."""
        _, _, paired = self.draw_stars(batch.component, batch.sites, batch.random)
        sources = self._in_block(paired, batch.tile.order, batch.random.limits)
        subjects = Subjects(survey, batch.component, sources, batch.rows_before, batch.random, {})
        low, high = self._block.random_index
        index = subjects.generator("random_index").integers(int(low), int(high), len(subjects))
        subjects.columns["random_index"] = index[first_of_system(sources.system)]
        return subjects
