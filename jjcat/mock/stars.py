"""What stars are: the age, the metallicity and the mass of the one at each site."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.populations import Populations, own_age_gyr, own_feh
from jjcat.galaxy.stars import Stars
from jjcat.mock.brightness import BrightestFirst
from jjcat.mock.places import Sites
from jjcat.mock.pool import Pool, Stock
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import mix
from jjcat.sky.places import Places
from jjcat.stellar.evolution.steps import Corners, at_state, corners_of, imf_at


class Births(NamedTuple):
    age_gyr: FloatArray
    feh: FloatArray


@compiled
def _fill_births(populations: Populations, population: IntArray, r_kpc: FloatArray, births: Births) -> None:
    """Turns a uniform number into each value."""
    for n, own in enumerate(population):
        births.age_gyr[n] = own_age_gyr(populations, own, births.age_gyr[n])
        births.feh[n] = own_feh(populations, own, r_kpc[n], births.age_gyr[n], births.feh[n])


def draw_ages_and_metallicities(component: Component, pool: Pool, sites: Sites, random: np.random.Generator) -> Births:
    births = Births(age_gyr=random.random(len(sites.group)), feh=random.random(len(sites.group)))
    _fill_births(component.populations, pool.population[sites.group], sites.places.r_kpc, births)
    return births


class Library(NamedTuple):
    """`highest_imf` is by (patch, step)."""

    feh: FloatArray
    log_age_yr: FloatArray
    ln_mass: FloatArray
    imf_per_ln_mass: FloatArray
    highest_imf: FloatArray


class Masses(NamedTuple):
    """`state` is NaN where a site has no star. `pairing` is the uniform number that picks a star's companion."""

    state: FloatArray
    pairing: FloatArray


@compiled
def _up_to(stars: BrightestFirst, corners: Corners, place: int) -> float:
    """The weight of an isochrone's first so many slices."""
    weights, sums = corners.weights, stars.running_per_msun[corners.patch, place]
    return float(weights[0] * sums[0] + weights[1] * sums[1] + weights[2] * sums[2] + weights[3] * sums[3])


@compiled
def _place_of(stars: BrightestFirst, corners: Corners, reaching: int, per_msun: float) -> tuple[int, float]:
    """The slice at which the weights add up to so much, and how far along it they do."""
    place = 0
    while reaching > 1:
        half = reaching // 2
        place += half if _up_to(stars, corners, place + half) <= per_msun else 0
        reaching -= half
    before, after = _up_to(stars, corners, place), _up_to(stars, corners, place + 1)
    return place, min((per_msun - before) / max(after - before, 1e-300), 1 - 1e-9)


@compiled
def _fill_masses(
    library: Library,
    stars: BrightestFirst,
    births: Births,
    limit_index: IntArray,
    most_per_msun: FloatArray,
    uniform: FloatArray,
    found: Masses,
) -> None:
    """`uniform` has three numbers for each site."""
    for n in range(len(limit_index)):
        for_mass, to_stay, for_companion = uniform[n]
        corners = corners_of(library.feh, library.log_age_yr, births.feh[n], math.log10(births.age_gyr[n]) + 9)
        reaching = stars.reaching[corners.patch, limit_index[n]]
        # The site's star is the one that has so many brighter ones, if that is still within the limit.
        brighter_per_msun = for_mass * most_per_msun[n]
        if brighter_per_msun >= _up_to(stars, corners, reaching):
            continue
        place, along = _place_of(stars, corners, reaching, brighter_per_msun)
        own = stars.order[corners.patch, place]
        step = own % library.highest_imf.shape[1]
        ln_mass = mix(at_state(library.ln_mass, corners, step), at_state(library.ln_mass, corners, step + 1), along)
        if to_stay * library.highest_imf[corners.patch, step] < imf_at(library.imf_per_ln_mass, ln_mass):
            found.state[n] = step + along
            pairing = stars.slices.start[corners.patch, own] + for_companion * stars.slices.width[corners.patch, own]
            found.pairing[n] = pairing - math.floor(pairing)


def draw_masses(galaxy: Galaxy, stock: Stock, sites: Sites, births: Births, random: np.random.Generator) -> Masses:
    """From the IMF, on each star's own isochrone, among the stars that may reach the site's limit."""
    grid = galaxy.grid
    library = Library(grid.feh, grid.log_age_yr, grid.ln_mass, galaxy.imf_per_ln_mass, galaxy.highest_imf)
    size = len(sites.group)
    found = Masses(state=np.full(size, np.nan), pairing=np.empty(size))
    uniform = random.random((size, 3))
    _fill_masses(library, stock.brightest_first, births, sites.limit_index, sites.most_per_msun, uniform, found)
    return found


class Drawn(NamedTuple):
    """Single stars at their places."""

    stars: Stars
    pixel: IntArray
    places: Places
    a_v: FloatArray
    pairing: FloatArray


def as_stars(
    population_ids: IntArray, pool: Pool, sites: Sites, births: Births, masses: Masses, random: np.random.Generator
) -> Drawn:
    """Those of the sites that have one."""
    kept = np.flatnonzero(~np.isnan(masses.state))
    group = sites.group[kept]
    stars = Stars.single(
        population_ids[pool.population[group]],
        sigma_w_kms=pool.sigma_w_kms[group],
        age_gyr=births.age_gyr[kept],
        feh=births.feh[kept],
        state=masses.state[kept],
        alpha_quantile=random.random(len(kept)),
    )
    return Drawn(stars, sites.pixel[kept], sites.places[kept], sites.a_v[kept], masses.pairing[kept])
