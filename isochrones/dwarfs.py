"""The dwarfs' table: their observed temperatures, and a smooth correction to the model atmospheres' spectra.

The correction is one linear fit to the mean dwarfs of Pecaut & Mamajek (2013), to the colours of the stars within
25 pc (CNS5), and to the SDSS-2MASS locus (Davenport et al. 2014). The last two are in JJCAT_TEST_DATA. They mix
metallicities and pairs, so they are compared with mocks of `milky-way` that lack the correction.
"""

import io
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table
from scipy.interpolate import make_smoothing_spline

import jjcat
from docs.pages import DATA
from isochrones.sources import mean_dwarfs, member
from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.stellar.photometry import empirical
from jjcat.stellar.photometry.corrections import absolute_magnitudes, shipped_band
from jjcat.stellar.photometry.filters import CENTRES_ANGSTROM, in_narrow_bands, shipped_filters
from jjcat.stellar.photometry.synthetic import dwarf_light
from validation import real_dwarfs

_TEFF = np.array([2400, 2650, 2900, 3100, 3300, 3500, 3700, 3950, 4250, 4600, 5000, 5450, 5900, 6500, 7300, 9000])
_ANGSTROM = np.array([3400, 3900, 4400, 4900, 5500, 6200, 6900, 7700, 9000, 12400, 16500, 21600, 34000, 46000])
# What is expected of the correction, in mag: its size, and its bend from node to node in Teff and in wavelength.
_SIZE, _BEND_IN_TEFF, _BEND_IN_WAVELENGTH = 0.3, 0.05, 0.08
_GAIA_CURVES = {
    **{f"gaia_{band.lower()}": f"gaiadr3-{band}" for band in ("G", "BP", "RP")},
    **{f"gaia2_{band.lower()}": f"gaiadr2-{band}" for band in ("G", "RP")},
    **dict.fromkeys(("gaia2_bp_bright", "gaia2_bp_faint"), "gaiadr2-BP"),
}
# A smooth correction needs no more of the other bands than their ends, in nm. The spectra end at 10 micron.
_BOXES_NM = {
    "tess": (590, 1000),
    "kepler": (430, 890),
    **dict.fromkeys(("wise_w3", "wise_w4"), (8000, 10_000)),
    **{"skymapper_u": (328, 370), "skymapper_v": (370, 398), "skymapper_g": (430, 590)},
    **{"skymapper_r": (540, 695), "skymapper_i": (710, 850), "skymapper_z": (830, 980)},
}
# The sequence's columns as sums of magnitudes, with their errors. Its U band is ill defined.
_SEQUENCE = {
    "B-V": ({"johnson_b": 1, "johnson_v": -1}, 0.03),
    "U-B": ({"johnson_u": 1, "johnson_b": -1}, 0.15),
    "V-Rc": ({"johnson_v": 1, "cousins_r": -1}, 0.03),
    "V-Ic": ({"johnson_v": 1, "cousins_i": -1}, 0.04),
    "V-Ks": ({"johnson_v": 1, "tmass_ks": -1}, 0.05),
    "G-V": ({"gaia2_g": 1, "johnson_v": -1}, 0.04),
    "G-Rp": ({"gaia2_g": 1, "gaia2_rp": -1}, 0.05),
    "Bp-Rp": ({"gaia2_bp_faint": 1, "gaia2_rp": -1}, 0.1),
    "J-H": ({"tmass_j": 1, "tmass_h": -1}, 0.02),
    "H-Ks": ({"tmass_h": 1, "tmass_ks": -1}, 0.02),
    "Ks-W1": ({"tmass_ks": 1, "wise_w1": -1}, 0.02),
    "W1-W2": ({"wise_w1": 1, "wise_w2": -1}, 0.02),
    "Mv": ({"johnson_v": 1}, 0.1),
    "M_Ks": ({"tmass_ks": 1}, 0.1),
}
_NEARBY_ERROR, _LOCUS_ERROR = 0.004, 0.012
_SDSS_U_FAINTER_MAG = 0.04  # than AB


class Equation(NamedTuple):
    """The correction's nodes, weighted by `terms`, should add up to the `miss`."""

    terms: FloatArray
    miss: float
    error: float


def _curves(folder: Path) -> Columns:
    curves = {}
    for band, name in _GAIA_CURVES.items():
        table = Table.read(
            io.TextIOWrapper(member(folder, "speclite", f"filters/{name}.ecsv")).read(), format="ascii.ecsv"
        )
        curves[band] = in_narrow_bands(table["wavelength"].quantity.to_value("Angstrom"), np.array(table["response"]))
    curves |= {band: in_narrow_bands(10.0 * np.array(ends), np.ones(2)) for band, ends in _BOXES_NM.items()}
    return {band: np.maximum(curve, 0).astype(np.float32) for band, curve in curves.items()}


def _hats(x: FloatArray, nodes: FloatArray) -> FloatArray:
    """By (x, node): the weights of linear interpolation in the logarithm."""
    return np.column_stack([np.interp(np.log(x), np.log(nodes), one) for one in np.eye(len(nodes))])


class Correction:
    """How the magnitudes of dwarfs depend on its nodes."""

    def __init__(self, curves: Columns) -> None:
        curves = {name: curve.transmission for name, curve in shipped_filters().items()} | curves
        self._by_band = cache(
            lambda band: dwarf_light(curves[band], np.log10(_TEFF)) @ _hats(CENTRES_ANGSTROM, _ANGSTROM)
        )
        self.nodes = np.zeros(len(_TEFF) * len(_ANGSTROM))

    def terms(self, bands: dict[str, Any], teff: FloatArray) -> FloatArray:
        """Of a sum of magnitudes, in the mean over stars."""
        at_teff = _hats(teff, _TEFF).mean(axis=0)[:, None]
        return np.asarray(sum(factor * at_teff * self._by_band(band) for band, factor in bands.items())).ravel()

    def of_stars(self, band: str, teff: FloatArray) -> FloatArray:
        by_teff = (self._by_band(band) * self.nodes.reshape(len(_TEFF), -1)).sum(axis=1)
        return np.asarray(np.interp(np.log(teff), np.log(_TEFF), by_teff))

    def solve(self, equations: list[Equation]) -> None:
        """Their misses are those that remain with the present nodes."""
        of_teff, of_wavelength = np.eye(len(_TEFF)), np.eye(len(_ANGSTROM))
        expected = [
            np.eye(len(self.nodes)) / _SIZE,
            np.kron(np.diff(of_teff, 2, axis=0), of_wavelength) / _BEND_IN_TEFF,
            np.kron(of_teff, np.diff(of_wavelength, 2, axis=0)) / _BEND_IN_WAVELENGTH,
            np.kron(of_teff[-1:], of_wavelength) / 1e-5,  # the hottest stars stay as they are
        ]
        rows = np.vstack([[one.terms / one.error for one in equations], *expected])
        wanted = np.zeros(len(rows))
        wanted[: len(equations)] = [(one.miss + one.terms @ self.nodes) / one.error for one in equations]
        self.nodes = np.linalg.lstsq(rows, wanted)[0]


def _mean_dwarfs(correction: Correction, sequence: Columns, log_teff: FloatArray) -> Iterator[Equation]:
    logg = 4.438 + np.log10(sequence["Msun"] / sequence["R_Rsun"] ** 2)
    for name, (bands, error) in _SEQUENCE.items():
        magnitudes = absolute_magnitudes(list(map(shipped_band, bands)), 0.0, sequence["logL"], log_teff, logg)
        misses = sequence[name] - magnitudes @ list(bands.values())
        for n in np.flatnonzero(np.isfinite(misses) & (log_teff > np.log10(2500))):
            terms = correction.terms(bands, 10 ** log_teff[[n]])
            yield Equation(terms, misses[n] - terms @ correction.nodes, error)


def _corrected(correction: Correction, stars: Table, bands: tuple[str, ...], prefix: str = "") -> Table:
    stars = stars.copy()
    for band in bands:
        stars[prefix + band] += correction.of_stars(band, np.array(stars["teff"]))
    return stars


def _nearby_stars(correction: Correction, drawn: Table, step_mag: float) -> Iterator[Equation]:
    stars = _corrected(correction, drawn, ("gaia_g", "gaia_bp", "gaia_rp"), "abs_")
    edges = np.arange(4, 15.01, step_mag)
    real, model = real_dwarfs.nearby_colours(DATA, stars, edges)
    slopes = np.gradient(real.median, step_mag)
    for n, low in enumerate(edges[:-1]):
        teff = np.array(stars["teff"][(stars["abs_gaia_g"] >= low) & (stars["abs_gaia_g"] < low + step_mag)])
        terms = correction.terms({"gaia_bp": 1, "gaia_rp": -1, "gaia_g": -slopes[n]}, teff)
        yield Equation(terms, real.median[n] - model.median[n], _NEARBY_ERROR)


def _locus(correction: Correction, drawn: Table) -> Iterator[Equation]:
    stars = _corrected(correction, drawn, real_dwarfs.LOCUS_BANDS)
    real, model = real_dwarfs.locus(DATA, stars)
    g_i = np.array(stars["sdss_g"] - stars["sdss_i"])
    for name, (blue, red) in real_dwarfs.LOCUS_COLOURS.items():
        slopes = np.gradient(real[name], real["g_i"])
        for n in np.flatnonzero(np.isfinite(model[name])):
            teff = np.array(stars["teff"][np.abs(g_i - real["g_i"][n]) < 0.05])
            terms = correction.terms({blue: 1, red: -1}, teff)
            terms -= slopes[n] * correction.terms({"sdss_g": 1, "sdss_i": -1}, teff)
            miss = real[name][n] - model[name][n] - _SDSS_U_FAINTER_MAG * (blue == "sdss_u")
            yield Equation(terms, miss, _LOCUS_ERROR)


def _uncorrected_mocks(table: dict[str, Any]) -> tuple[Table, Table]:
    """With this table in place of the shipped one."""
    empirical.dwarf_table().update(table)
    with tempfile.TemporaryDirectory() as folder:
        model = jjcat.build(Path(folder, "model.duckdb"), "milky-way", bands="sdss")
        return real_dwarfs.nearby_mock(model), real_dwarfs.locus_mock(model)


def dwarfs(folder: Path) -> dict[str, Any]:
    sequence, curves = mean_dwarfs(folder, (2200, _TEFF[-1])), _curves(folder)
    smooth_log_teff = make_smoothing_spline(sequence["logL"], np.log10(sequence["Teff"]), lam=0.01)
    log_l = np.linspace(sequence["logL"][0], 0, 73)
    table = {
        "log_l": log_l,
        "sequence_log_teff": smooth_log_teff(log_l),
        "log_teff": np.log10(_TEFF),
        "excess_mag": np.zeros((len(_TEFF), len(CENTRES_ANGSTROM))),
        **{f"curve_{band}": curve for band, curve in curves.items()},
    }
    nearby, high = _uncorrected_mocks(table)
    correction = Correction(curves)
    # Stars under the Sun's luminosity have not evolved, so that tells their temperature better than their type.
    log_teff = np.where(sequence["logL"] < -0.5, smooth_log_teff(sequence["logL"]), np.log10(sequence["Teff"]))
    for _ in range(4):  # a median is not quite linear
        of_sequence = _mean_dwarfs(correction, sequence, log_teff)
        in_bins = [*_nearby_stars(correction, nearby, 0.5), *_nearby_stars(correction, nearby, 1.0)]
        correction.solve([*of_sequence, *in_bins, *_locus(correction, high)])
    excess_mag = correction.nodes.reshape(len(_TEFF), -1) @ _hats(CENTRES_ANGSTROM, _ANGSTROM).T
    return table | {"excess_mag": excess_mag.round(4).astype(np.float32)}
