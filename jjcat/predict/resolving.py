"""Pairs in an integration. Whether one is resolved depends on its primary's mass and on its distance.

Tracers know only the first, and elements of volume only the second. So the chance is written as a short sum of terms,
each a function of mass times a function of distance, and each term is integrated by itself.
"""

from typing import NamedTuple

import numpy as np

from jjcat.galaxy.stars import Stars
from jjcat.numerics.arrays import FloatArray, IntArray, Range
from jjcat.stellar.evolution.binaries import Companions, share_wider

_LN_PRIMARY_MSUN = np.linspace(np.log(0.08), np.log(30), 60)
_NEAREST_PC, _DISTANCES = 3.0, 60
# The root-mean-square miss in the chance. Most stars are single or keep their row, so a count moves by far less.
_USUAL_MISS, _CLOSE_MISS = 0.015, 0.001


class Resolving(NamedTuple):
    """`by_mass` and `by_distance` are by (term, node). The first term is the same at every distance."""

    by_mass: FloatArray
    ln_distance_pc: FloatArray
    by_distance: FloatArray

    @classmethod
    def of(cls, resolution_arcsec: float, distance_pc: Range, closely: bool) -> "Resolving":
        far_pc = max(distance_pc[1], 1e-3)
        ln_distance_pc = np.linspace(
            np.log(max(distance_pc[0], min(_NEAREST_PC, far_pc / 10))), np.log(far_pc), _DISTANCES
        )
        chance = share_wider(_LN_PRIMARY_MSUN[:, None], max(resolution_arcsec, 1e-30) * np.exp(ln_distance_pc))
        by_mass, by_distance = [chance.mean(axis=1)], [np.ones(_DISTANCES)]
        # The singular vectors of what remains are the terms that tell the most.
        rest = chance - by_mass[0][:, None]
        of_mass, sizes, of_distance = np.linalg.svd(rest)
        for n in range(len(sizes)):
            if np.sqrt((rest**2).mean(axis=1)).max() < (_CLOSE_MISS if closely else _USUAL_MISS):
                break
            by_mass.append(of_mass[:, n] * sizes[n])
            by_distance.append(of_distance[n])
            rest = rest - np.outer(by_mass[-1], by_distance[-1])
        return cls(np.array(by_mass), ln_distance_pc, np.array(by_distance))

    def later_terms(self, distance_pc: FloatArray) -> list[FloatArray]:
        ln_distance_pc = np.log(distance_pc)
        return [np.interp(ln_distance_pc, self.ln_distance_pc, values) for values in self.by_distance[1:]]

    def sources(self, stars: Stars, companions: Companions) -> tuple[IntArray, Stars, FloatArray]:
        """Each star as it is seen alone, and then the pairs that stars lead as blends. Also the star that each of
        these comes from, and the chance of being seen so, by (source, term).
        """
        is_paired, always = ~np.isnan(companions.state), np.eye(len(self.by_mass))[0]
        resolved = np.tile(always, (len(is_paired), 1))
        for term, values in enumerate(self.by_mass):
            resolved[is_paired, term] = np.interp(companions.ln_primary_msun[is_paired], _LN_PRIMARY_MSUN, values)
        leaders = np.flatnonzero(is_paired & companions.leads & (resolved != always).any(axis=1))
        star = np.append(np.arange(len(is_paired)), leaders)
        sources = stars._replace(companion_state=companions.state).take(star)
        return (
            star,
            sources._replace(is_blended=np.arange(len(star)) >= len(is_paired)),
            np.vstack([resolved, always - resolved[leaders]]),
        )
