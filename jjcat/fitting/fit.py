"""What a fit found: the best parameters, their errors from the Jacobian, and each table beside the model."""

import math
from dataclasses import dataclass

import numpy as np

from jjcat.errors import warn
from jjcat.fitting.likelihood import Likelihood
from jjcat.fitting.observations import Observations
from jjcat.fitting.search import Jacobian, Point, Progress, Search
from jjcat.numerics.arrays import Columns, FloatArray, concatenate
from jjcat.parameters.sections import Parameters
from jjcat.tables.result import Result

_AT_BOUND, _UNCONSTRAINED = 0.002, 0.25  # as shares of the way from the lower to the upper bound
_FAR_WORSE, _BEYOND_CHANCE = 3.0, 5.0  # than the errors allow: a factor in -2 ln L, and standard deviations of it


@dataclass(frozen=True)
class Fitted:
    parameters: Parameters
    tables: dict[str, Result]
    misfit: float
    bins: int


def _information(jacobian: Jacobian) -> FloatArray:
    """Return the inverse covariance, allowing for noise in the slopes.

    Such noise looks like information, and scatters the best point besides. So for a measured information H with the
    noise N, the inverse covariance is (H - N) H^-1 (H - N).
    """
    measured = jacobian.measured.T @ jacobian.measured
    noise = jacobian.noise.T @ jacobian.noise
    return np.asarray(measured - 2 * noise + noise @ np.linalg.pinv(measured, hermitian=True) @ noise)


def _covariance(jacobian: Jacobian, misfit: float) -> FloatArray:
    """Return the covariance of the parameters, each as a share of the range between its bounds. It grows with the
    misfit per degree of freedom, and no error exceeds that range.
    """
    bins, free = jacobian.measured.shape
    telling_bins = np.count_nonzero(np.abs(jacobian.measured).max(axis=1) > 1e-3)
    scale = max(misfit / max(telling_bins - free, 1), 1) if bins > free else 1
    return np.asarray(np.linalg.inv(_information(jacobian) / scale + np.eye(free)))


def _warn_of_parameters(likelihood: Likelihood, best: Point, errors: FloatArray) -> None:
    for key, share, error in zip(likelihood.keys, best.shares, errors):
        if min(share, 1 - share) < _AT_BOUND:
            warn(f"{key} ends at its {'lower' if share < 0.5 else 'upper'} bound, so its error means little.")
        elif error > _UNCONSTRAINED:
            warn(f"The data do not constrain {key} within its bounds; fix it, or add data that do.")


def _rows(one: Observations, expected: FloatArray) -> Columns:
    observed, compared = one.rows["observed"], one.as_compared(expected)
    ratio = np.divide(observed, compared, out=np.full(len(observed), np.nan), where=compared != 0)
    field: Columns = {} if one.field is None else {"field": np.full(len(one), one.field)}
    model = "model" if one.data.statistic else "count"
    return field | one.rows | {model: compared, "ratio": ratio, "deviance": one.residuals(expected)}


def _residual_table(name: str, fields: list[tuple[Observations, FloatArray]], bands: list[str]) -> Result:
    """Return an observed table beside the model, and warn if the fit is far worse than the errors allow."""
    first = fields[0][0]
    data = first.data
    rows = concatenate([_rows(one, expected) for one, expected in fields])
    misfit = float(rows["deviance"] @ rows["deviance"]) / data.weight
    is_telling = (rows["observed"] != 0) | (rows.get("count", 1) > 0.5)
    freedom = max(int(is_telling.sum()) - sum(one.scaled_strata for one, _ in fields), 1)
    if misfit > max(_FAR_WORSE * freedom, freedom + _BEYOND_CHANCE * math.sqrt(2 * freedom)):
        warn(
            f"The fit to {name} is far worse than its errors allow: -2 ln L is {misfit:,.0f} for {freedom:,} degrees "
            "of freedom. The model or the selection lacks something; look at the residuals before you trust the values."
        )
    about = {
        "axes": [axis.name for axis in first.axes],
        "strata": [axis.name for axis in first.strata],
        "misfit_per_freedom": round(misfit / freedom, 3),
    }
    if data.statistic:
        about["measured"] = f"{data.statistic} of {data.mean or data.dispersion}"
    return Result.described(rows, bands, about)


def _tables(likelihood: Likelihood, best: Point, best_values: FloatArray, covariance: FloatArray) -> dict[str, Result]:
    errors, names = np.sqrt(np.diag(covariance)), {"parameter": np.array(likelihood.keys)}
    values = {"best": best_values, "best_error": errors * (likelihood.high - likelihood.low), "start": likelihood.start}
    tables = {
        "values": Result.described(names | values | {"low": likelihood.low, "high": likelihood.high}, []),
        "correlations": Result.described(names | dict(zip(likelihood.keys, covariance / np.outer(errors, errors))), []),
    }
    for name in likelihood.file.data:
        fields = [(one, expected) for one, expected in zip(likelihood.observations, best.expected) if one.name == name]
        tables[f"residuals_{name}"] = _residual_table(name, fields, likelihood.bands)
    return tables


def fit(likelihood: Likelihood, improved: Progress) -> Fitted:
    """Fit the free parameters. `improved` is called with each new best model as it is found."""
    search = Search(likelihood, improved)
    jacobian = search.run()
    best = search.best
    values = search.values(best.shares)
    covariance = _covariance(jacobian, best.misfit)
    _warn_of_parameters(likelihood, best, np.sqrt(np.diag(covariance)))
    tables = _tables(likelihood, best, values, covariance)
    return Fitted(likelihood.parameters(values), tables, best.misfit, sum(map(len, best.expected)))
