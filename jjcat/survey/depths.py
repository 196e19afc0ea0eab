"""Photometric errors from a survey's depth in each band (Ivezic et al. 2019, equation 5)."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray

_SYSTEMATIC_MAG = 0.005


class Depth(NamedTuple):
    """`five_sigma_mag` is that of one visit. `gamma` is 0.04 where the sky's noise is all there is."""

    five_sigma_mag: float
    visits: float = 1.0
    gamma: float = 0.04

    def error_mag(self, magnitude: FloatArray) -> FloatArray:
        x = 10 ** (0.4 * np.minimum(magnitude - self.five_sigma_mag, 30))
        return np.asarray(np.sqrt(_SYSTEMATIC_MAG**2 + ((0.04 - self.gamma) * x + self.gamma * x**2) / self.visits))


def _rubin(years: float) -> dict[str, Depth]:
    """Return the depths after so many years, from the ten-year forecast of Bianco, Jones & Ivezic (PSTN-054)."""
    coadded_mag, visits = (25.6, 26.9, 26.9, 26.4, 25.6, 24.8), (56, 74, 184, 187, 166, 171)
    depths = {}
    for band, depth_mag, number in zip("ugrizy", coadded_mag, visits):
        gamma = 0.038 if band == "u" else 0.039
        # One visit's depth is that for which `error_mag` gives all of them an error of 0.2 mag at the co-added depth.
        x = (math.sqrt((0.04 - gamma) ** 2 + 4 * gamma * 0.04 * number) - (0.04 - gamma)) / (2 * gamma)
        depths[f"lsst_{band}"] = Depth(depth_mag - 2.5 * math.log10(x), number * years / 10, gamma)
    return depths


# Euclid's are from Scaramella et al. (2021), and Roman's from the 2025 report of its time allocation committee.
READY_DEPTHS = {
    "lsst-y1": _rubin(1),
    "lsst-y10": _rubin(10),
    "euclid-wide": {
        "euclid_vis": Depth(26.2),
        "euclid_y": Depth(24.3),
        "euclid_j": Depth(24.5),
        "euclid_h": Depth(24.4),
    },
    "roman-wide": {"roman_f158": Depth(26.2)},
    "roman-medium": {"roman_f106": Depth(26.5), "roman_f129": Depth(26.4), "roman_f158": Depth(26.4)},
}
