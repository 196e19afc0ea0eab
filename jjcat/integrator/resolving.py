"""Pairs in an integration. Whether one is resolved depends on its primary's mass and on its distance.

Tracers know only the first, and elements of volume only the second. So the chance is written as a short sum of terms,
each a function of mass times a function of distance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.galaxy import Galaxy
from jjcat.galaxy.stars import Stars
from jjcat.integrator.tolerance import STEP_ERROR
from jjcat.numerics.arrays import FloatArray, IntArray, Range
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import between_nodes, mix
from jjcat.sky.places import Places
from jjcat.stellar.evolution.binaries import Companions, mass_bin, share_wider

_LN_PRIMARY_MSUN = np.linspace(np.log(0.08), np.log(30), 60)
_NEAREST_PC, _DISTANCES = 3.0, 60
# The root-mean-square miss in the chance. Only one source in six is at stake, unless the question is about pairs.
_USUAL_MISS, _CLOSE_MISS = 6 * STEP_ERROR, STEP_ERROR / 2.5
_BLENDED, _BESIDE, _SINGLE = range(3)  # the ways in which a star may be seen


@compiled
def _fill_chances(
    ln_primary_msun: FloatArray, by_mass: FloatArray, companions: Companions, paired: FloatArray, chances: FloatArray
) -> None:
    """Fill the chances that each star is seen single, beside its companion or blended, by (way, star, term). With only
    two ways, a single star counts as one beside its companion.
    """
    for star in range(len(paired)):
        lighter, heavier, to_heavier = between_nodes(ln_primary_msun, companions.ln_primary_msun[star])
        for term in range(len(by_mass)):
            always = 1.0 if term == 0 else 0.0
            resolved = mix(by_mass[term, lighter], by_mass[term, heavier], to_heavier)
            chances[_BLENDED, star, term] = paired[star] * (always - resolved) * companions.leads[star]
            chances[-1, star, term] = 0
            chances[_BESIDE, star, term] = paired[star] * resolved
            chances[-1, star, term] += (1 - paired[star]) * always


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
        """Return the terms of the series in distance at each place, by (place, term)."""

        def terms() -> FloatArray:
            found = np.ones((len(places), len(self.by_distance)), np.float32)
            ln_distance_pc = np.log(places.distance_pc)
            for term in range(1, len(self.by_distance)):
                found[:, term] = np.interp(ln_distance_pc, self.ln_distance_pc, self.by_distance[term])
            return found

        return places.remembered("resolving", self.by_distance.tobytes(), terms)

    def sources(
        self, galaxy: Galaxy, stars: Stars, ln_mass: FloatArray, uniform: Sequence[FloatArray]
    ) -> tuple[IntArray, Stars, FloatArray]:
        """Return the sources that these stars may be seen as: single, beside a companion, or the brighter one of a
        blend.

        The result has the star that each source comes from, the sources, and their chances by (source, term).
        """
        paired = galaxy.pairing[mass_bin(ln_mass), -1]
        companions = galaxy.companions(stars, ln_mass, uniform[0] * paired, uniform[1])
        paired = np.where(np.isnan(companions.state), 0, paired)
        by_way = np.empty((3 if self.tells_pairs else 2, len(ln_mass), len(self.by_mass)), np.float32)
        _fill_chances(_LN_PRIMARY_MSUN, self.by_mass, companions, paired, by_way)
        chances = by_way.reshape(-1, len(self.by_mass))
        occurring = np.flatnonzero(chances[:, 0] > 1e-7)
        way, star = np.divmod(occurring, len(ln_mass))
        sources = stars.take(star)._replace(
            companion_state=np.where(way != _SINGLE, companions.state[star], np.nan), is_blended=way == _BLENDED
        )
        return star, sources, chances.take(occurring, axis=0)
