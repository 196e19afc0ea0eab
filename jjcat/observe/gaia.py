"""Gaia's sky-averaged errors, from PyGaia, under the archive's column names."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.sky.directions import Sky
from jjcat.survey.observables import GAIA_MEASURED, GAIA_PHOTOMETRY

_FAINTEST_MAG = 21.0
# Of DR3's BP: the magnitude of 1 electron a second, and the usual number of transits (Riello et al. 2021).
_BP_ZERO_POINT_MAG, _BP_TRANSITS = 25.3385, 40
_MAGNITUDES = np.linspace(4, _FAINTEST_MAG, 341)


@cache
def _magnitude_errors(band: str, release: str) -> FloatArray:
    from pygaia.errors.photometric import magnitude_uncertainty

    return np.asarray(magnitude_uncertainty(band, _MAGNITUDES, release) / 1000, float).ravel()


def _magnitude_error(band: str, true: FloatArray, release: str) -> FloatArray:
    """Return the error of a magnitude. Past PyGaia's range the sky dominates, so the error of the flux stays
    the same.
    """
    within = np.interp(true, _MAGNITUDES, _magnitude_errors(band, release))
    return np.asarray(within * 10 ** (0.4 * np.clip(true - _FAINTEST_MAG, 0, 20)))


@cache
def _thresholded_bp() -> tuple[FloatArray, FloatArray]:
    """Return true BP magnitudes, and the mean ones that DR3 has for them.

    DR3 left out all transits under 1 electron a second (Riello et al. 2021, Sect. 8.1). What remains of their noise is
    a truncated Gaussian.
    """
    true = np.linspace(18, 30, 601)
    flux = 10 ** (0.4 * (_BP_ZERO_POINT_MAG - true))
    noise = flux * _magnitude_error("bp", true, "dr3") * math.log(10) / 2.5 * math.sqrt(_BP_TRANSITS)
    margin = (flux - 1) / noise
    kept = np.array([math.erfc(-one / math.sqrt(2)) / 2 for one in margin])
    mean_flux = flux + noise * np.exp(-(margin**2) / 2) / math.sqrt(2 * math.pi) / kept
    return true, _BP_ZERO_POINT_MAG - 2.5 * np.log10(mean_flux)


def _radial_velocity_errors(stars: Columns, release: str) -> FloatArray:
    from pygaia.errors.spectroscopic import radial_velocity_uncertainty
    from pygaia.photometry.transformations import grvs_from_gmingrp

    errors = np.full(len(stars["teff"]), np.nan)
    bright = np.flatnonzero(stars["gaia_rp"] < 17)  # PyGaia has none for the rest, and is slow
    g, rp, teff, logg = (stars[name][bright].astype(float) for name in ("gaia_g", "gaia_rp", "teff", "logg"))
    if len(bright):
        with np.errstate(all="ignore"):
            errors[bright] = radial_velocity_uncertainty(rp + grvs_from_gmingrp(g - rp), teff, logg, release)
    return errors


class ErrorFactors(NamedTuple):
    """On each source's errors: those that the catalogue states, and those that it has."""

    stated: FloatArray | float = 1.0
    actual: FloatArray | float = 1.0


def observe(
    random: np.random.Generator, stars: Columns, release: str, has_bp_threshold: bool, factors: ErrorFactors
) -> Columns:
    """Return the columns that Gaia changes or adds. What it would not measure is NaN, as it is null in the archive."""
    from pygaia.errors import astrometric

    g = np.where(stars["gaia_g"] <= _FAINTEST_MAG, stars["gaia_g"], np.nan).astype(float)
    sigmas = [*astrometric.position_uncertainty(g, release), astrometric.parallax_uncertainty(g, release)]
    sigmas = [sigma / 1000 for sigma in (*sigmas, *astrometric.proper_motion_uncertainty(g, release))]
    errors = dict(zip(GAIA_MEASURED, (*sigmas, _radial_velocity_errors(stars, release))))
    # The scatter beyond the stated errors is known only of the astrometry.
    actual = dict.fromkeys(GAIA_MEASURED, factors.actual) | {"radial_velocity": factors.stated}
    noise = {name: sigma * actual[name] * random.standard_normal(len(g)) for name, sigma in errors.items()}
    errors = {name: sigma * factors.stated for name, sigma in errors.items()}
    dec = stars["dec"] + np.nan_to_num(noise["dec"]) / 3.6e6
    ra = stars["ra"] + np.nan_to_num(noise["ra"]) / 3.6e6 / np.cos(np.radians(stars["dec"]))
    sky = Sky.at(ra, dec, "icrs")
    seen: Columns = {name: (stars[name] + noise[name]).astype(stars[name].dtype) for name in GAIA_MEASURED[2:]}
    seen |= {"ra": sky.ra, "dec": sky.dec, "l": sky.l, "b": sky.b}
    for name, sigma in errors.items():
        seen |= {f"{name}_error": sigma.astype(np.float32), f"{name}_true": stars[name]}
    seen["parallax_over_error"] = (seen["parallax"] / errors["parallax"]).astype(np.float32)
    for band in GAIA_PHOTOMETRY:
        true = stars[f"gaia_{band}"] + 0 * g
        if band == "bp" and has_bp_threshold:
            true = np.minimum(true, np.interp(true, *_thresholded_bp()))
        sigma = _magnitude_error(band, true, release)
        sigma = np.where(sigma < 1, np.minimum(sigma * factors.stated, 1), np.nan).astype(np.float32)
        seen[f"phot_{band}_mean_mag"] = (true + sigma * random.standard_normal(len(g))).astype(np.float32)
        seen[f"phot_{band}_mean_mag_error"], seen[f"phot_{band}_mean_flux_over_error"] = (
            sigma,
            float(2.5 / np.log(10)) / sigma,
        )
    for first, second in (("bp", "rp"), ("bp", "g"), ("g", "rp")):
        seen[f"{first}_{second}"] = seen[f"phot_{first}_mean_mag"] - seen[f"phot_{second}_mean_mag"]
    return seen
