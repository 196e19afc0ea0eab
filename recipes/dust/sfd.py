"""The map of Schlegel et al. (1998) in steps of 1/6 degree, without the dust of other galaxies."""

from itertools import product
from pathlib import Path

import numpy as np
from astropy.io import fits
from scipy.ndimage import map_coordinates

from isochrones.sources import member
from jjcat.numerics.arrays import FloatArray
from jjcat.sky.directions import Sky

STEPS_PER_DEG = 6
_LEAST_EBV = 0.003  # some pixels hold 0
_PROBES_DEG = (-0.04, 0.04)  # with the map's own beam, they cover a step
# The l, b and radius in degrees of the LMC, the SMC with its wing, M31 and M33.
_GALAXIES = ((280.0, -32.7, 5.5), (301.6, -44.1, 2.8), (121.17, -21.57, 1.7), (133.61, -31.33, 0.6))
_RIM = 1.3  # in those radii


def grid_deg(steps_per_deg: int) -> tuple[FloatArray, FloatArray]:
    """l and b, each by (b, l)."""
    l_deg, b_deg = np.meshgrid(*(np.linspace(-end, end, 2 * end * steps_per_deg + 1) for end in (180, 90)))
    return l_deg, b_deg


def _in_hemisphere(image: FloatArray, north: int, l_deg: FloatArray, b_deg: FloatArray) -> FloatArray:
    """Each is in Lambert's projection about its pole. `north` is 1 or -1."""
    radius = 2048 * np.sqrt(1 - north * np.sin(np.radians(b_deg)))
    column = 2047.5 + radius * np.cos(np.radians(l_deg))
    row = 2047.5 - north * radius * np.sin(np.radians(l_deg))
    return np.asarray(map_coordinates(image, [row, column], order=1, mode="nearest"))


def published_ebv(folder: Path) -> FloatArray:
    """By (b, l)."""
    l_deg, b_deg = grid_deg(STEPS_PER_DEG)
    ebv = np.zeros(l_deg.shape)
    for north, pole in ((1, "ngp"), (-1, "sgp")):
        image = fits.getdata(member(folder, "fantasy_agn", f"SFD_dust_4096_{pole}.fits")).astype(float)
        for east_deg, up_deg in product(_PROBES_DEG, repeat=2):
            is_own = north * (b_deg + up_deg) > 0
            ebv[is_own] += _in_hemisphere(image, north, l_deg[is_own] + east_deg, b_deg[is_own] + up_deg)
    ebv[[0, -1]] = ebv[[0, -1]].mean(axis=1, keepdims=True)
    return np.maximum(ebv / len(_PROBES_DEG) ** 2, _LEAST_EBV)


def without_galaxies(ebv: FloatArray) -> FloatArray:
    """In front of each, ln E(B-V) is a mean over its rim, in which the nearest points count most."""
    l_deg, b_deg = grid_deg(STEPS_PER_DEG)
    vectors = Sky.at(l_deg.ravel(), b_deg.ravel()).vectors
    ln_ebv = np.log(ebv).ravel()
    for l, b, radius_deg in _GALAXIES:
        cosine = Sky.at(np.array([l]), np.array([b])).vectors[:, 0] @ vectors
        radii = np.degrees(np.arccos(np.minimum(cosine, 1))) / radius_deg
        inside = np.flatnonzero(radii < 1)
        rim = np.flatnonzero((radii >= 1) & (radii < _RIM))
        weights = (1 - vectors[:, inside].T @ vectors[:, rim]) ** -2
        ln_ebv[inside] = weights @ ln_ebv[rim] / weights.sum(axis=1)
    return np.exp(ln_ebv).reshape(ebv.shape)
