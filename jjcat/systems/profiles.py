"""How a system's surface density falls with the radius m, in units of its scale. Each profile is lowered so that it
ends at the system's edge, as King's (1962) is.
"""

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray

PROFILES = ("plummer", "exponential", "gaussian")
USUAL_EDGES = np.array([10.0, 6.0, 3.5])  # in half-light radii
LEAST_EDGE = 2.2  # no scale puts half of the light further out


def profile_numbers(names: np.ndarray) -> IntArray:
    return np.array([PROFILES.index(name) for name in names], np.int64)


def falloff(profile: IntArray, m: FloatArray) -> FloatArray:
    """Before it is lowered. It is 1 at the centre."""
    return np.where(profile == 0, 1 / (1 + m * m) ** 2, np.exp(-np.where(profile == 1, m, m * m / 2)))


def enclosed(profile: IntArray, m: FloatArray, edge: FloatArray) -> FloatArray:
    """The integral of the lowered profile over a circle."""
    whole = [m * m / (1 + m * m), 2 - 2 * (1 + m) * np.exp(-m), 2 - 2 * np.exp(-m * m / 2)]
    return np.asarray(np.pi * (np.choose(profile, whole) - falloff(profile, edge) * m * m))


def half_light_scales(profile: IntArray, edge_over_half_light: FloatArray) -> FloatArray:
    """The half-light radius over the scale, by bisection."""
    low, high = np.full(len(profile), 1e-3), np.full(len(profile), 2.0)
    for _ in range(40):
        m = (low + high) / 2
        edge = m * edge_over_half_light
        holds_more = 2 * enclosed(profile, m, edge) > enclosed(profile, edge, edge)
        low, high = np.where(holds_more, low, m), np.where(holds_more, m, high)
    return np.asarray((low + high) / 2)
