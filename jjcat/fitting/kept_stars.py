"""Stars that are drawn once and keep their random numbers, so that they follow a change of the model smoothly.

Each keeps its place, its kinematic group, its evolutionary state and its companion's. Its weight follows the density
and the IMF. Its metallicity, light, extinction and velocity are made again by the sampler's own functions.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from jjcat.disk.constants import TIME_STEP_GYR
from jjcat.galaxy.births import BirthQuantiles, born, imf_weights
from jjcat.galaxy.component import Component
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.patchiness import own_a_v
from jjcat.galaxy.stars import Stars, log_ages_yr
from jjcat.mock.generators import Generators
from jjcat.mock.pairs import Sources
from jjcat.mock.sampler import Lives
from jjcat.mock.star_tables import GroupTable
from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.observe.columns import describe
from jjcat.observe.crowding import source_density_deg2
from jjcat.observe.subjects import Subjects
from jjcat.sky.directions import Sky
from jjcat.sky.places import Places
from jjcat.stellar.evolution.binaries import mass_bin, pair_survival
from jjcat.stellar.evolution.states import LIVING_STATES
from jjcat.survey.survey import Survey

_MOST_ALIKE, _MOST_PEAKS, _MOST_AGES = 1024, 64, 1024


def group_labels(component: Component) -> IntArray:
    """Return rising numbers that name the same groups in another model, even if that model lacks some."""
    populations, groups = component.populations, component.groups
    is_age_bin = populations.age_width_gyr == TIME_STEP_GYR
    age_bin = np.where(is_age_bin, populations.age_gyr // TIME_STEP_GYR, 0).astype(np.int64)
    alike = populations.annulus * _MOST_AGES + age_bin
    nth = np.arange(len(alike)) - np.searchsorted(alike, alike)
    return np.asarray((alike * _MOST_ALIKE + nth)[groups.population] * _MOST_PEAKS + groups.peak + 1)


class Kept(NamedTuple):
    """What never changes of some stars of one component, and how they were `drawn` in the first model."""

    drawn: Stars
    label: IntArray
    quantiles: BirthQuantiles
    pixel: IntArray
    direction: FloatArray  # by (star, axis)
    distance_pc: FloatArray
    dust_deviate: FloatArray
    separation_au: FloatArray

    @classmethod
    def of(cls, component: Component, table: GroupTable, lives: Lives) -> "Kept":
        sources = lives.sources
        site = lives.masses.site[sources.system]
        return cls(
            drawn=sources.stars,
            label=group_labels(component)[table.group[lives.sites.group[site]]],
            quantiles=BirthQuantiles(*(values[site] for values in lives.quantiles)),
            pixel=sources.pixel,
            direction=sources.places.sky.vectors.T,
            distance_pc=sources.places.distance_pc,
            dust_deviate=sources.dust_deviate,
            separation_au=sources.separation_au,
        )


class _Pairs(NamedTuple):
    """For each star, the range of the pairing table that gives it its companion; or, for a single star, any."""

    own_bin: IntArray
    first_edge: IntArray
    last_edge: IntArray
    dead_edge: IntArray  # from here on, the companions are white dwarfs
    is_white_dwarf: IntArray
    is_single: FloatArray

    @classmethod
    def of(cls, galaxy: Galaxy, stars: Stars) -> "_Pairs":
        log_age_yr = log_ages_yr(stars.age_gyr)

        def bin_at(state: FloatArray) -> IntArray:
            found = galaxy.grid.stars(stars.library_feh, log_age_yr, state, ["mass_initial"])
            return mass_bin(np.log(found["mass_initial"]))

        is_single = np.isnan(stars.companion_state)
        first = bin_at(np.where(is_single, 0, stars.companion_state))
        last = bin_at(np.where(is_single, galaxy.grid.paired_states - 1, stars.companion_state))
        last = np.where(stars.state < galaxy.grid.paired_states, last, first - 1)  # the others have no companions
        dead = np.where(stars.companion_state >= LIVING_STATES, first, last + 1)
        dead = np.where(is_single, np.clip(bin_at(np.full(len(first), LIVING_STATES - 1.0)), first, last + 1), dead)
        return cls(bin_at(stars.state), first, last + 1, dead, (stars.state >= LIVING_STATES).astype(int), is_single)

    def chance(self, galaxy: Galaxy) -> FloatArray:
        first, dead, last = (
            galaxy.pairing[self.own_bin, edge] for edge in (self.first_edge, self.dead_edge, self.last_edge)
        )
        with_living, with_dead = pair_survival(galaxy.grid.white_dwarfs)[self.is_white_dwarf].T
        paired = with_living * (dead - first) + with_dead * (last - dead)
        return np.asarray(np.maximum(np.where(self.is_single, 1 - paired, paired), 1e-7))


class KeptStars:
    """Those of one component. `seed` is that of their velocities and errors."""

    def __init__(self, survey: Survey, name: str, kept: Kept, seed: int) -> None:
        self.name = name
        self.kept = kept
        self.places = Places(survey.galaxy.frame, Sky(kept.direction.T.copy()), kept.distance_pc)
        self._seed = seed
        self._labels, self._which = np.unique(kept.label, return_inverse=True)
        self._pairs = _Pairs.of(survey.galaxy, kept.drawn) if survey.galaxy.has_binaries else None
        self._as_drawn: FloatArray | None = None
        self._fixed: Columns = {}
        if any(survey.crowding):
            self._fixed["source_density_deg2"] = source_density_deg2(survey, self.places.sky)

    def _density(self, galaxy: Galaxy, component: Component, group: IntArray, stars: Stars) -> FloatArray:
        """Return the model's density of stars like these, but for factors that no parameter changes."""
        groups = component.groups
        relative, potential_km2s2 = component.density(
            component.populations.annulus[groups.population[group]], self.places
        )
        thinning = np.exp(-potential_km2s2 * groups.inverse_variance_s2km2[group])
        per_msun = imf_weights(galaxy, stars)[1]
        paired = self._pairs.chance(galaxy) if self._pairs else 1
        return np.asarray(groups.formed_msun_pc3[group] * relative * thinning * per_msun * paired)

    def under(self, survey: Survey, names: Collection[str]) -> tuple[FloatArray, Columns]:
        """Return each star's weight and columns in this survey's model. The weights are 1 in the first model that is
        asked for.
        """
        galaxy, kept = survey.galaxy, self.kept
        component = next(one for one in galaxy.all_components if one.name == self.name)
        labels = group_labels(component)
        nearest = np.minimum(np.searchsorted(labels, self._labels), len(labels) - 1)
        group = nearest[self._which]
        population = component.groups.population[group]
        stars = born(galaxy, component, population, self.places.r_kpc, kept.quantiles)._replace(
            sigma_w_kms=component.groups.sigma_w_kms[group],
            **{
                name: getattr(kept.drawn, name) for name in ("state", "alpha_quantile", "companion_state", "is_blended")
            },
        )
        density = self._density(galaxy, component, group, stars) * (labels[nearest] == self._labels)[self._which]
        if self._as_drawn is None:
            self._as_drawn = np.where(density > 0, density, np.inf)

        dust, size = survey.dust, len(group)
        a_v = self.places.remembered("a_v", dust, lambda: dust.a_v(self.places)) if dust else np.zeros(size, np.float32)
        a_v = own_a_v(survey.patchiness, a_v, kept.dust_deviate)
        sources = Sources.single(stars, kept.pixel, self.places, a_v, kept.dust_deviate)
        sources = sources._replace(separation_au=kept.separation_au)
        subjects = Subjects(survey, component, sources, 0, Generators.of(0, 0, self._seed), dict(self._fixed))
        return density / self._as_drawn, describe(subjects, names)
