"""Interval arithmetic on SQL expressions: whether a condition can hold anywhere within ranges of its columns.

The answer errs towards yes. So it may save work on stars that cannot pass, but never decides which ones do.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from jjcat.sql.syntax import Tree, conjuncts, number_of, quantity_of

Interval = tuple[Any, Any]  # of numbers or arrays; a truth value lies between 0 and 1
RangeOf = Callable[[str], Interval | None]
RangeOfCall = Callable[[Tree], Interval | None]
_ANYTHING: Interval = (-np.inf, np.inf)
_ROUNDING = 1e-6  # SQL may work in single precision
_RISING = {"log10": np.log10, "log": np.log10, "ln": np.log, "sqrt": np.sqrt, "exp": np.exp}
_RISING |= {"floor": np.floor, "ceil": np.ceil, "ceiling": np.ceil, "radians": np.radians, "degrees": np.degrees}


def hull(*values: Any) -> Interval:
    """Return an interval that holds these values, however they are rounded. An undefined value could be anything."""
    low, high = reduce(np.minimum, values), reduce(np.maximum, values)
    low, high = low - _ROUNDING * abs(low), high + _ROUNDING * abs(high)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _absolute(x: Interval) -> Interval:
    return np.maximum(np.maximum(x[0], -x[1]), 0), np.maximum(-x[0], x[1])


def _power(base: Interval, exponent: Interval) -> Interval:
    base = _absolute(base) if np.all((exponent[0] == exponent[1]) & (exponent[0] % 2 == 0)) else base
    return hull(*(np.where(base[0] >= 0, np.float_power(a, b), np.nan) for a in base for b in exponent))


def _function(name: str, parts: list[Interval]) -> Interval:
    match name, parts:
        case "-", [x]:
            return -x[1], -x[0]
        case "abs", [x]:
            return _absolute(x)
        case _, [x] if name in _RISING:
            return hull(*map(_RISING[name], x))
        case "+", [x, y]:
            return hull(x[0] + y[0], x[1] + y[1])
        case "-", [x, y]:
            return hull(x[0] - y[1], x[1] - y[0])
        case "*", [x, y]:
            return hull(*(a * b for a in x for b in y))
        case "/", [x, y]:
            return hull(*(np.where(y[0] * y[1] > 0, np.divide(a, b), np.nan) for a in x for b in y))
        case "//", [x, y]:  # which drops the remainder only of integers
            low, high = _function("/", parts)
            return np.minimum(low, np.trunc(low)), np.maximum(high, np.trunc(high))
        case ">>", [x, y]:
            return _function("//", [x, (np.exp2(y[0]), np.exp2(y[1]))])
        case "gaia_healpix_index", [order, source_id]:
            return _function(">>", [source_id, (59 - 2 * order[1], 59 - 2 * order[0])])
        case "^" | "**" | "pow" | "power", [x, y]:
            return _power(x, y)
    return _ANYTHING


def _truth(surely: Any, perhaps: Any) -> Interval:
    return np.asarray(surely, np.float32), np.asarray(perhaps, np.float32)


def _not(x: Interval) -> Interval:
    return _truth((x[0] == 0) & (x[1] == 0), (x[0] <= 0) & (x[1] >= 0))


def _any(parts: list[Interval]) -> Interval:
    is_false = [_not(part) for part in parts]
    return _not((reduce(np.minimum, (x[0] for x in is_false)), reduce(np.minimum, (x[1] for x in is_false))))


def _equal(x: Interval, y: Interval) -> Interval:
    return _truth((x[0] >= y[1]) & (x[1] <= y[0]), (x[0] <= y[1]) & (x[1] >= y[0]))


def _compared(kind: str, x: Interval, y: Interval) -> Interval:
    less, greater = _truth(x[1] < y[0], x[0] < y[1]), _truth(x[0] > y[1], x[1] > y[0])
    match kind.removeprefix("COMPARE_"):
        case "LESSTHAN" | "GREATERTHANOREQUALTO" as name:
            return less if name == "LESSTHAN" else _not(less)
        case "GREATERTHAN" | "LESSTHANOREQUALTO" as name:
            return greater if name == "GREATERTHAN" else _not(greater)
        case "EQUAL" | "NOTEQUAL" as name:
            return _equal(x, y) if name == "EQUAL" else _not(_equal(x, y))
    return _ANYTHING


def _interval(tree: Tree, range_of: RangeOf, of_call: RangeOfCall) -> Interval:
    def of(part: Tree) -> Interval:
        return _interval(part, range_of, of_call)

    if (number := number_of(tree)) is not None:
        return number, number
    if (name := quantity_of(tree)) and (known := range_of(name)) is not None:
        return known
    if tree["class"] == "FUNCTION" and (known := of_call(tree)) is not None:
        return known
    if tree["class"] == "CAST" and tree["cast_type"]["id"] in ("DOUBLE", "FLOAT"):
        return hull(*of(tree["child"]))
    if tree["type"] in ("CONJUNCTION_AND", "COMPARE_BETWEEN"):
        return _not(_any([_not(of(part)) for part in conjuncts(tree)]))
    if tree["class"] == "COMPARISON":
        return _compared(tree["type"], of(tree["left"]), of(tree["right"]))
    parts = [of(part) for part in tree.get("children", ())]
    match tree["type"]:
        case "FUNCTION":
            return _function(tree["function_name"].lower(), parts)
        case "CONJUNCTION_OR":
            return _any(parts)
        case "OPERATOR_NOT":
            return _not(parts[0])
        case "COMPARE_IN":
            return _any([_equal(parts[0], other) for other in parts[1:]])
    return _ANYTHING


def _unknown(_: object) -> None:
    return None


def may_hold(condition: Tree, range_of: RangeOf, of_call: RangeOfCall = _unknown) -> Any:
    """`range_of` gives the least and greatest value of a column or of a difference `A-B`, or None. `of_call` does so
    for the calls of further functions.
    """
    with np.errstate(all="ignore"):
        return _not(_interval(condition, range_of, of_call))[0] == 0


def constant_range(tree: Tree) -> tuple[float, float]:
    """Return the least and greatest value of an expression, of whose columns nothing is known."""
    with np.errstate(all="ignore"):
        low, high = _interval(tree, _unknown, _unknown)
    return float(low), float(high)
