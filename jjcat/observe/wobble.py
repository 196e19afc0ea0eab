"""What the orbit of an unresolved pair does to Gaia's astrometry (extension).

Gaia's fit of a single star's five parameters is made to the pair's wobble, in one typical pattern of scans.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.constants import GOLDEN
from jjcat.observe.orbits import Orbits, eccentric_anomaly

YEARS = {"dr3": 2.8, "dr4": 5.5}
_SCANS_PER_YEAR = 14.3
_PARALLAX_FACTOR = 0.7  # at most, along a scan, since Gaia spins at 45 degrees to the Sun
_IMAGE_MAS = 90.0  # the width of a star's image along the scan (Lindegren 2022)
_NEGLIGIBLE = 0.1  # of the parallax's error


class Scans(NamedTuple):
    """`design` has the change along each scan with ra, dec, parallax, pmra and pmdec, and `solver` is its inverse."""

    time_yr: FloatArray
    design: FloatArray
    solver: FloatArray


@cache
def scans(release: str) -> Scans:
    number = round(YEARS[release] * _SCANS_PER_YEAR)
    nth = np.arange(number) + 0.5
    time_yr, angle = YEARS[release] * (nth / number - 0.5), 2 * np.pi * GOLDEN * nth
    east, north = np.sin(angle), np.cos(angle)
    design = np.column_stack(
        [east, north, _PARALLAX_FACTOR * np.sin(2 * np.pi * time_yr - angle), time_yr * east, time_yr * north]
    )
    return Scans(time_yr, design, np.linalg.pinv(design))


@compiled
def peak_mas(apart_mas: float, flux_ratio: float) -> float:
    """Return the offset of the peak of two Gaussian images from the brighter. Close ones peak at the photocentre."""
    apart = apart_mas / _IMAGE_MAS
    peak = apart * flux_ratio / (1 + flux_ratio)
    if abs(apart) > 3 - flux_ratio:
        return 0.0
    for _ in range(4 * (abs(apart) > 0.1)):
        peak = apart * flux_ratio / (flux_ratio + math.exp(apart * (apart / 2 - peak)))
    return _IMAGE_MAS * peak


@compiled
def _fit(orbits: Orbits, axis_mas: FloatArray, flux_ratio: FloatArray, pattern: Scans, found: FloatArray) -> None:
    """Fill each pair's five shifts, and the variance of its residuals. Pairs whose axis is 0 are skipped."""
    number = len(pattern.time_yr)
    for n in range(len(axis_mas)):
        if not axis_mas[n]:
            continue
        e, periastron, forward, shifts = orbits.eccentricity[n], orbits.periastron[n], orbits.forward[n], found[n]
        squash, squares = math.sqrt(1 - e * e), 0.0
        for scan in range(number):
            cos, sin = eccentric_anomaly(
                orbits.anomaly[n] + 2 * math.pi * pattern.time_yr[scan] / orbits.period_yr[n], e
            )
            east, north = pattern.design[scan, 0], pattern.design[scan, 1]
            apart = (cos - e) * (periastron[0] * east + periastron[1] * north)
            apart_mas = axis_mas[n] * (apart + squash * sin * (forward[0] * east + forward[1] * north))
            if flux_ratio[n] <= 1:
                seen_mas = peak_mas(apart_mas, flux_ratio[n])
            else:
                seen_mas = apart_mas - peak_mas(apart_mas, 1 / flux_ratio[n])
            seen_mas -= orbits.share[n] * apart_mas
            squares += seen_mas**2
            for parameter in range(5):
                shifts[parameter] += pattern.solver[parameter, scan] * seen_mas
        for scan in range(number):
            fitted_mas = 0.0
            for parameter in range(5):
                fitted_mas += pattern.design[scan, parameter] * shifts[parameter]
            squares -= fitted_mas**2
        shifts[5] = max(squares, 0) / (number - 5)


def wobbles(
    orbits: Orbits, parallax: FloatArray, flux_ratio: FloatArray, error_mas: FloatArray, release: str
) -> FloatArray:
    """Return by pair the shifts of ra, dec, parallax, pmra and pmdec, and the residuals' variance in mas^2.

    `flux_ratio` is the companion's G over the star's, and `error_mas` the parallax's error. Where either is null,
    there is no wobble.
    """
    axis_mas = orbits.axis_au * parallax
    is_seen = (axis_mas * orbits.share.clip(flux_ratio / (1 + flux_ratio)) > _NEGLIGIBLE * error_mas) & (
        flux_ratio >= 0
    )
    # A slow orbit only moves the source, which is no disturbance once that is well under its error.
    is_seen &= 2 * np.pi * YEARS[release] * axis_mas / orbits.period_yr > _NEGLIGIBLE * error_mas
    _fit(
        orbits,
        np.where(is_seen, axis_mas, 0),
        flux_ratio.astype(float),
        scans(release),
        found := np.zeros((len(axis_mas), 6)),
    )
    return found
