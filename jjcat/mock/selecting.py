"""Choose the sources that a survey keeps by their light, their place and their own values."""

import numpy as np

from jjcat.mock.pairs import Paired, Sources, companions_beside, side_by_side
from jjcat.numerics.arrays import BoolArray, rows_of
from jjcat.survey.expressions import all_hold, columns_of
from jjcat.survey.survey import Survey


def _passes(survey: Survey, sources: Sources, random: np.random.Generator) -> BoolArray:
    """Tell which sources meet the conditions on stars and the magnitude limits."""
    names = columns_of(survey.conditions.of_star) | {f"abs_{band}" for band in survey.limit_bands}
    columns = survey.galaxy.star_columns(sources.stars, names | {"teff"} if survey.limits else names)
    passes = all_hold(survey.conditions.of_star, sources.stars, columns)
    if survey.limits:
        columns |= survey.apparent(columns, survey.limit_bands, sources.places.modulus, sources.a_v)
    for limit in survey.limits:
        passes = passes & (random.random(len(passes), np.float32) < limit.chance(sources.places.sky, columns))
    return passes


def _selected_companions(survey: Survey, added: Sources, random: np.random.Generator) -> Sources:
    """Return the companions that pass. They lie beside the drawn stars, so their footprint and dust may differ."""
    if survey.footprint.parts:
        is_taken = random.random(len(added.pixel)) < survey.footprint.weight(added.places.sky)
        added = rows_of(added, np.flatnonzero(is_taken))
    if survey.dust:
        added = added._replace(a_v=survey.a_v(added.places, added.dust_deviate))
    return rows_of(added, np.flatnonzero(_passes(survey, added, random)))


def select(survey: Survey, paired: Paired, tile_order: int, random: np.random.Generator) -> Sources:
    """Return the drawn stars that pass, and those of their resolved companions that do."""
    drawn = paired.drawn
    is_kept = _passes(survey, drawn, random) & (paired.leads | ~drawn.stars.is_blended)
    resolved = np.flatnonzero(is_kept & paired.is_resolved)
    if not len(resolved):
        return rows_of(drawn, np.flatnonzero(is_kept))
    added = _selected_companions(survey, companions_beside(drawn, resolved, tile_order, random), random)
    if not survey.reads_finished_rows:  # or else a more luminous companion may yet be dropped
        follows = paired.leads[added.system]
        is_kept[added.system[~follows]] = False
        added = rows_of(added, np.flatnonzero(follows))
    return side_by_side(paired, np.flatnonzero(is_kept), added)
