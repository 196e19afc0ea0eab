"""Evaluate a function that the user gave as a table."""

import numpy as np

from jjcat.disk.constants import AGE_GYR
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import FloatArray, bracket
from jjcat.parameters.sections import Tabulated


def evaluate(table: Tabulated, key: str, age_gyr: FloatArray, other: str, other_values: FloatArray) -> FloatArray:
    """Interpolate linearly in age and in the `other` column, whose edge values hold beyond the table."""
    wrong = "feh" if other == "r_kpc" else "r_kpc"
    if getattr(table, wrong) is not None:
        raise JjcatError(f"{key} may depend on age_gyr and {other}, but not on {wrong}.")
    ages, values = np.array(table.age_gyr), np.array(table.value)
    labels = np.array(getattr(table, other) or np.zeros(len(ages)))
    age_gyr, other_values = np.broadcast_arrays(age_gyr, other_values)
    nodes = np.unique(labels)
    lower, upper, weight = bracket(nodes, other_values)
    result = np.zeros(age_gyr.shape)
    for n, node in enumerate(nodes):
        rows = np.flatnonzero(labels == node)
        rows = rows[np.argsort(ages[rows])]
        youngest, oldest = ages[rows[[0, -1]]]
        if youngest > AGE_GYR[0] + 1e-6 or oldest < AGE_GYR[-1] - 1e-6 or oldest > 20:
            raise JjcatError(f"{key} spans ages {youngest:g} to {oldest:g} Gyr; make it span 0 to 13 Gyr.")
        share = (lower == n) * (1 - weight) + (upper == n) * weight
        result += share * np.interp(age_gyr, ages[rows], values[rows])
    return result
