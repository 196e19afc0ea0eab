"""What a count asks: its axes, and what each star counts for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jjcat.errors import unknown
from jjcat.galaxy.galaxy import STORED_AS_WELL, Galaxy
from jjcat.galaxy.stars import Stars
from jjcat.numerics.arrays import Columns, FloatArray, as_numbers
from jjcat.sql.syntax import parse
from jjcat.survey.axes import Axis
from jjcat.survey.expressions import Expression, Resolver, values_of


class Weight(NamedTuple):
    """What each source and each single star counts for, and the names of the sum in all, per pc^2 and per pc^3."""

    sql: str | None
    of_one_star: str
    total: str
    per_pc2: str
    per_pc3: str


def choose_weight(name: str, galaxy: Galaxy) -> Weight:
    def of_source(sql: str, *names: str) -> Weight:
        both = f"{sql.format('')} + if(is_blended, {sql.format('companion_')}, 0)"
        return Weight(both if galaxy.has_binaries else sql.format(""), sql.format(""), *names)

    def of_band(band: str) -> Weight:
        flux = f"10 ^ (-0.4 * abs_{band})"  # which has the light of both stars of a blend
        return Weight(flux, flux, "light", "light_pc2", "light_pc3")

    weights = {
        "number": Weight(None, "1", "count", "n_pc2", "n_pc3"),
        "mass": of_source("{}mass", "mass_msun", "mass_msun_pc2", "mass_msun_pc3"),
        "light": of_source("10 ^ {}log_l", "luminosity_lsun", "luminosity_lsun_pc2", "luminosity_lsun_pc3"),
    } | {band: of_band(band) for band in galaxy.bands}
    if name.lower() not in weights:
        raise galaxy.rebuild.lacking_band(name) or unknown("weight", name, weights)
    return weights[name.lower()]


@dataclass(frozen=True)
class Question:
    """The sums are that of the weight, and for each of `means` those of weight x value and of weight where known."""

    axes: dict[Axis, Expression]
    weight: Expression | None = None
    means: tuple[Expression, ...] = ()

    @classmethod
    def of(
        cls, resolver: Resolver, axes: Sequence[Axis], weight: Weight | None = None, means: Sequence[str] = ()
    ) -> "Question":
        def value(axis: Axis) -> Expression:
            # A row for each value of these can only mean the stored ones.
            is_stored = axis.name in STORED_AS_WELL and not axis.step
            return resolver.read(f"stored_{axis.name}" if is_stored else axis.sql, "--by")

        return cls(
            {axis: value(axis) for axis in axes},
            resolver.read(weight.sql, "--weight") if weight and weight.sql else None,
            tuple(resolver.read(f"{sql}::DOUBLE", "--mean") for sql in means),
        )

    def with_axis(self, axis: Axis, column: str) -> "Question":
        """Return the same question with a first axis that reads a column which users' SQL does not know."""
        return replace(
            self, axes={axis: Expression(axis.sql, parse(axis.sql), "--by", frozenset([column]))} | self.axes
        )

    @property
    def expressions(self) -> list[Expression]:
        return [*self.axes.values(), *self.summed]

    @property
    def summed(self) -> list[Expression]:
        return [*self.means, *([self.weight] if self.weight else [])]

    def answers(self, stars: Stars, columns: Columns) -> tuple[Columns, FloatArray]:
        """Each star's value on each axis, and its terms of the sums by (star, sum)."""
        values = values_of(self.expressions, stars, columns)
        weight = np.nan_to_num(as_numbers(values.pop())) if self.weight else np.ones(len(stars.state))
        terms = [weight]
        for numbers in map(as_numbers, values[len(self.axes) :]):
            terms += [weight * np.where(np.isnan(numbers), 0, numbers), weight * ~np.isnan(numbers)]
        return {axis.name: found for axis, found in zip(self.axes, values)}, np.column_stack(terms)


class Sums(NamedTuple):
    """`rows` have a value on each axis, and `sums` is by (row, sum). The two shares are of the first sum.

    Where they have an error, `products` holds their covariances, by (row, sum, sum). Where they were drawn,
    `one_star` tells for each row of a table how many real stars one drawn star stands for.
    """

    rows: Columns
    sums: FloatArray
    extrapolated: float
    inner: float
    products: FloatArray | None = None
    one_star: Callable[[Columns], FloatArray] | None = None
