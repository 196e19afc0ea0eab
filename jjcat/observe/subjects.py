"""A batch of sources whose columns are being made, and the groups in which that is done."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.mock.generators import Generators
from jjcat.mock.pairs import Sources
from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.numerics.lazy import lazy
from jjcat.observe.orbits import Orbits, draw_orbits
from jjcat.survey.survey import Survey


@dataclass(eq=False)
class Subjects:
    """The sources to describe, with the `columns` that they have so far. The tile had so many `rows_before` them.

    Only those that are `wanted` will be kept, so the others need not learn of their neighbours on the sky.
    """

    survey: Survey
    component: Component
    sources: Sources
    rows_before: int
    random: Generators
    columns: Columns
    wanted: IntArray | slice = field(default_factory=lambda: slice(None))

    def __len__(self) -> int:
        return len(self.sources.pixel)

    def generator(self, name: str) -> np.random.Generator:
        """Return a column's own random numbers, which do not depend on what else is wanted."""
        return self.random.of_column(name, self.rows_before)

    def where_wanted(self, values: FloatArray) -> FloatArray:
        """Return a column that has these values in the wanted rows, and 0 in the others."""
        column = np.zeros(len(self), values.dtype)
        column[self.wanted] = values
        return column

    @lazy
    def orbits(self) -> Orbits:
        """A group that reads them needs the columns `orbits.OF_STARS`."""
        return draw_orbits(self.sources, self.columns, self.random.orbits)


class Group(NamedTuple):
    """`make` gives at least the wanted ones of its `names`. `needs` gives the earlier columns that it reads."""

    names: Collection[str]
    make: Callable[[Subjects, list[str]], Columns]
    needs: Callable[[list[str]], Collection[str]] = lambda wanted: ()
