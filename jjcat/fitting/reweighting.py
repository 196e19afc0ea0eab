"""A drawn count for one model after another, from the same stars with new weights, so that it changes smoothly."""

import numpy as np

from jjcat.count.drawn import SEED, added_up
from jjcat.count.rates import HIGHEST_RATE
from jjcat.count.strata import Strata
from jjcat.fitting.kept_stars import group_labels
from jjcat.fitting.weighted_sample import Thinning, WeightedSample, fraction_for
from jjcat.galaxy.galaxy import Galaxy
from jjcat.observe.rows import Batch
from jjcat.survey.expressions import columns_of
from jjcat.survey.question import Question, Sums
from jjcat.survey.survey import Survey

_CANDIDATES = 3_000_000


def _kinds_of_stars(galaxy: Galaxy) -> tuple[object, ...]:
    """Return all that no weight can change: which groups of stars there are, and which pairs are one source."""
    binaries = galaxy.parameters.binaries
    groups = {one.name: group_labels(one)[one.groups.formed_msun_pc3 > 0].tobytes() for one in galaxy.all_components}
    return groups, binaries.enabled, binaries.resolution_arcsec


class Reweighting:
    """The stars of one survey, which are drawn once from its model."""

    def __init__(self, survey: Survey, question: Question) -> None:
        self._question = question
        self._kinds = _kinds_of_stars(survey.galaxy)
        survey = Strata.of(survey, list(question.axes)).survey
        fraction = min(fraction_for(survey, (), _CANDIDATES), HIGHEST_RATE)
        self._sample = WeightedSample(survey, {}, fraction, Thinning(), SEED // 2**8)
        self._sample.names |= {"r_kpc", "extrapolated", *columns_of(question.expressions)}

    def sums(self, galaxy: Galaxy) -> Sums | None:
        """Return the count of another model, or None if it lies too far from the first for weights to bridge."""
        sample = self._sample
        if not len(sample) or _kinds_of_stars(galaxy) != self._kinds:
            return None
        seen = sample.sharply_seen(galaxy)
        if sample.is_strained:
            return None
        kept = np.flatnonzero(seen.weight * seen.chance)
        stars = Batch(sample.drawn, seen.columns, 0, kept[:0]).take(kept)
        return added_up(self._question, stars, (seen.weight * seen.chance)[kept], np.zeros_like(kept)).sums
