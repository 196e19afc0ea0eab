"""The stars that a sampler may draw, laid out so that it can pick among those that are bright enough."""

from typing import NamedTuple

import numpy as np

from jjcat.galaxy.component import Component
from jjcat.numerics.arrays import FloatArray, IntArray, running_total
from jjcat.numerics.compiled import compiled
from jjcat.predict.recent import recent
from jjcat.sky.healpix import Pixels
from jjcat.stellar.evolution.blends import Slices
from jjcat.stellar.evolution.steps import Choice
from jjcat.survey.survey import Survey

_LN_SIGMA_STEP = 0.15  # the width of a dispersion class
_LIMIT_STEP_MAG, _MOST_VALUES = 0.1, 12_000_000


class Luminous(NamedTuple):
    """The steps of each patch of the library, brightest first in the `band` whose limit cuts deepest.

    `limits_mag` are absolute magnitudes, and `steps` says how many reach each, by (limit, patch). A step's favour is
    the most stars that it has per unit of ln(mass). Where pairs may be blended, each step comes in two `slices`.
    """

    band: str | None
    choice: Choice
    limits_mag: FloatArray
    steps: IntArray
    teff_range: tuple[float, float]
    slices: Slices | None = None

    def limit_of(self, faintest_mag: FloatArray) -> IntArray:
        """The first of `limits_mag` that is no brighter."""
        steps = np.ceil((faintest_mag - self.limits_mag[0]) / (self.limits_mag[1] - self.limits_mag[0]))
        return np.asarray(np.clip(steps, 0, len(self.limits_mag) - 1), np.int64)


def _deepest_band(survey: Survey) -> str | None:
    sky, grid = Pixels(np.arange(12), 0), survey.galaxy.grid
    sun = grid.stars(np.zeros(1), np.full(1, 9.6), np.full(1, 150.0))  # any ordinary star will do
    limits = {
        band: min(float(limit.faintest(band, sky).max()) for limit in survey.limits) - sun[f"abs_{band}"][0]
        for band in survey.limit_bands
    }
    return min((band for band in limits if limits[band] < np.inf), key=limits.__getitem__, default=None)


def _luminous_steps(survey: Survey, band: str | None) -> Luminous:
    galaxy = survey.galaxy
    steps = galaxy.steps
    allowed = survey.conditions.allowed_steps(galaxy) & (steps.widest_ln_mass > 0)
    favour = np.where(allowed, galaxy.highest_imf, 0)
    if not band or not allowed.any():
        return Luminous(None, steps.choice(favour), np.zeros(1), np.full((1, len(favour)), favour.shape[1]), (0.0, 0.0))
    own_mag, teff = steps.range_of(f"abs_{band}"), steps.range_of("teff")
    assert own_mag and teff
    slices = Slices.of(steps, f"abs_{band}", galaxy.pairing) if survey.resolution_arcsec else None
    brightest_mag = slices.brightest_mag if slices else own_mag[0]
    occurring_mag = brightest_mag[np.tile(allowed, 2) if slices else allowed]
    first_mag, last_mag = float(occurring_mag.min()), float(occurring_mag.max())
    groups = sum(len(component.groups.population) for component in survey.components)
    step_mag = max(_LIMIT_STEP_MAG, (last_mag - first_mag) * groups / _MOST_VALUES)
    limits_mag = first_mag + step_mag * np.arange(int((last_mag - first_mag) / step_mag) + 2)
    limit = np.clip(np.ceil((brightest_mag - first_mag) / step_mag), 0, len(limits_mag) - 1).astype(np.int16)
    in_limit = np.bincount(
        (limit * np.int64(len(limit)) + np.arange(len(limit))[:, None]).ravel(), None, len(limits_mag) * len(limit)
    )
    choice = steps.choice(favour, np.argsort(limit, axis=1, kind="stable"), slices.width if slices else None)
    teff_range = float(teff[0][allowed].min()), float(teff[1][allowed].max())
    return Luminous(band, choice, limits_mag, np.cumsum(in_limit.reshape(-1, len(limit)), axis=0), teff_range, slices)


class Pool(NamedTuple):
    """One component's groups in `order` of annulus and dispersion class. `first` is where each such pair begins.

    `most_per_msun[limit, patches[population]]` bounds a population's stars that reach a limit, and `running_pc3` adds
    those up over the groups of each class, by (limit, place in the order).
    """

    order: IntArray
    first: IntArray
    least_inverse_variance_s2km2: FloatArray  # by (annulus, dispersion class)
    population: IntArray  # by group
    age_rank: IntArray  # by group
    inverse_variance_s2km2: FloatArray  # by group
    patches: IntArray
    most_per_msun: FloatArray
    running_pc3: FloatArray


@compiled
def _add_up(pool: Pool, formed_msun_pc3: FloatArray) -> None:
    for limit in range(len(pool.running_pc3)):
        for start, end in zip(pool.first[:-1], pool.first[1:]):
            total_pc3 = 0.0
            for place in range(start, end):
                group = pool.order[place]
                total_pc3 += formed_msun_pc3[group] * pool.most_per_msun[limit, pool.patches[pool.population[group]]]
                pool.running_pc3[limit, place] = total_pc3


def _pool_of(survey: Survey, component: Component, luminous: Luminous) -> Pool:
    galaxy, populations, groups = survey.galaxy, component.populations, component.groups
    by_corner = np.take_along_axis(luminous.choice.running, luminous.steps.T[:, :, None], axis=1)
    patches = galaxy.steps.patches_of(populations.feh_range(component.radii_kpc), populations.age_range_gyr)
    most_per_msun, which = galaxy.steps.most_within(patches, by_corner.max(axis=2))

    inverse_variance, annulus = groups.inverse_variance_s2km2, populations.annulus[groups.population]
    hottest = np.full(len(component.radii_kpc), np.inf)
    np.minimum.at(hottest, annulus, inverse_variance)
    dispersion_class = (np.log(inverse_variance / hottest[annulus]) / (2 * _LN_SIGMA_STEP)).astype(np.int64)
    least = np.full((len(hottest), dispersion_class.max() + 1), inverse_variance.max())
    np.minimum.at(least, (annulus, dispersion_class), inverse_variance)

    allowed = np.flatnonzero(survey.conditions.allowed_populations(galaxy, component)[groups.population])
    pair = (annulus * least.shape[1] + dispersion_class)[allowed]
    pool = Pool(
        order=allowed[np.argsort(pair, kind="stable")],
        first=running_total(np.bincount(pair, minlength=least.size)),
        least_inverse_variance_s2km2=least,
        population=groups.population.astype(np.int64),
        age_rank=(patches[:, 2] * galaxy.steps.shape[0] + patches[:, 0]).astype(np.uint16)[groups.population],
        inverse_variance_s2km2=inverse_variance,
        patches=which,
        most_per_msun=most_per_msun.T.copy(),
        running_pc3=np.empty((len(luminous.limits_mag), len(allowed)), np.float32),
    )
    _add_up(pool, groups.formed_msun_pc3)
    return pool


def pools_of(survey: Survey) -> tuple[Luminous, list[Pool]]:
    """One pool for each of the survey's components. They do not depend on the field, and are kept for the next one."""
    band = _deepest_band(survey)

    def make() -> tuple[Luminous, list[Pool]]:
        luminous = _luminous_steps(survey, band)
        return luminous, [_pool_of(survey, component, luminous) for component in survey.components]

    conditions = tuple(condition.sql for condition in survey.conditions)
    key = "pools", survey.component_names, conditions, band, bool(survey.resolution_arcsec)
    has_query = any(condition.stored for condition in survey.conditions)  # whose answer may change
    return recent(survey.galaxy, None if has_query else key, make)
