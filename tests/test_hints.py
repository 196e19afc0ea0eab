"""No hint may lead to a wrong number."""

import re

import numpy as np
import pytest
from astropy.table import Table

import jjcat
from jjcat.columns import MEANINGS
from jjcat.hints import suggestion
from jjcat.parameters.load import flatten
from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS, choose_bands
from jjcat.survey.options import Selection
from jjcat.survey.regions import read_pixel_map
from jjcat.tables.read import read_table

KNOWN = [*MEANINGS, *MAGNITUDE_SYSTEMS, *dict(flatten(jjcat.Parameters().model_dump()))]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *(("paralax", "parallax"), ("logL", "log_l"), ("mass_ini", "mass_initial"), ("age", "age_gyr")),
        *(("thin.scale_lenght", "thin.scale_length_kpc"), ("lsts_r", "lsst_r"), ("radial_velocty", "radial_velocity")),
    ],
)
def test_slips(typed, meant):
    assert suggestion(typed, KNOWN) == f" Did you mean '{meant}'?"


@pytest.mark.parametrize(
    "typed",
    [
        *("thin.scale_height_pc", "thick.flare_length_kpc", "sdss_y", "jwst_f210w", "jwst_f200m", "wise_w5", "r"),
        *("log_teff", "sigma_u_kms", "v_x_kms", "healpix13", "mass_final", "halo.sigma_r_kms", "mu", "gaia_rvs"),
    ],
)
def test_other_things(typed):
    assert suggestion(typed, KNOWN) == ""


def test_another_unit_is_said():
    assert suggestion("distance_kpc", KNOWN) == " Did you mean 'distance_pc', which has another unit?"


def test_the_hints_of_duckdb_and_typer(cli, coarse, tmp_path):
    (tmp_path / "m.csv").write_text("pmra,teff\n1,2\n")
    for run in (cli("sql", "m.csv", "SELECT pm_l FROM stars"), cli("count", coarse.path, "--bands", "x")):
        assert run.is_refused() and not re.search("pmra|--dust", run.err)
    assert cli("sql", "m.csv", "SELECT tef FROM stars").is_refused("Did you mean 'teff'")
    assert cli("count", coarse.path, "--distanse", "0:1").is_refused("Did you mean '--distance'")


@pytest.mark.parametrize(
    ("typed", "bands"),
    [
        *(("R", "cousins_r sdss_r r_kpc"), ("Ks", "tmass_ks vista_ks"), ("Kmag", "tmass_ks"), ("Tmag", "tess")),
        *(("Kp", "kepler 0.12"), ("F814W", "acs_f814w wfc3_f814w"), ("2MASS_J", "tmass_j"), ("W1", "wise_w1")),
        *(("hst_f160w", "wfc3_f160w"), ("G_BP", "gaia_bp")),
    ],
)
def test_usual_names_of_bands(cli, coarse, typed, bands):
    assert cli("count", coarse.path, "--mag", f"{typed}::15").is_refused(*bands.split())
    assert cli("count", coarse.path, "--by", f'"{typed}":0:15:1').is_refused(*bands.split())


def test_hst_is_both_its_cameras():
    assert {band.split("_")[0] for band in choose_bands(["hst"], with_defaults=False, own=())} == {"acs", "wfc3"}


@pytest.mark.parametrize(
    ("name", "value", "mapping", "quantity", "expected"),
    [
        ("m-M0", 10, None, "distance_pc", 1000),
        ("DM", 10, "DM", "distance_pc", 1000),
        ("x", 10, "x:mag", "distance_pc", 1000),
        ("logAge", 9.5, None, "age_gyr", 10**0.5),
        ("log_age", 0.5, "log_age:Gyr", "age_gyr", 10**0.5),
        ("t", 9.5, "t:log(yr)", "age_gyr", 10**0.5),
        ("logTe", 3.5, None, "teff", 10**3.5),
        ("lg_dist", 0.5, "lg_dist:kpc", "distance_pc", 10**3.5),
        ("lnM", 1, "lnM", "mass", np.e),
        ("dist_catalog", 2, "dist_catalog:kpc", "distance_pc", 2000),
        ("logg", 4.5, None, "logg", 4.5),
        ("logL", 1.5, None, "log_l", 1.5),
    ],
)
def test_logarithms(name, value, mapping, quantity, expected):
    table = read_table(Table({name: [value, value, value, -999]}), mapping and {quantity: mapping})
    np.testing.assert_allclose(table.number(quantity), [expected] * 3 + [np.nan])


def test_a_unit_that_is_a_logarithm():
    assert read_table(Table({"Teff": [3.5]}, units={"Teff": "dex(K)"})).number("teff") == pytest.approx(10**3.5)


@pytest.mark.parametrize(
    ("name", "value", "mapping", "words"),
    [
        ("mu0", 10, "distance_pc=mu0:pc", "modulus"),
        ("logAge", 9.5, "age_gyr=logAge:Gyr", "log10"),
        ("logAge", 0.5, "age_gyr=logAge", "does not state the unit"),
        ("plx", 2, "distance_pc=plx", "parallax=plx"),
    ],
)
def test_what_is_not_guessed(name, value, mapping, words):
    quantity, column = mapping.split("=")
    with pytest.raises(jjcat.JjcatError, match=words):
        read_table(Table({name: [value]}), {quantity: column}).number(quantity)


def test_a_multi_order_map(tmp_path):
    # The first base pixel in quarters, and the other eleven whole.
    Table({"UNIQ": [*range(16, 20), *range(5, 16)], "M10": np.arange(15.0)}).write(tmp_path / "m.fits")
    found = read_pixel_map(tmp_path / "m.fits", Selection(gaia_m10_frame="icrs"), "gaia_m10")
    assert found.of_pixels(np.arange(48)).tolist() == [0, 1, 2, 3, *np.repeat(np.arange(4, 15), 4)]


@pytest.mark.parametrize(("version", "words"), [('"1"', None), ("1.0", None), ("2", "newer"), ("'one'", "= 1")])
def test_format_versions(tmp_path, version, words):
    (tmp_path / "p.toml").write_text(f"format_version = {version}\nsun.z_pc = 5\n")
    if words:
        with pytest.raises(jjcat.JjcatError, match=words):
            jjcat.load_parameters(tmp_path / "p.toml")
    else:
        assert jjcat.load_parameters(tmp_path / "p.toml").sun.z_pc == 5
