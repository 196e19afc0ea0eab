"""Queries for the first rows of a table of stars, which can be answered from a part of it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jjcat.sql.connections import is_volatile, quote_text
from jjcat.sql.references import is_row_by_row
from jjcat.sql.syntax import Tree, column, column_name, number_of, parse, parse_query, parts_of, query_as_sql, rewritten


def _modifier(select: Tree, kind: str) -> Tree:
    return next((one for one in select["modifiers"] if one["type"] == f"{kind}_MODIFIER"), {})


def has_unordered_limit(node: Tree) -> bool:
    """Tell whether any part of a query takes its first rows without saying in which order."""
    queries = (part for part in parts_of(node) if part.get("modifiers"))
    return any(
        (_modifier(one, "LIMIT") or _modifier(one, "LIMIT_PERCENT")) and not _modifier(one, "ORDER") for one in queries
    )


def with_limit(node: Tree, rows: int) -> Tree:
    """Return a query that gives at most so many rows, unless it has a limit of its own."""
    if _modifier(node, "LIMIT") or _modifier(node, "LIMIT_PERCENT"):
        return node
    return node | {"modifiers": [*node["modifiers"], *parse_query(f"SELECT 1 LIMIT {rows}")["modifiers"]]}


def with_values(node: Tree, values: Mapping[str, Any] | Sequence[Any] | None) -> Tree:
    """Return a query in which the numbers and texts among the bound values stand in the place of their parameters."""
    named = values if isinstance(values, Mapping) else {str(nth): one for nth, one in enumerate(values or (), 1)}

    def rule(part: Tree) -> Tree | None:
        value = named.get(part["identifier"]) if part["class"] == "PARAMETER" else None
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, str | int):
            return parse(quote_text(value) if isinstance(value, str) else repr(value)) | {"alias": part["alias"]}
        is_finite = isinstance(value, float) and abs(value) < 1e308
        return parse(f"{value:.17e}") | {"alias": part["alias"]} if is_finite else None

    return dict(rewritten(node, rule))


class FirstRows(NamedTuple):
    """A SELECT of one table that needs only so many `rows`, those with the lowest values of the column `key`."""

    select: Tree
    key: str
    rows: int

    @classmethod
    def of(cls, select: Tree | None) -> "FirstRows | None":
        limit = _modifier(select, "LIMIT") if select else {}
        if not (select and limit.get("limit") and is_row_by_row(select)) or _modifier(select, "DISTINCT"):
            return None
        if any(part.get("class") in ("SUBQUERY", "PARAMETER") for part in parts_of(select)):
            return None
        numbers = [number_of(one) for one in (limit["limit"], limit["offset"]) if one]
        key = _first_key(select)
        if not key or None in numbers or is_volatile(query_as_sql(select)):
            return None
        return cls(select, key, int(sum(filter(None, numbers))))

    def count_below(self, limit: float) -> str:
        """Return SQL for the number of the SELECT's rows whose key is under a limit. For an aggregate it fails."""
        listing = [*self.select["select_list"], column(self.key) | {"alias": "_key"}]
        every_row = self.select | {"modifiers": [], "select_list": listing}
        return f"SELECT count(*) FROM ({query_as_sql(every_row)}) WHERE _key < {limit}"

    def break_ties(self) -> bool:
        """Change the SELECT, if it sorts by random_index, to sort equal ones by source_id. Tell whether it did."""
        orders = _modifier(self.select, "ORDER").get("orders", [])
        if is_changed := bool(orders) and self.key == "random_index":
            orders.append(orders[0] | {"expression": column("source_id")})
        return is_changed


def _first_key(select: Tree) -> str | None:
    """Return the table's column whose lowest values come first. Without an order, that is random_index."""
    if not (orders := _modifier(select, "ORDER").get("orders")):
        return "random_index"
    name = column_name(orders[0]["expression"])
    if orders[0]["type"] == "DESCENDING" or "FIRST" in orders[0]["null_order"]:
        return None
    is_redefined = any(item["alias"].lower() == name != column_name(item) for item in select["select_list"])
    is_replaced = any(item.get("replace_list") or item.get("rename_list") for item in select["select_list"])
    return None if is_redefined or is_replaced else name
