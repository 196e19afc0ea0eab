"""The stars of milky-way against those of other surveys. It was fitted to these tables, by other code than this."""

from functools import cache

import numpy as np
import pytest

from tests.helpers import assert_miss
from validation import real_dust, real_dwarfs, real_fields, real_populations

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(data):
    return data("populations").parent


def test_the_colours_of_nearby_dwarfs(milky_way, folder):
    real, mock = real_dwarfs.nearby_colours(folder, real_dwarfs.nearby_mock(milky_way), np.arange(5, 15.0))
    np.testing.assert_allclose(mock.median, real.median, atol=0.04)
    np.testing.assert_array_less(np.abs(np.log(mock.width / real.width)), np.log(1.4))


def test_the_sdss_2mass_locus(built, folder):
    model = built("milky-way-sdss", "milky-way", changes={"assemblies.refinement": 0.5}, bands="sdss")
    real, mock = real_dwarfs.locus(folder, real_dwarfs.locus_mock(model))
    real["u_g"] -= 0.04  # SDSS's u is so much fainter than AB
    for name in real_dwarfs.LOCUS_COLOURS:
        np.testing.assert_allclose(mock[name], real[name], atol=0.06 if name == "u_g" else 0.05, err_msg=name)


def test_keplers_giants(milky_way, folder):
    real, mock = real_populations.kepler_giants(milky_way, folder)
    (real_median, real_width), (median, width) = map(real_populations.feh_by_age, (real, mock))
    np.testing.assert_allclose(median, real_median, atol=0.07)
    np.testing.assert_allclose(width, real_width, rtol=0.25)
    assert np.median(mock["age_gyr"]) == pytest.approx(np.median(real["age_gyr"]), abs=1)


def test_apogees_zones(milky_way, folder):
    np.testing.assert_allclose(*real_populations.apogee_medians(milky_way, folder), atol=0.08)


def test_the_white_dwarfs_within_100_pc(milky_way, folder):
    observed, expected = real_populations.white_dwarfs(milky_way, folder)
    np.testing.assert_allclose(expected, observed, rtol=0.3)


def test_nearby_velocities(milky_way, folder):
    real, mock = real_populations.nearby_velocities(milky_way, folder)
    for name in "uvw":
        assert real_populations.width(mock[name]) == pytest.approx(real_populations.width(real[name]), rel=0.08)
        assert np.median(mock[name]) == pytest.approx(np.median(real[name]), abs=2.5)


def test_the_clumps_azimuthal_dispersion(milky_way, folder):
    observed, _, deviation = real_populations.clump_sigma_phi_kms(milky_way, folder)
    assert_miss(deviation[0] / observed[0] - 1, 0.25, known=0.55)


@pytest.fixture(scope="module")
def misplaced(milky_way, folder):
    return real_fields.mean_misplaced(real_fields.gaia_fields(milky_way, folder, "high"))


@pytest.mark.parametrize(("grid", "known"), [("parallax", None), ("colour", None), ("proper motion", 0.024)])
def test_gaias_fields_at_high_latitude(misplaced, grid, known):
    assert_miss(misplaced[grid], 0.015, known)


@pytest.fixture(scope="module")
def misplaced_in(milky_way, folder):
    return cache(lambda group: real_fields.mean_misplaced(real_fields.gaia_fields(milky_way, folder, group)))


@pytest.mark.parametrize(
    ("group", "grid", "goal", "known"),
    [
        ("mid", "colour", 0.07, None),
        ("plane", "colour", 0.11, None),
        ("plane", "proper motion", 0.035, None),
        ("plane", "parallax", 0.05, None),
        ("bulge", "colour", 0.15, None),
        ("bulge", "parallax", 0.1, None),
    ],
)
def test_gaias_fields_behind_dust(misplaced_in, group, grid, goal, known):
    assert_miss(misplaced_in(group)[grid], goal, known)


@pytest.fixture(scope="module")
def vvv(built, folder):
    model = built("milky-way-vista", "milky-way", changes={"assemblies.refinement": 0.25}, bands="vista")
    return real_dust.vvv_stars(model, folder)


def test_vvvs_clump(vvv):
    real, mock = map(real_dust.clump_ks, vvv)
    assert mock[0] == pytest.approx(real[0], abs=0.07)


def test_vvvs_counts(vvv):
    real, mock = map(real_dust.vvv_counts, vvv)
    assert_miss(np.divide(mock, real) - 1, 0.2, known=0.27)
