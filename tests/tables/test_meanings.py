"""Which column is read as what, which values are missing, and that nothing is ignored in silence."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table
from mocpy import MOC

import jjcat
from jjcat.survey.options import parse_selection
from jjcat.survey.regions import read_footprint
from jjcat.tables.read import read_table
from tests.helpers import ROOT, assert_poisson, total

INPUTS, NEAR = ROOT / "tests" / "inputs", ("--distance", "0:50")


def described(**columns):
    """Each column's values are its place, from 1. Its text is a unit, UCD and description."""
    table = Table({name: [n + 1.0] for n, name in enumerate(columns)})
    for name, text in columns.items():
        table[name].unit, table[name].meta["ucd"], table[name].description = [*text.split("|"), "", ""][:3]
    return read_table(table)


@pytest.mark.parametrize(
    ("columns", "quantity", "expected"),
    [
        ({"GMAG": "", "Gmag": ""}, "gaia_g", 2),
        ({"gmag": "", "Gmag": "", "rmag": ""}, "gaia_g", 2),
        ({"gmag": "mag||Gaia G magnitude", "rmag": ""}, "gaia_g", 1),
        ({"RA": "", "GMAG": ""}, "gaia_g", 2),
        ({"B": "mag", "b": "", "l": ""}, "b", 2),
        ({"alpha": "deg|pos.eq.ra", "x": "deg|pos.eq.ra;meta.main"}, "ra", 2),
        ({"_RAB1950": "deg|pos.eq.ra", "_RA_icrs": "deg"}, "ra", 2),
        ({"z": "mag", "Z": "kpc"}, "z_pc", 2000),
        ({"radius_arcmin": ""}, "radius_deg", 1 / 60),
        ({"Age/Myr": ""}, "age_gyr", 0.001),
        ({"Plx": "arcsec"}, "parallax", 1000),
        ({"fraction [%]": ""}, "fraction", 0.01),
        ({"RA": "h"}, "ra", 15),
        ({"MAX_GMAG": ""}, "gaia_g_max", 1),
    ],
)
def test_names_that_are_settled(columns, quantity, expected):
    assert described(**columns).number(quantity)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "quantity"),
    [
        ({"Gmag": "mag|phys.magAbs"}, "gaia_g"),
        ({"gmag": "mag||Pan-STARRS g"}, "gaia_g"),
        ({"GMAG": "", "RMAG": ""}, "gaia_g"),
        ({"VMAG": "", "Plx": ""}, "johnson_v"),
        ({"Jmag": "mag||VISTA J"}, "tmass_j"),
        ({"RA": "", "Ra": ""}, "ra"),
    ],
)
def test_names_that_are_refused(columns, quantity):
    with pytest.raises(jjcat.JjcatError, match=f"--column {quantity}="):
        described(**columns).number(quantity)


@pytest.mark.parametrize(
    ("quantity", "values", "missing"),
    [
        ("gaia_g", [12, 99, -99, 99.99, 1e20, 88.888, 19.999], 5),
        ("feh", [0.1, 9.99, -9.999, -0.99], 2),
        ("l", [99, 99.9, 99.999, 12], 0),
        ("b", [-99, 9.99, 12], 1),
        ("radial_velocity", [-99, 99, -9999, 999.99, 999.99, 99999], 4),
        ("distance_pc", [99, 999, 9999, -999], 1),
        ("parallax", [99.0, -99.0, 9999.99, -0.3], 2),
    ],
)
def test_codes_for_no_value(quantity, values, missing):
    for dtype in ("f4", "f8"):
        assert np.isnan(read_table(Table({quantity: np.array(values, dtype)})).number(quantity)).sum() == missing


def test_values_that_cannot_be():
    for table, quantity, words in (
        ({"dec": [-21530.5, 1]}, "dec", "outside -90 to 90"),
        ({"Gmag": [1234.5, 80321.0, 5.0]}, "gaia_g", "outside"),
        ({"ra": ["10:00:00", "341:11:45"]}, "ra", "row 2.*hours"),
        ({"ra": ["10:00:00", "150.0"]}, "ra", "row 2"),
    ):
        with pytest.raises(jjcat.JjcatError, match=words):
            read_table(Table(table)).number(quantity)


def test_the_reading_is_reported(cli, coarse):
    run = cli("compare", coarse.path, INPUTS / "stars_99.csv", "--by", "gaia_g:8:16:2", "--column", "teff=ra", *NEAR)
    assert "values of gaia_g" in run.err and "99.999" in run.err and "teff=ra has no effect" in run.err
    run = cli("compare", coarse.path, INPUTS / "stars_vizier.tsv", "--by", "l:0:360:90", *NEAR)
    assert "_RAJ2000 as ra in deg" in run.err and "Plx as parallax in mas" in run.err
    run = cli("compare", coarse.path, INPUTS / "stars_vizier.tsv", "--column", "parallax=Plx:arcsec", *NEAR)
    assert run.is_refused("states Plx in mas")


@pytest.mark.parametrize(
    "options",
    [
        ("--dust-moduli", "4:9", "--dust", "layer", "--mag", "gaia_g::9"),
        ("--footprint-ordering", "ring", "--footprint", INPUTS / "fields.csv"),
        ("--gaia-m10-frame", "icrs"),
        ("--resolution", "1"),
        ("--errors", "gaia-dr3"),
        ("--dust", "layer"),
    ],
)
def test_options_without_effect(cli, coarse, options):
    assert f"{options[0]} has no effect" in cli("count", coarse.path, *options, *NEAR).err


def test_a_survey_files_options_draw_no_warning(cli, coarse):
    assert cli("count", coarse.path, "--survey", "gaia-dr3", *NEAR).err == ""


def test_a_frame_that_contradicts_a_moc(cli, coarse):
    assert cli("count", coarse.path, "--footprint", INPUTS / "moc.fits", "--footprint-frame", "galactic").is_refused(
        "icrs"
    )


def test_a_limit_that_is_not_applied(tmp_path):
    (tmp_path / "f.csv").write_text("ra,dec,radius_arcmin,maglim,offset_arcmin\n1,2,3,17,0\n")
    with pytest.warns(jjcat.JjcatWarning, match="f.csv: maglim may be a limit"):
        read_footprint(parse_selection({"footprint": tmp_path / "f.csv"}), ["gaia_g"])


def area_deg2(path):
    return np.degrees(np.degrees(read_footprint(parse_selection({"footprint": path}), [])[0].points(20_000)[1].sum()))


@pytest.mark.parametrize(
    ("form", "options"), [("fits", {}), ("fits", {"pre_v2": True}), ("json", {}), ("ascii", {"fold": 20})]
)
@pytest.mark.parametrize("order", [9, 15])
def test_mocs_as_mocpy_saves_them(tmp_path, form, options, order):
    moc = MOC.from_cone(30 * units.deg, 10 * units.deg, radius=0.5 * units.deg, max_depth=order)
    moc.save(tmp_path / "moc", form, **options)
    assert area_deg2(tmp_path / "moc") == pytest.approx(moc.sky_fraction * 41252.96)


@pytest.mark.parametrize(
    ("text", "expected_deg2"),
    [
        ('global color=green\nfk5\ncircle(22:44:47.04,-00:30:00,1800") # text={A}\npoint(1,2)', np.pi / 4),
        ("galactic; circle 10d 20d 30'; circle 50 -20 0.5", np.pi / 2),
        ("icrs\ncircle(10,0,1)\n-circle(10,0,0.5)", np.pi * 0.75),
        ("galactic\npolygon(359.5,-0.5,0.5,-0.5,0.5,0.5,359.5,0.5)\ncircle(5,5,1)", 1 + np.pi),
    ],
)
def test_ds9_regions(tmp_path, text, expected_deg2):
    (tmp_path / "a.reg").write_text(f"# Region file format: DS9 version 4.1\n{text}\n", encoding="utf-16")
    assert area_deg2(tmp_path / "a.reg") == pytest.approx(expected_deg2, rel=0.005)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("image\ncircle(100,100,20)", "pixels"),
        ("icrs\npanda(1,2,0,360,4,0,1,2)\ncircle(1,2,3)", "no 'panda'"),
        ("icrs\ncircle(1,2,1)\n-circle(1,2,2)", "empty"),
        ('{"5": []}', "empty"),
        ("7/", "empty"),
        ('{"1": [48]}', "valid MOC"),
        ("t61/1 s3/5", "time"),
    ],
)
def test_footprints_that_are_refused(tmp_path, text, words):
    (tmp_path / "area").write_text(text)
    with pytest.raises(jjcat.JjcatError, match=words):
        area_deg2(tmp_path / "area")


def test_partial_maps_of_any_resolution(coarse, tmp_path):
    """As a limit, a footprint and a cube, each at nside 2^20."""
    pixels, near = (
        (123_456 << 2 * (20 - 7)) + 4**12 * np.arange(4)[:, None] + np.arange(100),
        {"distance_pc": (0, 3000)},
    )
    meta = {"NSIDE": 2**20, "ORDERING": "NESTED", "COORDSYS": "G"}
    for name, value in (("mask", 1.0), ("limit", 18.0), ("cube", [1.0, 1.0])):
        Table({"PIXEL": pixels.ravel(), "V": [value] * pixels.size}, meta=meta).write(tmp_path / f"{name}.fits")
    rows = coarse.sql("FROM pixels", footprint=tmp_path / "mask.fits")
    assert set(rows["pixel"]) == set(pixels.ravel())
    share, cone = 400 / (12 * 4**20) / np.sin(np.radians(0.1)) ** 2, (rows["l"].mean(), rows["b"].mean(), 0.2)
    expected = share * total(coarse, cone_deg=cone, mag="gaia_g::18", **near)
    assert total(coarse, footprint=tmp_path / "mask.fits", mag="gaia_g::18", **near) == pytest.approx(
        expected, rel=0.02
    )
    cube = {"dust": tmp_path / "cube.fits", "dust_moduli": (-5, 20), "dust_scale": 1, "mag": "gaia_g::18"}
    dimmed = total(coarse, footprint=tmp_path / "mask.fits", **cube, **near)
    assert dimmed == pytest.approx(share * total(coarse, cone_deg=cone, mag="gaia_g::17.2", **near), rel=0.05)


def test_a_mock_in_a_partial_map_of_limits(coarse, tmp_path):
    meta = {"NSIDE": 16, "ORDERING": "RING", "COORDSYS": "E"}
    Table({"lim": np.full(24, 14.0), "ipix": np.arange(24)}, meta=meta).write(tmp_path / "cap.fits")
    stars = coarse.sample(seed=1, mag_map=f"gaia_g:{tmp_path}/cap.fits")
    assert SkyCoord(stars["ra"], stars["dec"]).barycentricmeanecliptic.lat.deg.min() > 78
    Table({"ipix": np.arange(24)}, meta=meta).write(tmp_path / "mask.fits")
    assert_poisson(len(stars), total(coarse, footprint=tmp_path / "mask.fits", mag="gaia_g::14"))
