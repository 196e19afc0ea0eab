"""The rare stars of milky-way against real ones. It was fitted to most of these tables, by other code than this."""

import numpy as np
import pytest

from tests.helpers import assert_miss, total
from validation import real_tracers

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(data):
    return data("tracers").parent


@pytest.mark.parametrize("stars", ["bhb", "all"])
def test_the_halos_dispersion(milky_way, folder, stars):
    observed, expected = real_tracers.halo_dispersions_kms(milky_way, folder, stars)
    np.testing.assert_allclose(expected, observed, rtol=0.15)


def test_the_outer_halo_is_cold(milky_way):
    assert 40 < real_tracers.outer_dispersion_kms(milky_way) < 90


def test_the_halos_metal_poor_tail(milky_way):
    assert 1 < real_tracers.tail_slope(milky_way) < 1.5


def test_the_globulars_branches_and_stragglers(milky_way, folder):
    real, mock = real_tracers.globular_stars(milky_way, folder)
    assert real_tracers.blue_share(real) == pytest.approx(0.59, abs=0.01)
    assert 0.5 < real_tracers.blue_share(mock) < 0.65
    observed, expected = (np.mean(one["n_straggler"] / one["n_hb"]) for one in map(real_tracers.branches, (real, mock)))
    assert expected == pytest.approx(observed, rel=0.5)


def test_the_numbers_of_rr_lyrae_stars(milky_way, folder):
    observed, expected = real_tracers.rr_lyrae_counts(milky_way, folder)
    assert (expected > 0.7 * observed).all() and (expected < 1.4 * observed).all()
    assert 0.5 < total(milky_way, stars="rr_lyrae", component="lmc") / real_tracers.LMC_RR_LYRAE < 2


def test_their_metallicities_and_periods(milky_way, folder):
    mock = real_tracers.field_rr_lyrae(milky_way)
    assert np.mean(mock["feh"]) == pytest.approx(real_tracers.RR_LYRAE_FEH, abs=0.15)
    observed, expected = real_tracers.rr_lyrae_periods_days(mock, folder)
    np.testing.assert_allclose(expected, observed, rtol=0.1)


def test_the_nearby_cepheids(milky_way, folder):
    number, period = np.divide(*real_tracers.cepheids(milky_way, folder)[::-1])
    assert 0.7 < number < 1.4 and 0.9 < period < 1.1


def test_what_close_pairs_become(milky_way, folder):
    subdwarfs = total(milky_way, stars="hot_subdwarfs", distance_pc=(0, 500)) / real_tracers.HOT_SUBDWARFS
    paired = real_tracers.paired_white_dwarfs(milky_way) / real_tracers.PAIRED_WHITE_DWARFS
    heavy = np.divide(*real_tracers.heavy_white_dwarfs(milky_way, folder))
    np.testing.assert_array_less(np.abs(np.log([subdwarfs, paired, heavy])), np.log(1.5))


def test_the_colours_of_bright_stars(milky_way, folder):
    assert real_tracers.misplaced(*real_tracers.hipparcos_colours(milky_way, folder)) < 0.08


def test_keplers_clump_oscillates_a_little_too_slowly(milky_way, folder):
    observed, expected = real_tracers.keplers_clump(milky_way, folder)
    assert_miss(expected / observed - 1, 0.02, known=0.04)
