"""The library's stars, brightest first, so that a sampler draws only those that may reach its limit."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import linear
from jjcat.sky.healpix import WHOLE_SKY
from jjcat.stellar.evolution.blends import Slices, step_of
from jjcat.stellar.photometry.extinction import dust_position
from jjcat.survey.survey import Survey

_LIMIT_STEP_MAG = 0.1
_MOST_VALUES = 12_000_000  # by limit and group; a model with more groups gets coarser limits
_ROUNDING_MAG = 1e-4
_FAINTEST_LIMIT_MAG = 20.0  # few fields reach the brown dwarfs beyond it, which would double the tables


class Limits(NamedTuple):
    """Absolute magnitudes in even steps. A `limit_index` counts these, and no star is as bright as the first.

    `least_per_a_v` is by (limit, node in A_V), for the stars between that limit and the one before it. Its first row
    is for all stars.
    """

    first_mag: float
    step_mag: float
    least_per_a_v: FloatArray


@compiled
def _fill_limit_indices(limits: Limits, undimmed_mag: FloatArray, a_v: FloatArray, found: IntArray) -> None:
    per_a_v = limits.least_per_a_v
    for n in range(len(found)):
        dust = dust_position(a_v[n])
        steps_in_reach = (undimmed_mag[n] + _ROUNDING_MAG - limits.first_mag) / limits.step_mag
        dimming = a_v[n] / limits.step_mag
        index = math.ceil(min(max(steps_in_reach - dimming * linear(per_a_v[0], dust), 0.0), len(per_a_v) - 1.0))
        # Dust dims the coolest stars least, and most magnitudes have none of those.
        while index > 0 and index - 1 + dimming * linear(per_a_v[index], dust) > steps_in_reach:
            index -= 1
        found[n] = index


def limit_indices(limits: Limits, apparent_mag: FloatArray, modulus: FloatArray, a_v: FloatArray) -> IntArray:
    """Return the index of the faintest absolute magnitude that can appear so bright at each distance and A_V."""
    found = np.empty(len(modulus), np.int64)
    _fill_limit_indices(limits, apparent_mag - modulus, a_v.astype(np.float32, copy=False), found)
    return found


class BrightestFirst(NamedTuple):
    """Each patch's `slices` of steps, in `order` of brightness. So many of them are `reaching` each limit.

    A slice's weight bounds its stars per solar mass formed: its width in ln(mass), times the IMF's highest value in
    it, times its share of the stars of those masses. `running_per_msun` adds the weights up, by (patch, corner,
    place in the order), and `most_per_msun` is the highest corner's at each limit.
    """

    slices: Slices
    order: IntArray
    reaching: IntArray  # by (patch, limit)
    running_per_msun: FloatArray
    most_per_msun: FloatArray  # by (patch, limit)


@compiled
def _add_up(ln_mass: FloatArray, per_ln_mass: FloatArray, limit_index: IntArray, stars: BrightestFirst) -> None:
    """Fill the running sums of `stars`. `per_ln_mass` is by (patch, step), and `limit_index` by (patch, slice)."""
    metallicities, ages, states = ln_mass.shape
    for patch, order in enumerate(stars.order):
        reaching = stars.reaching[patch]
        place = 0
        for limit in range(len(reaching)):
            while place < len(order) and limit_index[patch, order[place]] <= limit:
                place += 1
            reaching[limit] = place
        poorer, younger = divmod(patch, max(ages - 1, 1))
        richer, older = min(poorer + 1, metallicities - 1), min(younger + 1, ages - 1)
        corners = ln_mass[poorer, younger], ln_mass[poorer, older], ln_mass[richer, younger], ln_mass[richer, older]
        running = stars.running_per_msun[patch]
        for place in range(reaching[-1]):
            step = step_of(order[place], states - 1)
            own_per_ln_mass = per_ln_mass[patch, step] * stars.slices.width[patch, order[place]]
            for corner, masses in enumerate(corners):
                width = max(masses[step + 1] - masses[step], 0.0)
                running[corner, place + 1] = running[corner, place] + width * own_per_ln_mass
        for limit, place in enumerate(reaching):
            for corner in range(4):
                stars.most_per_msun[patch, limit] = max(stars.most_per_msun[patch, limit], running[corner, place])


def deepest_band(survey: Survey) -> str | None:
    """Return the band whose faint limit leaves the fewest stars, or None if the survey has no faint limit."""
    grid = survey.galaxy.grid
    dwarf = dict(zip(grid.names, grid.values[np.abs(grid.feh).argmin(), np.abs(grid.log_age_yr - 9.6).argmin(), 150]))
    moduli = {
        band: min(float(limit.faintest(band, WHOLE_SKY).max()) for limit in survey.limits) - dwarf[f"abs_{band}"]
        for band in survey.limit_bands
    }
    return min((band for band in moduli if moduli[band] < np.inf), key=moduli.__getitem__, default=None)


def _slices(survey: Survey, band: str | None) -> Slices:
    galaxy = survey.galaxy
    ends_mag = galaxy.steps.range_of(f"abs_{band}")
    if not ends_mag:
        return Slices.whole(np.zeros(galaxy.steps.widest_ln_mass.shape, np.float32))
    if survey.resolution_arcsec:
        return Slices.of(galaxy.steps, ends_mag[0], galaxy.pairing)
    return Slices.whole(ends_mag[0])


def _least_per_a_v(survey: Survey, band: str | None, limit_index: IntArray, limits: int) -> FloatArray:
    teff = survey.galaxy.steps.range_of("teff")
    if not (band and teff and survey.galaxy.extinction.covers(band)):
        return np.zeros((limits, 2))
    coolest, hottest = np.full(limits + 1, teff[1].max()), np.full(limits + 1, teff[0].min())
    for indices in np.hsplit(limit_index, limit_index.shape[1] // teff[0].shape[1]):
        np.minimum.at(coolest, indices.ravel(), teff[0].ravel())
        np.maximum.at(hottest, indices.ravel(), teff[1].ravel())
    coolest[0], hottest[0] = coolest[:limits].min(), hottest[:limits].max()
    return survey.galaxy.extinction.least_per_a_v(band, coolest[:limits], np.maximum(hottest, coolest)[:limits])


def _limits(survey: Survey, band: str | None, brightest_mag: FloatArray, occurs: BoolArray) -> tuple[Limits, IntArray]:
    """Return the grid of limits, and the first limit that each slice reaches. A slice that never `occurs`
    reaches none.
    """
    if survey.galaxy.grid.branches:  # a star may always be taken for brighter than it is
        brightest_mag = np.minimum(brightest_mag, _FAINTEST_LIMIT_MAG)
    occurring_mag = brightest_mag[occurs] if occurs.any() else np.zeros(1)
    range_mag = float(np.ptp(occurring_mag))
    groups = sum(len(component.groups.population) for component in survey.galaxy.components)
    step_mag = max(_LIMIT_STEP_MAG, range_mag * groups / _MOST_VALUES)
    first_mag = float(occurring_mag.min()) - step_mag / 2
    limits = int(range_mag / step_mag) + 3
    limit_index = np.where(occurs, np.ceil((brightest_mag - first_mag) / step_mag), limits).astype(np.int16)
    return Limits(first_mag, step_mag, _least_per_a_v(survey, band, limit_index, limits)), limit_index


def brightest_first(survey: Survey, band: str | None) -> tuple[Limits, BrightestFirst]:
    """Sort the library's stars by their brightness in a band, or without a band take all as equally bright.

    Steps in which no star can meet the survey's conditions are left out.
    """
    galaxy = survey.galaxy
    slices = _slices(survey, band)
    is_allowed = survey.conditions.allowed_steps(galaxy) & (galaxy.steps.widest_ln_mass > 0)
    occurs = np.tile(is_allowed, slices.width.shape[1] // is_allowed.shape[1]) & (slices.width > 0)
    limits, limit_index = _limits(survey, band, slices.brightest_mag, occurs)
    by_limit = len(occurs), len(limits.least_per_a_v)
    stars = BrightestFirst(
        slices=slices,
        order=np.argsort(limit_index, axis=1, kind="stable").astype(np.int16),
        reaching=np.empty(by_limit, np.int16),
        running_per_msun=np.zeros((len(occurs), 4, occurs.sum(axis=1).max() + 1)),
        most_per_msun=np.zeros(by_limit),
    )
    _add_up(galaxy.grid.ln_mass, galaxy.highest_imf * galaxy.grid.shares, limit_index, stars)
    return limits, stars
