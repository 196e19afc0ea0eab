"""Crowding (extension): Gaia's errors and completeness at each place, from the model's own density of sources
and from the scanning law.

The constants are those that `python -m validation.crowding` fits to DR3.
"""

import math
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.recent import recent
from jjcat.galaxy.system_pixels import SystemPixels
from jjcat.integrator.counts import integral_of, usual_tracers
from jjcat.integrator.plan import Plan
from jjcat.integrator.rays import Rays
from jjcat.mock.generators import Generators
from jjcat.mock.sampler import Sampler
from jjcat.mock.systems import pixel_envelope
from jjcat.mock.tiles import Tile
from jjcat.numerics.arrays import FloatArray, IntArray, blocks
from jjcat.sky import healpix
from jjcat.sky.directions import Sky, to_galactic
from jjcat.survey.survey import Survey
from jjcat.systems.rows import SYSTEM_COMPONENTS

_FAINTEST_MAG, _CROWDED_DEG2 = 20.0, 1e6
# The density is counted on a grid, in blocks. Its rows lie further apart away from the plane, where it matters less.
_BLOCK, _COLUMNS, _ROWS, _CORE_DEG = 24, 1080, 192, 10.0
_SPARSE_DEG2, _FEW_NODES = 1e5, 6  # at that density, 2% of the sources of G = 20 are lost
_CENTRE_ORDER, _CANDIDATES_IF_CROWDED, _CANDIDATES_IF_SPARSE = 20, 1500, 50  # for the centre of each system
_LAST_STRETCHED = math.asinh(90 / _CORE_DEG)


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

    density_deg2: float = 1.63e6
    power: float = 1.41
    dex_per_mag: float = 0.342

    def completeness(self, density_deg2: FloatArray, gaia_g: FloatArray) -> FloatArray:
        fainter = 10 ** np.minimum(self.dex_per_mag * (gaia_g - _FAINTEST_MAG), 10)
        return np.asarray(np.exp(-((density_deg2 / self.density_deg2) ** self.power) * fainter))


class _DensityGrid:
    """Two threads may count the same block, and find the same values."""

    def __init__(self) -> None:
        self.ln_density = np.zeros((_ROWS, _COLUMNS), np.float32)
        self._is_counted = np.zeros((_ROWS // _BLOCK, _COLUMNS // _BLOCK), bool)

    def count_about(self, survey: Survey, row: IntArray, column: IntArray) -> None:
        is_wanted = np.zeros_like(self._is_counted)
        is_wanted[row // _BLOCK, column // _BLOCK] = True
        for block in np.argwhere(is_wanted & ~self._is_counted):
            rows, columns = (slice(_BLOCK * n, _BLOCK * (n + 1)) for n in block)
            self.ln_density[rows, columns] = _ln_density_of_block(survey, rows.start, columns.start)
            self._is_counted[tuple(block)] = True


def _ln_density_of_block(survey: Survey, first_row: int, first_column: int) -> FloatArray:
    """Return ln(sources per deg^2) by (row, column). Where they are too few to crowd, it is counted at fewer nodes."""

    def counted(nodes: FloatArray) -> FloatArray:
        rows, columns = np.meshgrid(first_row + nodes, first_column + nodes, indexing="ij")
        b_deg = _CORE_DEG * np.sinh((2 * rows.ravel() / (_ROWS - 1) - 1) * _LAST_STRETCHED)
        sky = Sky.at(columns.ravel() * 360 / _COLUMNS, np.clip(b_deg, -90, 90))
        return np.asarray(np.log(np.maximum(_counted_deg2(survey, sky), 1)).reshape(rows.shape))

    every_node, few_nodes = np.arange(_BLOCK, dtype=float), np.linspace(0, _BLOCK - 1, _FEW_NODES)
    coarse = counted(few_nodes)
    if coarse.max() > math.log(_SPARSE_DEG2):
        return counted(every_node)
    interpolation = np.array([np.interp(every_node, few_nodes, weights) for weights in np.eye(_FEW_NODES)])
    return np.asarray(interpolation.T @ coarse @ interpolation)


def _counted_deg2(survey: Survey, sky: Sky) -> FloatArray:
    whole = survey.all_brighter_than("gaia_g", _FAINTEST_MAG).only(survey.galaxy.wide_labels)  # dust hides the nucleus
    plan = Plan(whole, band="gaia_g", is_rough=True)
    number = np.arange(len(sky))
    rays = Rays.towards(sky, np.full(len(sky), math.radians(1) ** 2), number, {"ray": number})
    return np.asarray(integral_of(plan, usual_tracers(plan), plan.along(rays)).cube.stars.reshape(len(sky), -1).sum(1))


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
    if not (survey.galaxy.systems and len(sky)):
        return density_deg2
    shapes = survey.galaxy.systems[0].shapes
    reach = np.linalg.norm(sky.vectors - sky.vectors[:, :1], axis=0).max()
    apart = np.linalg.norm(shapes.centres.vectors - sky.vectors[:, :1], axis=0)
    for system in np.flatnonzero(apart < reach + shapes.edge_rad):
        cosine = np.einsum("i,ij->j", shapes.centres.vectors[:, system], sky.vectors)
        if len(inside := np.flatnonzero(cosine > math.cos(shapes.edge_rad[system]))):
            sources = recent(survey.galaxy, "sources of systems", lambda: _system_sources(survey))[system]
            per_sr = sources * shapes.share_per_sr(np.full(len(inside), system), sky[inside])
            density_deg2[inside] += per_sr * math.radians(1) ** 2
    return density_deg2


def source_density_deg2(survey: Survey, sky: Sky) -> FloatArray:
    """Return the density of all the model's sources with G < 20, behind its own dust, whatever the survey selects."""
    south, to_north = np.divmod((np.arcsinh(sky.b / _CORE_DEG) / _LAST_STRETCHED + 1) * (_ROWS - 1) / 2, 1)
    west, to_east = np.divmod(sky.l * _COLUMNS / 360, 1)
    row = np.clip(south.astype(np.int64) + np.array([[0], [0], [1], [1]]), 0, _ROWS - 1)
    column = (west.astype(np.int64) + np.array([[0], [1], [0], [1]])) % _COLUMNS
    weights = np.repeat([1 - to_north, to_north], 2, axis=0) * np.tile([1 - to_east, to_east], (2, 1))
    grid = recent(survey.galaxy, "source density", _DensityGrid)
    grid.count_about(survey, row, column)
    smooth_deg2 = np.exp((weights * grid.ln_density[row, column]).sum(axis=0))
    return np.asarray(smooth_deg2 + _in_systems_deg2(survey, sky), np.float32)
