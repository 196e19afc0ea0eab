"""Interval arithmetic may say yes too often, but never no wrongly: DuckDB is the judge."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from jjcat.sql.connections import evaluate
from jjcat.sql.intervals import may_hold
from jjcat.sql.syntax import parse


def applied(forms, *parts):
    return st.builds(lambda form, *operands: form.format(*operands), st.sampled_from(forms), *parts)


ARITHMETIC = [
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} / {})",
    "(abs({}) ^ {})",
    "({} ^ 2 - {})",
    "(-({}) + atan({}))",
]
NUMBERS = st.recursive(
    st.sampled_from(["x", "y", "0", "2", "0.5", "(-1.5)"]), lambda n: applied(ARITHMETIC, n, n), max_leaves=4
)
TESTS = ["{} < {}", "{} >= {}", "{} = {}", "{} <> {}", "{} BETWEEN 0 AND {}", "{} IN (1, {})", "exp({}) > {}"]
CONDITIONS = st.recursive(
    applied(TESTS, NUMBERS, NUMBERS),
    lambda c: applied(["({} AND {})", "({} OR {})", "(NOT {} OR {})"], c, c),
    max_leaves=3,
)
LOW = np.random.default_rng(1).integers(-4, 4, (2, 300)) / 2
HIGH = LOW + np.random.default_rng(2).integers(0, 3, (2, 300)) / 2
RANGES = dict(zip("xy", zip(LOW, HIGH)))


@settings(max_examples=120)
@given(CONDITIONS)
def test_no_passing_point_is_ruled_out(condition):
    allowed = np.broadcast_to(may_hold(parse(condition), RANGES.get), 300)
    shares = np.array(np.meshgrid([0, 0.5, 1], [0, 0.5, 1])).reshape(2, 9, 1)
    points = dict(zip("xy", (LOW[:, None] + shares * (HIGH - LOW)[:, None]).reshape(2, -1)))
    passes = evaluate(f"SELECT coalesce({condition}, false) AS passes FROM rows", points, "It")["passes"]
    assert not (passes.reshape(9, -1).any(axis=0) & ~allowed).any()


def test_it_does_rule_out():
    allowed = may_hold(parse("abs(x - 1) < 0.2 AND NOT y >= 0"), RANGES.get)
    np.testing.assert_array_equal(allowed, (LOW[0] <= 1) & (HIGH[0] >= 1) & (LOW[1] < 0))
