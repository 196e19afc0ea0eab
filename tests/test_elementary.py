"""The series of the compiled loops, against the C library and SciPy."""

import math

import numpy as np
import pytest
from scipy.special import ndtri

from jjcat.numerics import elementary
from jjcat.numerics.interpolation import normal_quantile

RANDOM = np.random.default_rng(1)
SIGNS = RANDOM.choice([-1, 1], 2000)
WIDE = 10 ** RANDOM.uniform(-30, 30, 2000)
MODEST = 10 ** RANDOM.uniform(-6, 2.8, 2000)


@pytest.mark.parametrize(
    ("name", "exact", "arguments"),
    [
        ("exp", math.exp, [SIGNS * MODEST]),
        ("ln", math.log, [np.append(WIDE, [1, 2, 0.5**0.5])]),
        ("power", math.pow, [MODEST, RANDOM.uniform(-8, 8, 2000)]),
        ("arcsinh", math.asinh, [np.append(SIGNS * WIDE, 0)]),
        ("arctan2", math.atan2, [SIGNS * MODEST, RANDOM.permutation(SIGNS * MODEST)]),
        ("arctan2", math.atan2, [[0.0, 0.0, 0.0, 1.0, -1.0, 1.0], [0.0, 1.0, -1.0, 0.0, 0.0, 1.0]]),
        ("cos_sin", lambda angle: (math.cos(angle), math.sin(angle)), [RANDOM.uniform(-40, 40, 2000)]),
    ],
)
def test_series(name, exact, arguments):
    ours, exact = (list(map(function, *arguments)) for function in (getattr(elementary, name), exact))
    np.testing.assert_allclose(ours, exact, rtol=2e-13, atol=0 if name in ("exp", "power") else 1e-13)


def test_zero_stays_zero():
    assert elementary.exp(-1e4) == elementary.exp(-math.inf) == elementary.power(0.0, 1.5) == 0


def test_normal_quantile():
    shares = np.concatenate([np.linspace(0.001, 0.999, 999), np.geomspace(1e-11, 0.1), 1 - np.geomspace(1e-9, 0.1)])
    np.testing.assert_allclose(list(map(normal_quantile, shares)), ndtri(shares), atol=1e-6)
