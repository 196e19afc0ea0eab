"""The referee's white dwarfs and pairs. It draws whole systems from the primary down, where jjcat draws single stars,
and cools each white dwarf from its own progenitor's lifetime, where jjcat interpolates between isochrones.
"""

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import truncnorm

from tests.helpers import ROOT
from tests.referee import PHASES, imf

MASSES = np.log([0.033, 0.11, 0.21, 0.42, 1, 2, 3.9, 6.3, 12, 29])
FRACTION = [0.08, 0.19, 0.23, 0.30, 0.46, 0.68, 0.81, 0.89, 0.93, 0.96]
GAMMA = [4.8, 1.7, 0.7, 0.1, 0.2, -1.3, -1.0, -1.7, -1.6, -1.4]
MEDIAN_AU = [2.9, 3.9, 10, 26, 49, 32, 28, 25, 23, 19]


def ratio_density(primary, q):
    """Not normalised."""
    gamma, least = np.interp(np.log(primary), MASSES, GAMMA), np.where(primary < 1.6, 0.075 / primary, 0.1)
    return np.where(gamma < 0, np.maximum(q, 0.4), q) ** gamma * (q > least) * (q <= 1)


def system_tables():
    """Primary masses, dN/dm of the systems whose stars add up to the IMF, and the norm of their ratios' density."""
    mass = np.geomspace(0.08001, 99.99, 2500)
    norm = ratio_density(mass[:, None], np.linspace(0.0002, 0.9998, 2500)).mean(axis=1)
    per_primary = np.interp(np.log(mass), MASSES, FRACTION) * np.gradient(mass) / mass / norm
    companions = ratio_density(mass, mass[:, None] / mass) * per_primary * (1 - np.eye(len(mass)) / 2)
    return mass, np.linalg.solve(np.eye(len(mass)) + companions, imf(mass)), norm


def light(referee, random, stars, mass):
    """log_l, abs_gaia_g and phase of a star of this initial mass; NaN where there is none."""
    nodes, log_age = (referee.feh, referee.log_age), np.log10(stars["age_gyr"]) + 9
    feh, log_age = np.clip(stars["feh"], *referee.feh[[0, -1]]), np.clip(log_age, *referee.log_age[[0, -1]])
    library = referee.library.reshape(*map(len, nodes), -1, len(referee.columns))[:, :, : len(PHASES) + 1]
    states = np.arange(len(PHASES) + 1.0)

    def at(name, state, log_age=log_age):
        table = library[..., referee.columns.index(name)].astype(float)
        return RegularGridInterpolator((*nodes, states), table)(
            np.column_stack(np.broadcast_arrays(feh, log_age, state))
        )

    def halve(low, high, is_below, times):
        for _ in range(times):
            below = is_below(middle := (low + high) / 2)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2

    ln_mass, size = np.log(mass), len(mass)
    state = halve(np.zeros(size), np.full(size, states[-1]), lambda s: at("ln_mass_initial", s) < ln_mass, 13)
    own = {"log_l": at("log_l", state), "abs_gaia_g": at("abs_gaia_g", state), "phase": PHASES[state.astype(int)] * 1.0}
    is_dead = ln_mass > at("ln_mass_initial", states[-1])
    is_missing = (ln_mass < at("ln_mass_initial", 0)) | (is_dead & (mass > 8.2))

    lived = halve(
        np.full(size, referee.log_age[0]), log_age, lambda a: at("ln_mass_initial", states[-1], a) > ln_mass, 14
    )
    final = np.select([mass < 2.8, mass < 3.65], [0.0873 * mass + 0.476, 0.181 * mass + 0.21], 0.0835 * mass + 0.565)
    is_db, table = random.random(size) < 0.2, np.load(ROOT / "isochrones/packs/white_dwarfs.npz")
    tracks = RegularGridInterpolator(([0, 1], table["mass_msun"], table["log_cooling_yr"]), table["tracks"])
    cooling = np.clip(np.log10(10**log_age - 10**lived + 1), 3, 10.2)
    log_l, log_teff, logg = tracks(np.column_stack([is_db, np.minimum(final, 1.3), cooling])).T
    in_g = table["correction"][..., table["bands"].tolist().index("gaia_g")]
    place = np.column_stack([is_db, np.clip(logg, 7, 9), np.clip(log_teff, *table["log_teff"][[0, -1]])])
    correction = RegularGridInterpolator(([0, 1], table["logg"], table["log_teff"]), in_g)(place)
    dead = {"log_l": log_l, "abs_gaia_g": 4.74 - 2.5 * log_l - correction, "phase": 10}
    return {name: np.where(is_missing, np.nan, np.where(is_dead, dead[name], own[name])) for name in own}


def sources(referee, random, stars, resolution_arcsec):
    """Columns by (system, row): each system has two rows, of which none, one or both have a `weight`."""
    (masses, per_msun, norm), size = system_tables(), len(stars["feh"])
    # Half of the primaries are of the masses that make white dwarfs and bright stars.
    lightest = np.where(random.random(size) < 0.5, 0.08, 0.8)
    primary, q = lightest * (100 / lightest) ** random.random(size), random.random(size)
    chance = (1 / np.log(100 / 0.08) + (primary > 0.8) / np.log(100 / 0.8)) / 2 / primary
    is_pair = random.random(size) < np.interp(np.log(primary), MASSES, FRACTION)
    weight = stars["weight"] * np.interp(primary, masses, per_msun) / chance
    weight *= np.where(is_pair, ratio_density(primary, q) / np.interp(primary, masses, norm), 1)

    first, second = (light(referee, random, stars, m) for m in (primary, np.where(is_pair, q * primary, 1e-3)))
    centre = np.interp(np.log(primary), MASSES, np.log10(MEDIAN_AU))
    width = np.interp(np.log(primary), np.log([0.11, 0.42, 1]), [0.7, 1.3, 1.5])
    log_au = truncnorm.rvs((-2 - centre) / width, (4.3 - centre) / width, centre, width, random_state=random)
    rows = {name: np.column_stack([first[name], second[name]]) for name in first}
    exists = ~np.isnan(rows["log_l"])
    is_binary = exists.all(axis=1, keepdims=True)
    is_blended = is_binary & (10**log_au < resolution_arcsec * stars["distance_pc"])[:, None]
    together = -2.5 * np.log10((10 ** (-0.4 * rows["abs_gaia_g"])).sum(axis=1, keepdims=True))
    rows["abs_gaia_g"] = np.where(is_blended, together, rows["abs_gaia_g"])
    is_row = exists & ~(is_blended & (rows["log_l"] < rows["log_l"][:, ::-1]))
    rows["gaia_g"] = rows["abs_gaia_g"] + 5 * np.log10(stars["distance_pc"][:, None] / 10)
    return rows | {"is_binary": is_binary, "is_blended": is_blended, "weight": weight[:, None] * is_row}
