"""Rays that stand for a footprint: one for each patch of sky across which the counts hardly change."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from jjcat.integrator.directions import Directions, directions, is_direction, labelled, towards_volume
from jjcat.integrator.field_points import field_directions, field_labels
from jjcat.integrator.magnitudes import NO_WINDOWS, Magnitudes
from jjcat.integrator.tolerance import Spacing
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, concatenate, running_total, take
from jjcat.numerics.compiled import compiled
from jjcat.numerics.workers import mapped
from jjcat.sky.directions import Sky
from jjcat.sky.footprints import Intersection
from jjcat.sky.places import Places
from jjcat.survey.axes import Axis, distinct_rows
from jjcat.survey.survey import Survey

_DEPTH_PC = 8000.0  # at which directions are compared: that of the bulge
_DISK_HEIGHT_PC, _BULGE_PC = 100.0, 1000.0
_PROBES_PC = np.array([400.0, 1500.0, 4000.0, 10_000.0])
_RAYS_ACROSS_EDGES = 4000
_OPAQUE_MAG = 3.0  # behind much more dust than this, a count is that of the stars in front


@dataclass(frozen=True)
class Rays:
    """`labels` has each bin's value on each axis, and `windows_mag` the limits of each window (see `Space`).

    A ray points at the middle of its patch. Its dust is that towards one point of the patch, scaled to their mean.
    """

    sky: Sky
    solid_angle_sr: FloatArray
    bin: IntArray
    labels: Columns
    dust_sky: Sky
    dust_scale: FloatArray
    window: IntArray
    windows_mag: FloatArray = field(default_factory=NO_WINDOWS.copy)

    @classmethod
    def towards(cls, sky: Sky, solid_angle_sr: FloatArray, bins: IntArray, labels: Columns) -> "Rays":
        return cls(sky, solid_angle_sr, bins, labels, sky, np.ones(len(sky)), np.zeros(len(sky), np.int64))

    @property
    def bins(self) -> int:
        return len(next(iter(self.labels.values()), [None]))

    def take(self, rows: IntArray | slice) -> "Rays":
        names = ("sky", "solid_angle_sr", "bin", "dust_sky", "dust_scale", "window")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def thinned(self, step: int) -> "Rays":
        """Return one in every `step` rays of each bin and window, with the solid angles of those that are left out."""
        _, group = distinct_rows([self.bin, self.window], len(self.bin))
        order = np.argsort(group, kind="stable")
        nth = np.arange(len(order)) - np.searchsorted(group[order], group[order])
        starts = np.flatnonzero(nth % step == 0)
        middle = order[(starts + np.append(starts[1:], len(order))) // 2]
        return replace(self.take(middle), solid_angle_sr=np.add.reduceat(self.solid_angle_sr[order], starts))


class Patches(NamedTuple):
    """Patches of points. Patch n has `order[starts[n] : starts[n + 1]]`, of which `nearest[n]` is most like
    their mean.
    """

    order: IntArray
    starts: IntArray
    nearest: IntArray


@compiled
def _moments(
    traits: FloatArray, weights: FloatArray, members: IntArray, mean: FloatArray, variance: FloatArray
) -> None:
    total = 0.0
    first = traits[members[0]]
    for trait in range(len(mean)):
        mean[trait] = variance[trait] = 0
    for n in members:
        total += weights[n]
        for trait in range(len(mean)):
            mean[trait] += weights[n] * (traits[n, trait] - first[trait])
            variance[trait] += weights[n] * (traits[n, trait] - first[trait]) ** 2
    for trait in range(len(mean)):
        variance[trait] = variance[trait] / total - (mean[trait] / total) ** 2
        mean[trait] = first[trait] + mean[trait] / total


@compiled
def _part_at(values: FloatArray, value: float, members: IntArray) -> int:
    """Move the members below the value to the front, and return their number."""
    below = 0
    for n in range(len(members)):
        if values[members[n]] < value:
            members[below], members[n] = members[n], members[below]
            below += 1
    return below


@compiled
def _nearest(traits: FloatArray, members: IntArray, mean: FloatArray) -> int:
    nearest = members[0]
    least = np.inf
    for n in members:
        miss = 0.0
        for trait in range(len(mean)):
            miss += (traits[n, trait] - mean[trait]) ** 2
        if miss < least:
            nearest, least = n, miss
    return int(nearest)


@compiled
def _split(traits: FloatArray, weights: FloatArray, ends: IntArray, moments: FloatArray, patches: Patches) -> int:
    """Halve each group of points along the trait that varies most, until all traits vary as over a step of 1 or less.

    `ends[start]` is the end of the group that begins at `start`. Return the number of patches.
    """
    start = 0
    count = 0
    mean, variance = moments
    while start < len(weights):
        members = patches.order[start : ends[start]]
        _moments(traits, weights, members, mean, variance)
        widest, spread = 0, 0.0
        for trait in range(len(mean)):
            widest = trait if variance[trait] > variance[widest] else widest
            spread += variance[trait]
        below = _part_at(traits[:, widest], mean[widest], members) if spread > 1 / 12 else 0
        if 0 < below < len(members):
            ends[start + below] = ends[start]
            ends[start] = start + below
        else:
            patches.starts[count] = start
            patches.nearest[count] = _nearest(traits, members, mean)
            start = ends[start]
            count += 1
    return count


def patches_of(traits: FloatArray, points: Directions) -> Patches:
    size = len(points.sky)
    _, group = distinct_rows(list(points.keys.values()), size)
    group_starts = running_total(np.bincount(group))
    ends = np.empty(size, np.int64)
    ends[group_starts[:-1]] = group_starts[1:]
    found = Patches(np.argsort(group, kind="stable"), np.empty(size, np.int64), np.empty(size, np.int64))
    count = _split(traits, points.solid_angle_sr, ends, np.empty((2, traits.shape[1])), found)
    return Patches(found.order, found.starts[:count], found.nearest[:count])


@dataclass(frozen=True)
class Gathering:
    """Gathers fine points into patches. `edges` are those of the volume and of its bins, by coordinate."""

    survey: Survey
    magnitudes: Magnitudes
    spacing: Spacing
    edges: dict[str, FloatArray]

    def _nearest_edge_pc(self) -> float:
        """Return the distance from the Sun to the nearest limit in height, above or below it."""
        abs_z_pc = self.edges.get("abs_z_pc", np.zeros(0))
        z_pc = np.concatenate([self.edges.get("z_pc", np.zeros(0)), abs_z_pc[abs_z_pc > 0], -abs_z_pc[abs_z_pc > 0]])
        return float(np.abs(z_pc - self.survey.galaxy.frame.z_pc).min(initial=np.inf))

    def _probed_a_v(self, sky: Sky) -> FloatArray:
        """Return A_V at a few distances in each direction, by (distance, direction)."""
        survey = self.survey
        near_pc, far_pc = self.survey.distance_range_pc
        if not (survey.dust and self.magnitudes.has_dust and near_pc < far_pc):
            return np.zeros((0, len(sky)))
        margin_pc = (min(far_pc, _PROBES_PC[-1]) - near_pc) / 100  # a dust map may end where the selection does
        probes_pc = np.unique(np.clip(_PROBES_PC, near_pc + abs(margin_pc), max(far_pc - abs(margin_pc), near_pc)))
        return np.array([survey.dust.a_v(Places(survey.galaxy.frame, sky, np.full(len(sky), d))) for d in probes_pc])

    def _geometry(self, sky: Sky) -> tuple[list[FloatArray], list[FloatArray]]:
        """Return the quantities that ln(count) changes with along a circle of latitude, and those across it."""
        deepest_pc = min(self.survey.distance_range_pc[1], _DEPTH_PC)
        x, y, z = self.survey.galaxy.frame.directions(sky).astype(np.float32)
        cos_lat = np.maximum(np.hypot(x, y), 1e-9)
        depth_pc = np.minimum(self.survey.volume.span("cylinder_pc", (0, deepest_pc))[1] / cos_lat, deepest_pc)

        # Counts fall about as the square of the height above the plane, and of the distance from the centre.
        height_pc = np.clip(self._nearest_edge_pc(), min(deepest_pc / 500, _DISK_HEIGHT_PC), _DISK_HEIGHT_PC)
        height = 2 * np.arcsinh(z * depth_pc / height_pc)
        aside = 2 * np.arcsinh(cos_lat * np.arctan2(y, x) * depth_pc / _BULGE_PC)
        if "cylinder_pc" not in self.edges:
            return [x, y, aside], [z, height]

        # A ray's volume goes as the cube of its length. The rings about the pole are cut up, since the middle of a
        # ring lies outside it.
        radii_pc = self.edges["cylinder_pc"]
        length = 3 * np.arcsinh(cos_lat * deepest_pc / radii_pc[radii_pc > 0].min(initial=deepest_pc))
        return [2 * x / cos_lat, 2 * y / cos_lat, aside], [height, length]

    def _traits(self, sky: Sky, a_v: FloatArray) -> FloatArray:
        """Return all that a count changes with, by (direction, trait), each in units of the step that
        `Spacing` allows.
        """
        along, across = self._geometry(sky)
        traits = [trait / self.spacing.longitude for trait in along]
        traits += [trait / self.spacing.latitude for trait in across]
        if self.edges.keys() - {"distance_pc"}:  # which run across the rays, so that only many rays can follow them
            area_sr = Intersection((*self.survey.footprint.parts, *towards_volume(self.survey))).area_sr
            traits += list(sky.vectors / np.sqrt(area_sr / _RAYS_ACROSS_EDGES))
        for probed in a_v:
            dimming = _OPAQUE_MAG * np.arcsinh(self.magnitudes.dimming_mag(probed) / _OPAQUE_MAG)
            traits.append(dimming / (self.spacing.dust_mag * len(a_v) ** 0.5))
        return np.stack(traits, axis=1, dtype=np.float32)

    def rays(self, points: Directions) -> Columns:
        a_v = self._probed_a_v(points.sky)
        order, starts, nearest = patches_of(self._traits(points.sky, a_v), points)

        def summed(values: FloatArray | float) -> FloatArray:
            return np.add.reduceat((values * points.solid_angle_sr)[order], starts)

        solid_angle_sr = summed(1.0)
        total_a_v = a_v.sum(axis=0)
        middle = np.column_stack([summed(along) for along in points.sky.vectors])
        return take(points.keys, nearest) | {
            "middle": middle / np.linalg.norm(middle, axis=1, keepdims=True),
            "solid_angle_sr": solid_angle_sr,
            "dust_sky": points.sky.vectors.T[nearest],
            "dust_scale": (summed(total_a_v) / solid_angle_sr + 1e-6) / (total_a_v[nearest] + 1e-6),
        }

    def all_rays(self, batches: Iterable[Directions]) -> Columns:
        found = list(mapped(self.rays, (batch for batch in batches if len(batch.sky))))
        return concatenate(found) if found else {}


def sight_lines(gathering: Gathering, axes: Sequence[Axis]) -> Rays:
    """Return the rays through a footprint. `axes` are directions, or those of a field list."""
    survey, fields = gathering.survey, gathering.survey.fields
    on_sky = list(filter(is_direction, axes))
    is_patchy = bool(gathering.magnitudes.has_dust and survey.dust and not survey.dust.is_smooth)
    has_edges = bool(gathering.edges.keys() - {"distance_pc"})
    if fields:
        batches = field_directions(survey, fields, on_sky, is_cut=has_edges)
    else:
        batches = directions(survey, on_sky, is_patchy, has_edges)
    found = gathering.all_rays(batches)
    if not found:
        none = np.zeros(0, np.int64)
        keys = {axis.name: none for axis in axes} | (field_labels(fields, none) if fields else {})
        return Rays.towards(Sky(np.zeros((3, 0))), np.zeros(0), none, labelled(keys, axes, 0)[1])

    windows_mag, window = NO_WINDOWS, np.zeros(len(found["middle"]), np.int64)
    if fields:
        found |= field_labels(fields, found["row"])
        found["solid_angle_sr"] *= fields.fraction[found["row"]]
    if fields and fields.limits:
        windows_mag, window = np.unique(
            gathering.magnitudes.field_limits_mag[found["row"]], axis=0, return_inverse=True
        )
    bins, labels = labelled(found, axes, len(window))
    rays = Rays(
        sky=Sky(found["middle"].T),
        solid_angle_sr=found["solid_angle_sr"],
        bin=bins,
        labels=labels,
        dust_sky=Sky(found["dust_sky"].T),
        dust_scale=found["dust_scale"],
        window=window.ravel(),
        windows_mag=windows_mag,
    )
    return rays.take(np.argsort(bins, kind="stable"))
