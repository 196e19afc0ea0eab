"""Draw a count in rounds, each of which tells the rates that the next one needs, until its bins are good enough.

Only the last round gives the answer. A rate that was chosen from the stars it is applied to would bias their sum.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from jjcat.count.drawn import SEED, Drawn, Pass, draw
from jjcat.count.strata import Strata
from jjcat.errors import warn
from jjcat.integrator.tolerance import TOLERANCE
from jjcat.numerics.arrays import Columns, FloatArray, concatenate
from jjcat.survey.axes import distinct_rows
from jjcat.survey.question import Question, Sums
from jjcat.survey.survey import Survey

DEFAULT_DRAWS, _DRAWS_BESIDE_INTEGRAL = 4_000_000, 1_000_000
_LARGEST_PILOT = 200_000  # in candidates, of which few become stars
_ROUND_SHARES = (0.15, 0.8)  # of the draws, in the rounds after the pilot
HIGHEST_RATE = 9.001  # at which the error of every bin is a third of its Poisson noise
_TOTAL_TOLERANCE = TOLERANCE / 3
_MARGIN = 1.25  # on a rate, for the noise of the round that it was chosen from
SIGMAS_BESIDE_INTEGRAL = 3  # a drawn part that is within the tolerance by so many errors leaves a count without any
_PASS_DRAWS = 30_000  # to plan one more pass takes as long as to draw so many stars
_DEAREST_STAR = 4  # in draws; a stratum whose stars cost more may have none, and must not starve the others
_FEW_STARS = 100


def allowed_variance(total: ArrayLike, poisson_variance: ArrayLike) -> FloatArray:
    """Return the variance at which a bin is within the tolerance, or within a third of its Poisson noise."""
    return np.asarray(np.maximum(np.multiply(TOLERANCE, total) ** 2, np.divide(poisson_variance, 9)))


class _Round:
    """What one draw tells of the bins and of the strata. The `integrated` part of the count adds to its bins."""

    def __init__(self, strata: Strata, question: Question, drawn: Drawn, integrated: Sums | None) -> None:
        assert drawn.sums.products is not None
        self.drawn = drawn
        self._shape = strata.shape
        self.rates = np.broadcast_to(drawn.rates, strata.shape)
        self._stratum = strata.slice_of(drawn.sums.rows, len(drawn.pixel)), drawn.pixel
        self.stars = self._by_stratum(drawn.stars)

        parts = [drawn.sums, *([integrated] if integrated else [])]
        values = np.concatenate([part.sums[:, 0] for part in parts])
        rows = concatenate([part.rows for part in parts])
        first, cell = distinct_rows(list(rows.values()), len(values))
        own_cell, others = cell[: len(drawn.pixel)], slice(len(drawn.pixel), None)
        variance = drawn.sums.products[:, 0, 0]
        # The Poisson variance of the drawn part is its variance at a rate of 1.
        poisson = np.bincount(own_cell, variance * self.rates[self._stratum], len(first))
        of_integrated = np.bincount(cell[others], values[others], len(first)) * (question.weight is None)
        allowed = np.maximum(allowed_variance(np.bincount(cell, values, len(first)), poisson + of_integrated), 1e-300)
        allowed_in_all = max((_TOTAL_TOLERANCE * values.sum()) ** 2, (poisson + of_integrated).sum() / 9, 1e-300)

        highest_rate = HIGHEST_RATE
        if question.weight:  # a few giants make the Poisson noise of a cluster's light large, but not its mean unknown
            allowed_in_all = min(allowed_in_all, max((TOLERANCE * values.sum()) ** 2, 1e-300))
            highest_rate = np.inf
        if integrated:
            allowed, highest_rate = allowed / SIGMAS_BESIDE_INTEGRAL**2, HIGHEST_RATE * SIGMAS_BESIDE_INTEGRAL**2

        # A stratum in which few stars were drawn may hide some. One such star must not spoil an integrated bin.
        least = np.where(self.stars > 0, 0, HIGHEST_RATE)
        if integrated:
            by_slice = np.zeros(strata.shape[0])
            rates = np.maximum(allowed[cell[others]], 1) ** -0.5 * (question.weight is None)
            np.maximum.at(by_slice, strata.slice_of(rows, len(values))[others], rates)
            least = by_slice[:, None] * (self.stars < _FEW_STARS)
        self.is_good = bool(
            (np.bincount(own_cell, variance, len(first)) <= allowed).all()
            and variance.sum() <= allowed_in_all
            and (self.rates >= least).all()
        )
        needed = np.maximum(least, poisson.sum() / allowed_in_all)
        np.maximum.at(needed, self._stratum, (poisson / allowed)[own_cell])
        self.needed_rates = np.minimum(np.maximum(_MARGIN * needed, self.rates), highest_rate)

    def _by_stratum(self, values: FloatArray) -> FloatArray:
        total = np.zeros(self._shape)
        np.add.at(total, self._stratum, values)
        return total

    def costs(self) -> tuple[FloatArray, FloatArray]:
        """Return the work of drawing each stratum at a rate of 1, and that of each of its stars. Both are in draws."""
        # A stratum in which no star was drawn may yet have some, unless its whole slice has hardly any.
        stars = self.stars + np.minimum((self.stars.sum(axis=1, keepdims=True) + 1) / self._shape[1], 0.5)
        shares = stars / stars.sum(axis=0) if len(self.drawn.waste) == 1 else 1
        work = np.maximum(stars, shares * self.drawn.waste)
        return work / self.rates, work / stars


def _shared_out(wanted: FloatArray, claims: FloatArray, budget: float) -> FloatArray:
    """Share a budget of draws among the strata by their `claims`, but give none more than it has `wanted`.

    This is water-filling. Each stratum gets the same multiple of its claim, and what the modest ones leave of that
    raises the multiple for the others.
    """
    order = np.argsort(wanted / claims, axis=None)
    # Suppose, for each stratum in turn, that those before it get all that they want.
    draws_left = budget - (np.cumsum(wanted.flat[order]) - wanted.flat[order])
    claims_left = np.cumsum(claims.flat[order[::-1]])[::-1]
    return np.asarray(np.minimum(wanted, (draws_left / claims_left).max() * claims))


def _next_passes(strata: Strata, last: _Round, budget: float) -> list[Pass]:
    """Return the passes that bring each stratum to its needed rate, or else share out the budget.

    The relative variances add up to least if a stratum's work goes with the square root of the cost of its stars.
    """
    per_rate, per_star = last.costs()
    claims = strata.covered * np.sqrt(np.minimum(per_star, _DEAREST_STAR))
    rates = _shared_out(last.needed_rates * per_rate, claims, budget) / per_rate
    draws = (rates * per_rate).sum(axis=1)
    affordable = min(draws.sum() + _PASS_DRAWS * (len(rates) - 1), budget)
    if (in_one_pass := (rates.max(axis=0) * per_rate).sum()) <= 1.001 * affordable:
        return [Pass(None, rates.max(axis=0), in_one_pass)]
    return [Pass(nth, own, draws[nth]) for nth, own in enumerate(rates)]


def _one_star(strata: Strata, weights: FloatArray, table: Columns) -> FloatArray:
    size = len(next(iter(table.values()), [None]))
    return np.asarray(weights[strata.slice_of(table, size)])


def drawn_sums(survey: Survey, question: Question, integrated: Sums | None, draws: int | None = None) -> Sums:
    """Return the drawn part of a count, from at most so many stars. The seeds are fixed, so it is always the same."""
    draws = draws or (_DRAWS_BESIDE_INTEGRAL if integrated else DEFAULT_DRAWS)
    strata = Strata.of(survey, list(question.axes), draws)
    # A pilot that is the whole count is as exact as its candidates allow, however few the real stars are.
    rates = np.full(strata.shape[1], HIGHEST_RATE * SIGMAS_BESIDE_INTEGRAL**2 if integrated else 1e12)
    pilot = Pass(None, rates, min(draws, _LARGEST_PILOT), is_pilot=True)
    last = _Round(strata, question, draw(strata, question, [pilot], SEED), integrated)
    for nth, share in enumerate(_ROUND_SHARES, start=1):
        if not last.is_good:
            found = draw(strata, question, _next_passes(strata, last, share * draws), SEED + 100 * nth)
            last = _Round(strata, question, found, integrated)
    if integrated or question.weight:
        return last.drawn.sums
    weights = np.median(1 / last.rates, axis=1)
    if last.stars.sum() < _FEW_STARS and weights.max() > 1:
        warn(
            f"Only {last.stars.sum():.0f} of the stars that were drawn pass, and each stands for {weights.max():.3g}. "
            "Narrow the selection by distance, place or magnitude, or raise --draws."
        )
    return last.drawn.sums._replace(one_star=partial(_one_star, strata, weights))
