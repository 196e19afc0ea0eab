"""SQL expressions as the trees that DuckDB's own parser makes of them."""

import json
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from jjcat.errors import JjcatError
from jjcat.sql.connections import calculator, quote_text

Tree = dict[str, Any]


def _call(function: str, text: str) -> str:
    with calculator().cursor() as cursor:
        return str(cursor.execute(f"SELECT {function}({quote_text(text)})").fetchall()[0][0])


def _document(query: str) -> Tree:
    document = json.loads(_call("json_serialize_sql", query))
    if document["error"]:
        raise JjcatError(f"The SQL {query!r} cannot be read: {document['error_message']}")
    return dict(document)


def parse(expression: str) -> Tree:
    return dict(_document(f"SELECT {expression}")["statements"][0]["node"]["select_list"][0])


def where_of(query: str) -> Tree:
    return dict(_document(query)["statements"][0]["node"]["where_clause"] or parse("true"))


def parse_query(query: str) -> Tree:
    """Return the tree of one SELECT."""
    if len(statements := _document(query)["statements"]) != 1:
        raise JjcatError("Give one query at a time.")
    return dict(statements[0]["node"])


def query_as_sql(node: Tree) -> str:
    return _call("json_deserialize_sql", json.dumps({"error": False, "statements": [{"node": node}]}))


def as_sql(tree: Tree) -> str:
    return "(" + query_as_sql(parse_query("SELECT 1") | {"select_list": [tree]}).removeprefix("SELECT ") + ")"


def parts_of(tree: Any) -> Iterator[Tree]:
    """Yield every part of a tree, at any depth: its expressions, tables and queries."""
    if isinstance(tree, dict):
        yield tree
    for part in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from parts_of(part)


def rewritten(tree: Any, rule: Callable[[Tree], Tree | None]) -> Any:
    """A copy in which each expression is what the rule makes of it. Where that is None, its parts are tried."""
    if isinstance(tree, list):
        return [rewritten(part, rule) for part in tree]
    if not isinstance(tree, dict):
        return tree
    return ("class" in tree and rule(tree)) or {key: rewritten(part, rule) for key, part in tree.items()}


def column(name: str) -> Tree:
    """Return the tree of a plain column, for which the parser need not start."""
    return {"class": "COLUMN_REF", "type": "COLUMN_REF", "alias": "", "column_names": [name]}


def column_name(tree: Tree) -> str | None:
    return str(tree["column_names"][-1]).lower() if tree["class"] == "COLUMN_REF" else None


def columns_in(tree: Tree) -> frozenset[str]:
    found: set[str | None] = set()
    rewritten(tree, lambda part: found.add(column_name(part)))
    return frozenset(name for name in found if name)


def conjuncts(tree: Tree) -> Iterator[Tree]:
    """The conditions that are joined by AND. BETWEEN is two."""
    if tree["type"] == "CONJUNCTION_AND":
        for part in tree["children"]:
            yield from conjuncts(part)
    elif tree["type"] == "COMPARE_BETWEEN":
        for kind, end in (("COMPARE_GREATERTHANOREQUALTO", "lower"), ("COMPARE_LESSTHANOREQUALTO", "upper")):
            yield {"class": "COMPARISON", "type": kind, "alias": "", "left": tree["input"], "right": tree[end]}
    else:
        yield tree


def number_of(tree: Tree) -> float | None:
    """The value of a plain number, or of true or false."""
    if tree["class"] == "CAST" and tree["cast_type"]["id"] == "BOOLEAN" and tree["child"]["class"] == "CONSTANT":
        return {"t": 1.0, "f": 0.0}.get(tree["child"]["value"].get("value"))
    value = tree["value"].get("value") if tree["class"] == "CONSTANT" else None
    if isinstance(value, dict) and value.keys() == {"upper", "lower"}:  # a number of more than 18 digits
        value = (value["upper"] << 64) + value["lower"]
    if not isinstance(value, int | float):
        return None
    return float(value / 10 ** (tree["value"]["type"].get("type_info") or {}).get("scale", 0))


class Inequality(NamedTuple):
    """A `value` lies above a number, or below it."""

    value: Tree
    number: float
    is_above: bool
    may_equal: bool


def inequality_of(tree: Tree) -> Inequality | None:
    if tree["class"] != "COMPARISON" or "THAN" not in tree["type"]:
        return None
    for own, other, above in (("left", "right", "GREATER"), ("right", "left", "LESS")):
        number = number_of(tree[other])
        if number is not None:
            return Inequality(tree[own], number, is_above=above in tree["type"], may_equal="EQUAL" in tree["type"])
    return None


def operands(tree: Tree, function: str) -> list[Tree]:
    """Empty unless the tree is a call of that function or operator."""
    return list(tree["children"]) if tree["class"] == "FUNCTION" and tree["function_name"] == function else []


def quantity_of(tree: Tree) -> str | None:
    """A column's name, or `A-B` for the difference of two."""
    names = [column_name(part) for part in operands(tree, "-")]
    return f"{names[0]}-{names[1]}" if len(names) == 2 and all(names) else column_name(tree)
