"""A batch of sources whose columns are being made, and the groups in which that is done."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

from jjcat.galaxy.component import Component
from jjcat.mock.generators import Generators
from jjcat.mock.pairs import Sources
from jjcat.numerics.arrays import Columns
from jjcat.numerics.lazy import lazy
from jjcat.observe.orbits import Orbits, draw_orbits
from jjcat.survey.survey import Survey


@dataclass(eq=False)
class Subjects:
    """The sources to describe, with the `columns` that they have so far. The tile had so many `rows_before` them."""

    survey: Survey
    component: Component
    sources: Sources
    rows_before: int
    random: Generators
    columns: Columns

    def __len__(self) -> int:
        return len(self.sources.pixel)

    @lazy
    def orbits(self) -> Orbits:
        """A group that reads them needs the columns `orbits.OF_STARS`."""
        return draw_orbits(self.sources, self.columns, self.random.orbits)


class Group(NamedTuple):
    """`make` gives at least the wanted ones of its `names`. `needs` gives the earlier columns that it reads."""

    names: Collection[str]
    make: Callable[[Subjects, list[str]], Columns]
    needs: Callable[[list[str]], Collection[str]] = lambda wanted: ()
