"""The model's counts in the rows of an observed table, by integration."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jjcat.errors import JjcatError
from jjcat.fitting.bins import Bins
from jjcat.integrator.elements import Space
from jjcat.integrator.plan import Plan
from jjcat.integrator.rays import Rays
from jjcat.integrator.systems import system_sums
from jjcat.integrator.tolerance import TOLERANCE
from jjcat.integrator.windows import FIELD_ROW
from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.sky.directions import Sky
from jjcat.sky.footprints import Coverage, Intersection
from jjcat.survey.axes import Axis
from jjcat.survey.fields import Fields
from jjcat.survey.observables import HEALPIX
from jjcat.survey.question import Sums
from jjcat.survey.survey import Source
from jjcat.tasks.sweep import Recounter

POINTING = Axis("pointing", "pointing")
_ROUGH_RAYS, _ROUGH_STEPS = 3000, 4  # enough to tell how the counts change with a parameter
_FLOOR_FOR_DOUBLE_STEPS = 5 * TOLERANCE  # which then err by up to four times the tolerance
_MOST_KEPT_ELEMENTS = 4_000_000


def _pointings(plan: Plan, rows: Columns, path: Path) -> Rays:
    pointing, first = np.unique(rows[POINTING.name], return_index=True)
    sky = Sky.at(rows["l"][first], rows["b"][first])
    area_sr = np.radians(np.radians(rows["area_deg2"]))
    if (area_sr <= 0).any() or not np.allclose(area_sr, area_sr[first][rows[POINTING.name]]):
        raise JjcatError(f"{path}: each direction needs one area_deg2, above 0.")
    return Rays.towards(sky, area_sr[first] * plan.survey.footprint.weight(sky), pointing, {POINTING.name: pointing})


def _systems_in_pointings(rows: Columns, plan: Plan) -> list[Sums]:
    """One ray cannot stand for a cluster, so each pointing is a circle of its area."""
    pointing, first = np.unique(rows[POINTING.name], return_index=True)
    radius_rad = 2 * np.arcsin(np.minimum(np.radians(np.sqrt(rows["area_deg2"][first] / np.pi)) / 2, 1))
    sky = Sky.at(rows["l"][first], rows["b"][first])
    fields = Fields(pointing.astype("S"), sky, radius_rad, np.ones(len(sky)), {}, are_apart=True)
    survey = replace(plan.survey, fields=fields, footprint=Intersection((*plan.survey.footprint.parts, fields)))
    parts = system_sums(replace(plan, survey=survey, sky_axes=[FIELD_ROW]))
    return [part._replace(rows=part.rows | {POINTING.name: pointing[part.rows[FIELD_ROW.name] - 1]}) for part in parts]


def _observed_rays(plan: Plan, bins: Bins, rows: Columns, path: Path) -> Rays:
    if POINTING in bins.axes:
        return _pointings(plan, rows, path)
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
        self, recounter: Recounter, source: Source, bins: Bins, rows: Columns, path: Path, error_floor: float
    ) -> None:
        self._bins = bins
        self._count_systems = partial(_systems_in_pointings, rows) if POINTING in bins.axes else system_sums
        self._exact = self._rough = _Counting(recounter)
        if POINTING in bins.axes or set(bins.values) & set(HEALPIX):
            exact = recounter.coarser(source, 2) if error_floor >= _FLOOR_FOR_DOUBLE_STEPS else recounter
            assert exact.plan
            rays = _observed_rays(exact.plan, bins, rows, path)
            self._exact = _Counting.along(exact, rays)
            few = rays.thinned(len(rays.sky) // _ROUGH_RAYS + 1)
            self._rough = _Counting.along(recounter.coarser(source, _ROUGH_STEPS), few)

    def expected(self, source: Source, roughly: bool, wide_ramps: bool) -> FloatArray:
        """Rough counts are good only for ratios, in which their errors cancel."""
        recounter, space = self._rough if roughly else self._exact
        sums = recounter.sums(source, space, self._count_systems)
        return self._bins.add_up(sums.rows, sums.sums[:, 0])
