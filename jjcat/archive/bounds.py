"""Whether any star of some tiles, or any of some drawn stars, may matter to a query. The answer errs towards yes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial, reduce
from itertools import pairwise, product
from typing import Any

import numpy as np

from jjcat.archive.blocks import Probes, by_block
from jjcat.archive.colours import brightest_mag
from jjcat.mock.sites import Sites
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, IntArray
from jjcat.observe import gaia
from jjcat.sky.directions import Sky, lon_half_width_rad
from jjcat.sky.footprints import Box
from jjcat.sky.healpix import FINEST_ORDER, GAIA_SHIFT, Pixels
from jjcat.sql.geometry import FRAMES, Area, Point, containment_of, ends_of
from jjcat.sql.intervals import Interval, constant_range, hull, may_hold
from jjcat.sql.references import Reference
from jjcat.sql.syntax import Tree
from jjcat.stellar.evolution.binaries import WIDEST_AU
from jjcat.survey.observables import GAIA_PHOTOMETRY, HEALPIX
from jjcat.survey.survey import Survey

_SLACK_RAD = math.radians(2 * gaia.MOST_OFFSET_MAS / 3.6e6)
_TINY = 1e-150
_PARALLAX_EDGES_MAG = -np.inf, 15.1, 18.1, np.inf
_MOST_LINKS = 2
_OBSERVED_BANDS = {f"phot_{band}_mean_mag": band for band in GAIA_PHOTOMETRY}
_FRAME_OF = {name: (frame, is_lat) for names, frame in FRAMES.items() for is_lat, name in enumerate(names)}


@dataclass(frozen=True)
class Region:
    """Some sets of stars, each of which lies in one of the `pixels`, or within `margin_rad` of it.

    `true` gives the range of a true distance, magnitude or random_index in each, and None for other names. A whole
    tile `holds_pairs`: it has both of their stars.
    """

    pixels: Pixels
    true: Callable[[str], Interval | None]
    margin_rad: float = 0.0
    holds_pairs: BoolArray | bool = False

    @classmethod
    def of_tiles(cls, survey: Survey, probes: Probes) -> "Region":
        block, pixels, tile = probes

        @cache
        def true(name: str) -> Interval | None:
            if name in survey.galaxy.bands:  # a pair's fainter star may be of any magnitude
                gaia_g, near_pc = by_block("gaia_g")[0, block], by_block("distance_pc")[0, block]
                return brightest_mag(survey, name, gaia_g, near_pc, pixels), np.inf
            if name == "random_index":
                return by_block(name)[0, block], by_block(name)[1, block] - 1
            return tuple(by_block(name)[:, block]) if name == "distance_pc" else None

        return cls(pixels, true, holds_pairs=tile < 0)

    @classmethod
    def of_stars(cls, pixel: IntArray, columns: Columns) -> "Region":
        return cls(Pixels(pixel, FINEST_ORDER), partial(_exactly, columns))

    @classmethod
    def of_sites(cls, sites: Sites) -> "Region":
        """Return the region of the stars that are yet to be drawn at these sites, and of their companions."""
        distance_pc = sites.places.distance_pc
        widest_rad = math.radians(WIDEST_AU / max(distance_pc.min(), 1e-9) / 3600)
        return cls(Pixels(sites.pixel, FINEST_ORDER), partial(_exactly, {"distance_pc": distance_pc}), widest_rad)

    def __len__(self) -> int:
        return len(self.pixels.numbers)

    def where(self, name: str, interval: Interval) -> "Region":
        return replace(self, true=lambda asked: interval if asked == name else self.true(asked))

    def surroundings(self, within_rad: float) -> "Region":
        """Return the region of all stars that may be seen within this angle of these."""
        return Region(self.pixels, lambda _: None, self.margin_rad + within_rad + _SLACK_RAD)

    @property
    def radius_rad(self) -> float:
        return min(self.pixels.radius_rad + self.margin_rad + _SLACK_RAD, math.pi)

    def centres_in(self, frame: str) -> Sky:
        """Return the directions whose l and b are the centres' coordinates in this frame."""
        return Sky(self.pixels.centres.vectors_in(frame))

    def pixel_range(self, order: int) -> tuple[IntArray, IntArray]:
        finer, coarser = 2 * (FINEST_ORDER - self.pixels.order), 2 * (FINEST_ORDER - order)
        return self.pixels.numbers << finer >> coarser, ((self.pixels.numbers + 1 << finer) - 1) >> coarser


def _exactly(columns: Columns, name: str) -> Interval | None:
    values = columns.get(name)
    return hull(values.astype(float)) if values is not None and values.dtype.kind in "fi" else None


def _coordinate(region: Region, frame: str, is_lat: int) -> list[Interval]:
    """Return the range of a latitude; or the two of a longitude, which differ where it runs through 0."""
    sky = region.centres_in(frame)
    if is_lat:
        return [(sky.b - math.degrees(region.radius_rad), sky.b + math.degrees(region.radius_rad))]
    half_deg = np.degrees(lon_half_width_rad(np.radians(sky.b), region.radius_rad))
    low, high = sky.l - half_deg, sky.l + half_deg
    turn_deg = 360 * (low < 0) - 360 * (high > 360)
    return [(np.maximum(low + turn, 0), np.minimum(high + turn, 360)) for turn in (0, turn_deg)]


def _split_at_zero(low: FloatArray, high: FloatArray) -> list[Interval]:
    """Return a range as its parts above, below and at 0, so that its inverse has ranges too. `high` is positive.

    Where a range does not reach 0, its part above stands in for the other two.
    """
    reaches_zero = low <= 0
    if not reaches_zero.any():
        return [(low, high)]
    above = np.maximum(low, _TINY), high
    below = low, np.where(reaches_zero, -_TINY, high)
    at_zero = np.where(reaches_zero, 0, low), np.where(reaches_zero, 0, high)
    return [above, below, at_zero]


def _parallax(region: Region, release: str | None) -> list[Interval] | None:
    """Return the ranges of the parallax as a release of Gaia measures it, or of the true one."""
    if not (distance_pc := region.true("distance_pc")):
        return None
    low, high = hull(*(1000 / np.maximum(end, _TINY) for end in distance_pc))
    if release:
        _, faintest_mag = region.true("gaia_g") or (0, np.inf)
        most_error = gaia.most_parallax_error(np.minimum(faintest_mag, np.full(high.shape, 99)), high, release)
        low, high = hull(low - most_error, high + most_error)
    return _split_at_zero(low, high)


def _moves_stars(survey: Survey) -> bool:
    """Tell whether --noise takes the place of Gaia's errors of position, which have a bound."""
    return bool(survey.errors.gaia and {"ra", "dec"} & set(survey.noise))


def _ranges(survey: Survey, region: Region, name: str) -> list[Interval] | None:
    """Return intervals that together hold the values of a column, as the survey observes it."""
    release = survey.errors.gaia
    if release and name in survey.noise:
        return None
    if name in _FRAME_OF:
        return None if _moves_stars(survey) else _coordinate(region, *_FRAME_OF[name])
    if name == "source_id" and not region.margin_rad:
        first, last = region.pixel_range(12)
        return [(first * 2.0**GAIA_SHIFT - 4096, (last + 1) * 2.0**GAIA_SHIFT + 4096)]  # as doubles round them
    if name in HEALPIX and HEALPIX[name].frame == "icrs" and not region.margin_rad:
        return [region.pixel_range(HEALPIX[name].order)]
    if name in ("parallax", "parallax_true"):
        return _parallax(region, release if name == "parallax" else None)
    if release and name in _OBSERVED_BANDS and (true := region.true(f"gaia_{_OBSERVED_BANDS[name]}")):
        return [(gaia.brightest_observed(_OBSERVED_BANDS[name], np.maximum(true[0], -99), release), np.inf)]
    return [true] if (true := region.true(name)) else None


def _fixed(points: Sequence[Point]) -> tuple[Sky, float] | None:
    """Return constant points as directions in their own frame, and how far off those may be in radians."""
    ranges = np.array([[constant_range(point.lon), constant_range(point.lat)] for point in points])
    if not (np.isfinite(ranges).all() and (abs(ranges[:, 1]) <= 90.001).all()):
        return None
    return Sky.at(*ranges.mean(axis=2).T), math.radians(np.ptp(ranges, axis=2).sum())


def _angles_rad(vectors: FloatArray, axis: FloatArray) -> FloatArray:
    return np.asarray(2 * np.arcsin(np.minimum(np.linalg.norm(vectors - axis[:, None], axis=0) / 2, 1)))


def _separation_deg(region: Region, ends: Sequence[Point]) -> Interval | None:
    """Return the range of the angle between the stars and a constant point, in either order."""
    for own, other in (ends, ends[::-1]):
        if own.frame and (fixed := _fixed([other])):
            apart_rad = _angles_rad(region.centres_in(own.frame).vectors, fixed[0].vectors[:, 0])
            slack_rad = region.radius_rad + fixed[1]
            return np.degrees(apart_rad - slack_rad), np.degrees(apart_rad + slack_rad)
    return None


def _may_meet_polygon(centres: FloatArray, radius_rad: float, corners: FloatArray) -> Any:
    """A polygon lies within a circle about its corners, and on the inner side of each edge of their convex hull."""
    middle = corners.sum(axis=1) / max(np.linalg.norm(corners.sum(axis=1)), _TINY)
    reach_rad = _angles_rad(corners, middle).max()
    if reach_rad > 1.5:
        return True
    may_meet = _angles_rad(centres, middle) <= reach_rad + radius_rad
    for pole in np.cross(corners, np.roll(corners, 1, axis=1), axis=0).T:
        for inward in (pole, -pole) if (length := np.linalg.norm(pole)) > 1e-9 else ():
            if (inward @ corners >= -1e-9 * length).all():
                may_meet &= np.einsum("i,ij->j", inward / length, centres) >= -radius_rad
    return may_meet


def _may_lie_in(region: Region, point: Point, area: Area) -> Any:
    most_deg = [constant_range(size)[1] for size in area.sizes]
    if area.kind == "circle":
        separation_deg = _separation_deg(region, [point, *area.points])
        return separation_deg[0] <= most_deg[0] if separation_deg else True
    frame, fixed = point.frame, _fixed(area.points)
    if not (frame and fixed):
        return True
    centres, radius_rad = region.centres_in(frame), region.radius_rad + fixed[1]
    if area.kind == "polygon":
        return _may_meet_polygon(centres.vectors, radius_rad, fixed[0].vectors)
    lon_deg = constant_range(area.points[0].lon)[0]  # which the direction has lost if it is a pole
    width_deg, height_deg, lat_deg = min(most_deg[0], 360), most_deg[1], fixed[0].b[0]
    lons_deg, lats_deg = (
        (lon_deg - width_deg / 2, lon_deg + width_deg / 2),
        (lat_deg - height_deg / 2, lat_deg + height_deg / 2),
    )
    return Box(lons_deg, (lats_deg,)).touches(centres, radius_rad) > 0


def _of_call(survey: Survey, region: Region, call: Tree) -> Interval | None:
    if _moves_stars(survey):
        return None
    if ends := ends_of(call):
        return _separation_deg(region, ends)
    if found := containment_of(call):
        return 0.0, np.asarray(_may_lie_in(region, *found), float)
    return None


def _may_hold(survey: Survey, region: Region, reference: Reference) -> BoolArray:
    ranges = {name: found for name in reference.names if (found := _ranges(survey, region, name))}
    calls: dict[int, Interval | None] = {}

    def of_call(call: Tree) -> Interval | None:
        return calls[id(call)] if id(call) in calls else calls.setdefault(id(call), _of_call(survey, region, call))

    passes = np.zeros(len(region), bool)
    for choice in product(*ranges.values()):
        holds = np.ones(len(region), bool)
        for condition in reference.conditions:
            holds &= may_hold(condition, dict(zip(ranges, choice)).get, of_call)
        passes |= holds
    return passes


def may_pass(survey: Survey, region: Region, reference: Reference) -> BoolArray:
    """Tell for each part of a region whether some star in it may meet all of a reference's conditions."""
    gaia_g = region.true("gaia_g")
    if not (gaia_g and survey.errors.gaia and "parallax" in reference.names):
        return _may_hold(survey, region, reference)
    # The error of a parallax grows with G, which the conditions may limit too. So each range of G is tried alone.
    passes = np.zeros(len(region), bool)
    for brightest, faintest in pairwise(_PARALLAX_EDGES_MAG):
        own = np.maximum(gaia_g[0], brightest), np.minimum(gaia_g[1], faintest)
        if (occurs := own[0] <= own[1]).any():
            passes |= occurs & _may_hold(survey, region.where("gaia_g", own), reference)
    return passes


def may_matter(
    surveys: Mapping[str, Survey], region: Region, reference: Reference, before: Sequence[Reference] = ()
) -> BoolArray:
    """Tell for each part of a region whether a reference may need its stars.

    `surveys` are those of the tables, and `before` are the references whose links led here.
    """
    matters = may_pass(surveys[reference.table], region, reference)
    for other, tie in reference.links if len(before) < _MOST_LINKS else ():
        if other in before or any(map(_moves_stars, surveys.values())):
            continue
        if not isinstance(tie, str):
            matters &= may_matter(surveys, region.surroundings(math.radians(tie)), other, [*before, reference])
        else:
            may_be_elsewhere = np.logical_not(region.holds_pairs) & (tie != "source_id")
            matters &= may_be_elsewhere | may_matter(surveys, region, other, [*before, reference])
    return matters


def may_stay(columns: Columns, references: Sequence[Reference]) -> BoolArray:
    """Tell which finished rows may meet the conditions of any of these references."""
    exactly, size = cache(partial(_exactly, columns)), len(columns["source_id"])
    stays = np.zeros(size, bool)
    for reference in references:
        stays |= reduce(np.logical_and, (may_hold(one, exactly) for one in reference.conditions), np.True_)
    return stays


def may_be_selected(survey: Survey, region: Region) -> BoolArray:
    """Tell for each tile whether the survey's own selection may take a star of it."""
    near_pc, far_pc = region.true("distance_pc") or (0, np.inf)
    passes = (near_pc <= survey.distance_range_pc[1]) & (far_pc >= survey.distance_range_pc[0])
    passes &= survey.footprint.bound(region.pixels) > 0
    for limit, band in product(survey.limits, survey.limit_bands):
        faintest = limit.faintest(band, region.pixels)
        if (faintest < np.inf).any() and (true := region.true(band)):
            passes &= true[0] <= faintest
    where = Reference("", [one.tree for one in survey.conditions.of_mock])
    return np.asarray(passes & may_pass(survey, region, where))
