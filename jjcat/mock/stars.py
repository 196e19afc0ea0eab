"""What stars are: the age, the metallicity and the mass of the one at each site."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.populations import Populations, own_age_gyr, own_birth_kpc, own_feh
from jjcat.galaxy.stars import Stars, log_ages_yr
from jjcat.mock.brightness import BrightestFirst
from jjcat.mock.pool import Pool, Stock
from jjcat.mock.sites import Sites
from jjcat.numerics.arrays import FloatArray, IntArray, rows_of
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import mix, node_below
from jjcat.sky.places import Places
from jjcat.stellar.evolution.blends import step_of
from jjcat.stellar.evolution.steps import Corners, at_state, corners_of, imf_at


class BirthQuantiles(NamedTuple):
    """The uniform numbers that make a star's age, its birth radius, and its scatter in [Fe/H]."""

    age: FloatArray
    radius: FloatArray
    scatter: FloatArray


class Births(NamedTuple):
    age_gyr: FloatArray
    log_age_yr: FloatArray
    r_birth_kpc: FloatArray
    feh: FloatArray
    library_feh: FloatArray
    quantiles: BirthQuantiles


@compiled
def _fill_births(
    populations: Populations,
    population: IntArray,
    r_kpc: FloatArray,
    quantiles: BirthQuantiles,
    age_gyr: FloatArray,
    r_birth_kpc: FloatArray,
    feh: FloatArray,
) -> None:
    for n, own in enumerate(population):
        age_gyr[n] = own_age_gyr(populations, own, quantiles.age[n])
        r_birth_kpc[n] = own_birth_kpc(populations, r_kpc[n], age_gyr[n], quantiles.radius[n])
        feh[n] = own_feh(populations, own, r_birth_kpc[n], age_gyr[n], quantiles.scatter[n])


def births_of(
    galaxy: Galaxy, component: Component, population: IntArray, r_kpc: FloatArray, quantiles: BirthQuantiles
) -> Births:
    age_gyr, r_birth_kpc, feh = np.empty((3, len(population)))
    _fill_births(component.populations, population, r_kpc, quantiles, age_gyr, r_birth_kpc, feh)
    return Births(
        age_gyr=age_gyr,
        log_age_yr=log_ages_yr(age_gyr),
        r_birth_kpc=r_birth_kpc,
        feh=feh,
        library_feh=galaxy.library_feh(component, feh),
        quantiles=quantiles,
    )


def draw_births(galaxy: Galaxy, component: Component, pool: Pool, sites: Sites, random: np.random.Generator) -> Births:
    size = len(sites.group)
    age = random.random(size)
    scatter = random.random(size)
    radius = random.random(size) if component.populations.have_migrated else scatter  # which is then not read
    quantiles = BirthQuantiles(age=age, radius=radius, scatter=scatter)
    return births_of(galaxy, component, pool.population[sites.group], sites.places.r_kpc, quantiles)


class Library(NamedTuple):
    """`highest_imf` is by (patch, step)."""

    feh: FloatArray
    log_age_yr: FloatArray
    ln_mass: FloatArray
    imf_per_ln_mass: FloatArray
    highest_imf: FloatArray


class Masses(NamedTuple):
    """For each `site` that has a star. `pairing` is the uniform number that picks its companion."""

    site: IntArray
    state: FloatArray
    ln_mass: FloatArray
    pairing: FloatArray


@compiled
def _slice_at(stars: BrightestFirst, corners: Corners, limit_index: int, per_msun: float) -> tuple[int, float]:
    """The slice at which an isochrone's weights add up to so much, and how far along it they do; or -1, if those
    within the limit are too few. An isochrone's weights are a mixture of its corners', which are taken in turn.
    """
    reaching = stars.reaching[corners.patch, limit_index]
    for corner in range(4):
        running = stars.running_per_msun[corners.patch, corner, : reaching + 1]
        if per_msun < corners.weights[corner] * running[reaching]:
            wanted = per_msun / corners.weights[corner]
            place = node_below(running[:reaching], wanted)
            along = (wanted - running[place]) / max(running[place + 1] - running[place], 1e-300)
            return stars.order[corners.patch, place], min(along, 1 - 1e-9)
        per_msun -= corners.weights[corner] * running[reaching]
    return -1, 0.0


@compiled
def _fill_masses(
    library: Library,
    stars: BrightestFirst,
    births: Births,
    limit_index: IntArray,
    most_per_msun: FloatArray,
    uniform: FloatArray,
    found: Masses,
) -> int:
    """`uniform` has three numbers for each site. Returns the number of stars."""
    kept = 0
    steps = library.highest_imf.shape[1]
    for site in range(len(limit_index)):
        corners = corners_of(library.feh, library.log_age_yr, births.library_feh[site], births.log_age_yr[site])
        own, along = _slice_at(stars, corners, limit_index[site], uniform[site, 0] * most_per_msun[site])
        if own < 0:
            continue
        step = step_of(own, steps)
        ln_mass = mix(at_state(library.ln_mass, corners, step), at_state(library.ln_mass, corners, step + 1), along)
        if uniform[site, 1] * library.highest_imf[corners.patch, step] < imf_at(library.imf_per_ln_mass, ln_mass):
            pairing = stars.slices.start[corners.patch, own] + uniform[site, 2] * stars.slices.width[corners.patch, own]
            found.site[kept] = site
            found.state[kept] = step + along
            found.ln_mass[kept] = ln_mass
            found.pairing[kept] = pairing - math.floor(pairing)
            kept += 1
    return kept


def draw_masses(galaxy: Galaxy, stock: Stock, sites: Sites, births: Births, random: np.random.Generator) -> Masses:
    """From the IMF, on each star's own isochrone, among the stars that may reach the site's limit."""
    grid = galaxy.grid
    library = Library(grid.feh, grid.log_age_yr, grid.ln_mass, galaxy.imf_per_ln_mass, galaxy.highest_imf)
    size = len(sites.group)
    found = Masses(site=np.empty(size, np.int64), state=np.empty(size), ln_mass=np.empty(size), pairing=np.empty(size))
    uniform = random.random((size, 3))
    kept = _fill_masses(library, stock.brightest_first, births, sites.limit_index, sites.most_per_msun, uniform, found)
    return rows_of(found, np.arange(kept))


class Drawn(NamedTuple):
    """Single stars at their places."""

    stars: Stars
    pixel: IntArray
    places: Places
    a_v: FloatArray
    dust_deviate: FloatArray
    r_birth_kpc: FloatArray
    ln_mass: FloatArray
    pairing: FloatArray


def as_stars(
    galaxy: Galaxy,
    component: Component,
    pool: Pool,
    sites: Sites,
    births: Births,
    masses: Masses,
    random: np.random.Generator,
) -> Drawn:
    """Those of the sites that have one."""
    kept = masses.site
    group = sites.group[kept]
    feh = births.feh[kept]
    stars = Stars.single(
        galaxy.stored_rows(component, pool.population[group], feh),
        sigma_w_kms=pool.sigma_w_kms[group],
        age_gyr=births.age_gyr[kept],
        feh=feh,
        library_feh=births.library_feh[kept],
        state=masses.state,
        alpha_quantile=random.random(len(kept)),
    )
    return Drawn(
        stars=stars,
        pixel=sites.pixel[kept],
        places=sites.places[kept],
        a_v=sites.a_v[kept],
        dust_deviate=sites.dust_deviate[kept],
        r_birth_kpc=births.r_birth_kpc[kept],
        ln_mass=masses.ln_mass,
        pairing=masses.pairing,
    )
