"""The rows of a mock: the sampler's sources with their columns, less those that the survey does not detect."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from jjcat.errors import JjcatError
from jjcat.galaxy.component import Component
from jjcat.galaxy.stars import Stars
from jjcat.mock.generators import Generators
from jjcat.mock.pairs import Sources, drawn_through_first_star
from jjcat.mock.sampler import Sampler
from jjcat.mock.tiles import Tile
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, as_numbers, rows_of, take
from jjcat.observe.columns import describe
from jjcat.observe.subjects import Subjects
from jjcat.survey.expressions import all_hold, columns_of, values_of
from jjcat.survey.survey import Survey


class Batch(NamedTuple):
    """Some rows, and what they cost: the number of `candidates`, and the pixel of each at which a star was tried."""

    stars: Stars
    columns: Columns
    candidates: int
    tried_pixel: IntArray

    def take(self, rows: IntArray) -> "Batch":
        return self._replace(stars=rows_of(self.stars, rows), columns=take(self.columns, rows))


def check_completeness(chance: FloatArray) -> None:
    is_wrong = ~((chance >= 0) & (chance <= 1))
    if is_wrong.any():
        raise JjcatError(
            f"--completeness gives {chance[is_wrong][0]:g} for some stars. Keep it between 0 and 1, "
            "with least(), greatest() or coalesce()."
        )


def _detected(survey: Survey, sources: Sources, columns: Columns, random: np.random.Generator) -> IntArray:
    """Return the rows that pass the conditions on a mock's columns, and then the completeness."""
    kept = np.flatnonzero(all_hold(survey.conditions.of_mock, sources.stars, columns))
    for completeness in survey.completeness:
        stars: Stars = rows_of(sources.stars, kept)
        read = take({name: columns[name] for name in completeness.columns}, kept)
        chance = as_numbers(values_of([completeness], stars, read)[0])
        check_completeness(chance)
        kept = kept[random.random(len(chance)) < chance]
    return kept[drawn_through_first_star(sources.system[kept], sources.is_added[kept])]


def _sources(
    sampler: Sampler, tile: Tile | None, fraction: float, random: Generators
) -> Iterator[tuple[Component, Sources, int, IntArray]]:
    """Yield at least one batch of sources, so that the columns have their types."""
    is_empty = True
    for component, lives in sampler.lives(tile, fraction, random) if tile else ():
        is_empty = False
        yield component, lives.sources, lives.candidates, lives.sites.pixel
    for component in sampler.survey.galaxy.components if is_empty else ():
        yield component, Sources.none(sampler.survey.galaxy), 0, np.zeros(0, np.int64)


def batches(sampler: Sampler, tile: Tile | None, seed: int, fraction: float, names: Collection[str]) -> Iterator[Batch]:
    """Yield a tile's rows, which depend only on the model, selection, seed and fraction. No tile gives no rows."""
    survey = sampler.survey
    random = Generators.of(tile.order, tile.pixel, seed) if tile else Generators.of(0, 0, seed)
    wanted = {*names, *columns_of([*survey.conditions.of_mock, *survey.completeness])}
    rows_before = 0
    for component, sources, candidates, tried_pixel in _sources(sampler, tile, fraction, random):
        columns = describe(Subjects(survey, component, sources, rows_before, random, {}), wanted)
        batch = Batch(sources.stars, columns, candidates, tried_pixel)
        rows_before += len(sources.pixel)
        yield batch.take(_detected(survey, sources, columns, random.detection)) if survey.reads_finished_rows else batch
