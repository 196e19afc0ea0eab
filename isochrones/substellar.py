"""The brown dwarfs' table: the cooling tracks of ATMO 2020, and model spectra that are bent to the observed dwarfs."""

import csv
import io
import pickle
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.interpolate import interp1d
from scipy.optimize import least_squares

from isochrones.sources import mean_dwarfs, member
from isochrones.spectra import L_SUN_AT_10_PC, STEFAN_BOLTZMANN, narrow_magnitudes
from jjcat.numerics.arrays import Columns, FloatArray, linear_weights
from jjcat.stellar.evolution.brown_dwarfs import BROWN_DWARF_MSUN, KNOWN_ANGSTROM
from jjcat.stellar.photometry.corrections import shipped_band
from jjcat.stellar.photometry.filters import CENTRES_ANGSTROM
from jjcat.stellar.photometry.synthetic import magnitude

_LOG_AGE_YR = np.linspace(6, 10.2, 43)
_FIELD_LOG_AGE_YR, _STARS_FROM_K = 9.5, 2300
_CLOUDY_FROM_K, _SEDIMENTATION = 1300, 2
_ANGSTROM = np.array([5500, 7000, 9000, 12_400, 16_500, 21_600, 34_000, 46_000])
# What is expected of the correction, in mag: its size, and its change from node to node in Teff and in wavelength.
_SIZE, _STEP_IN_TEFF, _STEP_IN_WAVELENGTH = 1.0, 0.3, 0.4
_OF_ALL_LIGHT = 0.1  # and how much it may change the light of the whole spectrum
# The sequence's columns as sums of magnitudes, with their errors.
_OBSERVED = {
    "M_J": ({"tmass_j": 1}, 0.02),
    "M_Ks": ({"tmass_ks": 1}, 0.03),
    "M_G": ({"gaia_g": 1}, 0.03),
    "G-Rp": ({"gaia_g": 1, "gaia_rp": -1}, 0.1),
    "Mv": ({"johnson_v": 1}, 0.2),
    "J-H": ({"tmass_j": 1, "tmass_h": -1}, 0.08),
    "H-Ks": ({"tmass_h": 1, "tmass_ks": -1}, 0.15),
    "Ks-W1": ({"tmass_ks": 1, "wise_w1": -1}, 0.05),
    "W1-W2": ({"wise_w1": 1, "wise_w2": -1}, 0.05),
}


def _tracks(folder: Path) -> FloatArray:
    """log L, log Teff and log g by (mass, age). The tracks end at 10 Gyr, and go on as power laws."""
    rows = list(csv.DictReader(io.TextIOWrapper(member(folder, "splat", "EvolutionaryModels/atmo2020-ceq.csv"))))
    names = ("mass", "age", "luminosity", "temperature", "gravity")
    mass_msun, age_gyr, log_l, teff, logg = np.array([[float(row[name]) for name in names] for row in rows]).T
    values = np.column_stack([log_l, np.log10(teff), logg])
    tracks = []
    for own in (np.isclose(mass_msun, mass) for mass in BROWN_DWARF_MSUN):
        tracks.append(interp1d(np.log10(age_gyr[own]) + 9, values[own], axis=0, fill_value="extrapolate")(_LOG_AGE_YR))
    return np.array(tracks, np.float32)


def _grid(folder: Path, name: str, **chosen: float) -> dict[float, FloatArray]:
    """By Teff: the AB magnitudes of 1 Lsun in the narrow bands."""
    wavelength_um = np.loadtxt(member(folder, "ucdmcmc", "wave_JWST-NIRSPEC-PRISM.csv"), skiprows=1)
    with h5py.File(member(folder, "ucdmcmc", f"models_{name}_JWST-NIRSPEC-PRISM.h5")) as file:
        models = dict(zip(file["models/block0_items"].asstr()[:], file["models/block0_values"][:].T))
        fluxes = pickle.loads(file["models/block1_values"][0].tobytes())[:, -1]
    spectra = {}
    for n in np.flatnonzero(np.all([models[key] == value for key, value in chosen.items()], axis=0)):
        dilution = L_SUN_AT_10_PC / (STEFAN_BOLTZMANN * models["teff"][n] ** 4)
        flux = np.nan_to_num(np.array(fluxes[n], float))
        spectra[models["teff"][n]] = narrow_magnitudes(1e4 * wavelength_um, dilution * wavelength_um * flux)
    return spectra


def model_spectra(folder: Path, teff: FloatArray) -> FloatArray:
    """By (Teff, narrow band), at solar metallicity and log g = 5. Beyond the grids, their ends hold."""
    cloudy = _grid(folder, "dback24", z=0, logg=5, fsed=_SEDIMENTATION)
    spectra = _grid(folder, "atmo20pp", z=0, logg=5) | {t: one for t, one in cloudy.items() if t >= _CLOUDY_FROM_K}
    nodes = np.array(sorted(spectra))
    is_known = (KNOWN_ANGSTROM[0] < CENTRES_ANGSTROM) & (KNOWN_ANGSTROM[1] > CENTRES_ANGSTROM)
    ab_mag = linear_weights(np.log(nodes), np.log(teff)) @ np.minimum([spectra[node] for node in nodes], 40)
    return np.where(is_known, ab_mag, np.inf)


def _field_log_l(tracks: FloatArray, sequence: Columns) -> FloatArray:
    """At each type's temperature: that of the tracks at the field's age; or the observed one, for the stars."""
    log_l, log_teff, _ = tracks[:, np.abs(_LOG_AGE_YR - _FIELD_LOG_AGE_YR).argmin()].T
    is_star = sequence["Teff"] > _STARS_FROM_K
    nodes = np.append(log_teff, np.log10(sequence["Teff"][is_star])), np.append(log_l, sequence["logL"][is_star])
    return np.asarray(interp1d(*nodes, fill_value="extrapolate")(np.log10(sequence["Teff"])))


def _anchored(ab_mag: FloatArray, sequence: Columns, log_l: FloatArray) -> FloatArray:
    """With a smooth correction that gives each type its observed magnitudes at these luminosities."""
    hats = linear_weights(np.log(_ANGSTROM), np.log(CENTRES_ANGSTROM)).T.astype(float)
    curves = {band: shipped_band(band).curve for bands, _ in _OBSERVED.values() for band in bands}
    light = (10 ** (-0.4 * ab_mag) / CENTRES_ANGSTROM).sum(axis=1)

    def misses(flat: FloatArray) -> FloatArray:
        nodes = flat.reshape(len(ab_mag), -1)
        f_nu = 10 ** (log_l[:, None] - 0.4 * (ab_mag + nodes @ hats))
        seen = {band: magnitude(f_nu, curve) for band, curve in curves.items()}
        found = [
            np.nan_to_num(sum(sign * seen[band] for band, sign in bands.items()) - sequence[name]) / error
            for name, (bands, error) in _OBSERVED.items()
        ]
        all_light = 2.5 * np.log10((10 ** -log_l[:, None] * f_nu / CENTRES_ANGSTROM).sum(axis=1) / light)
        found.append(all_light / _OF_ALL_LIGHT)
        expected = nodes / _SIZE, np.diff(nodes, axis=0) / _STEP_IN_TEFF, np.diff(nodes) / _STEP_IN_WAVELENGTH
        return np.concatenate([*found, *(part.ravel() for part in expected)])

    best = least_squares(misses, np.zeros(len(ab_mag) * len(_ANGSTROM))).x
    return np.asarray(ab_mag + best.reshape(len(ab_mag), -1) @ hats)


def brown_dwarfs(folder: Path) -> dict[str, Any]:
    sequence = mean_dwarfs(folder, (0, 2700))
    tracks = _tracks(folder)
    ab_mag = _anchored(model_spectra(folder, sequence["Teff"]), sequence, _field_log_l(tracks, sequence))
    return {
        "log_age_yr": _LOG_AGE_YR,
        "tracks": tracks,
        "log_teff": np.log10(sequence["Teff"]),
        "ab_mag": ab_mag.round(3).astype(np.float32),
    }
