from pathlib import Path

import numpy as np
from astropy.table import Table

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
PAPER = {"preset": "tm1", "dust.default": "none"}  # the published model, to which most tests make small changes
DWARFS = "mass_initial BETWEEN 0.2 AND 0.5"  # which all still live


def reference(model, name):
    return Table.read(REFERENCE / model / f"{name}.csv")


def total(model, **selection):
    return float(model.count(**selection)["count"][0])


def errors_of(counts):
    return (
        np.asarray(np.ma.filled(counts["count_error"], 0))
        if "count_error" in counts.colnames
        else np.zeros(len(counts))
    )


def dwarfs_per_msun(model):
    imf = model.sql("FROM imf")
    return np.diff(np.interp([0.2, 0.5], imf["mass_initial"], imf["n_lighter_per_msun"]))[0]


def assert_poisson(drawn, expected, slack=0.01, error=0):
    """Within four standard deviations plus a share. `error` is that of an expected number that was drawn."""
    drawn, expected = np.asarray(drawn, float), np.asarray(expected, float)
    assert expected.sum() > 100, "too few stars to tell"
    np.testing.assert_array_less(np.abs(drawn - expected), 4 * np.sqrt(expected + 1 + error**2) + slack * expected)


def assert_miss(misses, goal, known=None):
    """The largest miss is below the goal. A known misfit is below its own bound, which must go once it is mended."""
    largest = np.max(np.abs(misses))
    assert largest < (known or goal), f"the largest miss is {largest:.4g}"
    assert known is None or largest >= goal, f"this misfit is mended: {largest:.4g} is below the goal of {goal}"


def assert_same_rows(first, second):
    assert first.colnames == second.colnames and len(first) == len(second) > 0
    for name in first.colnames:
        np.testing.assert_array_equal(np.asarray(first[name]), np.asarray(second[name]), name)
