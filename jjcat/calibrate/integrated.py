"""The model's counts in the rows of an observed table, by integration."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from jjcat.calibrate.bins import Bins
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.predict.axes import Axis
from jjcat.predict.elements import Space
from jjcat.predict.plan import Plan
from jjcat.predict.rays import Rays
from jjcat.sky.directions import Sky
from jjcat.sky.footprints import Coverage, Intersection
from jjcat.survey.observables import HEALPIX
from jjcat.survey.survey import Source
from jjcat.tasks.sweep import Recounter

POINTING = Axis("pointing", "pointing")
_ROUGH_RAYS = 3000  # enough to tell how the counts change with a parameter


def _pointings(plan: Plan, rows: Columns, path: Path) -> Rays:
    pointing, first = np.unique(rows[POINTING.name], return_index=True)
    sky = Sky.at(rows["l"][first], rows["b"][first])
    area_sr = np.radians(np.radians(rows["area_deg2"]))
    if (area_sr <= 0).any() or not np.allclose(area_sr, area_sr[first][rows[POINTING.name]]):
        raise JjcatError(f"{path}: each direction needs one area_deg2, above 0.")
    return Rays.towards(sky, area_sr[first] * plan.survey.footprint.weight(sky), pointing, {POINTING.name: pointing})


def _observed_rays(plan: Plan, bins: Bins, rows: Columns, path: Path) -> Rays | None:
    """Where the table lists its directions."""
    if POINTING in bins.axes:
        return _pointings(plan, rows, path)
    seen = [Coverage.of_pixels(bins.values[name], HEALPIX[name]) for name in set(bins.values) & set(HEALPIX)]
    footprint = Intersection((*plan.survey.footprint.parts, *seen))
    return replace(plan, survey=replace(plan.survey, footprint=footprint)).rays() if seen else None


class Integrated:
    def __init__(self, recounter: Recounter, source: Source, bins: Bins, rows: Columns, path: Path) -> None:
        self._bins = bins
        self._exact: tuple[Recounter, Space | None] = recounter, None
        self._rough: tuple[Recounter, Space | None] = self._exact
        assert recounter.plan
        if rays := _observed_rays(recounter.plan, bins, rows, path):
            rough = recounter.for_ratios(source)
            assert rough.plan
            self._exact = recounter, recounter.plan.along(rays).kept()
            self._rough = rough, rough.plan.along(rays.thinned(len(rays.sky) // _ROUGH_RAYS + 1)).kept()

    def expected(self, source: Source, roughly: bool) -> FloatArray:
        """Rough counts over many directions take coarser steps, and are good only for ratios."""
        recounter, space = self._rough if roughly else self._exact
        sums = recounter.sums(source, space)
        return self._bins.add_up(sums.rows, sums.sums[:, 0])
