"""Stars at one place scatter in A_V, since no map resolves the dust's filaments (extension)."""

import math

import numpy as np

from jjcat.numerics.arrays import FloatArray

_ONE_CLOUD_MAG = 4.0  # a thicker column is a sum of independent clouds, whose variances add
_RAYLEIGH_MEAN, _RAYLEIGH_SIGMA = math.sqrt(math.pi / 2), math.sqrt(2 - math.pi / 2)
_LAST_QUANTILE = 0.9995


def deviates(quantile: FloatArray) -> FloatArray:
    """With a mean of 0 and a dispersion of 1. Rayleigh's law is skewed as a log-normal one is, but has a floor."""
    return np.asarray((np.sqrt(-2 * np.log1p(-_LAST_QUANTILE * quantile)) - _RAYLEIGH_MEAN) / _RAYLEIGH_SIGMA)


LEAST_DEVIATE, MOST_DEVIATE = deviates(np.array([0.0, 1.0])).tolist()


def a_v_scatter(patchiness: float, mean_a_v: FloatArray) -> FloatArray:
    return np.asarray(patchiness * mean_a_v / np.sqrt(1 + mean_a_v / _ONE_CLOUD_MAG))


def own_a_v(patchiness: float, mean_a_v: FloatArray, deviate: FloatArray) -> FloatArray:
    """It rises with the mean and with the deviate, and is never negative."""
    return mean_a_v + deviate * a_v_scatter(patchiness, mean_a_v) if patchiness else mean_a_v
