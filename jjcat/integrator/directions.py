"""Fine points that cover a footprint, each with its solid angle and its bin on the sky."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jjcat.disk.radial import EDGE_KPC
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, blocks, take
from jjcat.numerics.constants import GOLDEN
from jjcat.sky import healpix
from jjcat.sky.directions import Sky
from jjcat.sky.footprints import Box, Cone, Footprint, Intersection
from jjcat.survey.axes import Axis, check_cells, distinct_rows
from jjcat.survey.observables import HEALPIX
from jjcat.survey.survey import Survey

BATCH = 2**17
MOST_POINTS = 2**18  # of a lattice; they give the area within any edge to better than 0.1%
_BINNED_POINTS, POINTS_IN_BIN = 2**21, 1000
_FRAMES = {"galactic": ("l", "b"), "icrs": ("ra", "dec")}
_LEAST_POINTS, _POINT_SR = 64, math.radians(0.02) ** 2  # finer than any map of the dust
_SLOPE_CORE = 0.001  # rows are evenly spaced inside this tan(b), and logarithmic outside
_LEAST_PIXELS = 16_000  # so many follow the edge of any footprint
_IN_PLANE_DEG, _DUST_DEG = 0.12, 0.5  # the counts change over so little in the plane, and over so much in dust
_PER_LATITUDE = 0.03  # above the plane, they change over this part of the latitude


@dataclass(frozen=True)
class Directions:
    """Points on the sky. `keys` has each one's bin on each axis, and whatever else sets it apart from its
    neighbours.
    """

    sky: Sky
    solid_angle_sr: FloatArray
    keys: Columns

    def take(self, rows: IntArray | slice) -> "Directions":
        return Directions(self.sky[rows], self.solid_angle_sr[rows], take(self.keys, rows))

    def binned(self, axes: Sequence[Axis]) -> "Directions":
        """Return the points that have any area and lie in a bin of each axis, with their bins among the keys."""
        indices = {axis.name: self._index(axis) for axis in axes}
        is_inside = np.all([self.solid_angle_sr > 0, *(index >= 0 for index in indices.values())], axis=0)
        binned = replace(self, keys=indices | self.keys)
        return binned if is_inside.all() else binned.take(np.flatnonzero(is_inside))

    def _index(self, axis: Axis) -> IntArray:
        if axis.name in self.keys:
            return self.keys[axis.name]
        if axis.name in HEALPIX:
            return healpix.pixels_of(self.sky, *HEALPIX[axis.name])
        return axis.index(getattr(self.sky, axis.name))


def is_direction(axis: Axis) -> bool:
    return axis.name in ("l", "b", "ra", "dec") if axis.step else axis.name in HEALPIX


def labelled(keys: Columns, axes: Sequence[Axis], size: int) -> tuple[IntArray, Columns]:
    """Return each point's bin, and each bin's value on each axis."""
    first, bins = distinct_rows([keys[axis.name] for axis in axes], size)
    indices = {axis: keys[axis.name][first] for axis in axes}
    return bins, {axis.name: axis.centres[index] if axis.step else index for axis, index in indices.items()}


def lattice_size(area_sr: FloatArray | float) -> IntArray:
    """Return the number of points for a circle of this area that no edge cuts."""
    return np.asarray(np.clip(np.asarray(area_sr) / _POINT_SR, _LEAST_POINTS, MOST_POINTS), np.int64)


def _fine_pixels(footprint: Intersection, grid: healpix.Grid, widest_deg: float) -> Iterator[tuple[IntArray, int]]:
    """Yield pixels that cover the footprint, with their order. They nest in the grid's, and are finer towards the
    plane.
    """
    numbers: IntArray = np.arange(12)
    has_enough = False
    for order in range(healpix.FINEST_ORDER - 2):
        numbers = numbers[footprint.bound(healpix.Pixels(numbers, order, grid.frame)) > 0]
        has_enough |= len(numbers) >= _LEAST_PIXELS
        if order >= grid.order and has_enough:
            latitude_deg = np.abs(healpix.centres(numbers, order, grid.frame).b)
            needed_deg = np.clip(_PER_LATITUDE * latitude_deg, _IN_PLANE_DEG, widest_deg)
            is_fine = np.degrees(healpix.area_sr(order) ** 0.5) < needed_deg
            yield numbers[is_fine], order
            numbers = numbers[~is_fine]
        numbers = healpix.children(numbers, 1).ravel()
        check_cells(len(numbers) / 2)


def _in_pixels(footprint: Intersection, axes: Sequence[Axis], is_fine: bool) -> Iterator[Directions]:
    """Yield the centres of pixels that nest in the axes' own, so that each of those has its exact area."""
    grids = {axis.name: HEALPIX[axis.name] for axis in axes if not axis.step}
    grid = max(grids.values())
    if any(own.frame != grid.frame for own in grids.values()):
        raise JjcatError("--by takes ICRS or Galactic pixels, and not both at once.")
    for pixels, order in _fine_pixels(footprint, grid, _DUST_DEG if is_fine else 2 * _DUST_DEG):
        for part in blocks(len(pixels), BATCH // 4):
            numbers = pixels[part]
            sky = healpix.centres(numbers, order, grid.frame)
            weight: FloatArray = np.ones((len(numbers), 1))
            if footprint.parts:
                probes = healpix.centres(healpix.children(numbers, 2).ravel(), order + 2, grid.frame)
                weight = footprint.weight(probes).reshape(-1, 16)
                inside = probes[16 * np.arange(len(numbers)) + weight.argmax(axis=1)]
                sky = Sky(np.where(footprint.weight(sky) > 0, sky.vectors, inside.vectors))  # a dust map may end there
            keys = {name: numbers >> 2 * (order - own.order) for name, own in grids.items()}
            yield Directions(sky, weight.mean(axis=1) * healpix.area_sr(order), keys)


def towards_volume(survey: Survey) -> tuple[Box, ...]:
    """Return a box on the sky about a volume that lies to one side of the Sun, so that no rays are spent beside it."""
    span = survey.volume.span
    far_pc = 1000 * EDGE_KPC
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


def _within(edges: FloatArray, parts: int) -> FloatArray:
    """Return the edges, with each gap between them divided into so many parts."""
    return np.interp(np.arange((len(edges) - 1) * parts + 1) / parts, np.arange(len(edges)), edges)


def _on_grid(boxes: list[Box], axes: Sequence[Axis], has_patchy_dust: bool, has_edges: bool) -> Iterator[Directions]:
    """Yield one point in each cell of a grid that follows every edge in l and b, so that each bin has its
    exact area.
    """
    step_deg = _DUST_DEG if has_patchy_dust or has_edges else 4 * _DUST_DEG
    slopes = _SLOPE_CORE * np.sinh(np.linspace(-15, 15, 601))
    lons = [np.arange(0, 360 + step_deg, step_deg)]
    lats = [np.degrees(np.arctan(slopes)), np.arange(-90, 90 + step_deg, step_deg)]
    for box in boxes:
        lons.append(np.linspace(box.lon_deg[0], box.lon_deg[1], 181) % 360)
        lats += [np.linspace(low, high, 81) for low, high in box.lats_deg]
    for axis in axes:
        edges = _within(axis.edges, math.ceil(min(axis.step / _IN_PLANE_DEG, 4)))
        lons += [edges % 360] if axis.name == "l" else []
        lats += [np.clip(edges, -90, 90)] if axis.name == "b" else []
    lon = np.unique(np.concatenate(lons).round(10))
    sine = np.sin(np.radians(np.unique(np.concatenate(lats).round(10))))

    middles = (sine[1:] + sine[:-1]) / 2
    lat = np.degrees(np.arcsin(middles))
    is_row = np.all([np.ones(len(lat)), *(Box(lats_deg=box.lats_deg).weight(Sky.at(0 * lat, lat)) for box in boxes)], 0)
    equator = Sky.at((lon[1:] + lon[:-1]) / 2, 0 * lon[1:])
    columns = np.flatnonzero(np.all([np.ones(len(equator)), *(Box(box.lon_deg).weight(equator) for box in boxes)], 0))
    return _in_cells(lon, columns, sine, np.flatnonzero(is_row), "galactic", has_edges)


def _in_cells(
    lon: FloatArray, columns: IntArray, sine: FloatArray, rows: IntArray, frame: str, is_staggered: bool
) -> Iterator[Directions]:
    """Yield a point in each cell of these columns and rows of a grid, whose edges are in lon and in sin(lat)."""
    for part in blocks(len(rows), BATCH // max(len(columns), 1) + 1):
        row, column = (index.ravel() for index in np.meshgrid(rows[part], columns, indexing="ij"))
        # Each row is shifted within its cells, so that together they see all longitudes.
        along = 0.01 + 0.98 * ((row * GOLDEN + 0.5) % 1)
        # Where an edge may run between two rows, the columns see all latitudes too.
        up = 0.01 + 0.98 * ((column * GOLDEN + 0.5) % 1) if is_staggered else 0.5
        lat_deg = np.degrees(np.arcsin(sine[row] + up * np.diff(sine)[row]))
        sky = Sky.at(lon[column] + along * np.diff(lon)[column], lat_deg, frame)
        yield Directions(sky, np.diff(sine)[row] * np.radians(np.diff(lon))[column], {})


def _frame_of(axes: Sequence[Axis]) -> str | None:
    """Return the frame in which all these axes are bins of a longitude or a latitude, if there is one."""
    return next((frame for frame, names in _FRAMES.items() if {axis.name for axis in axes} <= set(names)), None)


def _in_bins(footprint: Intersection, axes: Sequence[Axis], frame: str) -> Iterator[Directions]:
    """Yield points on a grid that follows the bins, so that each bin inside the footprint has its exact area."""
    edges = {axis.name: axis.edges for axis in axes}
    lon = edges.get(_FRAMES[frame][0], np.linspace(0, 360, 361))
    lat = np.unique(np.clip(edges.get(_FRAMES[frame][1], np.linspace(-90, 90, 181)), -90, 90))
    parts = math.ceil(math.sqrt(_BINNED_POINTS / (len(lon) * len(lat))))
    lon, sine = _within(lon, parts), np.sin(np.radians(_within(lat, parts)))
    for points in _in_cells(lon, np.arange(len(lon) - 1), sine, np.arange(len(sine) - 1), frame, is_staggered=True):
        yield replace(points, solid_angle_sr=points.solid_angle_sr * footprint.weight(points.sky))


def _is_on_grid(parts: Sequence[Footprint], axes: Sequence[Axis]) -> bool:
    return all(isinstance(part, Box) for part in parts) and _frame_of(axes) == "galactic"


def _fills_bins(footprint: Intersection, axes: Sequence[Axis], points: int) -> bool:
    """Tell whether a lattice of so many points over a footprint gives each bin its area to a fraction of 1%."""
    width_deg = math.degrees(math.sqrt(footprint.area_sr))
    return points * math.prod(min(axis.step / (width_deg or 1), 1) for axis in axes) >= POINTS_IN_BIN


def resolves_bins(survey: Survey, axes: Sequence[Axis]) -> bool:
    """Tell whether the points follow the edges of these bins on the sky, or else are many in each bin."""
    axes, footprint = list(filter(is_direction, axes)), survey.footprint
    if not all(axis.step for axis in axes):
        return not any(axis.step for axis in axes)
    if _is_on_grid(footprint.parts, axes) or (not footprint.parts and _frame_of(axes)):
        return True
    return _fills_bins(footprint, axes, MOST_POINTS if survey.fields else _BINNED_POINTS)


def _on_lattice(parts: Sequence[Footprint], axes: Sequence[Axis]) -> Iterator[Directions]:
    footprint = Intersection(tuple(parts))
    count = _BINNED_POINTS if axes else MOST_POINTS
    if len(parts) == 1 and isinstance(parts[0], Cone) and not axes:
        count = int(lattice_size(footprint.area_sr))
    yield Directions(*footprint.points(count), {})


def directions(survey: Survey, axes: Sequence[Axis], has_patchy_dust: bool, has_edges: bool) -> Iterator[Directions]:
    """Yield batches of points that cover a footprint without a list of fields. Patchy dust and edges in the volume need
    finer ones.
    """
    parts = (*survey.footprint.parts, *towards_volume(survey))
    boxes = [part for part in parts if isinstance(part, Box)]
    if not all(axis.step for axis in axes):
        batches = _in_pixels(survey.footprint, axes, has_patchy_dust or has_edges)
    elif _is_on_grid(parts, axes):
        batches = _on_grid(boxes, axes, has_patchy_dust, has_edges)
    elif (frame := _frame_of(axes)) and not (parts and _fills_bins(Intersection(parts), axes, _BINNED_POINTS)):
        batches = _in_bins(Intersection(parts), axes, frame)
    else:
        batches = _on_lattice(parts, axes)
    return (batch.binned(axes) for batch in batches)
