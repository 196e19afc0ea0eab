import numpy as np
from scipy.stats import qmc

from jjcat.numerics.sobol import BITS, DIMENSIONS, sobol_points


def test_the_points_are_scipys():
    ours = np.hstack([sobol_points(0, 512), sobol_points(512, 512)]).T / 2**BITS
    assert set(map(tuple, ours)) == set(map(tuple, qmc.Sobol(DIMENSIONS, scramble=False).random(1024)))
