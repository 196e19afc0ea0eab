"""Continue each isochrone of a library with the white dwarfs that its dead stars have become."""

from dataclasses import replace
from functools import cache

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.parameters.extensions import WhiteDwarfs
from jjcat.resources import shipped
from jjcat.stellar.evolution.grid import StateGrid
from jjcat.stellar.evolution.states import COOLING, LIVING_STATES, PHYSICAL, STRETCH_STARTS
from jjcat.stellar.photometry.corrections import M_BOL_SUN, absolute_magnitudes, bilinear_rows, shipped_band

# Heavier stars leave no white dwarf. The lifetime is PARSEC's, and serves a library that has no isochrone so young.
HEAVIEST_PROGENITOR_MSUN, _ITS_LOG_LIFETIME_YR = 8.2, 7.58
_LN_HEAVIEST = np.log(HEAVIEST_PROGENITOR_MSUN)
# The field's white dwarfs are lighter than the clusters' between the outer two initial masses, and most at the middle.
_LIGHTER_MSUN = 2.0, 4.5, HEAVIEST_PROGENITOR_MSUN
_COOLEST_TEMPLATE_K = 4500  # cooler dwarfs have molecular bands, which white dwarfs lack
_BY_WAVELENGTH = (
    *("galex_fuv", "galex_nuv", *(f"sdss_{band}" for band in "ugriz"), "ps1_y"),
    *("tmass_j", "tmass_h", "tmass_ks", *(f"wise_w{n}" for n in range(1, 5))),
)


@cache
def _tables() -> Columns:
    with np.load(shipped("isochrones/packs", ".npz")["white_dwarfs"]) as archive:
        return dict(archive)


def final_mass_msun(initial_msun: FloatArray, lighter_msun: float = 0.0) -> FloatArray:
    """The relation of Cummings et al. (2018) for PARSEC. Its three lines cross near 2.8 and 3.65 Msun."""
    light, middle, heavy = 0.0873 * initial_msun + 0.476, 0.181 * initial_msun + 0.210, 0.0835 * initial_msun + 0.565
    in_clusters_msun = np.minimum(np.maximum(light, middle), heavy)
    return np.asarray(in_clusters_msun - lighter_msun * np.interp(initial_msun, _LIGHTER_MSUN, [0, 1, 0]))


def cooled(is_db: bool, mass_msun: FloatArray, cooling_yr: FloatArray) -> Columns:
    """log_l, log_teff, logg, and the absolute magnitude in each band that the atmospheres have."""
    tables, log_cooling_yr = _tables(), np.log10(np.maximum(cooling_yr, 1))
    nodes = tables["mass_msun"], tables["log_cooling_yr"]
    log_l, log_teff, logg = bilinear_rows(tables["tracks"][int(is_db)], nodes, (mass_msun, log_cooling_yr)).T
    correction = bilinear_rows(tables["correction"][int(is_db)], (tables["logg"], tables["log_teff"]), (logg, log_teff))
    magnitudes = dict(zip(tables["bands"].tolist(), M_BOL_SUN - 2.5 * log_l - correction.T))
    return {"log_l": log_l, "log_teff": log_teff, "logg": logg} | magnitudes


def colour_equation(grid: StateGrid, band: str) -> tuple[dict[str, float], float]:
    """A band as a weighted mean of three neighbours that the atmospheres have, plus a constant. It is fitted to the
    library's warm dwarfs, so it needs no filter curve, and holds in any magnitude system.
    """
    from scipy.optimize import nnls

    solar = int(np.abs(grid.feh).argmin())
    dwarfs = grid.values[solar, :, : STRETCH_STARTS[1] : 4].reshape(-1, grid.values.shape[-1]).astype(float)
    dwarfs = dwarfs[dwarfs[:, 3] >= min(np.log10(_COOLEST_TEMPLATE_K), np.median(dwarfs[:, 3]))]
    known = absolute_magnitudes(list(map(shipped_band, _BY_WAVELENGTH)), float(grid.feh[solar]), *dwarfs[:, 2:5].T)
    colours = known - dwarfs[:, len(PHYSICAL) + grid.bands.index(band), None]
    # The last row asks the weights to add up to 1.
    rows = np.vstack([colours - colours.mean(axis=0), np.full(len(_BY_WAVELENGTH), len(dwarfs))])
    fits = [nnls(rows[:, n : n + 3], np.append(np.zeros(len(dwarfs)), len(dwarfs))) for n in range(rows.shape[1] - 2)]
    first = int(np.argmin([miss for _, miss in fits]))
    weights = fits[first][0] / fits[first][0].sum()
    return dict(zip(_BY_WAVELENGTH[first:], weights)), float(-colours.mean(axis=0)[first : first + 3] @ weights)


def _progenitors(log_age_yr: FloatArray, ln_dying: FloatArray) -> tuple[FloatArray, FloatArray]:
    """ln(initial mass) and the cooling age by (age, state), from the mass that dies at each age of one metallicity."""
    log_lifetime_yr, ln_mass = log_age_yr, np.minimum.accumulate(ln_dying)
    if ln_mass[0] < _LN_HEAVIEST:
        first = min(_ITS_LOG_LIFETIME_YR, log_age_yr[0] - 1e-3)
        log_lifetime_yr, ln_mass = np.append(first, log_age_yr), np.append(_LN_HEAVIEST, ln_mass)
    shortest = np.minimum(np.interp(-_LN_HEAVIEST, -ln_mass, log_lifetime_yr), log_age_yr)
    lived = log_age_yr[:, None] - COOLING * (log_age_yr - shortest)[:, None]
    ln_initial = np.maximum(np.interp(lived, log_lifetime_yr, ln_mass), ln_dying[:, None])
    return ln_initial, 10 ** log_age_yr[:, None] - 10**lived


def with_white_dwarfs(grid: StateGrid, law: WhiteDwarfs) -> StateGrid:
    """Every isochrone gets the same progenitors twice: as DA, and as DB."""
    ln_dying = grid.values[:, :, LIVING_STATES - 1, 0].astype(float)
    by_feh = np.array([_progenitors(grid.log_age_yr, ln_mass) for ln_mass in ln_dying])
    ln_initial, cooling_yr = by_feh[:, 0].ravel(), by_feh[:, 1].ravel()
    mass_msun = final_mass_msun(np.exp(np.minimum(ln_initial, _LN_HEAVIEST)), law.lighter_msun)
    equations = {band: colour_equation(grid, band) for band in grid.bands if band not in _tables()["bands"]}
    branches = []
    for is_db in (False, True):
        stars = cooled(is_db, mass_msun, cooling_yr)
        for band, (weights, constant) in equations.items():
            stars[band] = constant + np.dot(list(weights.values()), [stars[other] for other in weights])
        stars |= {"ln_mass_initial": ln_initial, "ln_mass": np.log(mass_msun), "is_filled": np.zeros(len(mass_msun))}
        columns = np.stack([stars[name] for name in (*PHYSICAL, *grid.bands)], axis=-1, dtype=np.float32)
        branches.append(columns.reshape(*ln_dying.shape, len(COOLING), -1))
    return replace(grid, values=np.concatenate([grid.values, *branches], axis=2), white_dwarfs=law)
