"""Draw candidates from an envelope, and keep each with the chance that the exact model gives it.

A candidate gets a place, then a kinematic group, then its own age and metallicity, and last its mass. Each step
divides the true density by the bound that the one before assumed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.galaxy.populations import Populations, own_age_gyr, own_feh
from jjcat.galaxy.stars import Stars
from jjcat.mock.envelope import Cells, Envelope, annulus_share, limit_at
from jjcat.mock.pool import Luminous, Pool
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import node_below
from jjcat.sky import healpix
from jjcat.sky.places import Places
from jjcat.stellar.evolution.steps import Choice, corners_of, imf_at, pick_state, total_of
from jjcat.survey.survey import Survey


class Candidates(NamedTuple):
    """Where in the envelope each came from."""

    row: IntArray
    dispersion_class: IntArray


class Drawn(NamedTuple):
    """Stars of one component, with their pixels of the finest order and the bound on their weight on the sky.

    The two rows of a resolved pair have one `system`, and the one that was not itself drawn `is_added`. `pairing` is
    the uniform number that picks a star's companion.
    """

    stars: Stars
    places: Places
    pixel: IntArray
    sky_bound: FloatArray
    pairing: FloatArray
    system: IntArray
    is_added: BoolArray
    separation_au: FloatArray

    @classmethod
    def single(
        cls, stars: Stars, places: Places, pixel: IntArray, sky_bound: FloatArray, pairing: FloatArray
    ) -> "Drawn":
        size = len(pixel)
        return cls(
            stars, places, pixel, sky_bound, pairing, np.arange(size), np.zeros(size, bool), np.full(size, np.nan, "f4")
        )

    def take(self, rows: IntArray) -> "Drawn":
        return Drawn(self.stars.take(rows), *(values[rows] for values in self[1:]))  # type: ignore[arg-type]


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
def _pick_groups(pool: Pool, pair: IntArray, limit: IntArray, uniform: FloatArray, group: IntArray) -> None:
    """Each from one annulus and dispersion class, by the bound on its stars that reach the limit."""
    for n in range(len(group)):
        first = pool.first[pair[n]]
        running_pc3 = pool.running_pc3[limit[n], first : pool.first[pair[n] + 1]]
        wanted_pc3 = uniform[n] * running_pc3[-1]
        place = node_below(running_pc3, wanted_pc3) + 1 if running_pc3[0] <= wanted_pc3 else 0
        group[n] = pool.order[first + min(place, len(running_pc3) - 1)]


@compiled
def _shares(radii_kpc: FloatArray, annulus: IntArray, r_kpc: FloatArray, share: FloatArray) -> None:
    for n in range(len(share)):
        share[n] = annulus_share(radii_kpc, annulus[n], r_kpc[n])


@compiled
def _own_values(populations: Populations, population: IntArray, r_kpc: FloatArray, drawn: FloatArray) -> None:
    """Turns two uniform numbers for each star into its age and [Fe/H]."""
    for n in range(len(population)):
        drawn[0, n] = own_age_gyr(populations, population[n], drawn[0, n])
        drawn[1, n] = own_feh(populations, population[n], r_kpc[n], drawn[0, n], drawn[1, n])


@compiled
def _pick_states(
    choice: Choice,
    steps: IntArray,
    imf: FloatArray,
    isochrone: tuple[FloatArray, FloatArray],
    limit: IntArray,
    drawn: FloatArray,
    per_msun: FloatArray,
    entry: IntArray,
) -> None:
    """Turns a uniform number for each star into a state that may reach its limit. `per_msun` is how many stars that
    stands for on the star's own isochrone, and `entry` where it came from, counted through all patches.
    """
    for n in range(len(limit)):
        corners = corners_of(choice.feh, choice.log_age_yr, isochrone[0][n], isochrone[1][n])
        if total_of(choice, corners, steps[limit[n], corners.patch]) > 0:
            picked = pick_state(choice, corners, steps[limit[n], corners.patch], drawn[n])
            drawn[n], per_msun[n] = picked.state, picked.total * imf_at(imf, picked.ln_mass) / picked.favour
            entry[n] = corners.patch * choice.order.shape[1] + picked.entry


def _placed(survey: Survey, cells: Cells, cell: IntArray, random: np.random.Generator) -> tuple[Places, IntArray]:
    """Evenly within each cell; and their pixels of the finest order."""
    finer_bits = 2 * (healpix.FINEST_ORDER - cells.order)
    pixel = cells.pixel[cell] << finer_bits | random.integers(1 << finer_bits, size=len(cell))
    near_pc3, far_pc3 = (cube[cell] for cube in cells.cubed_distances_pc3)
    distance_pc = np.cbrt(far_pc3 - random.random(len(cell)) * (far_pc3 - near_pc3))
    return Places(survey.galaxy.frame, healpix.centres(pixel, healpix.FINEST_ORDER, "icrs"), distance_pc), pixel


@dataclass(frozen=True)
class Drawing:
    """One component within some cells."""

    survey: Survey
    component: Component
    pool: Pool
    luminous: Luminous
    cells: Cells
    bounds: Envelope

    def _by_density(
        self, candidates: Candidates, places: Places, random: np.random.Generator
    ) -> tuple[IntArray, FloatArray]:
        """Each candidate's group, and that group's density at its place over the bound."""
        pool, bound, row = self.pool, self.bounds.bound, candidates.row
        annulus, cell, least = self.bounds.annulus[row], self.bounds.cell[row], pool.least_inverse_variance_s2km2
        pair, group, share = (
            annulus * least.shape[1] + candidates.dispersion_class,
            np.empty_like(row),
            np.empty(len(row)),
        )
        _pick_groups(pool, pair, self.cells.limit[cell], random.random(len(row)), group)
        _shares(self.component.radii_kpc, annulus, places.r_kpc, share)
        density = self.component.density(annulus, places)
        exponent = (
            bound.potential_km2s2[row] * least.take(pair) - density.potential_km2s2 * pool.inverse_variance_s2km2[group]
        )
        chance = share * density.relative / bound.relative[row] * np.exp(np.minimum(exponent, 0))
        if self.survey.volume.ranges:
            chance *= self.survey.volume.weight(places) / self.cells.volume_weight[cell]
        return group, chance

    def _limit(self, cell: IntArray, places: Places) -> IntArray:
        """Where the dust is patchy, most places lie behind much more of it than their cell's bound."""
        survey, limit = self.survey, self.cells.limit[cell]
        if survey.dust and not survey.dust.is_smooth and self.luminous.band:
            seen = np.flatnonzero(survey.footprint.weight(places.sky)) if survey.footprint.parts else slice(None)
            inside, apparent_mag = places[seen], self.cells.apparent_mag[cell[seen]]
            own = limit_at(survey, self.luminous, apparent_mag, inside.distance_pc, survey.dust.a_v(inside))
            limit[seen] = np.minimum(limit[seen], own)
        return limit

    def keep(self, candidates: Candidates, random: np.random.Generator, traits: np.random.Generator) -> Drawn:
        """`traits` gives the kept stars their [alpha/Fe] and pairing."""
        galaxy, pool, luminous = self.survey.galaxy, self.pool, self.luminous
        cell = self.bounds.cell[candidates.row]
        places, pixel = _placed(self.survey, self.cells, cell, random)
        group, chance = self._by_density(candidates, places, random)
        passed = np.flatnonzero(random.random(len(group)) < chance)
        # In the order of their ages, so that neighbours read the same parts of the library.
        passed = passed[np.argsort(pool.age_rank[group[passed]], kind="stable")]
        drawn = random.random((3, len(passed)))

        # A star is kept if its own isochrone has more stars than this within its limit.
        patches, limit = pool.patches[pool.population[group[passed]]], self._limit(cell[passed], places[passed])
        least_per_msun = random.random(len(passed)) * pool.most_per_msun[self.cells.limit[cell[passed]], patches]
        likely = np.flatnonzero(least_per_msun < pool.most_per_msun[limit, patches])
        passed, limit, least_per_msun = passed[likely], limit[likely], least_per_msun[likely]

        population, drawn = pool.population[group[passed]], drawn.take(likely, axis=1)
        _own_values(self.component.populations, population, places.r_kpc[passed], drawn)
        (age_gyr, feh, state), per_msun, entry = drawn, np.zeros(len(passed)), np.zeros(len(passed), np.int64)
        isochrone = feh, np.log10(age_gyr) + 9
        _pick_states(luminous.choice, luminous.steps, galaxy.imf_per_ln_mass, isochrone, limit, state, per_msun, entry)
        kept = np.flatnonzero(least_per_msun < per_msun)

        passed, (alpha_quantile, pairing) = passed[kept], traits.random((2, len(kept)))
        if slices := luminous.slices:
            pairing = (slices.start.take(entry[kept]) + pairing * slices.width.take(entry[kept])) % 1
        own = self.component.groups.sigma_w_kms[group[passed]], age_gyr[kept], feh[kept], state[kept], alpha_quantile
        stars = Stars.single(galaxy.population_ids[self.component.name][population[kept]], *own)
        return Drawn.single(stars, places[passed], pixel[passed], self.cells.sky_weight[cell[passed]], pairing)
