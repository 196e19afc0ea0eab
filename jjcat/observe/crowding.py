"""Crowding (extension): Gaia's errors and completeness at each place, from the model's own density of sources
and from the scanning law.

The constants of the errors and the losses are those that `python -m validation.crowding` fits to DR3.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.recent import recent
from jjcat.galaxy.system_pixels import SystemPixels
from jjcat.integrator.counts import usual_tracers
from jjcat.integrator.plan import Plan
from jjcat.mock.generators import Generators
from jjcat.mock.sampler import Sampler
from jjcat.mock.systems import pixel_envelope
from jjcat.mock.tiles import Tile
from jjcat.numerics.arrays import FloatArray, blocks
from jjcat.observe.neighbours import SkyGrid, counts_deg2, systems_about
from jjcat.sky import healpix
from jjcat.sky.directions import Sky, to_galactic
from jjcat.survey.survey import Survey
from jjcat.systems.rows import SYSTEM_COMPONENTS

_FAINTEST_MAG, _CROWDED_DEG2 = 20.0, 1e6
_SPARSE_DEG2 = 1e5  # at that density, 2% of the sources of G = 20 are lost
_CENTRE_ORDER, _CANDIDATES_IF_CROWDED, _CANDIDATES_IF_SPARSE = 20, 1500, 50  # for the centre of each system


class Disturbance(NamedTuple):
    """A source's grows as a `power` of the density, and has a log-normal `scatter` by how near its neighbours are.
    It adds `to_stated` times itself to the stated errors, and `to_actual` times itself to the true ones.
    """

    power: float = 0.58
    scatter: float = 1.78
    to_stated: float = 0.07
    to_actual: float = 0.4

    def factors(self, density_deg2: FloatArray, normal: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the factors on the stated errors and on the true ones. `normal` has a standard normal number for each
        source.
        """
        own = (density_deg2 / _CROWDED_DEG2) ** self.power * np.exp(self.scatter * normal)
        return 1 + self.to_stated * own, 1 + self.to_actual * own


class Scanning(NamedTuple):
    """Errors over PyGaia's sky average. They fall with ecliptic latitude, as Gaia passes more often."""

    at_0_deg: float = 0.94
    at_30_deg: float = 0.9
    at_45_deg: float = 0.67
    from_60_deg: float = 0.6

    def factors(self, sky: Sky) -> FloatArray:
        sine = np.abs(to_galactic("ecliptic")[:, 2] @ sky.vectors)
        return np.asarray(np.interp(sine, np.sin(np.radians([0, 30, 45, 60])), self))


class Loss(NamedTuple):
    """A source is lost if any neighbour outshines it nearby. At G = 20, a share 1/e remains at `density_deg2`."""

    density_deg2: float = 1.49e6
    power: float = 1.93
    dex_per_mag: float = 0.589

    def completeness(self, density_deg2: FloatArray, gaia_g: FloatArray) -> FloatArray:
        fainter = 10 ** np.minimum(self.dex_per_mag * (gaia_g - _FAINTEST_MAG), 10)
        return np.asarray(np.exp(-((density_deg2 / self.density_deg2) ** self.power) * fainter))


class Solving(NamedTuple):
    """A source has a parallax and a motion unless it is too faint or too crowded. Half have none at `faint_mag`, and
    crowding takes them as it takes sources, `per_loss` times as fast. These are our own rough values, which give the
    share of DR3 as a whole.
    """

    bright_share: float = 0.99
    faint_mag: float = 20.8
    width_mag: float = 0.22
    per_loss: float = 1.5

    def chance(self, gaia_g: FloatArray, completeness: FloatArray) -> FloatArray:
        fainter = np.exp(np.minimum((gaia_g - self.faint_mag) / self.width_mag, 50))
        return np.asarray(self.bright_share / (1 + fainter) * completeness**self.per_loss)


def _counted_deg2(survey: Survey, sky: Sky) -> FloatArray:
    whole = survey.all_brighter_than("gaia_g", _FAINTEST_MAG).only(survey.galaxy.wide_labels)  # dust hides the nucleus
    plan = Plan(whole, band="gaia_g", is_rough=True)
    return np.maximum(counts_deg2(plan, usual_tracers(plan), sky), 1)


def _system_sources(survey: Survey) -> FloatArray:
    """Return the number of sources in each system, from stars that are drawn along the sight line to its centre."""
    whole = survey.all_brighter_than("gaia_g", _FAINTEST_MAG).only(SYSTEM_COMPONENTS)
    sampler, shapes = Sampler(whole), survey.galaxy.systems[0].shapes
    system = np.arange(len(shapes.edge_rad))
    pixels = healpix.Pixels(healpix.pixels_of(shapes.centres, _CENTRE_ORDER, "icrs"), _CENTRE_ORDER)
    centres = SystemPixels(system, pixels, shapes.most_per_sr(system, pixels.centres, pixels.radius_rad))
    sources_per_sr = np.zeros(len(system))
    for component in (one for one in survey.galaxy.systems if one.name in sampler.tables.groups):
        envelope = pixel_envelope(whole, sampler.tables, sampler.tables.groups[component.name], component, centres)
        most_per_sr = envelope.candidates / healpix.area_sr(_CENTRE_ORDER)
        is_crowded = most_per_sr * math.radians(1) ** 2 > _SPARSE_DEG2
        candidates = np.where(is_crowded, _CANDIDATES_IF_CROWDED, _CANDIDATES_IF_SPARSE)
        rows, random = np.repeat(system, candidates * (most_per_sr > 0)), Generators.of(0, 0, 0)
        for part in blocks(len(rows), 200_000):
            stars = sampler.draw_lives(component, envelope, rows[part], Tile(0, 0, 0), random).sources.stars
            found = np.bincount(survey.galaxy.annuli[stars.population_id], minlength=len(system))
            sources_per_sr += most_per_sr * found / candidates
    return sources_per_sr / shapes.share_per_sr(system, pixels.centres)


def _in_systems_deg2(survey: Survey, sky: Sky) -> FloatArray:
    """Return the density of sources in clusters and satellites, each from its own profile, since no grid is fine
    enough.
    """
    density_deg2 = np.zeros(len(sky))
    for system, inside, share_per_deg2 in systems_about(survey.galaxy, sky):
        sources = recent(survey.galaxy, "sources of systems", lambda: _system_sources(survey))[system]
        density_deg2[inside] += sources * share_per_deg2
    return density_deg2


def source_density_deg2(survey: Survey, sky: Sky) -> FloatArray:
    """Return the density of all the model's sources with G < 20, behind its own dust, whatever the survey selects."""
    grid = recent(survey.galaxy, "source density", lambda: SkyGrid(columns=1, sparse=_SPARSE_DEG2))
    smooth_deg2 = grid.at(sky, np.zeros(len(sky)), partial(_counted_deg2, survey))
    return np.asarray(smooth_deg2 + _in_systems_deg2(survey, sky), np.float32)
