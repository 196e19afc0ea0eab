"""Sight lines that stand for a footprint: dense towards the plane, where the counts change fastest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from jjcat.disk.radial import EDGE_KPC
from jjcat.numerics.arrays import GOLDEN, Columns, FloatArray, IntArray
from jjcat.predict.axes import Axis, check_cells, distinct_rows
from jjcat.sky import healpix
from jjcat.sky.directions import Sky, rotate
from jjcat.sky.footprints import Box, Intersection
from jjcat.survey.observables import HEALPIX
from jjcat.survey.survey import Survey

_FINE_POINTS = 2**18
_SLOPE_CORE = 0.001  # rows are evenly spaced inside this tan(b), and logarithmic outside
_SLIVER_DETAIL = 2
_ROW, _COLUMN_RAD = 0.25, np.radians(10)
_MAP_PIXEL_SR = 2.5e-4  # about that of a map of the dust
_LEAST_PIXELS = 4000  # so many rays follow the edge of any footprint


@dataclass(frozen=True)
class Rays:
    """`labels` has each bin's value on each axis."""

    sky: Sky
    solid_angle_sr: FloatArray
    bin: IntArray
    labels: Columns

    @property
    def bins(self) -> int:
        return len(next(iter(self.labels.values()), [None]))

    def thinned(self, step: int) -> "Rays":
        """Every so many of each bin stand for all of it."""
        order = np.argsort(self.bin, kind="stable")
        nth = np.arange(len(order)) - np.searchsorted(self.bin[order], self.bin[order])
        starts = np.flatnonzero(nth % step == 0)
        middle = order[(starts + np.append(starts[1:], len(order))) // 2]
        return Rays(
            self.sky[middle], np.add.reduceat(self.solid_angle_sr[order], starts), self.bin[middle], self.labels
        )


def is_direction(axis: Axis) -> bool:
    return axis.name in ("l", "b", "ra", "dec") if axis.step else axis.name in HEALPIX


def _binned(sky: Sky, solid_angle_sr: FloatArray, axes: Sequence[Axis], known: Columns) -> Rays:
    """Those that lie in a bin, in the order of the bins."""
    values = {axis.name: axis.index(getattr(sky, axis.name)) if axis.step else known[axis.name] for axis in axes}
    kept = np.flatnonzero(np.all([solid_angle_sr > 0, *(index >= 0 for index in values.values())], axis=0))
    first, bins = distinct_rows([index[kept] for index in values.values()], len(kept))
    labels = {name: index[kept[first]] for name, index in values.items()}
    labels |= {axis.name: axis.centres[labels[axis.name]] for axis in axes if axis.step}
    return Rays(sky[kept], solid_angle_sr[kept], bins, labels)


def _pixel_rays(survey: Survey, axes: Sequence[Axis], is_rough: bool) -> Rays:
    """One ray for each of many HEALPix pixels: finer than the axes', and finer still towards the plane."""
    orders, footprint = {axis.name: HEALPIX[axis.name] for axis in axes if not axis.step}, survey.footprint
    least_order, parts = max(*orders.values(), 6 if is_rough else 5), list[tuple[IntArray, int]]()
    numbers: IntArray = np.arange(12)
    for order in range(healpix.FINEST_ORDER - 2):
        numbers = numbers[footprint.bound(healpix.Pixels(numbers, order)) > 0]
        is_fine = np.zeros(len(numbers), bool)
        if order >= least_order and (parts or len(numbers) >= _LEAST_PIXELS):
            # The counts change over a fraction of the latitude, or over half a degree.
            latitude_deg = np.abs(healpix.centres(numbers, order, "icrs").b)
            is_fine = np.degrees(healpix.area_sr(order) ** 0.5) < np.maximum(0.3 * latitude_deg, 0.5)
            parts.append((numbers[is_fine], order))
        numbers = healpix.children(numbers[~is_fine], 1).ravel()
        check_cells(len(numbers) / 2)
    vectors: list[FloatArray] = [np.zeros((3, 0))]
    solid_angles_sr, finest = [np.zeros(0)], [np.zeros(0, np.int64)]
    for numbers, order in parts:
        sky = healpix.centres(numbers, order, "icrs")
        weight: FloatArray = np.ones((len(numbers), 1))
        if footprint.parts:
            probes = healpix.centres(healpix.children(numbers, 2).ravel(), order + 2, "icrs")
            weight = footprint.weight(probes).reshape(-1, 16)
            inside = probes[16 * np.arange(len(numbers)) + weight.argmax(axis=1)]
            sky = Sky(np.where(footprint.weight(sky) > 0, sky.vectors, inside.vectors))  # a dust map may end there
        vectors.append(sky.vectors)
        solid_angles_sr.append(weight.mean(axis=1) * healpix.area_sr(order))
        finest.append(numbers << 2 * (healpix.FINEST_ORDER - order))
    along = np.argsort(pixels := np.concatenate(finest))
    known = {name: pixels[along] >> 2 * (healpix.FINEST_ORDER - order) for name, order in orders.items()}
    return _binned(Sky(np.hstack(vectors))[along], np.concatenate(solid_angles_sr)[along], axes, known)


def _towards_volume(survey: Survey) -> tuple[Box, ...]:
    """A box about a volume that lies to one side of the Sun, so that a small far one gets all the rays."""
    span, far_pc = survey.volume.span, 1000 * EDGE_KPC
    azimuths = [ends for name, ends in survey.volume.ranges if name == "phi_deg"]
    first_deg, last_deg = azimuths[0] if azimuths else (0.0, 360.0)
    phi = np.radians(np.linspace(first_deg, last_deg, 361))
    r_pc = 1000 * np.linspace(*span("r_kpc", (0, EDGE_KPC)), 200)[:, None]
    x, y = survey.galaxy.frame.r_pc - r_pc * np.cos(phi), r_pc * np.sin(phi)
    middle = np.angle((x + 1j * y).mean())
    lon = np.degrees(middle + np.angle((x + 1j * y) * np.exp(-1j * middle)))
    if np.ptp(lon) > 120:
        return ()
    top_pc = span("abs_z_pc", (0, far_pc))[1]
    z_pc = np.array(span("z_pc", (-top_pc, top_pc)))[:, None, None] - survey.galaxy.frame.z_pc
    lat = np.degrees(np.arctan2(z_pc, np.hypot(x, y)))
    # The margins cover the tilt between the Sun's frame and the Galaxy's.
    lon_margin = 0.05 * np.ptp(lon) + 0.2 * np.tan(np.radians(min(np.abs(lat).max(), 80)))
    lat_margin = 0.05 * np.ptp(lat) + 0.2
    lats = (max(lat.min() - lat_margin, -90), min(lat.max() + lat_margin, 90))
    start = (lon.min() - lon_margin) % 360
    return (Box((start, start + np.ptp(lon) + 2 * lon_margin), (lats,)),)


def _grid(boxes: list[Box], axes: Sequence[Axis], detail: int) -> tuple[Sky, FloatArray]:
    """Points on a grid that follows every edge in l and b, so that each box and bin has its exact area."""
    slopes = _SLOPE_CORE * np.sinh(np.linspace(-15, 15, 600 * detail + 1))
    lons, lats = [np.linspace(0, 360, 180 * detail + 1)], [np.degrees(np.arctan(slopes)), np.array([-90, 90])]
    for box in boxes:
        lons.append(np.linspace(box.lon_deg[0], box.lon_deg[1], 180 * detail + 1) % 360)
        lats += [np.linspace(low, high, 40 * detail + 1) for low, high in box.lats_deg]
    lons += [np.append(axis.edges, axis.centres) % 360 for axis in axes if axis.name == "l"]
    lats += [np.clip(axis.edges, -90, 90) for axis in axes if axis.name == "b"]
    lon, sine = np.unique(np.concatenate(lons).round(10)), np.sin(np.radians(np.unique(np.concatenate(lats).round(10))))
    middles = np.meshgrid((lon[1:] + lon[:-1]) / 2, np.degrees(np.arcsin((sine[1:] + sine[:-1]) / 2)))
    sky = Sky.at(middles[0].ravel(), middles[1].ravel())
    return sky, np.outer(np.diff(sine), np.radians(np.diff(lon))).ravel() * Intersection(tuple(boxes)).weight(sky)


def _fine_points(survey: Survey, axes: Sequence[Axis], detail: int) -> tuple[Sky, FloatArray]:
    parts = (*survey.footprint.parts, *_towards_volume(survey))
    boxes = [part for part in parts if isinstance(part, Box)]
    if len(boxes) == len(parts) and not {"ra", "dec"} & {axis.name for axis in axes}:
        return _grid(boxes, axes, detail)
    return Intersection(parts).points(_FINE_POINTS * (8 if axes else 1))


def _nearest(group: IntArray, misfit: FloatArray) -> IntArray:
    order = np.lexsort((misfit, group))
    return np.asarray(order[np.flatnonzero(np.diff(group[order], prepend=-1))])


def sight_lines(
    survey: Survey, axes: Sequence[Axis], place_axes: Sequence[Axis], with_magnitudes: bool, has_rings: bool = False
) -> Rays:
    """Gather fine points into patches, and give each two rays that match its mean and spread in latitude."""
    is_smooth = not (with_magnitudes and survey.dust) or survey.dust.is_smooth
    if not all(axis.step for axis in axes):
        return _pixel_rays(survey, axes, not is_smooth)
    used = {name for name, _ in survey.volume.ranges} | {axis.name for axis in place_axes}
    has_edges = has_rings or bool(used - {"distance_pc"})
    # A bin that is bounded in two coordinates, or in one and by a magnitude, is a sliver, which few rays meet.
    is_sliver = used - {"distance_pc"} and place_axes and (len(used) > 1 or with_magnitudes)
    detail = _SLIVER_DETAIL if is_sliver else 1
    fine = _binned(*_fine_points(survey, axes, detail), axes, {})
    sky, solid_angle_sr, bins = fine.sky, fine.solid_angle_sr, fine.bin
    if not len(sky):
        return fine

    is_mirrored = is_smooth and "phi_deg" not in used and all(one.is_symmetric for one in survey.components)
    x, y, sine = survey.galaxy.frame.directions(sky)
    lon = np.arctan2(np.abs(y) if is_mirrored else y, x)
    steepest = 1e4 if "cylinder_pc" in used else 5
    height = np.arcsinh(np.clip(sine / np.maximum(np.hypot(x, y), 1e-9), -steepest, steepest) / _SLOPE_CORE)
    height += 4 * sine * has_edges  # or a few rows about the poles would hold most of the sky
    patches_wanted = detail**2 * (1500 if has_edges else 30)
    if not is_smooth:
        patches_wanted = max(detail**2 * 2500, int(solid_angle_sr.sum() / _MAP_PIXEL_SR / 4))
    for fineness in detail * 1.5 ** np.arange(24):
        row = np.floor(height * fineness / _ROW)
        # Each row's columns are shifted, so that their errors at an edge in longitude average out.
        column = np.floor((lon + np.pi) * fineness / _COLUMN_RAD + row * GOLDEN % 1)
        key = (bins * (np.ptp(row) + 1) + row - row.min()) * (column.max() + 1) + column
        first, patch = distinct_rows([key.astype(np.int64)], len(key))
        if len(first) >= min(patches_wanted, len(sky) / 4):
            break

    total = partial(np.bincount, patch)
    patch_sr = total(solid_angle_sr)
    mean_lon, mean_sine = (total(solid_angle_sr * values) / patch_sr for values in (lon, sine))
    std_lon = np.sqrt(total(solid_angle_sr * (lon - mean_lon[patch]) ** 2) / patch_sr) * (-1) ** np.arange(len(first))
    std_sine = np.sqrt(total(solid_angle_sr * (sine - mean_sine[patch]) ** 2) / patch_sr)
    if has_edges:
        # Rays in rows and columns would all meet an edge at once. Spread them over each patch, with the same mean.
        nth = column[first] + row[first] * np.sqrt(2)
        std_sine, std_lon = (
            std * np.sqrt(3) * (nth * step % 1) for std, step in ((std_sine, GOLDEN), (std_lon, np.sqrt(3)))
        )
    vectors = []
    for side in (-1, 1):
        ray_lon, ray_sine = mean_lon + side * std_lon, np.clip(mean_sine + side * std_sine, -1, 1)
        if is_smooth:
            tilted = Sky.at(np.degrees(ray_lon), np.degrees(np.arcsin(ray_sine)))
            vectors.append(rotate(survey.galaxy.frame.tilt.T, tilted.vectors))
        else:  # a dust map may cover no more than the footprint
            misfit = ((sine - ray_sine[patch]) / (std_sine[patch] + 1e-12)) ** 2
            misfit += 0.3 * ((lon - ray_lon[patch]) / (np.abs(std_lon[patch]) + 1e-12)) ** 2
            vectors.append(sky.vectors[:, _nearest(patch, misfit)])
    in_pairs = np.stack(vectors, axis=2).reshape(3, -1)
    return Rays(Sky(in_pairs), np.repeat(patch_sr / 2, 2), np.repeat(bins[first], 2), fine.labels)
