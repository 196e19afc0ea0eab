"""Gaia's sky-averaged errors, from PyGaia, under the archive's column names."""

import math
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import BoolArray, Columns, FloatArray
from jjcat.numerics.constants import GAIA_ZERO_POINTS_MAG
from jjcat.numerics.interpolation import interpolated_evenly
from jjcat.sky.directions import Sky
from jjcat.survey.noise import MAG_PER_LN_FLUX, observed
from jjcat.survey.observables import GAIA_MEASURED, GAIA_PHOTOMETRY

_FAINTEST_MAG = 21.0
_BP_TRANSITS = 40  # the usual number in DR3 (Riello et al. 2021)
_MAGNITUDES = np.linspace(4, _FAINTEST_MAG + 20, 3701)  # at which the errors are tabulated
_ASTROMETRY = GAIA_MEASURED[:-1]
_POSITION_ONLY, _FIVE_PARAMETERS = 3, 31  # the archive's astrometric_params_solved
_RUWE_SCATTER = 0.05  # of single stars
_SCAN_ERRORS_MAS = {13: 0.13, 16: 0.36, 20: 4.1, 21: 9.0}  # of one scan, by G
# No error exceeds so many of PyGaia's, nor these sizes. A query can then tell which stars it may need.
_MOST_SIGMAS, _MOST_PARALLAX_MAS, _MOST_MAG, MOST_OFFSET_MAS = 20, 7.0, (0.09, 2.0), 1000.0
_MOST_WOBBLE = 0.2  # as a share of the parallax
DERIVED = (
    *("parallax_over_error", "bp_rp", "bp_g", "g_rp"),
    *(f"phot_{band}_mean_flux_over_error" for band in GAIA_PHOTOMETRY),
)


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
def _scan_errors_mas() -> FloatArray:
    return np.exp(np.interp(_MAGNITUDES, list(_SCAN_ERRORS_MAS), np.log(list(_SCAN_ERRORS_MAS.values()))))


@cache
def _thresholded_bp() -> tuple[FloatArray, FloatArray]:
    """Return true BP magnitudes, and the mean ones that DR3 has for them.

    DR3 left out all transits under 1 electron a second (Riello et al. 2021, Sect. 8.1). What remains of their noise is
    a truncated Gaussian.
    """
    true = np.linspace(18, 30, 601)
    flux = 10 ** (0.4 * (GAIA_ZERO_POINTS_MAG["bp"] - true))
    noise = flux * _magnitude_error("bp", true, "dr3") * math.log(10) / 2.5 * math.sqrt(_BP_TRANSITS)
    margin = (flux - 1) / noise
    kept = np.array([math.erfc(-one / math.sqrt(2)) / 2 for one in margin])
    mean_flux = flux + noise * np.exp(-(margin**2) / 2) / math.sqrt(2 * math.pi) / kept
    return true, GAIA_ZERO_POINTS_MAG["bp"] - 2.5 * np.log10(mean_flux)


def astrometric_error(name: str, gaia_g: FloatArray, release: str) -> FloatArray:
    return interpolated_evenly(gaia_g.astype(float), _MAGNITUDES, _astrometric_errors(release)[name])


def most_parallax_error(gaia_g: FloatArray, parallax: FloatArray, release: str) -> FloatArray:
    """Return a bound on the miss of the parallax, for any star that is no fainter and no nearer than these."""
    sigma = interpolated_evenly(gaia_g, _MAGNITUDES, np.maximum.accumulate(_astrometric_errors(release)["parallax"]))
    return np.asarray(np.fmin(_MOST_SIGMAS * sigma, _MOST_PARALLAX_MAS) + _MOST_WOBBLE * parallax)


def _most_magnitude_error(sigma: FloatArray) -> FloatArray:
    return np.clip(_MOST_SIGMAS * sigma, *_MOST_MAG)


def _with_bp_threshold(true: FloatArray) -> FloatArray:
    return np.minimum(true, interpolated_evenly(true, *_thresholded_bp()))


@cache
def _brightest_observed(band: str, release: str) -> FloatArray:
    mean = _with_bp_threshold(_MAGNITUDES) if band == "bp" else _MAGNITUDES
    brightest = mean - _most_magnitude_error(_magnitude_error(band, mean, release))
    return np.minimum.accumulate(brightest[::-1])[::-1]


def brightest_observed(band: str, true: FloatArray, release: str) -> FloatArray:
    """Return a bound on the observed magnitude in g, bp or rp, for any star that is no brighter than these."""
    in_table = interpolated_evenly(true, _MAGNITUDES, _brightest_observed(band, release)) - 0.001
    return np.asarray(in_table - np.maximum(_MAGNITUDES[0] - true, 0))


def _spectrometer(stars: Columns, release: str) -> tuple[FloatArray, FloatArray]:
    """Return each star's G_RVS, and the error of its radial velocity."""
    from pygaia.errors.spectroscopic import radial_velocity_uncertainty
    from pygaia.photometry.transformations import grvs_from_gmingrp

    grvs_mag, errors = np.full((2, len(stars["teff"])), np.nan)
    bright = np.flatnonzero(stars["gaia_rp"] < 17)  # PyGaia has none for the rest, and is slow
    g, rp, teff, logg = (stars[name][bright].astype(float) for name in ("gaia_g", "gaia_rp", "teff", "logg"))
    if len(bright):
        with np.errstate(all="ignore"):
            grvs_mag[bright] = rp + grvs_from_gmingrp(g - rp)
            errors[bright] = radial_velocity_uncertainty(grvs_mag[bright], teff, logg, release)
    return grvs_mag, errors


class ErrorFactors(NamedTuple):
    """On each source's errors: those that the catalogue states, and those that it has; and on its RUWE."""

    stated: FloatArray | float = 1.0
    actual: FloatArray | float = 1.0
    ruwe: FloatArray | float = 1.0


class Wobbles(NamedTuple):
    """What companions add to the sources' values, by (one of GAIA_MEASURED, source), and to their scans' variance."""

    shifts: FloatArray
    variance_mas2: FloatArray

    @classmethod
    def none(cls, size: int) -> "Wobbles":
        return cls(np.zeros((len(GAIA_MEASURED), size), np.float32), np.zeros(size, np.float32))


def derived(seen: Columns) -> Columns:
    """Return the DERIVED columns from the measured ones."""
    found: Columns = {"parallax_over_error": (seen["parallax"] / seen["parallax_error"]).astype(np.float32)}
    for band in GAIA_PHOTOMETRY:
        found[f"phot_{band}_mean_flux_over_error"] = MAG_PER_LN_FLUX / seen[f"phot_{band}_mean_mag_error"]
    for first, second in (("bp", "rp"), ("bp", "g"), ("g", "rp")):
        found[f"{first}_{second}"] = seen[f"phot_{first}_mean_mag"] - seen[f"phot_{second}_mean_mag"]
    return found


class Observer(NamedTuple):
    """Gaia's view of some stars. `gaia_g` is NaN for those that it would not see, and `normal` has a standard normal
    deviate of each star for each measured column and band. A wobble raises the stated errors by `inflation`.
    """

    stars: Columns
    gaia_g: FloatArray
    normal: Columns
    release: str
    factors: ErrorFactors
    shifts: Columns
    inflation: FloatArray

    @classmethod
    def of(
        cls, random: np.random.Generator, stars: Columns, release: str, factors: ErrorFactors, wobbles: Wobbles
    ) -> "Observer":
        gaia_g = np.where(stars["gaia_g"] <= _FAINTEST_MAG, stars["gaia_g"], np.nan).astype(float)
        names = (*GAIA_MEASURED, *GAIA_PHOTOMETRY, "ruwe")
        normal: Columns = {name: random.standard_normal(len(gaia_g), np.float32) for name in names}
        scan_mas = factors.ruwe * interpolated_evenly(gaia_g, _MAGNITUDES, _scan_errors_mas())
        inflation = np.sqrt(1 + wobbles.variance_mas2 / scan_mas**2)
        return cls(stars, gaia_g, normal, release, factors, dict(zip(GAIA_MEASURED, wobbles.shifts)), inflation)

    def _measure(self, name: str, stated: FloatArray, actual: FloatArray) -> tuple[FloatArray, Columns]:
        """Return what is added to a column, and the columns of its stated error and its true value."""
        columns = {f"{name}_error": stated.astype(np.float32), f"{name}_true": self.stars[name]}
        return observed(self.shifts[name], actual, self.normal[name]), columns

    def _astrometric(self, name: str, gaia_g: FloatArray) -> tuple[FloatArray, Columns]:
        sigma = astrometric_error(name, gaia_g, self.release)
        return self._measure(name, sigma * self.factors.stated * self.inflation, sigma * self.factors.actual)

    def position(self) -> Columns:
        (east_mas, of_ra), (north_mas, of_dec) = (self._astrometric(name, self.gaia_g) for name in ("ra", "dec"))
        ra, dec = self.stars["ra"], self.stars["dec"]
        east_deg, north_deg = np.fmod(np.nan_to_num([east_mas, north_mas]), MOST_OFFSET_MAS) / 3.6e6
        sky = Sky.at(ra + east_deg / np.cos(np.radians(dec)), dec + north_deg, "icrs")
        return of_ra | of_dec | {"ra": sky.ra, "dec": sky.dec, "l": sky.l, "b": sky.b}

    def parallax_and_motion(self, is_solved: BoolArray) -> Columns:
        gaia_g = np.where(is_solved, self.gaia_g, np.nan)
        ruwe = self.factors.ruwe * self.inflation * (1 + _RUWE_SCATTER * self.normal["ruwe"]) + 0 * gaia_g
        solved = np.where(np.isnan(gaia_g), _POSITION_ONLY, _FIVE_PARAMETERS) * ~np.isnan(self.gaia_g)
        seen: Columns = {"ruwe": ruwe.astype(np.float32), "astrometric_params_solved": solved.astype(np.int16)}
        for name in ("parallax", "pmra", "pmdec"):
            noise, columns = self._astrometric(name, gaia_g)
            if name == "parallax":
                noise = np.fmod(noise, most_parallax_error(gaia_g, self.stars[name], self.release))
            seen |= columns | {name: (self.stars[name] + noise).astype(self.stars[name].dtype)}
        return seen

    def radial_velocity(self) -> Columns:
        """Return the radial velocity and G_RVS. A scatter beyond the stated errors is known only of the astrometry."""
        grvs_mag, sigma_kms = _spectrometer(self.stars, self.release)
        sigma_kms *= self.factors.stated + 0 * self.gaia_g
        noise, columns = self._measure("radial_velocity", sigma_kms, sigma_kms)
        columns["grvs_mag"] = (grvs_mag + 0 * sigma_kms).astype(np.float32)
        return columns | {"radial_velocity": (self.stars["radial_velocity"] + noise).astype(np.float32)}

    def photometry(self, has_bp_threshold: bool) -> Columns:
        seen: Columns = {}
        for band in GAIA_PHOTOMETRY:
            true = self.stars[f"gaia_{band}"] + 0 * self.gaia_g
            if band == "bp" and has_bp_threshold:
                true = _with_bp_threshold(true)
            sigma = _magnitude_error(band, true, self.release)
            most_mag = _most_magnitude_error(sigma)
            sigma = np.where(sigma < 1, np.minimum(sigma * self.factors.stated, 1), np.nan).astype(np.float32)
            seen[f"phot_{band}_mean_mag"] = (true + np.fmod(sigma * self.normal[band], most_mag)).astype(np.float32)
            seen[f"phot_{band}_mean_mag_error"] = sigma
        return seen

    def observe(self, names: Collection[str], is_solved: BoolArray, has_bp_threshold: bool) -> Columns:
        """Return at least the named ones of the columns that Gaia changes or adds.

        What it would not measure is NaN, as it is null in the archive. A star's noise does not depend on the names.
        """
        measured = {name.removesuffix("_error").removesuffix("_true") for name in names}
        seen = self.parallax_and_motion(is_solved) | self.photometry(has_bp_threshold)
        seen |= self.position() if measured & {"ra", "dec", "l", "b"} else {}
        return seen | derived(seen) | (self.radial_velocity() if measured & {"radial_velocity", "grvs_mag"} else {})
