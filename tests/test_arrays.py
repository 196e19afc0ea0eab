"""The quick forms of sorting, against NumPy's own."""

import numpy as np
import pytest

from jjcat.numerics.arrays import distinct


@pytest.mark.parametrize(("kind", "reach"), [("i1", 127), ("i4", 900), ("i8", 2**62), ("f8", 50), ("i8", 0)])
@pytest.mark.parametrize("size", [0, 1000])
def test_distinct(kind, reach, size):
    keys = np.random.default_rng(1).integers(-reach, reach + 1, size).astype(kind)
    for ours, numpys in zip(distinct(keys), np.unique(keys, return_inverse=True)):
        assert np.array_equal(ours, numpys)
