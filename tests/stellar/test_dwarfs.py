"""Empirical dwarfs, against the mean dwarfs of Pecaut & Mamajek (2013)."""

import numpy as np
import pytest

import jjcat
from jjcat.stellar.evolution.library import load_library
from jjcat.stellar.evolution.states import STRETCH_STARTS
from jjcat.stellar.photometry.corrections import absolute_magnitudes, shipped_band
from jjcat.stellar.photometry.filters import Filter, shipped_filters
from tests.helpers import PAPER

COARSE = PAPER | {"assemblies.refinement": 0.25, "white_dwarfs.enabled": True}
EMPIRICAL = {"dwarfs.empirical_colours": True}


def grid_of(changes, bands=(), filters=()):
    return load_library("parsec", jjcat.load_parameters(COARSE | changes), bands, filters).grid


def dwarf(grid, log_l, feh=0.0):
    states = np.arange(STRETCH_STARTS[1] - 1.0)
    stars = grid.stars(np.full(len(states), feh), np.full(len(states), 9.6), states)
    return {name: np.interp(log_l, stars["log_l"], values) for name, values in stars.items()}


@pytest.mark.parametrize(
    ("log_l", "teff", "v_ks", "j_h"),
    [(-0.76, 4440, 2.88, 0.568), (-1.16, 3850, 3.65, 0.627), (-1.79, 3430, 4.60, 0.579), (-2.52, 3060, 5.95, 0.580)],
    ids=["K5", "M0", "M3", "M5"],
)
def test_the_observed_sequence(log_l, teff, v_ks, j_h):
    star = dwarf(grid_of(EMPIRICAL), log_l)
    assert star["teff"] == pytest.approx(teff, rel=0.015)
    assert star["abs_johnson_v"] - star["abs_tmass_ks"] == pytest.approx(
        v_ks, abs=0.2
    )  # the least step between two subtypes
    assert star["abs_tmass_j"] - star["abs_tmass_h"] == pytest.approx(j_h, abs=0.03)
    assert star["logg"] == pytest.approx(
        4.438 + np.log10(star["mass"]) + 4 * np.log10(star["teff"] / 5772) - log_l, abs=0.02
    )


def test_a_users_filter_gets_the_same_correction():
    own = [Filter("own", "AB", shipped_filters()["sdss_r"].transmission)]
    star = dwarf(grid_of(EMPIRICAL, ("sdss_r",), own), -2)
    place = (np.array([value]) for value in (-2.0, np.log10(star["teff"]), star["logg"]))
    in_theory = absolute_magnitudes([shipped_band("sdss_r")], 0.0, *place).item()
    assert abs(star["abs_own"] - in_theory) > 0.1
    assert star["abs_own"] == pytest.approx(star["abs_sdss_r"], abs=0.01)


def test_the_response_to_metallicity_weakens_for_the_coolest_alone():
    def reddening(grid, log_l):
        poor, solar = (dwarf(grid, log_l, feh) for feh in (-0.5, 0))
        return solar["abs_gaia_bp"] - solar["abs_gaia_rp"] - poor["abs_gaia_bp"] + poor["abs_gaia_rp"]

    whole, half = grid_of(EMPIRICAL), grid_of(EMPIRICAL | {"dwarfs.feh_response": 0.5})
    assert reddening(half, -2.7) / reddening(whole, -2.7) == pytest.approx(0.5, abs=0.1)
    assert reddening(half, -0.5) == reddening(whole, -0.5)


def test_giants_hot_stars_and_white_dwarfs_stay_as_they_are():
    before, after = (grid_of(changes, ("lsst_g",)).values for changes in ({}, EMPIRICAL))
    is_other = (before[..., 4] < 3.2) & (np.arange(before.shape[2]) > STRETCH_STARTS[1]) | (before[..., 3] > 3.96)
    np.testing.assert_allclose(after[is_other], before[is_other], atol=0.02)
