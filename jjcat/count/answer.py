"""Put a count together from its integrated and its drawn part, and lay it out as a table."""

from collections.abc import Sequence

import numpy as np

from jjcat.count.rates import SIGMAS_BESIDE_INTEGRAL, allowed_variance, drawn_sums
from jjcat.count.routing import route
from jjcat.integrator.counts import integrate
from jjcat.integrator.tolerance import TOLERANCE
from jjcat.numerics.arrays import Columns, FloatArray, concatenate
from jjcat.survey.axes import Axis, add_up, distinct_rows, lay_out
from jjcat.survey.expressions import Resolver
from jjcat.survey.question import Question, Sums
from jjcat.survey.survey import Survey

_TYPICAL_ERROR = TOLERANCE / 3  # of an integral


def _without_excluded(survey: Survey) -> Survey:
    """Return the survey without the components that its conditions rule out, as if --component had said so."""
    if not any(survey.conditions):
        return survey
    galaxy, allowed = survey.galaxy, survey.conditions.allowed_populations
    ids = np.concatenate([galaxy.population_ids[one.name][allowed(galaxy, one)] for one in galaxy.all_components])
    names = survey.component_names & set(np.unique(galaxy.populations["component"][ids]).astype(str).tolist())
    return survey.only(names) if names else survey


def answer(
    survey: Survey, question: Question, resolver: Resolver, draws: int | None = None, is_last: bool = False
) -> Sums:
    """Return the sums that a question asks for. `is_last` says that no further count of this model will follow."""
    survey = _without_excluded(survey)
    plan, drawn = route(survey, question, resolver)
    integral = integrate(plan, is_last) if plan else None
    if not integral or integral.is_too_large:
        return drawn_sums(survey, question, None, draws)
    integrated = integral.sums()
    return together(question, integrated, drawn_sums(drawn, question, integrated, draws) if drawn else None)


def together(question: Question, integrated: Sums, drawn: Sums | None) -> Sums:
    """Return the sum of the two parts. It has errors only if some bin may lie outside the tolerance."""
    typical = _TYPICAL_ERROR * integrated.sums
    products = typical[:, :, None] * typical[:, None, :] if integrated.products is None else integrated.products
    found = integrated._replace(products=products)
    variances = products[:, 0, 0] * (integrated.products is not None)
    if drawn:
        assert drawn.products is not None
        found = Sums(
            rows=concatenate([integrated.rows, drawn.rows]),
            sums=np.vstack([integrated.sums, drawn.sums]),
            extrapolated=integrated.extrapolated + drawn.extrapolated,
            inner=integrated.inner + drawn.inner,
            products=np.vstack([products, drawn.products]),
        )
        variances = np.append(variances, SIGMAS_BESIDE_INTEGRAL**2 * drawn.products[:, 0, 0])
    cell = distinct_rows(list(found.rows.values()), len(found.sums))[1]
    totals = np.bincount(cell, found.sums[:, 0]).astype(float)
    misses = np.bincount(cell, variances) > allowed_variance(totals, 0 if question.weight else totals)
    return found if misses.any() else found._replace(products=None)


def tabulated(axes: Sequence[Axis], sums: Sums, total: str, mean: str | None = None) -> Columns:
    """Return every bin with its total and its mean, and with their errors where those are known."""
    table, cell = lay_out(axes, sums.rows, len(sums.sums))
    bins = dict(table)

    def added(values: FloatArray) -> FloatArray:
        return add_up(bins, cell, values)

    table[total] = added(sums.sums[:, 0])
    if sums.products is not None:
        table[f"{total}_error"] = np.sqrt(added(sums.products[:, 0, 0]))
    if sums.one_star:  # a bin in which no star was drawn may yet hold as many as one would stand for
        table[f"{total}_error"] = np.where(table[total] > 0, table[f"{total}_error"], sums.one_star(bins))
    if mean:
        known = added(sums.sums[:, 2])
        known[known <= 0] = np.nan
        table[f"mean_{mean}"] = value = added(sums.sums[:, 1]) / known
        if sums.products is not None:
            squares, crossed, weights = (added(sums.products[:, i, j]) for i, j in ((1, 1), (1, 2), (2, 2)))
            table[f"mean_{mean}_error"] = (
                np.sqrt(np.maximum(squares - 2 * value * crossed + value**2 * weights, 0)) / known
            )
    return table
