"""Draw candidates from an envelope, and keep each with the chance that the exact model gives it.

A candidate gets a place, then a kinematic group, then its own age and metallicity, and last its mass. Each step
divides the true density by the bound that the one before assumed.
"""

import math
from typing import NamedTuple

import numpy as np

from jjcat.arrays import FloatArray, IntArray
from jjcat.compiled import compiled
from jjcat.galaxy.component import Component, Density
from jjcat.galaxy.galaxy import Stars
from jjcat.galaxy.populations import Populations, own_age_gyr, own_feh
from jjcat.interpolation import node_below
from jjcat.mock.envelope import Cells, Envelope, annulus_share
from jjcat.mock.pool import Luminous, Pool
from jjcat.sky import healpix
from jjcat.sky.places import Places
from jjcat.stellar.steps import Choice, corners_of, imf_at, pick_state, total_of
from jjcat.survey.survey import Survey


class Candidates(NamedTuple):
    """Where in the envelope each came from."""

    row: IntArray
    dispersion_class: IntArray


class Drawn(NamedTuple):
    """Stars of one component, with their pixels of the finest order and the bound on their weight on the sky."""

    stars: Stars
    places: Places
    pixel: IntArray
    sky_bound: FloatArray


@compiled
def _share_out(expected: FloatArray, marks: FloatArray, candidates: Candidates) -> None:
    """`marks` rise along the running sum of the expected numbers."""
    n, running = 0, 0.0
    for row in range(len(expected)):
        for nth in range(expected.shape[1]):
            running += expected[row, nth]
            while n < len(marks) and marks[n] < running:
                candidates.row[n], candidates.dispersion_class[n], n = row, nth, n + 1


def draw_candidates(bounds: Envelope, fraction: float, random: np.random.Generator) -> Candidates:
    total = bounds.candidates.sum()
    # Sums of exponential gaps are sorted uniform numbers.
    marks = np.cumsum(random.standard_exponential(random.poisson(total * fraction) + 1))
    candidates = Candidates(*np.empty((2, len(marks) - 1), np.int64))
    _share_out(bounds.candidates, marks[:-1] * (total / marks[-1] * (1 - 1e-9)), candidates)
    return candidates


@compiled
def _pick_group(pool: Pool, pair: int, limit: int, uniform: float) -> int:
    """From one annulus and dispersion class, by the bound on its stars that reach the limit."""
    running_pc3 = pool.running_pc3[limit, pool.first[pair] : pool.first[pair + 1]]
    wanted_pc3 = uniform * running_pc3[-1]
    place = node_below(running_pc3, wanted_pc3) + 1 if running_pc3[0] <= wanted_pc3 else 0
    return int(pool.order[pool.first[pair] + min(place, len(running_pc3) - 1)])


class _Model(NamedTuple):
    radii_kpc: FloatArray
    populations: Populations
    pool: Pool
    choice: Choice
    steps: IntArray
    imf: FloatArray


@compiled
def _keep(
    model: _Model,
    bounds: Envelope,
    limits: IntArray,
    candidates: Candidates,
    r_kpc: FloatArray,
    density: Density,
    uniform: FloatArray,
    kept: IntArray,
    own: FloatArray,
) -> int:
    """Fills `kept` with each star's candidate and group, and `own` with its age, [Fe/H] and state. Returns how many."""
    pool, stars = model.pool, 0
    for n, row in enumerate(candidates.row):
        annulus, nth, limit = bounds.annulus[row], candidates.dispersion_class[n], limits[bounds.cell[row]]
        threshold = uniform[n, 0] * bounds.bound.relative[row]
        relative = density.relative[n] * annulus_share(model.radii_kpc, annulus, r_kpc[n])
        if relative <= threshold:
            continue

        least = pool.least_inverse_variance_s2km2
        group = _pick_group(pool, annulus * least.shape[1] + nth, limit, uniform[n, 1])
        exponent = density.potential_km2s2[n] * pool.inverse_variance_s2km2[group]
        relative *= math.exp(bounds.bound.potential_km2s2[row] * least[annulus, nth] - exponent)
        if relative <= threshold:
            continue

        population = pool.population[group]
        age_gyr = own_age_gyr(model.populations, population, uniform[n, 2])
        feh = own_feh(model.populations, population, r_kpc[n], age_gyr, uniform[n, 3])
        corners = corners_of(model.choice, feh, math.log10(age_gyr) + 9)
        steps = model.steps[limit, corners.patch]
        relative *= total_of(model.choice, corners, steps) / pool.most_per_msun[limit, pool.patches[population]]
        if not relative > threshold:
            continue

        picked = pick_state(model.choice, corners, steps, uniform[n, 4])
        if relative * imf_at(model.imf, picked.ln_mass) > threshold * picked.favour:
            kept[0, stars], kept[1, stars] = n, group
            own[0, stars], own[1, stars], own[2, stars] = age_gyr, feh, picked.state
            stars += 1
    return stars


def keep_candidates(
    survey: Survey,
    component: Component,
    pool: Pool,
    luminous: Luminous,
    cells: Cells,
    bounds: Envelope,
    candidates: Candidates,
    random: np.random.Generator,
) -> Drawn:
    galaxy, number, cell = survey.galaxy, len(candidates.row), bounds.cell[candidates.row]
    finer_bits = 2 * (healpix.FINEST_ORDER - cells.order)
    pixel = cells.pixel[cell] << finer_bits | random.integers(1 << finer_bits, size=number)
    near_pc3, far_pc3 = (end_pc[cell] ** 2 * end_pc[cell] for end_pc in cells.extents.distance_pc)
    distance_pc = np.cbrt(far_pc3 - random.random(number) * (far_pc3 - near_pc3))
    places = Places(galaxy.frame, healpix.centres(pixel, healpix.FINEST_ORDER, "icrs"), distance_pc)

    density = component.density(bounds.annulus[candidates.row], places)
    if survey.volume.ranges:
        density = density._replace(relative=density.relative * survey.volume.weight(places) / cells.volume_weight[cell])
    model = _Model(
        component.radii_kpc, component.populations, pool, luminous.choice, luminous.steps, galaxy.imf_per_ln_mass
    )
    kept, own = np.empty((2, number), np.int64), np.empty((3, number))
    count = _keep(model, bounds, cells.limit, candidates, places.r_kpc, density, random.random((number, 5)), kept, own)

    (candidate, group), groups = kept[:, :count], component.groups
    ids = galaxy.population_ids[component.name][groups.population[group]]
    stars = Stars(ids, groups.sigma_w_kms[group], *own[:, :count])
    return Drawn(stars, places[candidate], pixel[candidate], cells.sky_weight[cell[candidate]])
