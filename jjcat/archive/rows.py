"""The rows of a table of stars: a tile's sources as a survey sees them, less those that cannot matter to the query."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from jjcat.archive.blocks import BlockTile
from jjcat.archive.bounds import Region, may_matter, may_stay
from jjcat.archive.drawing import BlockSampler
from jjcat.mock.generators import Generators
from jjcat.mock.pairs import Sources
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray, concatenate, take
from jjcat.observe.columns import describe
from jjcat.observe.rows import detected
from jjcat.observe.subjects import Subjects
from jjcat.sql.references import Reference
from jjcat.sql.syntax import column_name
from jjcat.survey.expressions import Expression, all_hold, columns_of
from jjcat.survey.survey import Survey


def _is_selected(subjects: Subjects, true: Columns) -> BoolArray:
    """Apply the options that read true values. A star has one random number for all chances, so selections nest."""
    survey, sources = subjects.survey, subjects.sources
    chance = survey.footprint.weight(sources.places.sky) * survey.volume.weight(sources.places)
    for limit in survey.limits:
        chance = chance * limit.chance(sources.places.sky, true)
    passes = all_hold([*survey.conditions.of_population, *survey.conditions.of_star], sources.stars, true)
    if survey.component_names != survey.galaxy.component_names:
        passes = passes & np.isin(true["component"].astype(str), list(survey.component_names))
    return np.asarray(passes & (subjects.generator("selection").random(len(subjects)) < chance))


def _uniform(subjects: Subjects, completeness: Expression, rows: IntArray) -> FloatArray:
    """Return random numbers that are a star's own, whichever others are asked for."""
    return subjects.generator(column_name(completeness.tree) or completeness.sql).random(len(subjects))[rows]


@dataclass(frozen=True)
class Rows:
    """It makes the columns with these `names` for one `table`. `references` are all of the query's, and `surveys` are
    those of their tables. `whole` is the survey that selects every star and observes none.
    """

    table: str
    names: Collection[str]
    references: Sequence[Reference]
    surveys: Mapping[str, Survey]
    whole: Survey

    @cached_property
    def _own(self) -> list[Reference]:
        return [reference for reference in self.references if reference.table == self.table]

    @cached_property
    def _true_names(self) -> set[str]:
        """The true columns that tell whether a star is worth observing."""
        survey = self.surveys[self.table]
        named = {name for one in self.references for name in one.names}
        named |= {f"gaia_{name.split('_')[1]}" for name in named if name.startswith("phot_")}
        names = {"distance_pc", "random_index", "gaia_g", "component", *named.intersection(survey.galaxy.bands)}
        names |= columns_of([*survey.conditions.of_population, *survey.conditions.of_star])
        return names.union(*(limit.columns for limit in survey.limits))

    def _matters(self, region: Region) -> BoolArray:
        return np.asarray(np.any([may_matter(self.surveys, region, reference) for reference in self._own], axis=0))

    def _of(self, subjects: Subjects) -> Columns | None:
        survey = subjects.survey
        true = describe(replace(subjects, survey=self.whole, columns=dict(subjects.columns)), self._true_names)
        matters = self._matters(Region.of_stars(subjects.sources.pixel, true))
        if not matters.any() or not len(wanted := np.flatnonzero(matters & _is_selected(subjects, true))):
            return None
        subjects.wanted = wanted
        columns = describe(subjects, {*self.names, *columns_of([*survey.conditions.of_mock, *survey.completeness])})
        rows = detected(subjects, columns, wanted, partial(_uniform, subjects))
        columns = take({name: columns[name] for name in self.names}, rows)
        return take(columns, may_stay(columns, self._own))

    def in_tile(self, sampler: BlockSampler, tile: BlockTile, seed: int) -> tuple[Columns | None, int]:
        """Return a tile's rows if it has any, and about how many stars were drawn for them."""
        parts, drawn = [], 0
        for batch in sampler.batches(tile, seed):
            drawn += len(batch.sites.pixel)
            if self._matters(Region.of_sites(batch.sites)).any():
                rows = self._of(sampler.subjects(batch, self.surveys[self.table]))
                parts += [rows] if rows else []
        return concatenate(parts) if parts else None, drawn

    def none(self) -> Columns:
        """Return the columns without any rows."""
        survey, no_index = self.surveys[self.table], {"random_index": np.zeros(0, np.int64)}
        sources = Sources.none(survey.galaxy)
        subjects = Subjects(survey, survey.galaxy.components[0], sources, 0, Generators.of(0, 0, 0), dict(no_index))
        return describe(subjects, self.names)
