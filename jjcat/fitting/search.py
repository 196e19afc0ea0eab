"""Find the most likely parameters. The model is slow, so each step goes to the best point of a linear stand-in."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from jjcat.errors import JjcatError, warn
from jjcat.fitting.likelihood import Likelihood
from jjcat.fitting.observations import OF_DUST, OF_STARS
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.sections import Parameters

# The search sees each parameter as a share of the way from its lower to its upper bound, and so do these.
_STEP, _WIDE_STEP, _NOISY_STEP = 0.004, 0.03, 0.1  # for slopes; wide where tracers move, and noisy where they hop
_FIRST_REACH, _LEAST_REACH, _MOST_REACH = 0.2, 0.002, 0.5  # of a step
_NEAR = 0.1  # slopes and weighted stars serve within this of where they were made
_MOST_TRIALS = 40
_LAST_DRAWS = 2
_LEAST_GAIN, _LEAST_RELATIVE_GAIN = 0.05, 1e-3  # in -2 ln L
_POOR_GAIN, _GOOD_GAIN = 0.3, 0.7  # as shares of what the stand-in promised

Progress = Callable[[Parameters, str], None]


class Point(NamedTuple):
    shares: FloatArray
    expected: list[FloatArray]
    residuals: FloatArray

    @property
    def misfit(self) -> float:
        """The value of -2 ln L."""
        return float(self.residuals @ self.residuals)


class Slopes(NamedTuple):
    """For each table, by (row, parameter): the change of the model per share, `at` some point. `noise` is of the
    same kind as that which weighted stars add to them.
    """

    at: FloatArray
    tables: list[FloatArray]
    noise: list[FloatArray]


class Jacobian(NamedTuple):
    """d(residual)/d(share) by (residual, parameter), and `noise` like that which is in it."""

    measured: FloatArray
    noise: FloatArray


def _step_sizes(likelihood: Likelihood) -> FloatArray:
    """Return each parameter's step for its slope, and warn of those in which the likelihood is not smooth."""
    integrated = [one for one in likelihood.observations if not one.is_weighted]
    is_noisy = np.array([any(one.is_stirred_by(key) for one in integrated) for key in likelihood.our_keys])
    is_noisy |= likelihood.moves_viewpoint & (len(integrated) < len(likelihood.observations))
    if is_noisy.any():
        warn(
            f"The counts are not smooth in {', '.join(np.array(likelihood.keys)[is_noisy])}. Their noise adds to the "
            "errors, which may be several times too small; wider bins lessen it."
        )
    moves_tracers = [bool(integrated) and key.startswith((*OF_STARS, *OF_DUST)) for key in likelihood.our_keys]
    return np.select([is_noisy, np.array(moves_tracers)], [_NOISY_STEP, _WIDE_STEP], _STEP)


class Search:
    def __init__(self, likelihood: Likelihood, improved: Progress) -> None:
        self._likelihood = likelihood
        self._improved = improved
        self._step_sizes = _step_sizes(likelihood)
        shares = (likelihood.start - likelihood.low) / (likelihood.high - likelihood.low)
        self.best = Point(shares, likelihood.at_start, self._residuals(shares, likelihood.at_start))
        self._drawn_at = self.best.shares
        self.steps = 0
        self._report()

    def values(self, shares: FloatArray) -> FloatArray:
        low, high = self._likelihood.low, self._likelihood.high
        return np.asarray(np.clip(low + shares * (high - low), low, high))

    def _residuals(self, shares: FloatArray, expected: list[FloatArray]) -> FloatArray:
        return np.append(self._likelihood.residuals(expected), self._likelihood.prior_residuals(self.values(shares)))

    def _point(self, shares: FloatArray) -> Point:
        expected = self._likelihood.expected(self.values(shares), wide_ramps=True)
        return Point(shares, expected, self._residuals(shares, expected))

    def _report(self) -> None:
        bins = sum(map(len, self.best.expected))
        message = f"Step {self.steps}: -2 ln L = {self.best.misfit:,.1f} for {bins:,} bins."
        self._improved(self._likelihood.parameters(self.values(self.best.shares)), message)

    def _stepped(self, which: int) -> tuple[float, list[FloatArray]]:
        """Step one parameter towards the middle of its bounds, or else the other way. Return the step and the model's
        values.
        """
        shares, size = self.best.shares, self._step_sizes[which]
        for step in (size, -size) if shares[which] < 0.5 else (-size, size):
            if 0 <= shares[which] + step <= 1:
                with suppress(JjcatError):
                    values = self.values(shares + step * np.eye(len(shares))[which])
                    return step, self._likelihood.expected(values, roughly=True, wide_ramps=True)
        raise JjcatError(
            f"The model has no solution on either side of {self._likelihood.keys[which]}; narrow its bounds."
        )

    def measure_slopes(self) -> Slopes:
        """Measure the slopes of the model's values by finite steps, in a rougher and quicker integration."""
        tables = self._likelihood.observations
        before = self._likelihood.expected(self.values(self.best.shares), roughly=True, wide_ramps=True)
        imbalance_before = self._likelihood.imbalances()
        parameters = len(self.best.shares)
        slopes: list[FloatArray] = [np.empty((len(one), parameters)) for one in tables]
        noise: list[FloatArray] = [np.empty((len(one), parameters)) for one in tables]
        for which in range(parameters):
            step, after = self._stepped(which)
            imbalance_after = self._likelihood.imbalances()
            for n, one in enumerate(tables):
                unit = step * one.unit_of_change(before[n], after[n])
                slopes[n][:, which] = (after[n] - before[n]) / unit
                noise[n][:, which] = (imbalance_after[n] - imbalance_before[n]) / unit
        return Slopes(self.best.shares, slopes, noise)

    def _stand_in(self, slopes: list[FloatArray], shares: FloatArray) -> FloatArray:
        """Return the residuals of the linear model about the best point."""
        tables = zip(self._likelihood.observations, self.best.expected, slopes)
        move = shares - self.best.shares
        return self._residuals(shares, [one.changed(expected, own @ move) for one, expected, own in tables])

    def _promising(self, slopes: Slopes, reach: float) -> tuple[FloatArray, float]:
        """Return the linear model's best point within reach, and what it gains there."""
        start = self.best.shares
        bounds = np.maximum(start - reach, 0), np.minimum(start + reach, 1)
        found = least_squares(
            lambda shares: self._stand_in(slopes.tables, shares), start, bounds=bounds, ftol=1e-5, max_nfev=20
        )
        return found.x, self.best.misfit - 2 * found.cost

    def _gain_at(self, shares: FloatArray) -> float:
        """Return how much better the model is at a point, and make it the best point if it gains."""
        try:
            point = self._point(shares)
        except JjcatError:  # no model there
            return -np.inf
        gain = self.best.misfit - point.misfit
        if gain > 0:
            self.best = point
            self.steps += 1
            self._report()
            if self._likelihood.is_strained:
                self._draw_again()
        return gain

    def _draw_again(self) -> None:
        shares = self._drawn_at = self.best.shares
        source = self._likelihood.draw_from(self.values(shares))
        tables = zip(self._likelihood.observations, self.best.expected)
        expected = [one.expected(source) if one.is_weighted else before for one, before in tables]
        self.best = Point(shares, expected, self._residuals(shares, expected))

    def _distance(self, shares: FloatArray) -> float:
        return float(np.abs(shares - self.best.shares).max())

    def _descend(self, slopes: Slopes) -> Slopes:
        """Search by trust regions until no step within reach promises a gain, and return the last slopes."""
        reach = _FIRST_REACH
        before_new_slopes = np.inf
        for _ in range(_MOST_TRIALS):
            shares, promised = self._promising(slopes, reach)
            least_gain = max(_LEAST_GAIN, _LEAST_RELATIVE_GAIN * self.best.misfit)
            are_slopes_stale = self._distance(slopes.at) >= _NEAR
            length = self._distance(shares)
            gain = self._gain_at(shares) if promised > least_gain / 10 else 0.0

            is_at_rest = promised < least_gain or reach < _LEAST_REACH
            is_poor = gain < _POOR_GAIN * promised
            are_stars_stale = self._distance(self._drawn_at) >= _NEAR
            if is_at_rest and not (are_slopes_stale or are_stars_stale):
                return slopes
            if is_at_rest or (is_poor and are_slopes_stale):
                if self.best.misfit > before_new_slopes:  # the last ones gained less than the weighted stars' noise
                    return slopes
                before_new_slopes = self.best.misfit
                self._draw_again()
                slopes = self.measure_slopes()
                reach = max(reach, _NEAR)
            elif is_poor:
                reach = length / 3
            elif gain > _GOOD_GAIN * promised:
                reach = min(max(reach, 1.5 * length), _MOST_REACH)
        warn(f"The fit still improved after {_MOST_TRIALS} trials; start another from its parameters.")
        return slopes

    def run(self) -> Jacobian:
        """Search for the best point, and return the Jacobian there."""
        slopes = self._descend(self.measure_slopes())
        # The noise of weighted stars grows with the way from where they were drawn, which holds a fit back.
        for _ in range(_LAST_DRAWS if any(one.is_weighted for one in self._likelihood.observations) else 0):
            self._draw_again()
            self._gain_at(self._promising(slopes, _NEAR)[0])
        rows = sum(map(len, self.best.expected))  # those after them are the priors
        return Jacobian(measured=self._of_residuals(slopes.tables), noise=self._of_residuals(slopes.noise)[:rows])

    def _of_residuals(self, slopes: list[FloatArray]) -> FloatArray:
        shares = self.best.shares
        steps = np.where(shares < 0.5, 1e-6, -1e-6)
        stepped = [self._stand_in(slopes, shares + step) for step in np.diag(steps)]
        return np.asarray((np.column_stack(stepped) - self.best.residuals[:, None]) / steps)
