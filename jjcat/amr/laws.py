"""Fit the tanh laws to the raw relations: bin by bin and step by step as in Sect. 4.2.4, and then all at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import least_squares

from jjcat.amr.reconstruct import Raw
from jjcat.amr.samples import LOWEST_FEH
from jjcat.disk.amr import tanh_rise
from jjcat.disk.constants import PRESENT_GYR
from jjcat.numerics.arrays import Columns, FloatArray, Range, concatenate
from jjcat.parameters.sections import AmrDoubleTanh, AmrThick, Line

_FLOOR_DEX = 0.005  # added to each error: no simple law follows a relation more closely
_PRESENT_ERROR_DEX = 0.03  # the clump has no young stars, so this is all that holds the law's young end
# Each parameter's least, first and greatest value. The sample cannot speak for metallicities below its cut.
_THIN = {
    "feh_0": (LOWEST_FEH, -0.8, 0.0),
    "feh_p": (-0.8, 0.1, 0.9),
    "r1": (0.1, 0.5, 1.0),
    "r2": (1.0, 1.5, 4.0),
    "weight": (0.0, 0.5, 1.0),
    "t01_gyr": (0.1, 2.0, 40.0),
    "t02_gyr": (0.1, 6.0, 40.0),
}
_THICK = {
    "feh_0": (LOWEST_FEH, -0.9, 0.0),
    "feh_p": (-0.8, 0.0, 0.9),
    "r": (0.1, 1.0, 8.0),
    "t0_gyr": (0.05, 1.0, 10.0),
}
_STEPS = (("feh_0", "feh_p"), ("r1", "r2"), ("weight",), ("t01_gyr", "t02_gyr"))
Values = dict[str, FloatArray | float]


def _points(raws: list[Raw]) -> Columns:
    """Return the points of the raw relations. `r_kpc` and `share` are by (radius within the bin, point), padded with
    shares of 0.
    """
    parts, width = [], max(len(raw.bin.radii_kpc) for raw in raws)
    for raw in raws:
        # Neighbouring quantiles share their noise, so each bin counts as ten points however many it has.
        rows = slice(None, None, max(len(raw.feh) // 16, 1))
        per_dex = np.sqrt(10 / len(raw.feh[rows])) / np.hypot(raw.error_dex[rows], _FLOOR_DEX)
        part = {
            "time_gyr": PRESENT_GYR - np.append(raw.age_gyr[rows], 0),
            "feh": np.append(raw.feh[rows], raw.present_feh),
            "per_dex": np.append(per_dex, 1 / _PRESENT_ERROR_DEX),
        }
        mixing = {
            "r_kpc": np.resize(raw.bin.radii_kpc, width),
            "share": np.append(raw.bin.radial_shares, np.zeros(width))[:width],
        }
        parts.append(part | {name: np.tile(values, (len(part["feh"]), 1)) for name, values in mixing.items()})
    return {name: values.T.copy() for name, values in concatenate(parts).items()}


def _misfit(values: Values, rise: FloatArray, points: Columns) -> FloatArray:
    feh = values["feh_0"] + (values["feh_p"] - values["feh_0"]) * rise
    return np.asarray(((feh * points["share"]).sum(axis=0) - points["feh"]) * points["per_dex"])


def _thin_misfit(values: Values, points: Columns) -> FloatArray:
    first, second = (tanh_rise(points["time_gyr"], values[f"t0{n}_gyr"], values[f"r{n}"]) for n in (1, 2))
    return _misfit(values, second + values["weight"] * (first - second), points)


def _thick_misfit(values: Values, points: Columns) -> FloatArray:
    return _misfit(values, tanh_rise(points["time_gyr"], values["t0_gyr"], values["r"]), points)


def _fit_bin(
    misfit: Callable[[Values, Columns], FloatArray],
    ranges: dict[str, tuple[float, float, float]],
    raw: Raw,
    fixed: Values,
) -> Values:
    free, points = [name for name in ranges if name not in fixed], _points([raw])
    low, start, high = np.array([ranges[name] for name in free]).T

    def residuals(x: FloatArray) -> FloatArray:
        # The weak pull decides among the many sets of parameters that give one curve.
        return np.append(misfit(fixed | dict(zip(free, x)), points), (x - start) / np.minimum(high - low, 8))

    return fixed | dict(zip(free, least_squares(residuals, start, bounds=(low, high), ftol=1e-5).x))


def fit_thick(raw: Raw) -> AmrThick:
    return AmrThick(
        **{name: round(float(value), 4) for name, value in _fit_bin(_thick_misfit, _THICK, raw, {}).items()}
    )


@dataclass(frozen=True)
class Trends:
    """The thin disk's law by the values at the ends of each straight piece, which bounds can keep valid at all radii.

    `ends` holds feh_0, then two each for feh_p and the weight, then six each for t01 and t02, then r1 and r2.
    """

    span_kpc: Range
    breaks_kpc: tuple[float, float, float]
    ends: FloatArray

    def _pieces(self) -> dict[str, list[Range]]:
        (inner, outer), (first, second, third) = self.span_kpc, self.breaks_kpc
        knots = {
            "feh_p": (first, outer),
            "weight": (inner, outer),
            "t01_gyr": (inner, second, third, outer),
            "t02_gyr": (inner, first, third, outer),
        }
        return {name: list(pairwise(radii)) for name, radii in knots.items()}

    def at(self, r_kpc: FloatArray) -> Values:
        values: Values = {"feh_0": self.ends[0], "r1": self.ends[-2], "r2": self.ends[-1]}
        pairs = iter(self.ends[1:-2].reshape(-1, 2))
        for name, pieces in self._pieces().items():
            for piece in pieces:
                line = np.interp(r_kpc, piece, next(pairs))
                values[name] = np.where(r_kpc > piece[0], line, values.get(name, line))
        return values

    def law(self, r_sun_kpc: float) -> AmrDoubleTanh:
        pairs = iter(self.ends[1:-2].reshape(-1, 2))

        def line(piece: Range) -> Line:
            slope, intercept = np.polyfit(np.array(piece) / r_sun_kpc, next(pairs), 1).round(4).tolist()
            return slope, intercept

        lines = {name: tuple(map(line, pieces)) for name, pieces in self._pieces().items()}
        fields = {name: found[0] if len(found) == 1 else found for name, found in lines.items()}
        return AmrDoubleTanh.model_validate(
            fields | dict(zip(("feh_0", "r1", "r2"), self.ends[[0, -2, -1]].round(4))) | {"breaks_kpc": self.breaks_kpc}
        )


_END_RANGES = np.array(
    [
        _THIN[name]
        for name, n in (("feh_0", 1), ("feh_p", 2), ("weight", 2), ("t01_gyr", 6), ("t02_gyr", 6), ("r1", 1), ("r2", 1))
        for _ in range(n)
    ]
).T


def polish(trends: Trends, raws: list[Raw], grids: int) -> tuple[float, Trends]:
    """Fit all ends at once. Returns the misfit too."""
    points = _points(raws)

    def residuals(ends: FloatArray) -> FloatArray:
        # The grids hold the same stars. Where they say nothing, the trends stay level and without jumps,
        # and the powers at the paper's values.
        misfit = _thin_misfit(replace(trends, ends=ends).at(points["r_kpc"]), points) / np.sqrt(grids)
        return np.concatenate(
            [
                misfit,
                2 * np.diff(np.log(ends[5:-2].reshape(2, 6))).ravel(),
                2 * np.diff(ends[1:5])[::2],
                4 * np.log(ends[-2:] / _END_RANGES[1, -2:]),
            ]
        )

    low, _, high = _END_RANGES
    found = least_squares(
        residuals, np.clip(trends.ends, low + 1e-6, high - 1e-6), bounds=(low, high), x_scale="jac", ftol=1e-4
    )
    return float(found.cost), replace(trends, ends=found.x)


def _step(raws: list[Raw], trends: Trends, step: int) -> Columns:
    """Fit each bin's own values of one step's parameters, with those of the earlier steps on their trends."""
    settled = [name for names in _STEPS[:step] for name in names]
    fits = [
        _fit_bin(_thin_misfit, _THIN, raw, {name: trends.at(np.array(raw.bin.r_kpc))[name] for name in settled})
        for raw in raws
    ]
    return {name: np.array([fit[name] for fit in fits]) for name in _STEPS[step]}


def _step_by_step(raws: list[Raw], trends: Trends) -> Trends:
    r_kpc = np.array([raw.bin.r_kpc for raw in raws])
    weights = np.array([1 / np.hypot(raw.error_dex, _FLOOR_DEX).mean() for raw in raws])
    by_bin: Columns = {}

    def residuals(ends: FloatArray) -> FloatArray:
        values = replace(trends, ends=ends).at(r_kpc)
        return np.concatenate([*((values[name] - by_bin[name]) * weights for name in by_bin), ends - _END_RANGES[1]])

    for step in range(len(_STEPS)):
        by_bin |= _step(raws, trends, step)
        trends = replace(trends, ends=least_squares(residuals, trends.ends, bounds=_END_RANGES[::2]).x)
    return trends


def fit_thin(raws: list[Raw], span_kpc: Range, edges_kpc: FloatArray, grids: int) -> tuple[Trends, Columns]:
    """Return the thin disk's law, and each bin's own parameters. The breaks start at the paper's, and may move to any
    bin edge.
    """
    trends = _step_by_step(raws, Trends(span_kpc, AmrDoubleTanh().breaks_kpc, _END_RANGES[1]))
    inner_edges = edges_kpc[
        (edges_kpc > max(edges_kpc.min(), span_kpc[0] + 0.9)) & (edges_kpc < min(edges_kpc.max(), span_kpc[1] - 0.9))
    ]
    if len(inner_edges) > 3:
        first, second, third = (float(inner_edges[np.abs(inner_edges - r).argmin()]) for r in trends.breaks_kpc)
        trends = replace(trends, breaks_kpc=(first, second, third)) if max(first, second) < third else trends
    best = polish(trends, raws, grids)
    for which in (2, 0, 1) * 2 if len(inner_edges) > 3 else ():
        start = best[1]
        for edge in inner_edges[np.abs(inner_edges - start.breaks_kpc[which]) <= 2].tolist():
            first, second, third = (edge if n == which else r for n, r in enumerate(start.breaks_kpc))
            if third - max(first, second) >= 1:
                best = min(
                    best, polish(replace(start, breaks_kpc=(first, second, third)), raws, grids), key=lambda fit: fit[0]
                )
    return best[1], {name: values for step in range(len(_STEPS)) for name, values in _step(raws, best[1], step).items()}
