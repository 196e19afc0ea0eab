"""Confusion in an image (extension), after Olsen, Blum & Rigaut (2003).

The fainter stars within one resolution element add a noise to a star's flux. Its variance is the element's area times
S, the sum of flux^2 per unit area over those stars. Here a flux of 1 is magnitude 0.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from jjcat.galaxy.births import BirthQuantiles, born, imf_weights
from jjcat.galaxy.component import Component
from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.recent import recent
from jjcat.integrator.magnitudes import REFERENCE_TEFF
from jjcat.integrator.plan import Plan
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.constants import GOLDEN
from jjcat.observe.neighbours import SR_PER_DEG2, SkyGrid, counts_deg2, systems_about
from jjcat.sky.directions import Sky
from jjcat.sky.places import Places
from jjcat.survey.axes import Axis
from jjcat.survey.noise import MAG_PER_LN_FLUX
from jjcat.survey.survey import Survey

_BRIGHTEST_MAG, _FAINTEST_MAG, _STEP_MAG = 8.0, 34.0, 0.5
_ABSOLUTE_MAG = np.arange(-12, 30, 0.25)
_SPARSE_MAG, _SPARSE_DEG2 = 24.0, 3e5  # fewer sources to this magnitude hardly confuse an image from the ground
_STARS_PER_STATE = 2
_NUCLEUS_DEG = 3.0, 1.0  # beyond this longitude and latitude, the bar far outshines the nucleus
_NUCLEUS_EDGES_PC = np.sinh(np.linspace(-7, 7, 30))  # of its slices in depth, which are finest at Sgr A*


def _squared_flux(magnitude: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-2 * np.asarray(magnitude, float) / MAG_PER_LN_FLUX))


def _of_fainter(by_bin: FloatArray) -> FloatArray:
    """Return the sums from each bin to the last."""
    return np.asarray(np.cumsum(by_bin[..., ::-1], axis=-1)[..., ::-1] + 1e-300)


def _absolute_sums(galaxy: Galaxy, component: Component, annulus: int, band: str) -> FloatArray:
    """Return ln(S) at each of _ABSOLUTE_MAG, for all the stars of one system, or per pc^3 of a part of the nucleus."""
    groups, states = component.groups, galaxy.grid.values.shape[2] - 1
    own = np.flatnonzero(component.populations.annulus[groups.population] == annulus)
    group, nth = np.repeat(own, _STARS_PER_STATE * states), np.arange(len(own) * _STARS_PER_STATE * states) + 0.5
    quantiles = BirthQuantiles(age=nth * GOLDEN % 1, radius=0 * nth + 0.5, scatter=nth * math.sqrt(2) % 1)
    stars = born(galaxy, component, groups.population[group], np.ones(len(nth)), quantiles)
    stars = stars._replace(state=nth / _STARS_PER_STATE % states)
    number = groups.formed_msun_pc3[group] * imf_weights(galaxy, stars)[1] / _STARS_PER_STATE
    magnitude = np.nan_to_num(galaxy.star_columns(stars, [f"abs_{band}"])[f"abs_{band}"], nan=99)
    edges_mag = np.append(_ABSOLUTE_MAG, 90)
    return np.log(_of_fainter(np.histogram(magnitude, edges_mag, weights=number * _squared_flux(magnitude))[0]))


class _Sums:
    """S per deg^2 in one band, behind the model's own dust unless the survey has none."""

    def __init__(self, survey: Survey, band: str) -> None:
        self._galaxy, self._band = survey.galaxy, band
        whole = survey.all_brighter_than(band, _FAINTEST_MAG).only(survey.galaxy.wide_labels)
        self._whole = whole if survey.dust else replace(whole, dust=None)
        self._axis = Axis(band, band, _BRIGHTEST_MAG, _FAINTEST_MAG, _STEP_MAG)

    def _kept(self, key: Hashable, make: Any) -> Any:
        """Return what the model keeps of this band for its next mock."""
        kept: dict[Hashable, Any] = recent(self._galaxy, "confusion", dict)
        if (key := (self._band, self._whole.dust is None, key)) not in kept:
            kept[key] = make()
        return kept[key]

    def _counted(self, sky: Sky) -> FloatArray:
        """Return the density of sources to _SPARSE_MAG, and then S from each bin on."""
        plan = Plan(self._whole, band=self._band, band_axis=self._axis, is_rough=True)
        traced = self._kept("tracers", lambda: plan.tracing.trace(plan.radii, plan.spacing.tracers))
        counts, centres_mag = counts_deg2(plan, traced, sky), self._axis.centres
        density_deg2 = 1 + counts[:, centres_mag < _SPARSE_MAG].sum(axis=1)
        return np.column_stack([density_deg2, _of_fainter(counts * _squared_flux(centres_mag))])

    def smooth(self, sky: Sky, magnitude: FloatArray) -> FloatArray:
        grid = self._kept("grid", lambda: SkyGrid(1 + self._axis.bins, _SPARSE_DEG2))
        column = 1 + np.clip((magnitude - _BRIGHTEST_MAG) / _STEP_MAG, 0, self._axis.bins - 1.001)
        return np.asarray(grid.at(sky, column, self._counted))

    def _compact(self, component: Component, annulus: int, places: Places, magnitude: FloatArray) -> FloatArray:
        """Return S of all the stars that `_absolute_sums` holds, were they at each of these places."""
        ln_sums = self._kept(
            (component.name, annulus), lambda: _absolute_sums(self._galaxy, component, annulus, self._band)
        )
        shift_mag = places.modulus
        if dust := self._whole.dust:
            shift_mag = shift_mag + self._galaxy.extinction.of(self._band, REFERENCE_TEFF, dust.a_v(places))
        return np.asarray(_squared_flux(shift_mag) * np.exp(np.interp(magnitude - shift_mag, _ABSOLUTE_MAG, ln_sums)))

    def _at(self, sky: Sky, distance_pc: float) -> Places:
        return Places(self._galaxy.frame, sky, np.full(len(sky), distance_pc))

    def of_systems(self, sky: Sky, magnitude: FloatArray) -> FloatArray:
        sums = np.zeros(len(sky))
        for system, inside, share_per_deg2 in systems_about(self._galaxy, sky):
            for part in (part for part in self._galaxy.systems if system in part.populations.annulus):
                places = self._at(sky[inside], part.shapes.distance_pc[system])
                sums[inside] += share_per_deg2 * self._compact(part, system, places, magnitude[inside])
        return sums

    def of_nucleus(self, sky: Sky, magnitude: FloatArray) -> FloatArray:
        sums, centre_pc = np.zeros(len(sky)), self._galaxy.frame.r_pc
        rows: IntArray = np.flatnonzero(
            (abs((sky.l + 180) % 360 - 180) < _NUCLEUS_DEG[0]) & (abs(sky.b) < _NUCLEUS_DEG[1])
        )
        near, annulus = sky[rows], np.zeros(len(rows), np.int64)
        for part in (part for part in self._galaxy.components if part.label == "nucleus" and len(rows)):
            slices = zip(centre_pc + _NUCLEUS_EDGES_PC, np.diff(_NUCLEUS_EDGES_PC))
            depth_pc = sum(
                step_pc * part.density(annulus, self._at(near, start_pc + step_pc / 2)).relative
                for start_pc, step_pc in slices
            )
            per_pc3 = self._compact(part, 0, self._at(near, centre_pc), magnitude[rows])
            sums[rows] += per_pc3 * depth_pc * centre_pc**2 * SR_PER_DEG2
        return sums


def confusion_mag(survey: Survey, band: str, sky: Sky, magnitude: FloatArray) -> FloatArray:
    """Return the error that confusion gives stars of these magnitudes, from all the model's stars about them."""
    sums, known_mag = _Sums(survey, band), np.nan_to_num(magnitude, nan=_FAINTEST_MAG)
    per_deg2 = sums.smooth(sky, known_mag) + sums.of_systems(sky, known_mag) + sums.of_nucleus(sky, known_mag)
    element_deg2 = math.pi / 4 * (survey.imaging.seeing_arcsec[band] / 3600) ** 2
    return np.asarray(MAG_PER_LN_FLUX * np.sqrt(element_deg2 * per_deg2 / _squared_flux(magnitude)), np.float32)
