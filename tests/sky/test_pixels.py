import numpy as np
import pytest
from astropy.coordinates import Latitude, Longitude
from cdshealpix import nested

from jjcat.sky import healpix
from jjcat.sky.directions import Sky


@pytest.mark.parametrize("order", [0, 1, 4, 12, 29])
def test_centres_against_cdshealpix(order):
    pixels = np.append(np.random.default_rng(1).integers(12 * 4**order, size=5000), [0, 4**order - 1, 8 * 4**order])
    lon, lat = (angle.rad for angle in nested.healpix_to_lonlat(pixels, order))
    expected = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    np.testing.assert_allclose(healpix.centres(pixels, order, "galactic").vectors, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("order", [0, 1, 5, 12, 24])
def test_pixels_against_cdshealpix(order):
    random = np.random.default_rng(2)
    lon = np.append(random.uniform(0, 360, 50_000), [10, 100, 359.9999, 1e-4])
    lat = np.append(np.degrees(np.arcsin(random.uniform(-1, 1, 50_000))), [89.9999, -89.9999, 3, -50])
    expected = nested.lonlat_to_healpix(Longitude(lon, "deg"), Latitude(lat, "deg"), order)
    np.testing.assert_array_equal(healpix.pixels_of(Sky.at(lon, lat), order, "galactic"), expected)
