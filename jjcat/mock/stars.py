"""What stars are: the age, the metallicity and the mass of the one at each site."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.populations import Populations, own_age_gyr, own_feh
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


class Births(NamedTuple):
    age_gyr: FloatArray
    log_age_yr: FloatArray
    feh: FloatArray


@compiled
def _fill_births(
    populations: Populations, population: IntArray, r_kpc: FloatArray, age_gyr: FloatArray, feh: FloatArray
) -> None:
    """Turns a uniform number into each age and metallicity."""
    for n, own in enumerate(population):
        age_gyr[n] = own_age_gyr(populations, own, age_gyr[n])
        feh[n] = own_feh(populations, own, r_kpc[n], age_gyr[n], feh[n])


def draw_ages_and_metallicities(component: Component, pool: Pool, sites: Sites, random: np.random.Generator) -> Births:
    age_gyr = random.random(len(sites.group))
    feh = random.random(len(sites.group))
    _fill_births(component.populations, pool.population[sites.group], sites.places.r_kpc, age_gyr, feh)
    return Births(age_gyr=age_gyr, log_age_yr=log_ages_yr(age_gyr), feh=feh)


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
        corners = corners_of(library.feh, library.log_age_yr, births.feh[site], births.log_age_yr[site])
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
    ln_mass: FloatArray
    pairing: FloatArray


def as_stars(
    population_ids: IntArray, pool: Pool, sites: Sites, births: Births, masses: Masses, random: np.random.Generator
) -> Drawn:
    """Those of the sites that have one."""
    kept = masses.site
    group = sites.group[kept]
    stars = Stars.single(
        population_ids[pool.population[group]],
        sigma_w_kms=pool.sigma_w_kms[group],
        age_gyr=births.age_gyr[kept],
        feh=births.feh[kept],
        state=masses.state,
        alpha_quantile=random.random(len(kept)),
    )
    return Drawn(stars, sites.pixel[kept], sites.places[kept], sites.a_v[kept], masses.ln_mass, masses.pairing)
