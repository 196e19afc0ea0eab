"""Counts for lists of fields and targets."""

import tracemalloc

import numpy as np
import pytest
from astropy.table import Table

import jjcat
from tests.cli.processes import start, succeeds
from tests.helpers import assert_poisson, total

ARCMIN = 1 / 60


@pytest.fixture
def listed(tmp_path):
    def write(text):
        (tmp_path / "fields.csv").write_text(text, encoding="utf-8")
        return tmp_path / "fields.csv"

    return write


def targets(size):
    random = np.random.default_rng(size)
    lat = random.choice([-1, 1], size) * (90 ** random.uniform(size=size) - 1)  # many in the plane
    return Table({"name": [f"t{n:05}" for n in range(size)], "l": random.uniform(0, 360, size), "b": lat})


def csv_of(rows):
    return "\n".join(",".join(map(str, row)) for row in [rows.colnames, *rows.iterrows()])


@pytest.mark.parametrize("how", [{"by": "field"}, {"each_field": True}])
def test_each_of_500_targets_is_its_own_cone(milky_way, listed, how):
    rows = targets(500)
    counts = milky_way.count(footprint=listed(csv_of(rows)), field_radius_deg="1arcmin", mag="cousins_r::15", **how)
    assert list(counts["field"]) == list(rows["name"]) and "count_error" not in counts.colnames
    cones = [total(milky_way, cone_deg=(row["l"], row["b"], ARCMIN), mag="cousins_r::15") for row in rows[::10]]
    np.testing.assert_allclose(counts["count"][::10], cones, rtol=0.005)


@pytest.mark.slow
def test_limits_and_fractions_share_the_stars_out_as_a_mock_does(milky_way, listed):
    fields = listed(
        "name,l,b,radius,fraction,tmass_h_min,tmass_h_max,tmass_j-tmass_ks_min\n"
        "bright,30,4,0.5,1,7,12,0.8\nfaint,30,4,0.5,0.2,11,15,0.5\naside,30.4,4,0.35,0.6,7,14,\nnone,90,4,0.1,0,7,14,\n"
    )
    with pytest.warns(jjcat.JjcatWarning, match="Fields overlap.*--each-field"):
        counts = milky_way.count("field", footprint=fields)
    stars = milky_way.sample(seed=1, footprint=fields, columns="field")
    assert sorted(counts["field"]) == ["aside", "bright", "faint", "none"] and counts["count"].min() == 0
    assert_poisson([(stars["field"] == name).sum() for name in counts["field"]], counts["count"])


@pytest.mark.parametrize(
    "drawn", [{}, pytest.param({"where": "pmra > 0"}, marks=pytest.mark.slow)], ids=["integrated", "drawn"]
)
def test_each_field_counts_a_row_as_if_alone(coarse, listed, drawn):
    fields = listed("name,l,b,radius,fraction,gaia_g_max\na,50,30,4,0.5,14\nb,50,30,2,1,12\na,52,30,3,1,13\n")
    counts = coarse.count(footprint=fields, each_field=True, **drawn)
    alone = [
        fraction * total(coarse, cone_deg=(lon, 30, radius), mag=f"gaia_g::{limit}", **drawn)
        for lon, radius, fraction, limit in ((50, 4, 0.5, 14), (50, 2, 1, 12), (52, 3, 1, 13))
    ]
    assert list(counts["field"]) == ["a", "b", "a"] and list(counts["field_row"]) == [1, 2, 3]
    assert ("count_error" in counts.colnames) == bool(drawn)
    np.testing.assert_allclose(counts["count"], alone, rtol=0.03 if drawn else 0.003)


def test_every_field_has_its_rows(coarse, listed):
    fields = listed("name,l,b,radius\nnorth,50,30,1\nsouth,50,-30,1\n")
    counts = coarse.count(["field", "gaia_g:10:14:2"], footprint=fields, lat_deg=(0, 90))
    assert list(counts["field"]) == ["north", "north", "south", "south"]
    assert list(counts["count"] > 0) == [True, True, False, False]


@pytest.mark.parametrize(
    ("name", "lon_deg"), [("b", 140.1), ("a", 141.5), ("a", 140.3)], ids=["overlapping", "of one name", "both"]
)
def test_the_density_is_over_the_area_that_a_field_got(milky_way, listed, name, lon_deg):
    near = {"distance_pc": (0, 1000), "per_deg2": True}
    fields = listed(f"name,l,b,radius\na,140,20,0.5\n{name},{lon_deg},20,0.5\n")
    counts = milky_way.count("field", footprint=fields, **near)
    apart_deg = min((lon_deg - 140) * np.cos(np.radians(20)), 1)
    shared_deg2 = (np.arccos(apart_deg) - apart_deg * np.sqrt(1 - apart_deg**2)) / 2
    areas_deg2 = np.bincount([0, name == "b"], np.pi / 4 - np.array([0, shared_deg2]))
    np.testing.assert_allclose(counts["count"] / counts["count_per_deg2"], areas_deg2, rtol=0.01)
    expected = milky_way.count(cone_deg=(140, 20, 0.5), **near)["count_per_deg2"][0]
    assert counts["count"].sum() / areas_deg2.sum() == pytest.approx(expected, rel=0.01)


def test_one_wide_field_among_10_000_small_ones(milky_way, listed):
    rows = targets(10_000)
    rows["radius"] = ARCMIN
    rows.add_row(["wide", 120, 10, 60])
    tracemalloc.start()
    found = total(milky_way, footprint=listed(csv_of(rows)), distance_pc=(0, 200))
    peak_gb = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    assert found == pytest.approx(total(milky_way, cone_deg=(120, 10, 60), distance_pc=(0, 200)), rel=0.003)
    assert peak_gb < 1


@pytest.mark.parametrize("header", ["name,ra,dec,radius,teff,mass", "name,ra,dec,st_rad,x,y", "name,ra,dec,rad,logg,y"])
def test_stellar_radii_are_not_a_fields(cli, coarse, listed, header):
    count = "count", coarse.path, "--footprint", listed(f"{header}\nstar,100,20,0.9,4.4,1\n"), "--mag", "gaia_g::15"
    assert cli(*count).is_refused("--field-radius")
    found = float(cli(*count, "--field-radius", "30arcsec", "--format", "csv").out.split()[-1])
    assert found == pytest.approx(total(coarse, cone_icrs_deg=(100, 20, ARCMIN / 2), mag="gaia_g::15"), rel=0.003)


@pytest.mark.slow
def test_a_mock_of_targets_is_announced_at_its_size(cli, milky_way, listed):
    options = "--footprint", listed(csv_of(targets(500))), "--field-radius", "1arcmin", "--mag", "cousins_r::15"
    run = cli("sample", milky_way.path, "targets.fits", "--seed", 1, *options)
    announced = float(run.err.split("Expecting about ")[1].split()[0].replace(",", ""))
    assert_poisson(len(Table.read("targets.fits")), announced, slack=0.05)


def test_a_name_prints_in_an_ascii_locale(coarse, listed, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    fields = listed("name,l,b,radius\nG\u00e4nse,50,30,1\n")
    assert "G\u00e4nse" in succeeds(start("count", coarse.path, "--footprint", fields, "--by", "field"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--each-field"], ["--each-field", "--footprint"]),
        (["--footprint", "fields.csv", "--field-radius", "0"], ["--field-radius"]),
        (["--footprint", "fields.csv", "--field-radius", "3pc"], ["--field-radius"]),
    ],
)
def test_mistakes(cli, coarse, listed, options, words):
    listed("ra,dec\n100,20\n")
    assert cli("count", coarse.path, *options).is_refused(*words)
