"""Find the most likely parameters with scipy's least squares, and their errors from its Jacobian."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from jjcat.calibrate.likelihood import Likelihood, residuals_of
from jjcat.errors import JjcatError, warn
from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.sections import Parameters
from jjcat.tables.result import Result

# The optimiser sees each parameter as a share of the way from its lower to its upper bound, and so do these.
_STEP, _WIDE_STEP, _AT_BOUND, _UNCONSTRAINED = 0.004, 0.1, 0.002, 0.25
_NOISY = 1.3  # slopes are noise if they grow by this factor over a quarter of the step
_MOST_STEPS = 30
_LEAST_GAIN, _LEAST_RELATIVE_GAIN = 0.05, 5e-4  # in -2 ln L


@dataclass(frozen=True)
class Point:
    values: FloatArray
    expected: list[FloatArray]
    misfit: float  # -2 ln L


@dataclass(frozen=True)
class Fitted:
    parameters: Parameters
    tables: dict[str, Result]
    misfit: float
    bins: int


Progress = Callable[[Parameters, str], None]


class _Search:
    def __init__(self, likelihood: Likelihood, improved: Progress) -> None:
        self._likelihood, self._improved, self._range = likelihood, improved, likelihood.high - likelihood.low
        is_drawn = any(one.is_drawn for one in likelihood.observations)
        self._step_sizes = np.full(len(self._range), _WIDE_STEP) if is_drawn else None
        self.best = self._last = self._point(likelihood.start)
        self.steps, self.has_converged = 0, False
        self._report()

    def _point(self, values: FloatArray) -> Point:
        expected = self._likelihood.expected(values)
        return Point(values, expected, float((self._likelihood.residuals(expected) ** 2).sum()))

    def _values(self, shares: FloatArray) -> FloatArray:
        return np.asarray(self._likelihood.low + shares * self._range)

    def _report(self) -> None:
        bins = sum(map(len, self.best.expected))
        self._improved(
            self._likelihood.parameters(self.best.values),
            f"Step {self.steps}: -2 ln L = {self.best.misfit:,.1f} for {bins:,} bins.",
        )

    def residuals(self, shares: FloatArray) -> FloatArray:
        try:
            self._last = self._point(self._values(shares))
        except JjcatError:  # no model there, so the optimiser takes a shorter step
            return np.full(sum(map(len, self.best.expected)), np.inf)
        if self._last.misfit < self.best.misfit * (1 - 1e-7):
            gain, self.best, self.steps = self.best.misfit - self._last.misfit, self._last, self.steps + 1
            self.has_converged = self.steps > 2 and gain < max(_LEAST_GAIN, _LEAST_RELATIVE_GAIN * self.best.misfit)
            self._report()
        return self._likelihood.residuals(self._last.expected)

    def _stepped(self, shares: FloatArray, which: int, size: float) -> tuple[float, FloatArray]:
        """Towards the middle of the bounds, or else the other way."""
        for step in (size, -size) if shares[which] < 0.5 else (-size, size):
            with suppress(JjcatError):
                values = self._values(shares + step * np.eye(len(shares))[which])
                return step, np.concatenate(self._likelihood.expected(values, roughly=True))
        raise JjcatError(
            f"The model has no solution on either side of {self._likelihood.keys[which]}; narrow its bounds."
        )

    def _slopes(self, shares: FloatArray, sizes: FloatArray) -> FloatArray:
        """d(residual)/d(share), by (bin, parameter), as d(residual)/d(ln count) times d(ln count)/d(share).

        The second factor comes from steps of these sizes, in a rougher, quicker integration.
        """
        likelihood, exact = self._likelihood, self._last.expected
        per_ln_count = (
            likelihood.residuals([1.001 * n for n in exact]) - likelihood.residuals([n / 1.001 for n in exact])
        ) / 0.002
        rough = np.concatenate(likelihood.expected(self._values(shares), roughly=True))
        slopes = []
        for which, size in enumerate(sizes):
            step, stepped = self._stepped(shares, which, size)
            # Nearly ln(stepped / rough), but it stays small where a bin loses its only tracer.
            ln_change = 2 * (stepped - rough) / (stepped + rough + 1e-9)
            slopes.append(per_ln_count * ln_change / step)
        return np.column_stack(slopes)

    def jacobian(self, shares: FloatArray) -> FloatArray:
        """A parameter that moves tracers between bins, as a metallicity does, shows its slopes over a wide step."""
        if self._step_sizes is None:
            usual, finer = (self._slopes(shares, np.full(len(shares), size)) for size in (_STEP, _STEP / 4))
            is_noisy = np.linalg.norm(finer, axis=0) > _NOISY * np.linalg.norm(usual, axis=0)
            self._step_sizes = np.where(is_noisy, _WIDE_STEP, _STEP)
            if not is_noisy.any():
                return usual
            warn(
                f"The counts are not smooth in {', '.join(np.array(self._likelihood.keys)[is_noisy])}. The noise of "
                "the integration adds to the errors, which may be several times too small; wider bins lessen it."
            )
        return self._slopes(shares, self._step_sizes)

    def stop_if_converged(self, _: FloatArray) -> None:
        if self.has_converged:
            raise StopIteration


def _covariance(jacobian: FloatArray, misfit: float) -> FloatArray:
    """Of the shares. It grows with the misfit per degree of freedom, and no error exceeds the bounds' range."""
    bins, free = jacobian.shape
    scale = max(misfit / max(np.count_nonzero(np.abs(jacobian).max(axis=1) > 1e-3) - free, 1), 1) if bins > free else 1
    return np.asarray(np.linalg.inv(jacobian.T @ jacobian / scale + np.eye(free)))


def _warn_of(likelihood: Likelihood, shares: FloatArray, errors: FloatArray) -> None:
    for key, share, error in zip(likelihood.keys, shares, errors):
        if min(share, 1 - share) < _AT_BOUND:
            warn(f"{key} ends at its {'lower' if share < 0.5 else 'upper'} bound, so its error means little.")
        elif error > _UNCONSTRAINED:
            warn(f"The data do not constrain {key} within its bounds; fix it, or add data that do.")


def _tables(likelihood: Likelihood, best: Point, covariance: FloatArray) -> dict[str, Result]:
    errors, names = np.sqrt(np.diag(covariance)), {"parameter": np.array(likelihood.keys)}
    values = {"best": best.values, "best_error": errors * (likelihood.high - likelihood.low), "start": likelihood.start}
    tables = {
        "values": Result.described(names | values | {"low": likelihood.low, "high": likelihood.high}, []),
        "correlations": Result.described(names | dict(zip(likelihood.keys, covariance / np.outer(errors, errors))), []),
    }
    for one, expected in zip(likelihood.observations, best.expected):
        observed = one.rows["observed"]
        ratio = np.divide(observed, expected, out=np.full(len(observed), np.nan), where=expected > 0)
        columns = one.rows | {"count": expected, "ratio": ratio, "deviance": residuals_of(one.data, observed, expected)}
        tables[f"residuals_{one.name}"] = Result.described(
            columns, likelihood.bands, {"axes": [axis.name for axis in one.axes]}
        )
    return tables


def fit(likelihood: Likelihood, improved: Progress) -> Fitted:
    """`improved` gets each new best model as it is found."""
    for one in (one for one in likelihood.observations if one.is_drawn):
        warn(f"The counts for {one.name} must be drawn, so their noise limits the fit, which is also slow.")
    search, span = _Search(likelihood, improved), likelihood.high - likelihood.low
    start = np.clip((likelihood.start - likelihood.low) / span, 1e-4, 1 - 1e-4)
    found = least_squares(
        search.residuals,
        start,
        search.jacobian,
        (0, 1),
        xtol=1e-4,
        max_nfev=_MOST_STEPS,
        callback=search.stop_if_converged,
    )
    if found.status == 0:
        warn(f"The fit still improved after {_MOST_STEPS} trials; start another from its parameters.")
    covariance = _covariance(found.jac, search.best.misfit)
    _warn_of(likelihood, (search.best.values - likelihood.low) / span, np.sqrt(np.diag(covariance)))
    tables = _tables(likelihood, search.best, covariance)
    return Fitted(likelihood.parameters(search.best.values), tables, search.best.misfit, len(found.fun))
