import numpy as np
import pytest
from cdshealpix import nested

from jjcat.sky import healpix


@pytest.mark.parametrize("order", [0, 1, 4, 12, 29])
def test_centres_against_cdshealpix(order):
    pixels = np.append(np.random.default_rng(1).integers(12 * 4**order, size=5000), [0, 4**order - 1, 8 * 4**order])
    lon, lat = (angle.rad for angle in nested.healpix_to_lonlat(pixels, order))
    expected = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    np.testing.assert_allclose(healpix.centres(pixels, order, "galactic").vectors, expected, rtol=0, atol=1e-12)
