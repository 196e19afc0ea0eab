"""One observed table of a fit, or one field of it: its rows, the model's values in them, and how far they differ."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import xlogy

from jjcat.count.recounter import Recounter
from jjcat.errors import JjcatError, warn
from jjcat.fitting.bins import Bins
from jjcat.fitting.fit_file import Data
from jjcat.fitting.integrated import Integrated
from jjcat.fitting.noise import read_errors
from jjcat.fitting.observed_rows import binned_rows, is_binned
from jjcat.fitting.pointings import POINTING, Pointings
from jjcat.fitting.smooth_selection import FIXED
from jjcat.fitting.weighted import MOST_STARS, Asked, Weighted, draw_sample
from jjcat.fitting.weighted_sample import WeightedSample
from jjcat.integrator.directions import is_direction
from jjcat.numerics.arrays import FloatArray, IntArray, take
from jjcat.survey.axes import FIELD, colour_bands, distinct_rows, parse_axes
from jjcat.survey.observed import Observed
from jjcat.survey.options import parse_selection
from jjcat.survey.preparing import Source, prepare
from jjcat.survey.question import Question
from jjcat.tables.read import UserTable
from jjcat.tasks.compare import observed_counts

# The parameters that change a star's own values or its light.
OF_STARS = (
    "amr",
    "migration",
    "halo.feh",
    "halo.age",
    "poor_halo.feh",
    "poor_halo.tail",
    "poor_halo.age",
    "bright_stars",
    "horizontal_branch",
    "white_dwarfs.lighter",
    "bar.age",
    "bar.feh",
    "bar.poor",
    "dwarfs",
    "alpha_fe",
    "binaries",
)
OF_DUST = ("dust", "extinction")
_LEAST_EXPECTED = 1e-3  # so that a lone star in a nearly empty bin does not rule the fit
_STUDENT_DEGREES = 4
_MOST_UNREACHED, _MOST_UNDRAWN = 0.001, 0.05
_STARS_IN_MEASURED_ROW = 200  # that a mean or a dispersion is taken to rest on
_LEAST_OVERSAMPLING = 5  # for more observed stars than that allows, integration is better


def _as_residuals(data: Data, squares: FloatArray, sign: FloatArray) -> FloatArray:
    if data.robust:  # Student's t
        squares = (_STUDENT_DEGREES + 1) * np.log1p(squares / _STUDENT_DEGREES)
    return np.asarray(np.copysign(np.sqrt(data.weight * squares), sign))


def residuals_of(data: Data, observed: FloatArray, expected: FloatArray) -> FloatArray:
    """Return residuals whose squares add up to -2 ln L, less that of a perfect model.

    The counts are Poisson, about a mean that scatters by the share `error_floor`. That is a negative binomial.
    """
    expected = expected + _LEAST_EXPECTED
    deviance = xlogy(observed, observed / expected)
    if data.error_floor:
        shape = data.error_floor**-2
        deviance -= (observed + shape) * np.log1p((observed - expected) / (expected + shape))
    else:
        deviance -= observed - expected
    return _as_residuals(data, 2 * np.maximum(deviance, 0), observed - expected)


class Observations:
    """`rows` has the bins and `observed`. All that is wrong with them is refused here, before any long work.

    `free_keys` decide whether the model is integrated, or is weighted stars.
    """

    def __init__(
        self,
        name: str,
        field: str | None,
        data: Data,
        table: UserTable,
        source: Source,
        folder: Path,
        free_keys: Collection[str],
    ) -> None:
        self.name, self.field, self.data = name, field, data
        self._path = table.path
        self._what = f"{table.path}" if field is None else f"The field {field} ({table.path})"
        self._selection = parse_selection(data.selection, folder)
        self._asked = parse_axes([*data.axes("strata"), *data.axes("by")])
        self.strata = self._asked[: len(data.axes("strata"))]
        self.survey = prepare(source, self._selection, noisy=data.errors)
        has_pointings = is_binned(table) and table.has("area_deg2") and not any(map(is_direction, self._asked))
        self.axes = [*self._asked, POINTING] if has_pointings else self._asked

        stars = self._read_rows(table)
        self._errors = read_errors(
            data.errors, Observed(table, source.galaxy.frame, self.survey), stars, self.survey.available_columns
        )
        self._pointings = Pointings.of(self.rows, table.path) if has_pointings else None
        self._bins = Bins(self.axes, self.rows, table.path)
        self._stratum = distinct_rows([self.rows[axis.name] for axis in self.strata], len(self))[1]
        self._recounter = None if data.errors or data.statistic else Recounter(source, self._selection, self._asked)
        self.is_weighted = self._needs_weighted_stars(free_keys)
        self._model: Integrated | Weighted | None = None

    def __len__(self) -> int:
        return len(self.rows["observed"])

    def _read_rows(self, table: UserTable) -> IntArray | None:
        """Read the table's bins and values, and return the selected rows if it is a table of stars."""
        stars = None
        if is_binned(table) or self.data.statistic:
            self.rows = binned_rows(table, self.axes, self.survey.galaxy.bands, bool(self.data.statistic))
        elif len(table):
            self.rows, stars = observed_counts(table, self.survey, self._asked)
        if not len(table) or not (self.data.statistic or self.rows["observed"].any()):
            raise JjcatError(f"{self._what} has no stars in the selection and the bins.")
        if self.strata and not self.data.statistic:  # an empty stratum has no shape
            stratum = distinct_rows([self.rows[axis.name] for axis in self.strata], len(self))[1]
            self.rows = take(self.rows, np.bincount(stratum, self.rows["observed"])[stratum] > 0)
        return stars

    def _needs_weighted_stars(self, free_keys: Collection[str]) -> bool:
        plan = self._recounter.plan if self._recounter else None
        if self._pointings:
            if self.survey.local_limits or self.survey.fields or self.data.statistic:
                raise JjcatError(f"The pointings of {self._path} take counts with the same limits everywhere.")
            return not plan
        is_few = _LEAST_OVERSAMPLING * self.rows["observed"].sum() < MOST_STARS
        return not plan or (is_few and any(map(self.is_stirred_by, free_keys)))

    def is_stirred_by(self, key: str) -> bool:
        """Tell whether a parameter carries stars through bins of a colour or of their own values, which no depth along
        the line of sight smooths.
        """
        bands = self.survey.galaxy.bands
        sharp = [axis for axis in self._asked if axis.step and axis.name not in (*FIXED, *bands)]
        if key.startswith(OF_DUST):
            return bool(self.survey.dust) and any(colour_bands(axis, bands) for axis in sharp)
        return bool(sharp) and key.startswith(OF_STARS)

    def start_from(self, source: Source, samples: dict[str, WeightedSample]) -> None:
        """Draw this table's weighted stars from a model, unless `samples` has those of the same selection."""
        if not self.is_weighted:
            assert self._recounter
            self._model = self._model or Integrated(
                self._recounter, source, self._bins, self._pointings, self.data.error_floor
            )
            return
        data = self.data
        resolver = source.resolver(self._selection)
        question = Question.of(resolver, self._asked, None, [sql for sql in (data.mean, data.dispersion) if sql])
        survey = prepare(source, self._selection, noisy=data.errors)
        scale: FloatArray | float = 1.0
        if self._pointings:  # a weighted star lies in one row, so each pointing is scaled up from a circle of its own
            circles = self._pointings.circles(may_overlap=False)
            survey, question = survey.within(circles), question.with_axis(POINTING, FIELD.name)
            question = replace(question, axes={axis: question.axes[axis] for axis in self.axes})
            scale = (self._pointings.area_sr / circles.areas_sr)[self.rows[POINTING.name]]
        real_stars = np.full(len(self), _STARS_IN_MEASURED_ROW) if data.statistic else self.rows["observed"]
        asked = Asked(
            bins=self._bins,
            axes=question.axes,
            strata=self._asked if data.statistic else self.strata,
            wanted=data.oversample * real_stars,
            statistic=data.statistic,
            value=next(iter(question.means), None),
            scale=scale,
        )
        key = repr(
            (self._path.name, self.field, data.query, data.selection, data.errors, data.oversample, asked.strata)
        )
        if key not in samples:
            samples[key] = draw_sample(survey, self._errors, asked, key)
        self._model = Weighted(samples[key], asked)
        self._check_strata(self._model.stars_as_drawn)

    @property
    def sample(self) -> WeightedSample | None:
        return self._model.sample if isinstance(self._model, Weighted) else None

    def expected(self, source: Source, roughly: bool = False, wide_ramps: bool = False) -> FloatArray:
        """Return the model's value in each row, before any scaling. Rough values are good only for their change."""
        assert self._model
        return self._model.expected(source, roughly, wide_ramps)

    def unit_of_change(self, before: FloatArray, after: FloatArray) -> FloatArray | float:
        """Return the unit in which a count changes by nearly ln(after / before), but by little where a bin loses its
        only star.
        """
        return 1.0 if self.data.statistic else (after + before + 1e-9) / 2

    def imbalance(self) -> FloatArray:
        """Return the noise of the last model's counts, if they come from weighted stars."""
        return self._model.imbalance() if isinstance(self._model, Weighted) else np.zeros(len(self))

    def changed(self, expected: FloatArray, change: FloatArray) -> FloatArray:
        """Return the values after a change. A count soon rises no faster than linearly, since a sparse bin's slope is
        mostly noise.
        """
        if self.data.statistic:
            return expected + change
        return np.asarray(expected * (np.exp(np.minimum(change, 0.5)) * (1 + np.maximum(change - 0.5, 0))))

    def _by_stratum(self, values: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self._stratum, values)[self._stratum])

    def _scale(self, expected: FloatArray) -> FloatArray | float:
        """Return the factor on the model. Where only the shape is fitted, it gives each stratum as many stars as are
        observed.
        """
        if not self.data.is_shape_only:
            return 1.0
        return self._by_stratum(self.rows["observed"]) / np.maximum(self._by_stratum(expected), 1e-300)

    @property
    def _variance(self) -> FloatArray:
        return np.asarray(self.rows["observed_error"] ** 2 + (self.data.error_floor * self.rows["observed"]) ** 2)

    def as_compared(self, expected: FloatArray) -> FloatArray:
        """Return the model's values as they are compared. The shape of a measured value is its differences within each
        stratum.
        """
        if not self.data.statistic:
            return expected * self._scale(expected)
        offset = self._by_stratum((self.rows["observed"] - expected) / self._variance) / self._by_stratum(
            1 / self._variance
        )
        return np.asarray(expected + self.data.is_shape_only * offset)

    @property
    def scaled_strata(self) -> int:
        return int(self._stratum.max() + 1) * self.data.is_shape_only

    def residuals(self, expected: FloatArray) -> FloatArray:
        observed, compared = self.rows["observed"], self.as_compared(expected)
        if self.data.statistic:
            return _as_residuals(self.data, (observed - compared) ** 2 / self._variance, observed - compared)
        if not isinstance(self._model, Weighted):
            return residuals_of(self.data, observed, compared)
        # The model's own stars are finite too: that adds to the noise, and an empty bin may lack one by chance.
        one_star = self._model.weight_of_one * self._scale(expected)
        least = one_star / 2 * np.exp(-compared / one_star)
        more_variance = one_star / (1 + compared * self.data.error_floor**2)
        return np.asarray(residuals_of(self.data, observed, compared + least) / np.sqrt(1 + more_variance))

    def _place(self, row: int, axes: Collection[str]) -> str:
        return ", ".join(f"{name} = {self.rows[name][row]}" for name in axes)

    def _check_strata(self, stars: FloatArray) -> None:
        axes = [axis.name for axis in (self.axes if self.data.statistic else self.strata)]
        is_empty = (stars if self.data.statistic else self._by_stratum(stars)) <= 0
        if is_empty.any():
            where = f"the stratum at {self._place(int(is_empty.argmax()), axes)}" if axes else "any of its bins"
            raise JjcatError(
                f"{self._what}: the model cannot reach {where} under this selection. Widen the selection, or leave "
                "those stars out."
            )

    def check_reach(self, expected: FloatArray) -> None:
        """Check that the model has stars where the table does. A few may lie where it has too few to count, as a pair
        of white dwarfs does.
        """
        if self.data.statistic:
            return
        self._check_strata(expected)
        observed = self.rows["observed"]
        rows = np.flatnonzero((expected <= 0) & (observed > 0))
        share = observed[rows].sum() / observed.sum()
        if share <= _MOST_UNREACHED * self.is_weighted or (self.is_weighted and observed[rows].sum() < 10):
            return
        problem = (
            f"{self._what} has {observed[rows].sum():g} stars in {len(rows)} bins that the model cannot reach "
            f"under this selection, the first at {self._place(rows[0], [axis.name for axis in self.axes])}."
        )
        if share > (_MOST_UNDRAWN if self.is_weighted else _MOST_UNREACHED):
            raise JjcatError(f"{problem} Widen the selection, or leave those bins out.")
        warn(f"{problem} While it has none there, they do not move the fit.")
