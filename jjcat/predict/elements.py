"""Cut a selection's volume into small elements, none of which straddles a limit or a bin edge."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from jjcat.disk.radial import EDGE_KPC, HALO_CORE_KPC
from jjcat.galaxy.galaxy import BAR_KPC, Galaxy
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray, blocks, distinct, running_total
from jjcat.numerics.compiled import compiled
from jjcat.predict.axes import Axis
from jjcat.predict.rays import Rays, is_direction, sight_lines
from jjcat.sky.places import Places, crossings_pc
from jjcat.survey.survey import Survey

_BLOCK = 250_000
_SHELL_MAG, _MANY_RAYS = 0.1, 8000  # more rays than that get shells twice as thick
_AZIMUTHS = 48  # enough for a bar


@dataclass(eq=False)
class Elements:
    """`order` lists the elements by place bin: those of `bins[n]` begin at `starts[n]`. A bin may occur up to four
    times, for the elements that are outside the solved disk or inside the bar, or neither.
    """

    places: Places
    volume_pc3: FloatArray
    order: IntArray
    starts: IntArray
    bins: IntArray
    is_unsolved: BoolArray
    is_inner: BoolArray

    @classmethod
    def of(cls, galaxy: Galaxy, places: Places, volume_pc3: FloatArray, bins: IntArray) -> "Elements":
        keys, which = distinct(
            4 * bins + np.where(galaxy.is_unsolved(places), 1, 0) + np.where(places.r_kpc < BAR_KPC, 2, 0)
        )
        order = np.argsort(which.astype(np.uint16) if len(keys) < 2**16 else which, kind="stable")
        starts = running_total(np.bincount(which, minlength=len(keys)))
        return cls(places, volume_pc3, order, starts, keys // 4, keys & 1 > 0, keys & 2 > 0)


@dataclass(frozen=True)
class Space:
    """`blocks` make the elements, about `size` in all. `labels` has each place bin's value on each axis."""

    blocks: list[Callable[[], Elements]]
    size: int
    bins: int
    labels: Columns

    def kept(self) -> "Space":
        """The same, with elements that are made only once."""
        return replace(self, blocks=[cache(block) for block in self.blocks])

    def only(self, flag: str) -> "Space":
        """The elements that have `is_unsolved` or `is_inner` set."""

        def flagged(block: Callable[[], Elements]) -> Elements:
            elements = block()
            volume_pc3 = elements.volume_pc3.copy()
            volume_pc3[elements.order[~np.repeat(getattr(elements, flag), np.diff(elements.starts))]] = 0
            return replace(elements, volume_pc3=volume_pc3)

        return replace(self, blocks=[partial(flagged, block) for block in self.blocks])


def _surfaces(survey: Survey, axes: Sequence[Axis], rings_kpc: FloatArray) -> dict[str, FloatArray]:
    galaxy = survey.galaxy
    listing = [("r_kpc", np.array([BAR_KPC, *galaxy.solved_r_kpc, *rings_kpc]))]
    listing += [("abs_z_pc", np.array([galaxy.parameters.grid.z_max_pc])), *survey.volume.edges()]
    listing += [(axis.name, axis.edges) for axis in axes]
    return {name: np.unique(np.concatenate([v for n, v in listing if n == name])) for name, _ in listing}


def _selected(survey: Survey, axes: Sequence[Axis], places: Places, volume_pc3: FloatArray, bins: IntArray) -> Elements:
    volume_pc3 = volume_pc3 * survey.volume.weight(places)
    for axis in axes:
        index = axis.index(getattr(places, axis.name))
        bins, volume_pc3 = bins * axis.bins + index, np.where(index >= 0, volume_pc3, 0)
    if not volume_pc3.all():
        kept = np.flatnonzero(volume_pc3)
        places, volume_pc3, bins = places[kept], volume_pc3[kept], bins[kept]
    return Elements.of(survey.galaxy, places, volume_pc3, bins)


def _space(makers: list[Any], size: int, of_rays: Columns, ray_bins: int, axes: Sequence[Axis]) -> Space:
    shape = ray_bins, *(axis.bins for axis in axes)
    ray_bin, *indices = np.indices(shape).reshape(len(shape), -1)
    labels = {name: values[ray_bin] for name, values in of_rays.items()}
    return Space(makers, size, math.prod(shape), labels | {a.name: a.centres[n] for a, n in zip(axes, indices)})


def gauss_nodes(low: float, high: float, *edges: FloatArray, order: int = 3) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights between `low` and `high`, so many between any two neighbouring edges."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    ends = np.unique(np.clip(np.concatenate([[low, high], *edges]), low, max(low, high)))
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def _rings(survey: Survey, axes: Sequence[Axis], rings_kpc: FloatArray) -> Space:
    """Gauss nodes in Galactocentric coordinates, for a selection that knows nothing of the Sun."""
    surfaces, span = _surfaces(survey, axes, rings_kpc), survey.volume.span
    is_symmetric = all(component.is_symmetric for component in survey.components)
    radii = [surfaces["r_kpc"], survey.galaxy.tables.annuli["r_kpc"], np.arange(30.0), np.geomspace(30, EDGE_KPC, 15)]
    radii.append(HALO_CORE_KPC * np.array([0.4, 1, 1.4, 2.8]))
    r_kpc, dr_kpc = gauss_nodes(*span("r_kpc", (0, EDGE_KPC)), *radii, order=2)
    heights = np.append(surfaces["abs_z_pc"], 30 * np.sinh(np.linspace(0, 10, 50)))
    top_pc = span("abs_z_pc", (0, 1000 * EDGE_KPC))[1]
    if "z_pc" in surfaces or not is_symmetric:
        z_pc, dz_pc = gauss_nodes(
            *span("z_pc", (-top_pc, top_pc)), surfaces.get("z_pc", heights), heights, -heights, order=2
        )
    else:
        z_pc, dz_pc = gauss_nodes(0, top_pc, heights, order=2)
        dz_pc = 2 * dz_pc
    azimuths = np.linspace(0, 360, 2 if is_symmetric else _AZIMUTHS // 2 + 1)
    phi_deg, dphi_deg = gauss_nodes(
        0, 360, azimuths, surfaces.get("phi_deg", azimuths) % 360, order=1 if is_symmetric else 2
    )

    def block(part: slice) -> Elements:
        r, phi, z = (values.ravel() for values in np.meshgrid(r_kpc[part], phi_deg, z_pc, indexing="ij"))
        volume_pc3 = np.einsum("i,j,k->ijk", 1e6 * r_kpc[part] * dr_kpc[part], np.radians(dphi_deg), dz_pc).ravel()
        return _selected(
            survey, axes, Places.at(survey.galaxy.frame, r, phi, z), volume_pc3, np.zeros(len(r), np.int64)
        )

    per_radius = max(len(phi_deg) * len(z_pc), 1)
    makers = [partial(block, part) for part in blocks(len(r_kpc), _BLOCK // per_radius + 1)]
    return _space(makers, len(r_kpc) * per_radius, {}, 1, axes)


@compiled
def _cut_rays(shells_pc: FloatArray, crossings_pc: FloatArray, rays: IntArray, found: FloatArray) -> int:
    """Cuts each ray at the shells and at its own rising crossings. Fills in each piece's ray, and in `found` its
    centre of volume and its volume per steradian. Returns the number of pieces.
    """
    pieces = 0
    for ray, crossings in enumerate(crossings_pc):
        near, shell, crossing = shells_pc[0], 1, 0
        while shell < len(shells_pc):
            if crossing < len(crossings) and crossings[crossing] < shells_pc[shell]:
                far, crossing = crossings[crossing], crossing + 1
            else:
                far, shell = shells_pc[shell], shell + 1
            if far > near:
                square = near**2 + near * far + far**2
                rays[pieces], found[0, pieces] = ray, 0.75 * (near + far) * (near**2 + far**2) / square
                found[1, pieces] = (far - near) * square / 3
                near, pieces = far, pieces + 1
    return pieces


def along_rays(
    survey: Survey,
    rays: Rays,
    axes: Sequence[Axis],
    rings_kpc: FloatArray,
    from_pc: float,
    step_mag: float | None = None,
) -> Space:
    """Thin shells along sight lines. The first reaches `from_pc`."""
    frame, (near_pc, far_pc) = survey.galaxy.frame, survey.distance_range_pc
    step_mag = step_mag or _SHELL_MAG * (2 if len(rays.sky) > _MANY_RAYS else 1)
    shells_pc = from_pc * 10 ** np.arange(0, np.log10(max(far_pc / from_pc, 1)) + step_mag, step_mag / 5)
    shells_pc = np.unique(np.clip(np.append(0, shells_pc), near_pc, max(near_pc, far_pc)))
    surfaces = _surfaces(survey, axes, rings_kpc)
    per_ray = len(shells_pc) + 2 * sum(map(len, surfaces.values()))

    def block(part: slice) -> Elements:
        sky = rays.sky[part]
        crossings = np.vstack([crossings_pc(frame, sky, name, values) for name, values in surfaces.items()])
        ray, found = np.empty(len(sky) * per_ray, np.int64), np.empty((2, len(sky) * per_ray))
        pieces = _cut_rays(shells_pc, np.sort(np.nan_to_num(crossings.T.copy())), ray, found)
        ray, (distance_pc, per_sr) = ray[:pieces], found[:, :pieces]
        volume_pc3 = per_sr * rays.solid_angle_sr[part][ray]
        return _selected(survey, axes, Places(frame, sky[ray], distance_pc), volume_pc3, rays.bin[part][ray])

    makers = [partial(block, part) for part in blocks(len(rays.sky), _BLOCK // per_ray + 1)]
    return _space(makers, len(rays.sky) * per_ray, rays.labels, rays.bins, axes)


def space_of(survey: Survey, axes: Sequence[Axis], rings_kpc: FloatArray, with_magnitudes: bool) -> Space:
    """`rings_kpc` are radii at which the stars change sharply."""
    coordinates = [axis for axis in axes if not is_direction(axis)]
    used = {name for name, _ in survey.volume.ranges} | {axis.name for axis in coordinates}
    from_sun = with_magnitudes or survey.footprint.parts or used & {"distance_pc", "cylinder_pc"}
    if not from_sun and len(coordinates) == len(axes):
        return _rings(survey, axes, rings_kpc)
    rays = sight_lines(survey, list(filter(is_direction, axes)), coordinates, with_magnitudes, len(rings_kpc) > 0)
    return along_rays(survey, rays, coordinates, rings_kpc, 1.0 if with_magnitudes else 15.0)
