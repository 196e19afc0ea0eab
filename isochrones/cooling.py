"""The white dwarfs' table: cooling tracks and bolometric corrections of Bedard et al. (2020), for DA and DB."""

from pathlib import Path
from typing import Any

import numpy as np

from isochrones.sources import member
from jjcat.numerics.arrays import FloatArray

_MASS_MSUN = np.arange(45, 131, 5) / 100
_LOG_COOLING_YR = np.concatenate([np.arange(3, 8.5, 0.05), np.arange(8.5, 10.31, 0.0125)])
_LOG_TEFF = np.linspace(np.log10(1500), np.log10(150_000), 200)
_L_SUN_ERG_S, _TABLE_M_BOL_SUN, _OUR_M_BOL_SUN = 3.828e33, 4.75, 4.74
_COOLEST_K = 1000
# The tables' names repeat, so their columns are known by position.
_COLUMNS = {
    **dict(zip(("johnson_u", "johnson_b", "johnson_v", "cousins_r", "cousins_i"), range(5, 10))),
    **{"tmass_j": 10, "tmass_h": 11, "tmass_ks": 12},
    **{f"wise_w{n}": 16 + n for n in range(1, 5)},
    **{f"sdss_{band}": 25 + n for n, band in enumerate("ugriz")},
    **{f"ps1_{band}": 30 + n for n, band in enumerate("grizy")},
    **{"gaia2_g": 35, "gaia2_bp_bright": 36, "gaia2_bp_faint": 36, "gaia2_rp": 37},
    **{"gaia_g": 38, "gaia_bp": 39, "gaia_rp": 40, "galex_fuv": 41, "galex_nuv": 42},
}


def _track(folder: Path, mass_msun: float, envelope: str) -> FloatArray:
    """log L, log Teff and logg by cooling age. Past its end, a star goes on cooling at its last rate and radius."""
    text = member(folder, "wdphottools", f"bedard20/seq_{round(100 * mass_msun):03}_{envelope}.txt").read()
    _, teff, logg, _, age_yr, l_erg_s = np.array(text.split(b"\n", 5)[5].split(), float).reshape(-1, 16).T[:6]
    log_age_yr, log_teff = np.log10(np.maximum(age_yr, 1)), np.log10(teff)
    track = np.array(
        [np.interp(_LOG_COOLING_YR, log_age_yr, y) for y in (np.log10(l_erg_s / _L_SUN_ERG_S), log_teff, logg)]
    )
    per_yr = (log_teff[-1] - log_teff[-4]) / (age_yr[-1] - age_yr[-4])
    cooler = np.maximum(
        per_yr * np.maximum(10**_LOG_COOLING_YR - age_yr[-1], 0), min(np.log10(_COOLEST_K) - log_teff[-1], 0)
    )
    return np.asarray((track + np.outer([4, 1, 0], cooler)).T)


def _corrections(folder: Path, atmosphere: str) -> tuple[FloatArray, FloatArray]:
    """The gravities, and the corrections by (gravity, Teff, band) on our scale of M_bol."""
    rows = np.loadtxt(member(folder, "wdphottools", f"Table_{atmosphere}_13012021.txt"), skiprows=2)
    gravities, planes = np.unique(rows[:, 1]), []
    for own in (rows[rows[:, 1] == logg] for logg in gravities):
        m_bol = own[:, 3] - _TABLE_M_BOL_SUN + _OUR_M_BOL_SUN
        planes.append([np.interp(_LOG_TEFF, np.log10(own[:, 0]), m_bol - own[:, n]) for n in _COLUMNS.values()])
    return gravities, np.swapaxes(planes, 1, 2)


def white_dwarfs(folder: Path) -> dict[str, Any]:
    """The first axis of `tracks` and `correction` is DA, DB."""
    gravities, corrections = zip(*(_corrections(folder, atmosphere) for atmosphere in ("DA", "DB")))
    tracks = [[_track(folder, mass, envelope) for mass in _MASS_MSUN] for envelope in ("thick", "thin")]
    return {
        "mass_msun": _MASS_MSUN,
        "log_cooling_yr": _LOG_COOLING_YR,
        "tracks": np.array(tracks, np.float32),
        "logg": gravities[0],
        "log_teff": _LOG_TEFF,
        "bands": np.array(list(_COLUMNS)),
        "correction": np.round(corrections, 3).astype(np.float32),
    }
