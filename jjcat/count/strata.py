"""The strata of a drawn count. Each is drawn at a rate of its own, so that sparse and rich bins get like errors.

A stratum is a slice of one axis in one pixel of the sky. Its rate is the number of drawn stars per real star.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jjcat.integrator.directions import is_direction
from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.sky.footprints import Box, Intersection, WeightMap
from jjcat.sky.healpix import FINEST_ORDER, Pixels, centres, children
from jjcat.sky.maps import Listed, PixelMap
from jjcat.survey.axes import FIELD, FIELD_ROW, Axis
from jjcat.survey.limits import Cut
from jjcat.survey.observables import HEALPIX
from jjcat.survey.survey import Survey
from jjcat.survey.volume import COORDINATES

_MOST_PIXELS, _FINEST_PIXELS = 3072, 20
_DRAWS_IN_PIXEL = 300  # with fewer, the pilots would tell its rate too poorly
_MOST_SLICES, _THINNEST_SLICE_MAG = 6, 2.0
_ASTROMETRY_DEG = 1e-4  # no error in a star's position carries it further into a bin


def _is_band(survey: Survey, axis: Axis) -> bool:
    return axis.name in survey.galaxy.bands and (not survey.dust or survey.galaxy.extinction.covers(axis.name))


def _with_part(survey: Survey, part: Box | WeightMap) -> Survey:
    return replace(survey, footprint=Intersection((*survey.footprint.parts, part)))


def _between(survey: Survey, axis: Axis, low: float, high: float) -> Survey:
    """Return the survey of the stars between two values of an axis, if the sampler can skip the others."""
    if _is_band(survey, axis):
        return replace(survey, cuts=(*survey.cuts, Cut(axis.name, low, high)))
    if axis.name in COORDINATES:
        return replace(survey, volume=replace(survey.volume, ranges=(*survey.volume.ranges, (axis.name, (low, high)))))
    low, high = low - _ASTROMETRY_DEG, high + _ASTROMETRY_DEG
    if axis.name == "l" and high - low < 360:
        return _with_part(survey, Box(lon_deg=(low % 360, low % 360 + high - low)))
    if axis.name == "b" and high - low < 180 and low < 90 and high > -90:
        return _with_part(survey, Box(lats_deg=((max(low, -90), min(high, 90)),)))
    return survey


def _pixels(footprint: Intersection, axes: Sequence[Axis], most: float) -> Pixels:
    """Return the most pixels that cover a footprint, or else the axes' own, since one rate suits all of a bin best."""
    grids = [HEALPIX.get(axis.name) for axis in axes]
    finest = max(grid.order if grid and grid.frame == "icrs" else _FINEST_PIXELS for grid in grids)
    order = footprint.cover.order
    numbers: IntArray = footprint.cover.first_pixel >> 2 * (FINEST_ORDER - order)
    while len(numbers) > most or order > finest:
        numbers, order = np.unique(numbers >> 2).astype(np.int64), order - 1
    while 0 < 4 * len(numbers) <= most and order < finest:
        numbers, order = children(numbers, 1).ravel(), order + 1
    return Pixels(numbers, order)


@dataclass(frozen=True)
class Strata:
    """`survey` holds all bins. Without an `axis` there is one slice, and without `pixels` one part of the sky.

    `edges` are those of the slices; for the axis `component` they are the names, each of which is a slice.
    """

    survey: Survey
    pixels: Pixels | None
    axis: Axis | None
    edges: Sequence[float] | Sequence[str] = ()
    has_bins_on_sky: bool = False

    @classmethod
    def of(cls, survey: Survey, axes: Sequence[Axis], draws: float = math.inf) -> "Strata":
        for axis in (axis for axis in axes if axis.step):
            survey = _between(survey, axis, axis.low, axis.high)
        on_sky = [axis for axis in axes if is_direction(axis) or axis.name in (FIELD.name, FIELD_ROW.name, "host")]
        most = min(draws / _DRAWS_IN_PIXEL, _MOST_PIXELS)
        pixels = _pixels(survey.footprint, on_sky, most) if on_sky and len(survey.footprint.cover.first_pixel) else None
        whole = cls(survey, pixels, None, has_bins_on_sky=any(axis.step for axis in on_sky))
        bands = [axis for axis in axes if axis.step and _is_band(survey, axis)]
        for axis in (*bands, *(axis for axis in axes if axis.step and axis.name in COORDINATES)):
            bins_in_slice = max(axis.bins / _MOST_SLICES, _THINNEST_SLICE_MAG / axis.step if bands else 1)
            return replace(whole, axis=axis, edges=[*axis.edges[: -1 : math.ceil(bins_in_slice)], axis.high])
        if survey.component_names and (component := Axis("component", "component")) in axes:
            return replace(whole, axis=component, edges=sorted(survey.component_names))
        return whole

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of slices and of pixels."""
        slices = len(self.edges) - bool(self.axis.step) if self.axis else 1
        return slices, len(self.pixels.numbers) if self.pixels else 1

    def slice_of(self, rows: Columns, size: int) -> IntArray:
        """Return the slice of each of so many rows of a result."""
        if not self.axis:
            return np.zeros(size, np.int64)
        values = rows[self.axis.name] if self.axis.step else rows[self.axis.name].astype(str)
        return np.asarray(np.clip(np.searchsorted(self.edges, values, "right") - 1, 0, self.shape[0] - 1))

    @cached_property
    def covered(self) -> FloatArray | float:
        """The share of each pixel that the footprint covers, relative to the best covered, if a bin may span several.

        A sliver is drawn at the rate of a whole pixel. At a higher one, its many stars would feign a small error.
        """
        if not (self.pixels and self.has_bins_on_sky):
            return 1.0
        probes = centres(children(self.pixels.numbers, 2).ravel(), self.pixels.order + 2, "icrs")
        shares = self.survey.footprint.weight(probes).reshape(-1, 16).mean(axis=1) + 0.01
        return np.asarray(shares / shares.max())

    def pixel_of(self, finest_pixel: IntArray) -> IntArray:
        """Return which of the strata's pixels holds each pixel of the finest order."""
        if not self.pixels:
            return np.zeros(len(finest_pixel), np.int64)
        index = np.searchsorted(self.pixels.numbers, finest_pixel >> 2 * (FINEST_ORDER - self.pixels.order))
        return np.asarray(np.minimum(index, self.shape[1] - 1))

    def thinned(self, nth_slice: int | None, chances: FloatArray) -> Survey:
        """Return the survey of one slice, or of all, which keeps the stars of each pixel with these chances."""
        survey = self.survey
        if self.axis and nth_slice is not None and self.axis.step:
            survey = _between(survey, self.axis, float(self.edges[nth_slice]), float(self.edges[nth_slice + 1]))
        elif self.axis and nth_slice is not None:
            survey = replace(survey, component_names=frozenset([str(self.edges[nth_slice])]))
        if self.pixels and chances.min() < 1:
            listed = Listed(self.pixels.order, self.pixels.numbers)
            survey = _with_part(survey, WeightMap(PixelMap(chances, "icrs", listed, blank=0)))
            vars(survey.footprint)["cover"] = self.survey.footprint.cover  # which is the same, and slow to make
        return survey
