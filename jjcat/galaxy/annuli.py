"""How the two annuli on either side of a radius share its stars. Mocks and counts both use this weight."""

import numpy as np

from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import between_nodes


@compiled
def annulus_share(radii_kpc: FloatArray, annulus: int, r_kpc: float) -> float:
    """Return an annulus's share of the stars at a radius: 1 at its own, falling linearly to 0 at its neighbours'."""
    beyond_kpc = r_kpc - radii_kpc[annulus]
    neighbour = max(min(annulus + 2 * (beyond_kpc > 0) - 1, len(radii_kpc) - 1), 0)
    return 1.0 if neighbour == annulus else max(1 - beyond_kpc / (radii_kpc[neighbour] - radii_kpc[annulus]), 0.0)


@compiled
def _fill_neighbours(radii_kpc: FloatArray, r_kpc: FloatArray, annulus: IntArray, share: FloatArray) -> None:
    for n in range(len(r_kpc)):
        annulus[0, n], annulus[1, n], _ = between_nodes(radii_kpc, r_kpc[n])
        share[0, n] = annulus_share(radii_kpc, annulus[0, n], r_kpc[n])
        share[1, n] = 1 - share[0, n]


def neighbouring_annuli(radii_kpc: FloatArray, r_kpc: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the annuli on either side of each radius and their shares of its stars, by (inner or outer, radius)."""
    annulus, share = np.empty((2, len(r_kpc)), np.int64), np.empty((2, len(r_kpc)))
    _fill_neighbours(radii_kpc, r_kpc, annulus, share)
    return annulus, share
