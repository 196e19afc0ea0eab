"""Gaia's sky-averaged errors, from PyGaia, under the archive's column names."""

import math
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.numerics.interpolation import interpolated_evenly
from jjcat.sky.directions import Sky
from jjcat.survey.observables import GAIA_MEASURED, GAIA_PHOTOMETRY

_FAINTEST_MAG = 21.0
# Of DR3's BP: the magnitude of 1 electron a second, and the usual number of transits (Riello et al. 2021).
_BP_ZERO_POINT_MAG, _BP_TRANSITS = 25.3385, 40
_MAGNITUDES = np.linspace(4, _FAINTEST_MAG + 20, 3701)  # at which the errors are tabulated
_ASTROMETRY = GAIA_MEASURED[:-1]


@cache
def _magnitude_errors(band: str, release: str) -> FloatArray:
    """Return a table of a band's errors. Past PyGaia's range the sky dominates, so the flux's error stays the same."""
    from pygaia.errors.photometric import magnitude_uncertainty

    within = np.ravel(magnitude_uncertainty(band, np.minimum(_MAGNITUDES, _FAINTEST_MAG), release)) / 1000
    return np.asarray(within * 10 ** (0.4 * np.maximum(_MAGNITUDES - _FAINTEST_MAG, 0)), float)


def _magnitude_error(band: str, true: FloatArray, release: str) -> FloatArray:
    return interpolated_evenly(true, _MAGNITUDES, _magnitude_errors(band, release))


@cache
def _astrometric_errors(release: str) -> dict[str, FloatArray]:
    """Return a table of each astrometric error, in mas or mas/yr."""
    from pygaia.errors import astrometric

    laws = astrometric.position_uncertainty, astrometric.parallax_uncertainty, astrometric.proper_motion_uncertainty
    return dict(zip(_ASTROMETRY, np.vstack([law(_MAGNITUDES, release) for law in laws]) / 1000))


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


class Observer(NamedTuple):
    """Gaia's view of some stars. `gaia_g` is NaN for those that it would not see, and `normal` has a standard normal
    deviate of each star for each measured column and band.
    """

    stars: Columns
    gaia_g: FloatArray
    normal: Columns
    release: str
    factors: ErrorFactors

    def _measure(self, name: str, sigma: FloatArray, actual: FloatArray | float) -> tuple[FloatArray, Columns]:
        """Return a column's noise, and the columns of its stated error and its true value."""
        stated = (sigma * self.factors.stated).astype(np.float32)
        return sigma * actual * self.normal[name], {f"{name}_error": stated, f"{name}_true": self.stars[name]}

    def _astrometric(self, name: str) -> tuple[FloatArray, Columns]:
        sigma = interpolated_evenly(self.gaia_g, _MAGNITUDES, _astrometric_errors(self.release)[name])
        return self._measure(name, sigma, self.factors.actual)

    def position(self) -> Columns:
        (east_mas, of_ra), (north_mas, of_dec) = self._astrometric("ra"), self._astrometric("dec")
        ra, dec = self.stars["ra"], self.stars["dec"]
        east_deg, north_deg = np.nan_to_num(east_mas) / 3.6e6, np.nan_to_num(north_mas) / 3.6e6
        sky = Sky.at(ra + east_deg / np.cos(np.radians(dec)), dec + north_deg, "icrs")
        return of_ra | of_dec | {"ra": sky.ra, "dec": sky.dec, "l": sky.l, "b": sky.b}

    def parallax_and_motion(self) -> Columns:
        seen: Columns = {}
        for name in ("parallax", "pmra", "pmdec"):
            noise, columns = self._astrometric(name)
            seen |= columns | {name: (self.stars[name] + noise).astype(self.stars[name].dtype)}
        return seen | {"parallax_over_error": (seen["parallax"] / seen["parallax_error"]).astype(np.float32)}

    def radial_velocity(self) -> Columns:
        """Return the radial velocity. A scatter beyond the stated errors is known only of the astrometry."""
        sigma_kms = _radial_velocity_errors(self.stars, self.release)
        noise, columns = self._measure("radial_velocity", sigma_kms, self.factors.stated)
        return columns | {"radial_velocity": (self.stars["radial_velocity"] + noise).astype(np.float32)}

    def photometry(self, has_bp_threshold: bool) -> Columns:
        seen: Columns = {}
        for band in GAIA_PHOTOMETRY:
            true = self.stars[f"gaia_{band}"] + 0 * self.gaia_g
            if band == "bp" and has_bp_threshold:
                true = np.minimum(true, interpolated_evenly(true, *_thresholded_bp()))
            sigma = _magnitude_error(band, true, self.release)
            sigma = np.where(sigma < 1, np.minimum(sigma * self.factors.stated, 1), np.nan).astype(np.float32)
            seen[f"phot_{band}_mean_mag"] = (true + sigma * self.normal[band]).astype(np.float32)
            seen[f"phot_{band}_mean_mag_error"] = sigma
            seen[f"phot_{band}_mean_flux_over_error"] = float(2.5 / np.log(10)) / sigma
        for first, second in (("bp", "rp"), ("bp", "g"), ("g", "rp")):
            seen[f"{first}_{second}"] = seen[f"phot_{first}_mean_mag"] - seen[f"phot_{second}_mean_mag"]
        return seen


def observe(
    random: np.random.Generator,
    stars: Columns,
    names: Collection[str],
    release: str,
    has_bp_threshold: bool,
    factors: ErrorFactors,
) -> Columns:
    """Return at least the named ones of the columns that Gaia changes or adds.

    What it would not measure is NaN, as it is null in the archive. A star's noise does not depend on the names.
    """
    gaia_g = np.where(stars["gaia_g"] <= _FAINTEST_MAG, stars["gaia_g"], np.nan).astype(float)
    normal: Columns = {name: random.standard_normal(len(gaia_g)) for name in (*GAIA_MEASURED, *GAIA_PHOTOMETRY)}
    observer = Observer(stars, gaia_g, normal, release, factors)
    measured = {name.removesuffix("_error").removesuffix("_true") for name in names}
    seen = observer.parallax_and_motion() | observer.photometry(has_bp_threshold)
    seen |= observer.position() if measured & {"ra", "dec", "l", "b"} else {}
    return seen | (observer.radial_velocity() if "radial_velocity" in measured else {})
