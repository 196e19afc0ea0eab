"""Draw the age, the metallicity and the mass of the star at each site."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.births import BirthQuantiles, InitialMasses
from jjcat.galaxy.component import Component
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.stars import Stars, log_ages_yr
from jjcat.mock.brightness import BrightestFirst
from jjcat.mock.sites import Sites
from jjcat.mock.star_tables import StarTables
from jjcat.numerics.arrays import FloatArray, IntArray, rows_of
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import mix, node_below
from jjcat.stellar.evolution.blends import step_of
from jjcat.stellar.evolution.steps import Corners, at_state, corners_of, imf_at


def draw_quantiles(component: Component, size: int, random: np.random.Generator) -> BirthQuantiles:
    age, scatter = random.random(size), random.random(size)
    radius = random.random(size) if component.populations.have_migrated else scatter  # which is then not read
    return BirthQuantiles(age=age, radius=radius, scatter=scatter)


class Masses(NamedTuple):
    """The masses at those sites that have a star. `pairing` is the uniform number that picks its companion."""

    site: IntArray
    state: FloatArray
    ln_mass: FloatArray
    pairing: FloatArray


@compiled
def _slice_at(stars: BrightestFirst, corners: Corners, limit_index: int, per_msun: float) -> tuple[int, float]:
    """Return the slice at which an isochrone's weights add up to `per_msun`, and how far along it they do.

    The slice is -1 if the stars within the limit are too few. An isochrone's weights are a mixture of those of its four
    corners in the library, which are taken in turn.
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
    library: InitialMasses,
    stars: BrightestFirst,
    feh: FloatArray,
    log_age_yr: FloatArray,
    limit_index: IntArray,
    most_per_msun: FloatArray,
    uniform: FloatArray,
    found: Masses,
) -> int:
    """Fill `found` by rejection sampling from three `uniform` numbers for each site, and return the number of stars."""
    kept = 0
    steps = library.highest_imf.shape[1]
    for site in range(len(limit_index)):
        corners = corners_of(library.feh, library.log_age_yr, feh[site], log_age_yr[site])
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


def draw_masses(galaxy: Galaxy, tables: StarTables, sites: Sites, stars: Stars, random: np.random.Generator) -> Masses:
    """Draw a mass from the IMF on each star's own isochrone, and return those that may reach their sites' limits."""
    size = len(sites.group)
    found = Masses(site=np.empty(size, np.int64), state=np.empty(size), ln_mass=np.empty(size), pairing=np.empty(size))
    uniform = random.random((size, 3))
    isochrone = stars.library_feh, log_ages_yr(stars.age_gyr)
    kept = _fill_masses(
        InitialMasses.of(galaxy),
        tables.brightest_first,
        *isochrone,
        sites.limit_index,
        sites.most_per_msun,
        uniform,
        found,
    )
    return rows_of(found, slice(kept))
