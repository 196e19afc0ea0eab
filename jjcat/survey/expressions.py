"""The user's SQL expressions, made ready to run on single stars.

A column is the star's own value, but a subquery is answered for the stored row that the star belongs to.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from jjcat.columns import MEANINGS
from jjcat.errors import JjcatError, unknown
from jjcat.galaxy.galaxy import STORED_AS_WELL, Galaxy
from jjcat.galaxy.stars import Stars
from jjcat.galaxy.variables import VARIABLES
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray, running_total
from jjcat.sql.connections import evaluate, expression, missing_column
from jjcat.sql.syntax import Tree, as_sql, column, column_name, columns_in, parse, rewritten
from jjcat.store.database import Database
from jjcat.survey.equalities import known_label, refuse_exact_values, shipped_labels, with_labels
from jjcat.survey.observables import HEALPIX

_ONLY_STORED = ("library", "isochrone_id", "point_id", "n_per_msun", "n_pc2")
_ISOCHRONE_SPAN = 1000.0  # more than any has states
_PLACE_TYPES = {"system_id": "i8", "extrapolated": "?", "field": "S1", "source_id": "i8"} | dict.fromkeys(
    (*HEALPIX, "astrometric_params_solved"), "i8"
)


class AssemblyFinder(NamedTuple):
    """Finds a star's row among the assemblies, in the order of population_id and point_id."""

    isochrone_id: IntArray  # by population
    row_of_point_0: IntArray  # by population
    starts: FloatArray  # of the points along all isochrones, rising
    point_id: IntArray

    @classmethod
    def read(cls, database: Database) -> "AssemblyFinder":
        isochrone = database.fetch("SELECT isochrone_id FROM populations ORDER BY population_id")["isochrone_id"]
        points = database.fetch("SELECT point_id, isochrone_id, state_low FROM isochrone_points ORDER BY 2, 3")
        first = running_total(np.bincount(points["isochrone_id"]))
        first_id, starts = np.minimum.reduceat(points["point_id"], first[:-1]), points["state_low"].astype(float)
        starts[first[:-1]] = 0
        rows = running_total(np.diff(first)[isochrone])[:-1] - first_id[isochrone]
        return cls(isochrone, rows, points["isochrone_id"] * _ISOCHRONE_SPAN + starts, points["point_id"])

    def rows(self, population_id: IntArray, state: FloatArray) -> IntArray:
        point = np.searchsorted(self.starts, self.isochrone_id[population_id] * _ISOCHRONE_SPAN + state, "right") - 1
        return np.asarray(self.row_of_point_0[population_id] + self.point_id[point])


class Stored(NamedTuple):
    """A value for each population, or with a `finder` for each assembly."""

    values: Any
    finder: AssemblyFinder | None = None

    def of(self, stars: Stars) -> Any:
        last_id = len(self.finder.isochrone_id if self.finder else self.values) - 1
        population_id = np.minimum(stars.population_id, last_id)
        values = self.values[self.finder.rows(population_id, stars.state) if self.finder else population_id]
        return np.ma.masked_where(stars.population_id > last_id, values)


@dataclass(frozen=True)
class Expression:
    """`columns` are those of a mock or a star that it reads, beside its `stored` ones."""

    sql: str
    tree: Tree
    option: str
    columns: frozenset[str]
    stored: Mapping[str, Stored] = field(default_factory=dict)

    def is_of(self, names: Iterable[str]) -> bool:
        return self.columns <= set(names)


def columns_of(expressions: Iterable[Expression]) -> set[str]:
    return {name for one in expressions for name in one.columns}


def values_of(expressions: Sequence[Expression], stars: Stars, columns: Columns) -> list[Any]:
    """Each expression for each star."""
    in_sql = [one for one in expressions if column_name(one.tree) not in columns]
    if not in_sql:
        return [columns[str(column_name(one.tree))] for one in expressions]
    rows = {name: columns[name] for name in columns_of(in_sql)} or {"_row": np.zeros(len(stars.state), np.int8)}
    rows |= {name: stored.of(stars) for one in in_sql for name, stored in one.stored.items()}
    listing = ", ".join(f"{one.sql} AS _value_{n}" for n, one in enumerate(in_sql))
    found = iter(evaluate(f"SELECT {listing} FROM rows", rows, in_sql[0].option).values())
    return [next(found) if one in in_sql else columns[str(column_name(one.tree))] for one in expressions]


_parsed = lru_cache(maxsize=32)(parse)  # each batch of stars asks for the same


def in_turn(conditions: Sequence[Expression]) -> Expression:
    """One condition that holds where all do. Each runs only where those before it hold, so that they may guard it."""
    # Only directly after WHEN does DuckDB let the first part of an OR guard the second.
    failures = "".join(f"WHEN CASE WHEN {one.sql} THEN false ELSE true END THEN false " for one in conditions)
    sql = f"CASE {failures}ELSE true END"
    stored = {name: values for condition in conditions for name, values in condition.stored.items()}
    option = " or ".join(dict.fromkeys(condition.option for condition in conditions))
    return Expression(sql, _parsed(sql), option, frozenset(columns_of(conditions)), stored)


def all_hold(conditions: Sequence[Expression], stars: Stars, columns: Columns) -> BoolArray:
    if not conditions:
        return np.ones(len(stars.state), bool)
    return np.asarray(values_of([in_turn(conditions)], stars, columns)[0], bool)


class Resolver:
    """`database` is called only for an expression that needs stored rows. The names `as_stored` always mean those."""

    def __init__(
        self, galaxy: Galaxy, database: Callable[[], Database], mock_names: list[str], as_stored: Sequence[str] = ()
    ) -> None:
        self._galaxy = galaxy
        self._database = database
        self._mock_names = mock_names
        self._as_stored = as_stored

    @cached_property
    def _no_rows(self) -> Columns:
        """Every column, with its type."""
        of_places = {name: np.zeros(0, _PLACE_TYPES.get(name, "f8")) for name in self._mock_names}
        return of_places | self._galaxy.star_columns(Stars.blank(np.zeros(0, np.int64)), self._galaxy.star_names)

    @cached_property
    def _continuous(self) -> set[str]:
        """The columns that differ from star to star. In a profile, those `as_stored` do not."""
        real = {name for name, values in self._no_rows.items() if values.dtype.kind == "f"}
        return real.difference(self._galaxy.populations, self._as_stored)

    def _labels(self, column: str) -> list[str] | None:
        """Return the texts that a column can hold, or None if they are not known."""
        galaxy = self._galaxy
        if column == "host" and galaxy.systems:
            return ["", *dict.fromkeys(galaxy.tables.catalogue.systems["host"].tolist())]
        if column == "variable":
            return ["", *VARIABLES]
        return shipped_labels(column) if column == "component" else None

    def _read_stored(self, sql: str, option: str) -> Stored:
        database = self._database()
        try:
            query = f"SELECT {sql} AS value FROM populations AS assemblies ORDER BY population_id"
            return Stored(database.fetch(query, option)["value"])
        except JjcatError as error:
            if "column" not in str(error):
                raise
        query = f"SELECT {sql} AS value FROM assemblies ORDER BY population_id, point_id"
        return Stored(database.fetch(query, option)["value"], AssemblyFinder.read(database))

    def resolve(self, tree: Tree, option: str) -> Expression:
        stored: dict[str, Stored] = {}

        def rule(part: Tree) -> Tree | None:
            name = column_name(part)
            if part["class"] == "SUBQUERY" or name in _ONLY_STORED:
                sql = name or as_sql(part)
                stored[label := "_" + hashlib.sha256(sql.encode()).hexdigest()[:16]] = self._read_stored(sql, option)
                return parse(label)
            # A formula of a star's own values can be integrated and bounded as they are.
            formula = MEANINGS[name].formula if name in MEANINGS else ""
            if formula and columns_in(parse(formula)) <= set(self._galaxy.star_names):
                return parse(formula)
            if name:
                return part | {"column_names": [f"stored_{name}" if name in self._as_stored else name]}
            return None

        refuse_exact_values(tree, self._continuous, STORED_AS_WELL, option)
        tree = with_labels(tree, lambda name, text: known_label(name, text, self._labels(name), option))
        tree = rewritten(tree, rule)
        return Expression(as_sql(tree), tree, option, columns_in(tree) & set(self._no_rows), stored)

    def check_is_number(self, column: str, option: str) -> None:
        """Refuse a name that is no numeric column of a mock."""
        if column not in self._no_rows:
            known = [name for name in self._no_rows if not name.startswith(("stored_", "healpix"))]
            raise self._galaxy.rebuild.lacking_band(column) or JjcatError(
                f"{option}: {unknown('column', column, known)}"
            )
        if (kind := self._no_rows[column].dtype.kind) not in "fiu":
            raise JjcatError(f"{option}: {column} holds {'truth values' if kind == 'b' else 'text'}, and no numbers.")

    def check(self, found: Expression, must_be_condition: bool = False) -> Expression:
        """Refuse an expression that will not run, before any work is done."""
        rows = {name: self._no_rows[name] for name in (*found.columns, "a_v")}
        rows |= {name: stored.values[:0] for name, stored in found.stored.items()}
        try:
            # In WHERE, it may not sum over stars.
            value = evaluate(f"SELECT {found.sql} AS value FROM rows WHERE {found.sql} IS NULL", rows, found.option)
        except JjcatError as error:
            if not (name := missing_column(error)):
                raise
            if lacking := self._galaxy.rebuild.lacking_band(name, sorted(columns_in(found.tree))):
                raise lacking from None
            known = [name for name in (*self._no_rows, *_ONLY_STORED) if not name.startswith(("stored_", "healpix"))]
            raise JjcatError(f"{found.option}: {unknown('column', name, known)}") from None
        if must_be_condition and value["value"].dtype != bool:
            raise JjcatError(f"{found.option} must be true or false for each star, such as `teff > 5000`.")
        return found

    def read(self, text: str, option: str) -> Expression:
        """Return the user's text as an expression that is known to run."""
        if text in self._galaxy.bands and text in self._mock_names:  # the usual axis, which needs no check
            return Expression(text, column(text), option, frozenset([text]))
        return self.check(self.resolve(parse(expression(text, option)), option))
