"""Find each place where a query reads a table of stars, with conditions that every row which matters there must meet.

The conditions are carried down from outer queries and joins only where that cannot change the answer. Leaving one
out costs work, and does no other harm.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from jjcat.errors import JjcatError
from jjcat.sql.gaia_tables import table_of
from jjcat.sql.geometry import Point, nearness_of
from jjcat.sql.intervals import constant_range
from jjcat.sql.syntax import Tree, column, column_name, columns_in, conjuncts, parts_of, rewritten

_UNKNOWN = column("?")  # stands for a value of which nothing is known
_IDS = ("source_id", "system_id")
_MOST_VISITS = 2000


class Link(NamedTuple):
    """A row matters only if it is tied to one of the `other` reference. The `tie` is the name of an id that both share,
    or the angle in degrees within which they lie.
    """

    other: "Reference"
    tie: str | float


@dataclass(eq=False)
class Reference:
    """One reading of a `table`. Its `select` is the query about it, if that reads no other table."""

    table: str
    conditions: list[Tree]
    select: Tree | None = None
    links: list[Link] = field(default_factory=list)

    @cached_property
    def names(self) -> frozenset[str]:
        """The columns that its conditions read."""
        return frozenset(name for condition in self.conditions for name in columns_in(condition))


class _Named(NamedTuple):
    """A query of a WITH, and the others that it can see."""

    node: Tree
    scope: "Scope"


Scope = Mapping[str, _Named]
Aliased = dict[str, Reference]


def tables_in(node: Tree) -> list[tuple[str, str]]:
    """Return the schema and the name of every table that a query names."""
    return [(one["schema_name"], one["table_name"]) for one in parts_of(node) if one.get("type") == "BASE_TABLE"]


def is_row_by_row(select: Tree) -> bool:
    """Tell whether each row of a SELECT depends on one row of its FROM alone, apart from aggregates and modifiers."""
    groups = select["group_expressions"] or select["aggregate_handling"] != "STANDARD_HANDLING" or select["having"]
    has_window = any(part.get("class") == "WINDOW" for part in parts_of([select["select_list"], select["modifiers"]]))
    return not (groups or has_window or select["qualify"] or select["sample"])


def _qualifier(tree: Tree) -> str | None:
    return str(tree["column_names"][-2]).lower() if len(tree["column_names"]) > 1 else None


def _of_table(condition: Tree, alias: str) -> Tree:
    """Return a condition in which the columns of this table have plain names, and those of others are unknown."""

    def rule(part: Tree) -> Tree | None:
        if name := column_name(part):
            return column(name) if _qualifier(part) in (None, alias.lower()) else _UNKNOWN
        return _UNKNOWN if part["class"] in ("SUBQUERY", "LAMBDA") else None

    return dict(rewritten(condition, rule))


def _output_name(item: Tree) -> str | None:
    return item["alias"].lower() or column_name(item)


def _owner(point: Point) -> tuple[str | None, str | None]:
    """Return the alias of the table whose position a point is, and its frame."""
    is_of_one_table = point.frame and _qualifier(point.lon) == _qualifier(point.lat)
    return (_qualifier(point.lon), point.frame) if is_of_one_table else (None, None)


def _ties(conditions: list[Tree]) -> Iterator[tuple[set[str | None], str | float]]:
    """Yield the two aliases of each condition that ties the stars of two tables together, with that tie."""
    for part in (part for condition in conditions for part in conjuncts(condition)):
        sides = [part["left"], part["right"]] if part["type"] == "COMPARE_EQUAL" else []
        if sides and (name := column_name(sides[0])) in _IDS and name == column_name(sides[1]):
            yield set(map(_qualifier, sides)), name
        elif near := nearness_of(part):
            aliases, frames = zip(*map(_owner, near[0]))
            if frames[0] == frames[1] and math.isfinite(within_deg := constant_range(near[1])[1]):
                yield set(aliases), max(within_deg, 0)


class _Walk:
    """Goes down through one query. `columns` are those that each table of stars has."""

    def __init__(self, columns: Mapping[str, Collection[str]]) -> None:
        self.references: list[Reference] = []
        self.other_tables: list[tuple[str, str]] = []
        self._columns = columns
        self._visits = 0

    def anywhere(self, part: Any, scope: Scope) -> None:
        """Visit the queries and tables within a part, about whose rows nothing is known."""
        if isinstance(part, dict) and "cte_map" in part:
            self.query(part, scope, [])
        elif isinstance(part, dict) and part.get("type") == "BASE_TABLE":
            self._source(part, scope, [])
        elif isinstance(part, dict) and part.get("show_type") == "DESCRIBE":
            return
        elif isinstance(part, dict | list):
            for inner in part.values() if isinstance(part, dict) else part:
                self.anywhere(inner, scope)

    def query(self, node: Tree, scope: Scope, outer: list[Tree]) -> None:
        """Visit a query whose rows matter only if they meet the `outer` conditions."""
        self._visits += 1
        if self._visits > _MOST_VISITS:
            raise JjcatError(f"The query reads its subqueries more than {_MOST_VISITS:,} times. Simplify it.")
        for entry in node["cte_map"]["map"]:
            named = entry["value"]
            inner = named["query"]["node"]
            # A query whose columns are renamed takes no conditions, as if it were no plain SELECT.
            inner = {"type": "RENAMED", "cte_map": {"map": []}, "query": inner} if named["aliases"] else inner
            scope = {**scope, entry["key"].lower(): _Named(inner, scope)}
        visited = ["cte_map"]
        if node["type"] == "SELECT_NODE":
            visited.append("from_table")
            found = self._source(node["from_table"], scope, self._conditions(node, scope, outer))
            for reference in found.values() if node["from_table"]["type"] == "BASE_TABLE" else ():
                reference.select = node
        self.anywhere([part for key, part in node.items() if key not in visited], scope)

    def _table(self, source: Tree, scope: Scope) -> str | None:
        if source["type"] != "BASE_TABLE" or (not source["schema_name"] and source["table_name"].lower() in scope):
            return None
        return table_of(source["schema_name"], source["table_name"])

    def _conditions(self, select: Tree, scope: Scope, outer: list[Tree]) -> list[Tree]:
        """Return a SELECT's own conditions and the outer ones, in terms of the columns of its FROM."""
        table = self._table(select["from_table"], scope)

        def of_output(part: Tree) -> Tree | None:
            return self._output(select, table, name) if (name := column_name(part)) else None

        def of_alias(part: Tree) -> Tree | None:
            name = column_name(part)
            if not (table and name) or _qualifier(part) or name in self._columns[table]:
                return None
            items = [item for item in select["select_list"] if item["alias"].lower() == name]
            return items[0] if len(items) == 1 else None

        passes_on = is_row_by_row(select) and all(one["type"] == "ORDER_MODIFIER" for one in select["modifiers"])
        conditions = [select["where_clause"]] if select["where_clause"] else []
        conditions += rewritten(outer, of_output) if passes_on else []
        return [] if select["sample"] else rewritten(conditions, of_alias)

    def _output(self, select: Tree, table: str | None, name: str) -> Tree:
        """Return the expression behind a column of a SELECT's rows."""
        items = [item for item in select["select_list"] if item["class"] == "STAR" or _output_name(item) == name]
        stars = [item for item in items if item["class"] == "STAR"]
        if any(value for star in stars for key, value in star.items() if key.endswith("_list") or key == "columns"):
            return _UNKNOWN
        if table and name not in self._columns[table]:
            items = [item for item in items if item["class"] != "STAR"]
        if items and items[0]["class"] != "STAR":
            return dict(items[0])
        if items and (table or len(items) == 1):
            if relation := items[0]["relation_name"]:
                return column(name) | {"column_names": [relation, name]}
            return _UNKNOWN if select["from_table"]["type"] == "JOIN" else column(name)
        return _UNKNOWN

    def _source(self, source: Tree, scope: Scope, conditions: list[Tree]) -> Aliased:
        """Visit a part of a FROM, and return its own tables of stars."""
        alias = source["alias"] or source.get("table_name", "")
        is_opaque = bool(source["sample"] or source.get("column_name_alias"))
        own = [] if is_opaque else [_of_table(condition, alias) for condition in conditions]
        if table := self._table(source, scope):
            self.references.append(Reference(table, own))
            return {} if is_opaque else {alias.lower(): self.references[-1]}
        if source["type"] == "JOIN":
            return self._join(source, scope, [] if is_opaque else conditions)
        if source["type"] == "SUBQUERY":
            self.query(source["subquery"]["node"], scope, own)
        elif source["type"] != "BASE_TABLE":
            self.anywhere(source, scope)
        elif not source["schema_name"] and (named := scope.get(source["table_name"].lower())):
            self.query(named.node, named.scope, own)
        else:
            self.other_tables.append((source["schema_name"], source["table_name"]))
        return {}

    def _join(self, join: Tree, scope: Scope, where: list[Tree]) -> Aliased:
        """A side whose rows all stay takes the conditions from above, and one that may lose rows those of the join."""
        self.anywhere(join["condition"], scope)
        kind = join["join_type"] if join["ref_type"] in ("REGULAR", "CROSS", "NATURAL") else None
        on = [join["condition"]] if join["condition"] else []
        to_left, to_right = {"INNER": (on + where,) * 2, "LEFT": (where, on), "RIGHT": (on, where)}.get(
            kind or "", ([], [])
        )
        left, right = self._source(join["left"], scope, to_left), self._source(join["right"], scope, to_right)
        ties = list(_ties(on + where if kind == "INNER" else on))
        if join["left"]["type"] == join["right"]["type"] == "BASE_TABLE":
            ties += [({*left, *right}, name) for name in map(str.lower, join["using_columns"]) if name in _IDS]
        for aliases, tie in ties:
            for first, second in ((a, b) for a in left for b in right if {a, b} == aliases):
                if kind in ("INNER", "RIGHT"):
                    left[first].links.append(Link(right[second], tie))
                if kind in ("INNER", "LEFT"):
                    right[second].links.append(Link(left[first], tie))
        return (left if kind in ("INNER", "LEFT") else {}) | (right if kind in ("INNER", "RIGHT") else {})


def references_in(node: Tree, columns: Mapping[str, Collection[str]]) -> list[Reference]:
    """Return each reading of a table of stars. `columns` are those of each such table."""
    walk = _Walk(columns)
    walk.query(node, {}, [])
    return walk.references


def other_tables_in(node: Tree) -> list[tuple[str, str]]:
    """Return the schema and the name of each table that a query reads, but for the stars and its own subqueries."""
    walk = _Walk(defaultdict(tuple))
    walk.query(node, {}, [])
    return walk.other_tables
