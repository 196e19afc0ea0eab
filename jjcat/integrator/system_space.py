"""The elements of the clusters and satellites in a selection. Each holds a share of one system's stars.

Fine pixels follow each system's profile and the footprint's edge, and each has a few points along its line of sight.
Those of one bin that are about equally far and dimmed make one element.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jjcat.galaxy.system_pixels import Regions, SystemPixels, system_pixels
from jjcat.galaxy.system_shapes import Shapes
from jjcat.integrator.directions import BATCH, Directions, is_direction, labelled
from jjcat.integrator.elements import BLOCK, Elements, Pieces, Space
from jjcat.integrator.plan import Plan
from jjcat.integrator.rays import COLOUR_SHARPNESS, patches_of
from jjcat.integrator.windows import FieldSky
from jjcat.numerics.arrays import GOLDEN, BoolArray, Columns, FloatArray, IntArray, blocks, concatenate, expand, take
from jjcat.numerics.workers import mapped
from jjcat.sky.directions import Sky
from jjcat.sky.footprints import Footprint
from jjcat.sky.healpix import area_sr
from jjcat.sky.places import Places
from jjcat.survey.axes import check_cells
from jjcat.survey.observables import HEALPIX
from jjcat.survey.survey import Survey

# N pixels give the share on one side of an edge to about N^-0.75, and a whole system to 2 / N.
_PIXELS_IN_ALL, _LEAST_PIXELS, _MOST_PIXELS = 2**16, 1000, 2**14
_UNCUT_GAIN = 4  # without a footprint, each system's pixels are scaled to add up to 1, and so fewer will do
_PIXELS_ACROSS_BIN = 16
_MOST_FOR_BINS = 2**17  # pixels of one order are parted no further, unless they are wider than a HEALPix bin
_MAG_PER_DEPTH_POINT, _MOST_DEPTH_POINTS, _FOR_EDGES = 0.02, 8, 4


def _regions(survey: Survey, shapes: Shapes) -> tuple[Regions, IntArray | None]:
    """With a list of fields, each has its row of that."""
    system, fields = survey.systems_in_view, survey.fields
    if not fields:
        return Regions.whole(shapes, system), None
    rows = [
        np.flatnonzero(
            np.linalg.norm(fields.centres.vectors - shapes.centres.vectors[:, [one]], axis=0)
            < fields.radius_rad + shapes.edge_rad[one]
        )
        for one in system
    ]
    row = np.concatenate(rows)
    return Regions(np.repeat(system, list(map(len, rows))), fields.centres[row], fields.radius_rad[row]), row


class _Fineness:
    """Gives each region about equally many pixels. Their areas go as the inverse root of the surface density, which
    makes a Plummer sphere's a fixed part of their radius.
    """

    def __init__(self, plan: Plan, shapes: Shapes, regions: int) -> None:
        self._edge_rad = shapes.edge_rad
        self._wanted = np.clip(_PIXELS_IN_ALL / regions, _LEAST_PIXELS, _MOST_PIXELS)
        self._wanted /= (8 if plan.is_rough else plan.coarseness) * (1 if plan.survey.footprint.parts else _UNCUT_GAIN)
        self._settled = np.zeros(regions)
        self._least_order = max((HEALPIX[one.name].order for one in plan.sky_axes if one.name in HEALPIX), default=0)
        widths_rad = [math.radians(axis.step) for axis in plan.sky_axes if axis.step]
        widths_rad += [4 * area_sr(self._least_order) ** 0.5] if self._least_order else []
        self._widest_rad = min(widths_rad, default=math.inf) * plan.coarseness / _PIXELS_ACROSS_BIN

    def __call__(self, found: SystemPixels) -> BoolArray:
        order = found.pixels.order
        check_cells(len(found.region) / 4 * (order <= self._least_order))
        need = np.sqrt(found.most_per_sr) * area_sr(order)
        of_region = self._settled + np.bincount(found.region, need, len(self._settled))
        is_too_wide = need * self._wanted > 2 * of_region[found.region]
        is_too_wide |= (order < self._least_order) | (found.pixels.radius_rad > self._edge_rad[found.system] / 3)
        is_too_wide |= area_sr(order) > self._widest_rad**2 and len(need) < _MOST_FOR_BINS
        self._settled += np.bincount(found.region, need * ~is_too_wide, len(self._settled))
        return np.asarray(is_too_wide)


def _directions(plan: Plan, shapes: Shapes, field_sky: FieldSky | None) -> Iterator[Directions]:
    """Their `solid_angle_sr` is a share of the stars of their `system`."""
    survey = plan.survey
    regions, field_row = _regions(survey, shapes)
    footprint: Footprint = field_sky.others if field_sky else survey.footprint
    parts = []
    for found in system_pixels(shapes, regions, footprint, _Fineness(plan, shapes, max(len(regions.system), 1))):
        sky = found.pixels.centres
        share = shapes.share_per_sr(found.system, sky) * area_sr(found.pixels.order) * footprint.weight(sky)
        parts.append({"region": found.region, "direction": sky.vectors.T, "share": share})
    if not parts:
        return
    points = concatenate(parts)
    if not survey.footprint.parts:
        points["share"] /= np.bincount(points["region"], points["share"])[points["region"]]
    for rows in blocks(len(points["share"]), BATCH // 4):
        region, sky, share = points["region"][rows], Sky(points["direction"][rows].T.copy()), points["share"][rows]
        keys: Columns = {"system": regions.system[region]}
        if field_row is not None:
            chord = np.linalg.norm(sky.vectors - regions.centres.vectors[:, region], axis=0)
            share = share * (chord <= 2 * np.sin(regions.radius_rad[region] / 2))
            keys["row"] = field_row[region]
        directions = Directions(sky, share, keys).binned(list(filter(is_direction, plan.sky_axes)))
        yield field_sky.covered(directions) if field_sky else directions


def _in_depth(plan: Plan, shapes: Shapes, directions: Directions) -> tuple[Directions, FloatArray]:
    """The points along them that the volume takes, with the keys of the coordinates' bins; and their distances."""
    survey = plan.survey
    depth_mag = 5 / math.log(10) * shapes.depth * bool(plan.magnitudes.bands)
    counts = np.clip(np.ceil(depth_mag / _MAG_PER_DEPTH_POINT), 1, _MOST_DEPTH_POINTS).astype(np.int64)
    counts = (counts * (_FOR_EDGES if survey.volume.ranges or plan.coordinates else 1))[directions.keys["system"]]
    direction, nth = expand(counts)
    points = directions.take(direction)
    quantile = (nth + (direction + 0.5) * GOLDEN % 1) / counts[direction]
    places = Places(survey.galaxy.frame, points.sky, shapes.distances_pc(points.keys["system"], points.sky, quantile))

    share = points.solid_angle_sr / counts[direction] * survey.volume.weight(places)
    keys = {axis.name: axis.index(getattr(places, axis.name)) for axis in plan.coordinates}
    kept = np.flatnonzero(np.all([share > 0, *(index >= 0 for index in keys.values())], axis=0))
    return Directions(points.sky, share, points.keys | keys).take(kept), places.distance_pc[kept]


def _gathered(plan: Plan, shapes: Shapes, directions: Directions) -> Columns:
    """By element: its keys, its share, its direction, and the mean and spread of its distance and dust."""
    survey, magnitudes, spacing = plan.survey, plan.magnitudes, plan.spacing
    points, distance_pc = _in_depth(plan, shapes, directions)
    if not len(distance_pc):
        return {}
    places = Places(survey.galaxy.frame, points.sky, distance_pc)
    a_v = survey.dust.a_v(places) if survey.dust and magnitudes.has_dust else np.zeros(len(places))
    traits = [bool(magnitudes.bands) * places.modulus / (spacing.shell_mag / 2)]
    if magnitudes.has_dust:
        shift_mag = np.maximum(magnitudes.dimming_mag(a_v), COLOUR_SHARPNESS * magnitudes.reddening_mag(a_v))
        traits.append(shift_mag / (spacing.dust_mag / 2))
    order, starts, nearest = patches_of(np.stack(traits, axis=1, dtype=np.float32), points)

    def summed(values: FloatArray | float) -> FloatArray:
        return np.add.reduceat((values * points.solid_angle_sr)[order], starts)

    share = summed(1.0)
    ln_distance_pc = summed(np.log(distance_pc)) / share
    return take(points.keys, nearest) | {
        "solid_angle_sr": share,
        "direction": points.sky.vectors.T[nearest],
        "mean_distance_pc": np.exp(ln_distance_pc),
        "ln_spread": np.sqrt(np.maximum(summed(np.log(distance_pc) ** 2) / share - ln_distance_pc**2, 0)),
        "dust_scale": (summed(a_v) / share + 1e-6) / (a_v[nearest] + 1e-6),
    }


def _elements(survey: Survey, rows: Columns, bins: IntArray) -> Elements:
    sky, distance_pc = Sky(rows["direction"].T.copy()), rows["mean_distance_pc"]
    half_depth = np.exp(math.sqrt(3) * rows["ln_spread"])  # of an even spread
    number = np.arange(len(sky))
    pieces = Pieces(
        distance_pc / half_depth, distance_pc * half_depth, sky, rows["dust_scale"], rows["window"], number, 0 * number
    )
    places = Places(survey.galaxy.frame, sky, distance_pc)
    return replace(Elements.of(survey.galaxy, places, rows["solid_angle_sr"], bins, pieces), system=rows["system"])


def system_space(plan: Plan, shapes: Shapes) -> tuple[Space, FloatArray] | None:
    """Also the share of each system that it holds. None if that is nothing."""
    survey = plan.survey
    field_sky = FieldSky(survey, survey.fields) if survey.fields else None
    parts = [
        part for part in mapped(lambda one: _gathered(plan, shapes, one), _directions(plan, shapes, field_sky)) if part
    ]
    if not parts:
        return None
    rows = concatenate(parts)
    rows, windows = field_sky.in_windows(rows) if field_sky else (rows | {"window": 0 * rows["system"]}, {})
    size = len(rows["system"])
    if not size:
        return None
    bins, labels = labelled(rows, [*plan.sky_axes, *plan.coordinates], size)
    made = [_elements(survey, take(rows, part), bins[part]) for part in blocks(size, BLOCK // 8)]
    space = Space([lambda one=one: one for one in made], size, int(bins.max()) + 1, labels, windows=windows)  # type: ignore[misc]
    return space, np.bincount(rows["system"], rows["solid_angle_sr"], len(shapes.distance_pc)).astype(float)
