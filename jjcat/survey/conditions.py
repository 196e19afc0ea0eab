"""Sort the conditions of --where and of the named selections by what it takes to apply them."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.stars import Stars
from jjcat.numerics.arrays import BoolArray, Range
from jjcat.sql.intervals import Interval, may_hold
from jjcat.sql.syntax import as_sql, inequality_of, operands, quantity_of
from jjcat.survey.equalities import known_label, with_labels
from jjcat.survey.expressions import Expression, all_hold
from jjcat.survey.option_values import EVERYTHING

IMPLIED = "The instability strips"  # the option of a condition that follows from the user's, and only saves work
# The selection option that each column of a place amounts to, and the range of its values.
_OPTION_OF = {
    **{name: (name, (0, math.inf)) for name in ("distance_pc", "r_kpc", "abs_z_pc", "cylinder_pc")},
    **{"z_pc": ("z_pc", EVERYTHING), "phi_deg": ("phi_deg", (-180, 180))},
}
_UNLESS_MEASURED = {"l": ("lon_deg", (0, 360)), "b": ("lat_deg", (-90, 90)), "abs_b": ("abs_lat_deg", (0, 90))}


def _comparison(condition: Expression) -> tuple[str, Range] | None:
    """For QUANTITY < NUMBER and its like: the quantity, and a range that includes its lower end only."""
    found = inequality_of(condition.tree)
    if not found:
        return None
    inside = operands(found.value, "abs")
    name = f"abs_{quantity_of(inside[0])}" if inside else quantity_of(found.value)
    if not name:
        return None
    just_above = math.nextafter(found.number, math.inf)
    if found.is_above:
        return name, (found.number if found.may_equal else just_above, math.inf)
    return name, (-math.inf, just_above if found.may_equal else found.number)


def as_option(condition: Expression, bands: list[str], has_errors: bool) -> tuple[str, Any] | None:
    """The selection option that says the same, if there is one: only those tell the sampler where not to look."""
    if not (found := _comparison(condition)):
        return None
    name, (low, high) = found
    if set(name.split("-")) <= set(bands):
        return "color" if "-" in name else "mag", (name, low, high)
    if name == "parallax" and not has_errors and high > 0:
        name, low, high = "distance_pc", 1000 / high, 1000 / low if low > 1e-300 else math.inf
    option, (least, most) = (_OPTION_OF | ({} if has_errors else _UNLESS_MEASURED)).get(name, ("", (0, 0)))
    low, high = max(low, least), min(high, most)
    if not option or low >= high:
        return None
    return option, (low % 360, low % 360 + high - low) if option == "phi_deg" else (low, high)


@dataclass(frozen=True)
class Conditions:
    """By what they read: a star's population, the star, or its place and motion too."""

    of_population: list[Expression] = field(default_factory=list)
    of_star: list[Expression] = field(default_factory=list)
    of_mock: list[Expression] = field(default_factory=list)

    def __iter__(self) -> Iterator[Expression]:
        return iter((*self.of_population, *self.of_star, *self.of_mock))

    def add(self, condition: Expression, galaxy: Galaxy) -> None:
        varies_within = any(stored.finder or galaxy.has_migration for stored in condition.stored.values())
        if condition.is_of(galaxy.population_names) and not varies_within:
            self.of_population.append(condition)
        else:
            (self.of_star if condition.is_of(galaxy.star_names) else self.of_mock).append(condition)

    def with_field_names(self, names: Collection[str]) -> "Conditions":
        """Return the same conditions, with each field that they name spelled as in its list."""

        def spelled(one: Expression) -> Expression:
            def relabel(column: str, text: str) -> str:
                return known_label(column, text, names if column == "field" else None, one.option)

            tree = with_labels(one.tree, relabel)
            return replace(one, tree=tree, sql=as_sql(tree))

        return replace(self, of_mock=[spelled(one) if "field" in one.columns else one for one in self.of_mock])

    def _may_hold(self, shape: tuple[int, ...], range_of: Any) -> BoolArray:
        allowed = np.ones(shape, bool)
        for condition in (*self.of_star, *self.of_mock):
            allowed &= may_hold(condition.tree, partial(_range_in, condition, range_of))
        return allowed

    def allowed_steps(self, galaxy: Galaxy) -> BoolArray:
        """By (patch, step) of the library: no star elsewhere can pass."""
        return self._may_hold(galaxy.steps.widest_ln_mass.shape, cache(galaxy.range_of))

    def allowed_populations(self, galaxy: Galaxy, component: Component) -> BoolArray:
        """No star of the others can pass."""
        populations, ids = component.populations, galaxy.population_ids[component.name]
        youngest, oldest = populations.age_range_gyr
        ranges = {"age_gyr": (youngest - 1e-6, oldest + 1e-6), "feh": populations.feh_range(component.radii_kpc)}
        rows = {name: values[ids] for name, values in galaxy.populations.items()}
        passes = all_hold(self.of_population, Stars.blank(ids), rows)
        return passes & self._may_hold(ids.shape, ranges.get)


def _range_in(condition: Expression, range_of: Any, name: str) -> Interval | None:
    if name not in condition.stored:
        return range_of(name)  # type: ignore[no-any-return]
    values = condition.stored[name].values
    is_known = values.dtype.kind in "fi" and not np.ma.is_masked(values) and np.isfinite(values).all()
    return (float(values.min()), float(values.max())) if is_known else None
