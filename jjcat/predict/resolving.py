"""Pairs in an integration. Whether one is resolved depends on its primary's mass and on its distance.

Tracers know only the first, and elements of volume only the second. So the chance is written as a short sum of terms,
each a function of mass times a function of distance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.stars import Stars
from jjcat.numerics.arrays import FloatArray, IntArray, Range, bracket
from jjcat.predict.tolerance import STEP_ERROR
from jjcat.sky.places import Places
from jjcat.stellar.evolution.binaries import mass_bin, share_wider

_LN_PRIMARY_MSUN = np.linspace(np.log(0.08), np.log(30), 60)
_NEAREST_PC, _DISTANCES = 3.0, 60
# The root-mean-square miss in the chance. Only one source in six is at stake, unless the question is about pairs.
_USUAL_MISS, _CLOSE_MISS = 6 * STEP_ERROR, STEP_ERROR / 2.5


class Resolving(NamedTuple):
    """`by_mass` and `by_distance` are by (term, node). The first term is the same at every distance."""

    by_mass: FloatArray
    ln_distance_pc: FloatArray
    by_distance: FloatArray
    tells_pairs: bool  # whether the question can tell a resolved pair's stars from single ones

    @classmethod
    def of(cls, resolution_arcsec: float, distance_pc: Range, tells_pairs: bool) -> "Resolving":
        if not resolution_arcsec:
            return cls(np.ones((1, len(_LN_PRIMARY_MSUN))), np.zeros(1), np.ones((1, 1)), tells_pairs)
        far_pc = max(distance_pc[1], 1e-3)
        ln_distance_pc = np.linspace(
            np.log(max(distance_pc[0], min(_NEAREST_PC, far_pc / 10))), np.log(far_pc), _DISTANCES
        )
        chance = share_wider(_LN_PRIMARY_MSUN[:, None], resolution_arcsec * np.exp(ln_distance_pc))
        by_mass, by_distance = [chance.mean(axis=1)], [np.ones(_DISTANCES)]
        # The singular vectors of what remains are the terms that tell the most.
        rest = chance - by_mass[0][:, None]
        of_mass, sizes, of_distance = np.linalg.svd(rest)
        for n in range(len(sizes)):
            if np.sqrt((rest**2).mean(axis=1)).max() < (_CLOSE_MISS if tells_pairs else _USUAL_MISS):
                break
            by_mass.append(of_mass[:, n] * sizes[n])
            by_distance.append(of_distance[n])
            rest = rest - np.outer(by_mass[-1], by_distance[-1])
        return cls(np.array(by_mass), ln_distance_pc, np.array(by_distance), tells_pairs)

    def at(self, places: Places) -> FloatArray:
        """By (place, term)."""

        def terms() -> FloatArray:
            found, ln_distance_pc = (
                np.ones((len(places), len(self.by_distance)), np.float32),
                np.log(places.distance_pc),
            )
            for term in range(1, len(self.by_distance)):
                found[:, term] = np.interp(ln_distance_pc, self.ln_distance_pc, self.by_distance[term])
            return found

        return places.remembered("resolving", self.by_distance.tobytes(), terms)

    def sources(
        self, galaxy: Galaxy, stars: Stars, ln_mass: FloatArray, uniform: Sequence[FloatArray]
    ) -> tuple[IntArray, Stars, FloatArray]:
        """Each star may be seen single, beside its companion, or as the brighter one of a blend.

        Returns the star that each such source comes from, the sources, and their chances by (source, term).
        """
        paired = galaxy.pairing[mass_bin(np.exp(ln_mass)), -1]
        companions = galaxy.companions(stars, (uniform[0] * paired, uniform[1]))
        paired = np.where(np.isnan(companions.state), 0, paired)[:, None]
        lighter, heavier, weight = bracket(_LN_PRIMARY_MSUN, companions.ln_primary_msun)
        by_mass = self.by_mass.T.astype(np.float32)
        resolved = by_mass[lighter] + weight[:, None].astype(np.float32) * (by_mass[heavier] - by_mass[lighter])

        always = np.eye(len(self.by_mass), dtype=np.float32)[0]
        single = (1 - paired) * always
        beside = paired * resolved
        blended = paired * (always - resolved) * companions.leads[:, None]
        chances = np.vstack([blended, beside, single] if self.tells_pairs else [blended, beside + single])
        way, star = np.divmod(np.flatnonzero(chances[:, 0] > 1e-7), len(ln_mass))
        sources = stars.take(star)._replace(
            companion_state=np.where(way < 2, companions.state[star], np.nan), is_blended=way == 0
        )
        return star, sources, chances[way * len(ln_mass) + star]
