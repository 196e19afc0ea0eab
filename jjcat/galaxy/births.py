"""The ages, metallicities and numbers of stars. Mocks, counts and fits all make their stars here."""

from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.populations import Populations, own_age_gyr, own_birth_kpc, own_feh
from jjcat.galaxy.stars import Stars, log_ages_yr
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import split_position
from jjcat.stellar.evolution.steps import corners_of, mass_in_step


class BirthQuantiles(NamedTuple):
    """The uniform numbers that make a star's age, its birth radius, and its scatter in [Fe/H]."""

    age: FloatArray
    radius: FloatArray
    scatter: FloatArray


@compiled
def _fill_births(
    populations: Populations, population: IntArray, r_kpc: FloatArray, quantiles: BirthQuantiles, found: FloatArray
) -> None:
    age_gyr, r_birth_kpc, feh = found
    # In three loops, the processor need not wait for one star's age before it starts on the next star.
    for n, own in enumerate(population):
        age_gyr[n] = own_age_gyr(populations, own, quantiles.age[n])
    for n in range(len(population)):
        r_birth_kpc[n] = own_birth_kpc(populations, r_kpc[n], age_gyr[n], quantiles.radius[n])
    for n, own in enumerate(population):
        feh[n] = own_feh(populations, own, r_birth_kpc[n], age_gyr[n], quantiles.scatter[n])


def born(
    galaxy: Galaxy, component: Component, population: IntArray, r_kpc: FloatArray, quantiles: BirthQuantiles
) -> Stars:
    """Return single stars of these populations that now lie at these radii.

    The caller has yet to give them their `state`, `sigma_w_kms` and `alpha_quantile`.
    """
    age_gyr, r_birth_kpc, feh = found = np.empty((3, len(population)))
    _fill_births(component.populations, population, r_kpc, quantiles, found)
    return Stars.blank(galaxy.stored_rows(component, population, feh))._replace(
        age_gyr=age_gyr, r_birth_kpc=r_birth_kpc, feh=feh, library_feh=galaxy.library_feh(component, feh)
    )


class InitialMasses(NamedTuple):
    """The isochrones' initial masses and the IMF, as compiled loops take them. `ln_mass` is by ([Fe/H], age, state),
    `shares` by step, and `highest_imf` by (patch, step).
    """

    feh: FloatArray
    log_age_yr: FloatArray
    ln_mass: FloatArray
    shares: FloatArray
    imf_per_ln_mass: FloatArray
    highest_imf: FloatArray

    @classmethod
    def of(cls, galaxy: Galaxy) -> "InitialMasses":
        grid = galaxy.grid
        return cls(grid.feh, grid.log_age_yr, grid.ln_mass, grid.shares, galaxy.imf_per_ln_mass, galaxy.highest_imf)


@compiled
def _fill_weights(
    masses: InitialMasses, feh: FloatArray, log_age_yr: FloatArray, state: FloatArray, found: FloatArray
) -> None:
    for n in range(len(state)):
        corners = corners_of(masses.feh, masses.log_age_yr, feh[n], log_age_yr[n])
        step, along = split_position(state[n], masses.ln_mass.shape[2])
        found[0, n], per_msun = mass_in_step(masses.ln_mass, masses.imf_per_ln_mass, corners, step, along)
        found[1, n] = per_msun * masses.shares[step]


def imf_weights(galaxy: Galaxy, stars: Stars) -> tuple[FloatArray, FloatArray]:
    """Return each star's ln(initial mass), and the number of such stars per solar mass formed and unit of `state`."""
    found = np.empty((2, len(stars.state)))
    _fill_weights(InitialMasses.of(galaxy), stars.library_feh, log_ages_yr(stars.age_gyr), stars.state, found)
    return found[0], found[1]
