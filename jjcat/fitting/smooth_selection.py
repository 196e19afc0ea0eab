"""A selection for stars that a fit moves: wider where they are drawn, and with ramps where they are counted."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jjcat.fitting.ramps import ramp
from jjcat.galaxy.stars import Stars
from jjcat.numerics.arrays import BoolArray, Columns, FloatArray, as_numbers
from jjcat.observe.rows import check_completeness
from jjcat.sky.directions import Sky
from jjcat.sky.healpix import Pixels
from jjcat.sql.syntax import as_sql, inequality_of, parse, quantity_of
from jjcat.survey.conditions import Conditions
from jjcat.survey.expressions import Expression, all_hold, columns_of, values_of
from jjcat.survey.limits import Cut, Limit, measured
from jjcat.survey.observables import HEALPIX
from jjcat.survey.survey import Survey

# No parameter changes these columns of a star once it is drawn.
FIXED = frozenset(
    (
        *("l", "b", "ra", "dec", "distance_pc", "r_kpc", "phi_deg", "z_pc", "abs_z_pc", "cylinder_pc", *HEALPIX),
        *("x_pc", "y_pc"),
        *("component", "phase", "is_red_clump", "is_db", "is_binary", "is_blended", "separation_au", "extrapolated"),
        *("is_blue_straggler", "host"),
    )
)
# So far beyond a cut stars are drawn, since the fit may move them into it. A cut on another column waits for them.
_MAGNITUDE_MARGIN, _COLOUR_MARGIN = 0.5, 0.4
_MARGINS = {"logg": 0.3, "log_l": 0.2, "teff": 400.0, "feh": 0.5, "age_gyr": 1.0}
_RAMP_IN_MARGINS, _RAMP_IN_SPREADS = 0.3, 0.1
_RIM_IN_MARGINS = 0.7


def _margin(quantity: str | None, bands: list[str]) -> float | None:
    parts = (quantity or "").split("-")
    if all(part.removeprefix("abs_") in bands for part in parts):
        return _MAGNITUDE_MARGIN if len(parts) == 1 else _COLOUR_MARGIN
    return _MARGINS.get(quantity or "")


class Threshold(NamedTuple):
    """A condition that a value lies above a number, or with a negative `sign` below it."""

    value: Expression
    number: float
    sign: int
    margin: float | None

    @classmethod
    def of(cls, condition: Expression, bands: list[str]) -> "Threshold | None":
        found = inequality_of(condition.tree)
        if not found:
            return None
        # Another condition may guard it, but a ramp reaches past the guard.
        value = replace(condition, sql=f"TRY({as_sql(found.value)})::DOUBLE", tree=found.value)
        return cls(value, found.number, 1 if found.is_above else -1, _margin(quantity_of(found.value), bands))

    def widened(self, margin: float) -> Expression:
        sql = f"({as_sql(self.value.tree)} {'>' if self.sign > 0 else '<'} {self.number - self.sign * margin:.9f})"
        return replace(self.value, sql=sql, tree=parse(sql))


@dataclass(frozen=True)
class _Deeper:
    """Stands for a limit that varies over the sky, and keeps all that are drawn."""

    limit: Limit

    @property
    def columns(self) -> Sequence[str]:
        return self.limit.columns

    def chance(self, sky: Sky, stars: Columns) -> FloatArray:
        return np.ones(len(sky), np.float32)

    def faintest(self, band: str, pixels: Pixels) -> FloatArray:
        return self.limit.faintest(band, pixels) + _MAGNITUDE_MARGIN


class _Inside(NamedTuple):
    """How far each star lies inside one cut, and how far outside it stars were drawn, if not all."""

    depth: FloatArray
    margin: float | None


class SmoothSelection:
    """`noisy` are the columns that get the data's errors. Conditions on `fixed` ones are applied once, on drawing."""

    def __init__(self, survey: Survey, noisy: Collection[str]) -> None:
        self._survey = survey
        self.fixed = FIXED.difference(noisy)
        self.once: list[Expression] = []
        self._thresholds: list[Threshold] = []
        self._sharp: list[Expression] = []
        for condition in (*survey.conditions.of_star, *survey.conditions.of_mock):
            threshold = Threshold.of(condition, survey.galaxy.bands)
            if condition.is_of(self.fixed):
                self.once.append(condition)
            elif threshold:
                is_noisy = not condition.columns.isdisjoint(noisy)
                self._thresholds.append(threshold._replace(margin=None) if is_noisy else threshold)
            else:
                self._sharp.append(replace(condition, sql=f"coalesce(TRY({condition.sql}), false)"))
        self._widths: list[float] = []

    def _margin(self, cut: Cut) -> float:
        return _margin(cut.quantity, self._survey.galaxy.bands) or 0.0

    @property
    def wider(self) -> Survey:
        """The survey with a margin about each of its limits. It leaves the conditions on a star's place to
        the caller.
        """
        survey = self._survey
        of_star = [one for one in self.once if one.is_of(survey.galaxy.star_names)]
        of_star += [
            one.widened(one.margin)
            for one in self._thresholds
            if one.margin and one.value.is_of(survey.galaxy.star_names)
        ]
        return replace(
            survey,
            conditions=Conditions(of_population=survey.conditions.of_population, of_star=of_star),
            cuts=tuple(
                Cut(cut.quantity, cut.low - self._margin(cut), cut.high + self._margin(cut)) for cut in survey.cuts
            ),
            local_limits=tuple(map(_Deeper, survey.local_limits)),
            completeness=(),
        )

    @property
    def columns(self) -> set[str]:
        """The columns that `chance` reads."""
        expressions = [*(one.value for one in self._thresholds), *self._sharp, *self._survey.completeness]
        return columns_of(expressions) | {name for limit in self._survey.limits for name in limit.columns}

    def _insides(self, stars: Stars, columns: Columns) -> list[_Inside]:
        values = values_of([one.value for one in self._thresholds], stars, columns)
        insides = [
            _Inside(one.sign * (as_numbers(value, np.float32) - np.float32(one.number)), one.margin)
            for one, value in zip(self._thresholds, values)
        ]
        for cut in self._survey.cuts:
            value = measured(cut.quantity, columns)
            ends = [(1, cut.low), (-1, cut.high)]
            insides += [_Inside(sign * (value - end), self._margin(cut)) for sign, end in ends if np.isfinite(end)]
        return insides

    def is_on_rim(self, stars: Stars, columns: Columns) -> BoolArray:
        """Tell whether each star lies near the outer end of a margin."""
        is_on_rim = np.zeros(len(stars.state), bool)
        for depth, margin in self._insides(stars, columns):
            is_on_rim |= depth < -_RIM_IN_MARGINS * margin if margin else False
        return is_on_rim

    def chance(self, stars: Stars, sky: Sky, columns: Columns, smoothly: bool) -> FloatArray:
        """Return the chance that each star is selected. The first stars that are passed set the widths of the ramps."""
        chance = all_hold(self._sharp, stars, columns).astype(np.float32)
        insides = self._insides(stars, columns)
        self._widths = self._widths or [_ramp_width(inside) for inside in insides]
        for inside, width in zip(insides, self._widths):
            chance *= ramp(inside.depth, width) if smoothly else inside.depth >= 0
        for limit in self._survey.local_limits:
            chance *= limit.chance(sky, columns)
        for completeness in self._survey.completeness:
            guarded = replace(completeness, sql=f"TRY({completeness.sql})")
            detected = as_numbers(values_of([guarded], stars, columns)[0])
            if not smoothly:  # on a ramp, a star may lie beyond the cuts for which it was written
                check_completeness(detected[chance > 0])
            chance *= np.clip(np.nan_to_num(detected), 0, 1)
        return chance


def _ramp_width(inside: _Inside) -> float:
    if inside.margin:
        return _RAMP_IN_MARGINS * inside.margin
    known = inside.depth[np.isfinite(inside.depth)]
    return max(_RAMP_IN_SPREADS * float(np.ptp(np.percentile(known, (16, 84)))) if len(known) else 0, 1e-9)
