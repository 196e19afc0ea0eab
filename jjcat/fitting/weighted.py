"""The model's counts, means or dispersions in the rows of an observed table, from weighted stars."""

import math
import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jjcat.fitting import ramps
from jjcat.fitting.bins import Bins
from jjcat.fitting.noise import Error
from jjcat.fitting.ramps import Straddle
from jjcat.fitting.smooth_selection import FIXED
from jjcat.fitting.weighted_sample import Seen, Thinning, WeightedSample, fraction_for
from jjcat.galaxy.stars import Stars
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, as_numbers
from jjcat.survey.axes import Axis
from jjcat.survey.expressions import Expression, columns_of, values_of
from jjcat.survey.preparing import Source
from jjcat.survey.survey import Survey

_PILOT_CANDIDATES, _MOST_CANDIDATES = (50_000, 1_000_000), 30_000_000
_FEW_IN_PILOT = 1000
LEAST_STARS, MOST_STARS = 10_000, 2_000_000
_NARROW_RAMP, _WIDE_RAMP = 0.6, 1.0  # in bins; wide ones blur a large change, but give quieter slopes
_RUN_STARS = 8  # the halves take so many in turn, which keeps most pairs together
_FIRST_SEED = 2**40  # beyond the usual seeds of mocks, which may be the data


class Asked(NamedTuple):
    """What one table asks of the model's stars. It would like `wanted` stars in each of its rows.

    They are shared out evenly among the `strata`. `statistic` is that of the `value`: mean or dispersion.
    """

    bins: Bins
    axes: dict[Axis, Expression]
    strata: list[Axis]
    wanted: FloatArray
    statistic: str | None
    value: Expression | None
    scale: FloatArray | float = 1.0  # from the sample's sky to that of each row


class _Places:
    """The strata that differ in their fixed columns. Each can have its own share of the stars."""

    def __init__(self, asked: Asked, noisy: Mapping[str, Error]) -> None:
        self._bins = asked.bins
        self._axes = {axis: asked.axes[axis] for axis in asked.strata if asked.axes[axis].is_of(FIXED - set(noisy))}
        others = tuple(n for n, axis in enumerate(asked.bins.axes) if axis not in self._axes)
        self.wanted = asked.bins.in_cells(asked.wanted).sum(axis=others, keepdims=True).ravel()
        self._others = others
        self.columns = columns_of(self._axes.values())

    def of(self, stars: Stars, columns: Columns) -> IntArray:
        """Return the index of each star's stratum, or -1 if it has none."""
        place = np.zeros(len(stars.state), np.int64)
        values = dict(zip(self._axes, values_of(list(self._axes.values()), stars, columns)))
        for axis, size in zip(self._bins.axes, self._bins.shape):
            if axis in values:
                index = self._bins.index(axis, values[axis])
                place = np.where((index < 0) | (place < 0), -1, place * size + index)
        return place

    def totals(self, by_row: FloatArray) -> FloatArray:
        return np.asarray(self._bins.in_cells(by_row).sum(axis=self._others, keepdims=True).ravel())


def draw_sample(survey: Survey, errors: Mapping[str, Error], asked: Asked, name: str) -> WeightedSample:
    """Draw the weighted stars of a selection. A pilot first tells how large a share of the model each place needs, and
    `name` picks the seed.
    """
    seed = _FIRST_SEED + 2 * zlib.crc32(name.encode())
    places = _Places(asked, errors)
    for candidates in _PILOT_CANDIDATES:
        pilot_fraction = fraction_for(survey, errors, candidates)
        pilot = WeightedSample(survey, errors, pilot_fraction, Thinning(), seed + 1)
        found = pilot_fraction * places.totals(Weighted(pilot, asked).stars_as_drawn)
        if found.sum() > _FEW_IN_PILOT * math.sqrt(np.count_nonzero(places.wanted)):
            break
    wanted = places.wanted * np.clip(places.wanted.sum(), LEAST_STARS, MOST_STARS) / places.wanted.sum()
    needed = pilot_fraction * wanted / np.maximum(found, 1)
    fraction = min(needed.max(), pilot_fraction * _MOST_CANDIDATES / candidates)
    if len(needed) == 1:  # most of its stars may fail conditions that cannot be applied on drawing
        fraction = min(fraction, 2 * pilot_fraction * MOST_STARS / max(len(pilot), 1))
    chance = np.append(np.minimum(needed / fraction, 1), 0)
    thinning = Thinning(places.columns, lambda stars, columns: chance[places.of(stars, columns)])
    return WeightedSample(survey, errors, fraction, thinning, seed)


class Weighted:
    """Ramps blur the bins. So they give only the change from the model that the stars were drawn from, where the
    bins are sharp.
    """

    def __init__(self, sample: WeightedSample, asked: Asked) -> None:
        self.sample = sample
        self._asked = asked
        self._expressions = [*asked.axes.values(), *([asked.value] if asked.value else [])]
        self.stars_as_drawn: FloatArray = np.zeros(len(asked.wanted))
        self.weight_of_one = self.stars_as_drawn
        if not len(sample):
            return
        sample.names |= columns_of(self._expressions)
        seen = sample.sharply_seen(sample.galaxy)
        sharp = self._sums(seen, ramp_in_bins=0)
        self.stars_as_drawn = sharp[0]
        squares = self._sums(seen._replace(weight=seen.weight**2), ramp_in_bins=0)[0]
        usual_weight = squares.sum() / max(sharp[0].sum(), 1e-300)
        self.weight_of_one = np.divide(squares, sharp[0], out=np.full(len(squares), usual_weight), where=squares > 0)
        # By ramp, these turn the smooth values into the sharp ones: factors for counts, and offsets for statistics.
        self._factors: dict[float, FloatArray] = {}
        self._offsets: dict[float, FloatArray] = {}
        for ramp in (_NARROW_RAMP, _WIDE_RAMP):
            smooth = self._sums(sample.seen(sample.galaxy), ramp)
            factor = (sharp[0] + self.weight_of_one / 10) / np.maximum(smooth[0] + self.weight_of_one / 10, 1e-300)
            self._factors[ramp] = asked.scale * factor
            if asked.value:
                self._offsets[ramp] = self._statistic(sharp) - self._statistic(smooth)
        self.weight_of_one = asked.scale * self.weight_of_one

    def _straddle(self, axis: Axis, values: FloatArray, ramp_in_bins: float) -> Straddle:
        if ramp_in_bins and axis.step and not self._asked.axes[axis].is_of(self.sample.selection.fixed):
            return Straddle.across(axis, as_numbers(values, np.float32), ramp_in_bins)
        return Straddle.within(self._asked.bins.index(axis, values))

    def _sums(self, seen: Seen, ramp_in_bins: float) -> list[FloatArray]:
        """Return each row's stars, and for a statistic also the sums of their values and of the squares of those."""
        asked = self._asked
        values = values_of(self._expressions, self.sample.drawn, seen.columns)
        terms = (seen.weight * seen.chance)[None]
        if asked.value:
            value = as_numbers(values[-1])
            terms = terms * np.isfinite(value) * np.nan_to_num(value, posinf=0, neginf=0) ** np.arange(3)[:, None]
        straddles = [self._straddle(axis, own, ramp_in_bins) for axis, own in zip(asked.axes, values)]
        return [asked.bins.in_rows(by_cell) for by_cell in ramps.add_up(straddles, asked.bins.shape, terms)]

    def _statistic(self, sums: list[FloatArray]) -> FloatArray:
        mean, mean_square = (total / np.maximum(sums[0], 1e-300) for total in sums[1:])
        return mean if self._asked.statistic == "mean" else np.sqrt(np.maximum(mean_square - mean**2, 0))

    def expected(self, source: Source, roughly: bool, wide_ramps: bool) -> FloatArray:
        ramp = _WIDE_RAMP if wide_ramps else _NARROW_RAMP
        sums = self._sums(self.sample.seen(source.galaxy), ramp)
        if self._asked.value:
            return self._statistic(sums) + self._offsets[ramp]
        return sums[0] * self._factors[ramp]

    def imbalance(self) -> FloatArray:
        """Return the count of one half of the stars less that of the other, in the last model and on wide ramps.

        It has the noise of their sum, and none of its signal. That of a statistic is slight, and is left out.
        """
        if self._asked.value:
            return np.zeros(len(self._asked.wanted))
        seen = self.sample.last_seen
        sign = 1 - 2 * (np.arange(len(seen.weight)) // _RUN_STARS % 2)
        sums = self._sums(seen._replace(weight=sign * seen.weight), _WIDE_RAMP)
        return np.asarray(sums[0] * self._factors[_WIDE_RAMP])
