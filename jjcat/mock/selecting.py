"""Which sources a survey keeps: first by their light and their place, and last by any of their columns."""

import numpy as np

from jjcat.errors import JjcatError
from jjcat.galaxy.stars import Stars
from jjcat.mock.pairs import Sources, drawn_through_first_star
from jjcat.numerics.arrays import BoolArray, Columns, IntArray, rows_of, take
from jjcat.survey.expressions import all_hold, columns_of, values_of
from jjcat.survey.survey import Survey


def _look_at_added_stars(survey: Survey, sources: Sources, random: np.random.Generator) -> BoolArray:
    """They lie beside the stars that were drawn, so they get their own dust. Returns which sources the footprint
    takes.
    """
    is_taken = np.ones(len(sources.pixel), bool)
    added = np.flatnonzero(sources.is_added)
    if len(added) and survey.footprint.parts:
        is_taken[added] = random.random(len(added)) < survey.footprint.weight(sources.places.sky[added])
        added = added[is_taken[added]]  # a dust map may cover no more
    if len(added) and survey.dust:
        sources.a_v[added] = survey.dust.a_v(sources.places[added])
    return is_taken


def select(survey: Survey, sources: Sources, random: np.random.Generator) -> Sources:
    """Those that pass the footprint, the conditions on stars and the limits. Only the columns that these read are made."""
    passes = _look_at_added_stars(survey, sources, random)
    names = columns_of(survey.conditions.of_star) | {f"abs_{band}" for band in survey.limit_bands}
    columns = survey.galaxy.star_columns(sources.stars, names | {"teff"} if survey.limits else names)
    passes &= all_hold(survey.conditions.of_star, sources.stars, columns)
    if survey.limits:
        columns |= survey.apparent(columns, survey.limit_bands, sources.places.modulus, sources.a_v)
    for limit in survey.limits:
        passes &= random.random(len(passes)) < limit.chance(sources.places.sky, columns)
    kept = np.flatnonzero(passes)
    if not survey.reads_finished_rows:
        kept = kept[drawn_through_first_star(sources.system[kept], sources.is_added[kept])]
    return sources if len(kept) == len(passes) else rows_of(sources, kept)


def detect(survey: Survey, sources: Sources, columns: Columns, random: np.random.Generator) -> IntArray:
    """The rows that pass the conditions on a mock's columns, and then the completeness."""
    kept = np.flatnonzero(all_hold(survey.conditions.of_mock, sources.stars, columns))
    for completeness in survey.completeness:
        stars: Stars = rows_of(sources.stars, kept)
        read = take({name: columns[name] for name in completeness.columns}, kept)
        chance = np.ma.filled(np.ma.asarray(values_of([completeness], stars, read)[0]).astype(float), np.nan)
        is_wrong = ~((chance >= 0) & (chance <= 1))
        if is_wrong.any():
            raise JjcatError(
                f"--completeness gives {chance[is_wrong][0]:g} for some stars. Keep it between 0 and 1, "
                "with least(), greatest() or coalesce()."
            )
        kept = kept[random.random(len(chance)) < chance]
    return kept[drawn_through_first_star(sources.system[kept], sources.is_added[kept])]
