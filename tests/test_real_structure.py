"""The shape of milky-way against the real Galaxy's. It was fitted to these tables, by other code than this."""

import numpy as np
import pytest

from validation import gaia_sky, real_populations, real_structure

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(data):
    return data("structure").parent


def test_the_hot_stars_extinctions(milky_way, folder):
    misses = real_structure.hot_star_misses(milky_way, folder)
    assert abs(np.median(misses)) < 0.08 and real_populations.width(misses) < 0.17


def test_the_extinction_of_the_centre(milky_way):
    assert real_structure.centre_a_ks(milky_way) == pytest.approx(real_structure.CENTRE_A_KS, rel=0.1)


def test_the_cepheids_follow_the_warp(milky_way, folder):
    assert real_structure.cepheid_miss_kpc(milky_way, folder) < 0.27


def test_the_bulge_grows_poorer_with_latitude(milky_way, folder):
    observed, expected = real_structure.bulge_feh_fall(milky_way, folder)
    assert expected == pytest.approx(observed, abs=0.1)


def test_ogles_counts_near_the_plane(milky_way, folder):
    assert np.median(np.abs(gaia_sky.ogle(milky_way, folder / "sky", (1, 2))["ratio"] - 1)) < 0.17


def test_the_rotation_curve(milky_way, folder):
    """Eilers et al. (2019) state a systematic error of 2 to 5%."""
    assert np.abs(real_structure.rotation_misses_kms(milky_way, folder)).max() < 0.04 * 229
