"""The rows of a mock: the sampler's sources with their columns, less those that the survey does not detect."""

from collections.abc import Callable, Collection, Iterator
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
from jjcat.survey.expressions import Expression, all_hold, columns_of, values_of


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


def detected(
    subjects: Subjects, columns: Columns, rows: IntArray, uniform: Callable[[Expression, IntArray], FloatArray]
) -> IntArray:
    """Return those of the rising `rows` that pass the conditions on a mock's columns, and then each completeness.

    `uniform` gives the random numbers of some rows for one completeness.
    """

    def remaining(names: Collection[str]) -> tuple[Stars, Columns]:
        index = rows if len(rows) < len(subjects) else slice(None)  # which copies nothing
        return rows_of(subjects.sources.stars, index), {name: columns[name][index] for name in names}

    if conditions := subjects.survey.conditions.of_mock:
        rows = rows[all_hold(conditions, *remaining(columns_of(conditions)))]
    for completeness in subjects.survey.completeness:
        chance = as_numbers(values_of([completeness], *remaining(completeness.columns))[0])
        check_completeness(chance)
        rows = rows[uniform(completeness, rows) < chance]
    return rows


def _kept(subjects: Subjects, columns: Columns, random: np.random.Generator) -> IntArray:
    """Return the detected rows, with each pair only once."""
    rows = detected(subjects, columns, np.arange(len(subjects)), lambda _, rows: random.random(len(rows)))
    return rows[drawn_through_first_star(subjects.sources.system[rows], subjects.sources.is_added[rows])]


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
        subjects = Subjects(survey, component, sources, rows_before, random, {})
        columns = describe(subjects, wanted)
        batch = Batch(sources.stars, columns, candidates, tried_pixel)
        rows_before += len(sources.pixel)
        yield batch.take(_kept(subjects, columns, random.detection)) if survey.reads_finished_rows else batch
