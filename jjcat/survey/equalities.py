"""Tests for equality that would silently select no star: on a misspelled label, or on a continuous quantity."""

from collections.abc import Callable, Collection
from functools import cache

from jjcat.errors import JjcatError, unknown
from jjcat.sql.connections import quote_text
from jjcat.sql.syntax import Tree, as_sql, column_name, columns_in, number_of, operands, parse, quantity_of, rewritten
from jjcat.systems.rows import SAGITTARIUS_STREAM, SYSTEM_COMPONENTS, plain_name, shipped_rows

_EQUAL = ("COMPARE_EQUAL", "COMPARE_IN", "COMPARE_NOT_DISTINCT_FROM")
_UNEQUAL = ("COMPARE_NOTEQUAL", "COMPARE_NOT_IN", "COMPARE_DISTINCT_FROM")
# These are exactly 0 for many stars: for those without dust, or without a companion.
_MAY_BE_ZERO = ("a_v", "mass_ratio", "separation_au", "companion_mass", "companion_teff", "companion_log_l")


def _sides(tree: Tree) -> list[Tree]:
    """Return the operands of a test for equality or inequality, and none for any other expression."""
    if tree["type"] not in (*_EQUAL, *_UNEQUAL):
        return []
    return list(tree.get("children") or (tree["left"], tree["right"]))


def _text_of(tree: Tree) -> str | None:
    value = tree["value"].get("value") if tree["class"] == "CONSTANT" else None
    return value if isinstance(value, str) else None


@cache
def _shipped_hosts() -> dict[str, str]:
    """Return the `host` of each shipped system, by each of its plain names."""
    rows = shipped_rows()
    return {
        plain_name(name): host
        for host, aliases in zip(rows["host"], rows["aliases"])
        for name in (host, *filter(None, aliases.split(";")))
    }


def shipped_labels(column: str) -> list[str]:
    """Return the values that `host` or `component` has in the presets."""
    from jjcat.galaxy.galaxy import COMPONENTS  # which a query on stored tables does not otherwise need

    return (
        [*set(_shipped_hosts().values()), SAGITTARIUS_STREAM] if column == "host" else [*COMPONENTS, *SYSTEM_COMPONENTS]
    )


def label_meant(column: str, typed: str, known: Collection[str]) -> str | None:
    """Return the one known label that a user means, whatever its case; or a system, by any of its names."""
    if typed in known:
        return typed
    plain = plain_name if column == "host" else str.casefold  # the signs in a field's name are part of it
    alike = [label for label in known if plain(label) == plain(typed.strip())]
    if not alike and column == "host":
        alike = [label for label in known if label == _shipped_hosts().get(plain_name(typed))]
    return alike[0] if len(alike) == 1 else None


def with_labels(tree: Tree, relabel: Callable[[str, str], str]) -> Tree:
    """Return the expression with each text that is compared with a column replaced by `relabel(column, text)`."""

    def rule(part: Tree) -> Tree | None:
        sides = _sides(part)
        column = next(filter(None, map(column_name, sides)), None)
        if not column:
            return None

        def side(one: Tree) -> Tree | None:
            if one is part:
                return None
            text = _text_of(one)
            label = None if text is None else relabel(column, text)
            return one if label is None or label == text else parse(quote_text(label))

        return dict(rewritten(part, side))

    return dict(rewritten(tree, rule))


def known_label(column: str, typed: str, known: Collection[str] | None, option: str) -> str:
    """Return the label that is meant, or refuse it. A column without `known` labels may hold any text."""
    label = typed if known is None else label_meant(column, typed, known)
    if label is None:
        listing = " `SELECT host FROM systems` in `jjcat sql` lists them." if column == "host" else ""
        raise JjcatError(f"{option}: {unknown(column, typed, filter(None, known or ()))}{listing}")
    return label


def refuse_exact_values(tree: Tree, continuous: Collection[str], also_stored: Collection[str], option: str) -> None:
    """Refuse a test of a continuous column for one exact value. Those `also_stored` have one in each population."""

    def rule(part: Tree) -> None:
        sides = _sides(part)
        for side in sides:
            quantity = quantity_of((operands(side, "abs") or [side])[0]) or ""
            values = [one for one in sides if one is not side and (one["class"] == "SUBQUERY" or not columns_in(one))]
            is_tested = part["type"] in _EQUAL or quantity in also_stored
            if not (is_tested and values and set(quantity.split("-")) <= set(continuous)):
                continue
            tested, number = as_sql(side)[1:-1], number_of(values[0])
            if quantity in _MAY_BE_ZERO and number == 0:
                continue
            ends = "LOW AND HIGH"
            if number is not None:
                width = max(abs(number) / 100, 0.1)
                ends = f"{number - width:g} AND {number + width:g}"
            message = (
                f"{option}: {tested} differs from star to star, so none has exactly {as_sql(values[0])[1:-1]}. Give a "
                f"range, as in {tested} BETWEEN {ends}."
            )
            if quantity in also_stored:
                message += (
                    " For the stars of those stored rows, write population_id IN (SELECT population_id FROM "
                    f"populations WHERE {as_sql(part)[1:-1]})."
                )
            raise JjcatError(message)

    rewritten(tree, lambda part: part if part["class"] == "SUBQUERY" else rule(part))
