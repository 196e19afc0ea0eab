"""The model's counts in the rows of an observed table, by integration."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jjcat.count.rates import drawn_sums
from jjcat.count.recounter import Recounter
from jjcat.fitting.bins import Bins
from jjcat.fitting.pointings import POINTING, Pointings
from jjcat.integrator.elements import Space
from jjcat.integrator.plan import Plan
from jjcat.integrator.rays import Rays
from jjcat.integrator.tolerance import TOLERANCE
from jjcat.numerics.arrays import FloatArray
from jjcat.sky.footprints import Coverage, Intersection
from jjcat.survey.axes import FIELD_ROW
from jjcat.survey.observables import HEALPIX
from jjcat.survey.preparing import Source
from jjcat.survey.question import Sums
from jjcat.survey.survey import Survey

_ROUGH_RAYS, _ROUGH_STEPS = 3000, 4  # enough to tell how the counts change with a parameter
_FLOOR_FOR_DOUBLE_STEPS = 5 * TOLERANCE  # which then err by up to four times the tolerance
_MOST_KEPT_ELEMENTS = 4_000_000
_DRAWS_OF_SYSTEMS = 500_000


def _observed_rays(plan: Plan, bins: Bins, pointings: Pointings | None) -> Rays:
    if pointings:
        sky, number = pointings.sky, np.arange(len(pointings.sky))
        return Rays.towards(sky, pointings.area_sr * plan.survey.footprint.weight(sky), number, {POINTING.name: number})
    seen = [Coverage.of_pixels(bins.values[name], *HEALPIX[name]) for name in set(bins.values) & set(HEALPIX)]
    footprint = Intersection((*plan.survey.footprint.parts, *seen))
    return replace(plan, survey=replace(plan.survey, footprint=footprint)).rays()


class _Counting(NamedTuple):
    """Without a `space`, it is the selection's own."""

    recounter: Recounter
    space: Space | None = None

    @classmethod
    def along(cls, recounter: Recounter, rays: Rays) -> "_Counting":
        assert recounter.plan
        space = recounter.plan.along(rays)
        return cls(recounter, space.kept() if space.size < _MOST_KEPT_ELEMENTS else space)


class Integrated:
    """A table that lists its directions may cover the whole sky, and so gets coarser steps wherever they will do."""

    def __init__(
        self, recounter: Recounter, source: Source, bins: Bins, pointings: Pointings | None, error_floor: float
    ) -> None:
        self._bins = bins
        self._pointings = pointings
        self._systems: Sums | None = None
        self._exact = self._rough = _Counting(recounter)
        if pointings or set(bins.values) & set(HEALPIX):
            exact = recounter.coarser(source, 2) if error_floor >= _FLOOR_FOR_DOUBLE_STEPS else recounter
            assert exact.plan
            rays = _observed_rays(exact.plan, bins, pointings)
            self._exact = _Counting.along(exact, rays)
            few = rays.thinned(len(rays.sky) // _ROUGH_RAYS + 1)
            self._rough = _Counting.along(recounter.coarser(source, _ROUGH_STEPS), few)

    def _draw_systems(self, survey: Survey, integrated: Sums) -> Sums:
        question = self._exact.recounter.question
        if not self._pointings:
            self._systems = drawn_sums(survey, question, integrated, _DRAWS_OF_SYSTEMS)
            return self._systems
        # One ray cannot stand for a cluster, so each pointing is a circle of its area.
        circles = survey.within(self._pointings.circles())
        found = drawn_sums(circles, question.with_axis(FIELD_ROW, FIELD_ROW.name), None, _DRAWS_OF_SYSTEMS)
        self._systems = found._replace(rows=found.rows | {POINTING.name: found.rows[FIELD_ROW.name] - 1})
        return self._systems

    def _last_systems(self, survey: Survey, integrated: Sums) -> Sums:
        """Return the systems as they were last drawn, since the noise of another draw would spoil a slope."""
        return self._systems or self._draw_systems(survey, integrated)

    def expected(self, source: Source, roughly: bool, wide_ramps: bool) -> FloatArray:
        """Return the model's count in each row. Rough counts are good only for ratios, in which their errors cancel."""
        recounter, space = self._rough if roughly else self._exact
        sums = recounter.sums(source, space, self._last_systems if roughly else self._draw_systems)
        return self._bins.add_up(sums.rows, sums.sums[:, 0])
