"""The quick forms of sorting, against NumPy's own."""

import numpy as np
import pytest

from jjcat.arrays import distinct, stable_order


@pytest.mark.parametrize("top", [1, 300, 2**16, 2**17, 2**40])
@pytest.mark.parametrize("size", [0, 5000])
def test_stable_order(top, size):
    keys = np.random.default_rng(1).integers(top + 1, size=size // 2).repeat(2)
    assert np.array_equal(stable_order(keys), np.argsort(keys, kind="stable"))


@pytest.mark.parametrize(("kind", "reach"), [("i1", 127), ("i4", 900), ("i8", 2**62), ("f8", 50), ("i8", 0)])
@pytest.mark.parametrize("size", [0, 1000])
def test_distinct(kind, reach, size):
    keys = np.random.default_rng(1).integers(-reach, reach + 1, size).astype(kind)
    for ours, numpys in zip(distinct(keys), np.unique(keys, return_inverse=True)):
        assert np.array_equal(ours, numpys)
