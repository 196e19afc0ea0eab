import numpy as np
import pytest

import jjcat
from jjcat.stellar.evolution import white_dwarfs
from jjcat.stellar.evolution.library import load_library
from jjcat.stellar.libraries.importing import import_pack
from tests.helpers import PAPER
from validation.isochrone_sums import imf_stars

WITH_THEM = PAPER | {"white_dwarfs.enabled": True}


@pytest.mark.parametrize(("is_db", "teff", "abs_g"), [(False, 8379, 12.79), (True, 8668, 12.75)])
def test_bedards_values_after_1_gyr(is_db, teff, abs_g):
    star = white_dwarfs.cooled(is_db, np.array([0.6]), np.array([1e9]))
    assert 10 ** star["log_teff"][0] == pytest.approx(teff, abs=5) and star["gaia_g"][0] == pytest.approx(
        abs_g, abs=0.006
    )
    assert is_db or star["logg"][0] == pytest.approx(8.007, abs=0.002)


def test_cummings_final_masses():
    found = white_dwarfs.final_mass_msun(np.array([1, 3, 6]))
    np.testing.assert_allclose(found, [0.0873 + 0.476, 3 * 0.181 + 0.21, 6 * 0.0835 + 0.565])


def assert_all_the_dead_are_there(stars):
    dead, living = stars[stars["phase"] == 10], stars[stars["phase"] < 10]
    assert dead["n_per_msun"].sum() == pytest.approx(imf_stars([living["mass_initial"].max(), 8.2])[0], rel=0.005)
    for name in (name for name in stars.colnames if name.startswith("abs_")):
        assert 7 < np.average(dead[name], weights=dead["n_per_msun"]) < 35, name
    light = dead[~dead["is_db"] & (dead["mass"] < dead["mass"].min() + 0.04)]  # heavier ones cool more slowly
    assert (np.diff(light["log_l"]) < 0).all() and light["logg"].min() > 7


@pytest.mark.parametrize("library", ["parsec", "mist", "basti"])
def test_every_library_has_them(library):
    assert_all_the_dead_are_there(jjcat.isochrone(library, 3, -0.2, bands="lsst,tess,galex", params=WITH_THEM))


def test_an_imported_pack_has_them_in_its_own_bands(data, tmp_path):
    import_pack([data("isochrones/parsec/cmd3.3/ubvrijhk_0_015500.dat")], tmp_path / "own.pack")
    stars = jjcat.isochrone(tmp_path / "own.pack", 1, 0, bands="tmass_j", params=WITH_THEM)
    assert_all_the_dead_are_there(stars)
    dead = stars[stars["phase"] == 10]
    np.testing.assert_allclose(dead["abs_bessell_j"], dead["abs_tmass_j"], atol=0.1)


@pytest.mark.parametrize("band", ["gaia_g", "gaia_bp", "gaia_rp", "johnson_u", "cousins_i", "ps1_g", "ps1_z"])
def test_colour_equations_against_the_atmospheres_own_bands(band):
    weights, constant = white_dwarfs.colour_equation(
        load_library("parsec", jjcat.load_parameters("tm1"), ("ps1",)).grid, band
    )
    for is_db in (False, True):
        stars = white_dwarfs.cooled(is_db, np.full(30, 0.6), np.geomspace(1e7, 7e9, 30))
        found = constant + sum(weight * stars[other] for other, weight in weights.items())
        np.testing.assert_allclose(found, stars[band], atol=0.07)
