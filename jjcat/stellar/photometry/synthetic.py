"""Synthetic photometry: a filter's colour against the nearest band that MIST has, and its extinction."""

from functools import cache

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray, bracket
from jjcat.resources import shipped
from jjcat.stellar.photometry.filters import CENTRES_ANGSTROM, Filter, shipped_filters

REFERENCES = (
    *("galex_fuv", "galex_nuv", *(f"sdss_{band}" for band in "ugriz"), *(f"ps1_{band}" for band in "grizy")),
    *("tmass_j", "tmass_h", "tmass_ks", "wise_w1", "wise_w2"),
)
_FITTED_A_V = np.array([0.2, 0.6, 1, 2, 3, 4, 5, 6])
_BLACK_BODY_K, _SECOND_RADIATION_ANGSTROM_K = 4750.0, 1.4388e8


@cache
def _narrow_bands() -> Columns:
    """With `f_nu` by (feh, Teff, logg, narrow band) for 1 Lsun, in units of the AB zero point."""
    with np.load(shipped("isochrones/packs", ".npz")["narrow_bands"]) as archive:
        return dict(archive) | {"f_nu": 10 ** (-0.0004 * np.cumsum(archive["step_mmag"], axis=-1))}


def magnitude(f_nu: FloatArray, band: Filter) -> FloatArray:
    """In the band's own system."""
    zero_f_nu = 10 ** (-0.4 * _narrow_bands()["vega_ab_mag"]) if band.system == "Vega" else np.ones(f_nu.shape[-1])
    return np.asarray(-2.5 * np.log10((f_nu * band.transmission).sum(axis=-1) / (zero_f_nu @ band.transmission)))


def _along(values: FloatArray, axis: int, name: str, wanted: FloatArray) -> FloatArray:
    low, high, weight = bracket(_narrow_bands()[name], wanted)
    values = np.moveaxis(values, axis, -1)
    return np.moveaxis((1 - weight) * values[..., low] + weight * values[..., high], -1, axis)


def nearest_reference(band: Filter, among: tuple[str, ...] = REFERENCES) -> Filter:
    references = (shipped_filters()[name] for name in among)
    return min(references, key=lambda reference: abs(reference.mean_ln_wavelength - band.mean_ln_wavelength))


def absolute_magnitude(band: Filter, nodes: Columns) -> FloatArray:
    """Of 1 Lsun, on the grid whose axes are the `nodes` feh, log_teff and logg."""
    values = magnitude(_narrow_bands()["f_nu"], band)
    for axis, name in enumerate(("feh", "log_teff", "logg")):
        values = _along(values, axis, name, nodes[name])
    return values


def cardelli() -> FloatArray:
    """Extinction over A_V in each narrow band, for R_V = 3.1 (Cardelli et al. 1989)."""
    return _narrow_bands()["extinction_per_a_v"]


def _dimming(f_nu: FloatArray, band: Filter, a_v: FloatArray, per_a_v: FloatArray) -> FloatArray:
    """By (..., A_V)."""
    passed = 10 ** (-0.4 * np.outer(a_v, per_a_v))
    return magnitude(f_nu[..., None, :] * passed, band) - magnitude(f_nu, band)[..., None]


def extinction_terms(band: Filter, log_teff: FloatArray, per_a_v: FloatArray) -> FloatArray:
    """k1, k2 and k3 by (Teff, term), for solar dwarfs as MIST's are."""
    table = _narrow_bands()
    dwarfs = table["f_nu"][table["feh"] == 0][0][:, table["logg"] == 4][:, 0]
    terms = _dimming(dwarfs, band, _FITTED_A_V, per_a_v) @ np.linalg.pinv(_FITTED_A_V[:, None] ** [1, 2, 3]).T
    return _along(terms, 0, "log_teff", log_teff)


def dwarf_light(transmission: FloatArray, log_teff: FloatArray) -> FloatArray:
    """By (Teff, narrow band): the share of the light that a filter takes from a solar dwarf."""
    table = _narrow_bands()
    light = table["f_nu"][table["feh"] == 0][0][:, table["logg"] == 4.5][:, 0] * transmission
    return _along(light / light.sum(axis=1, keepdims=True), 0, "log_teff", log_teff)


def black_body_dimming(band: Filter, a_v: FloatArray, per_a_v: FloatArray) -> FloatArray:
    f_nu = CENTRES_ANGSTROM**-3 / np.expm1(_SECOND_RADIATION_ANGSTROM_K / (CENTRES_ANGSTROM * _BLACK_BODY_K))
    return _dimming(f_nu, band, a_v, per_a_v)
