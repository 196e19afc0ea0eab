"""A stream's stars give back its track, and counts agree with them."""

import numpy as np
import pytest
from astropy.table import Table

import jjcat
from jjcat.systems.catalogue import own_rows
from tests.helpers import ROOT, assert_poisson, errors_of

FILE = ROOT / "tests" / "inputs" / "streams.csv"
KNOTS = Table.read(FILE)[:3]
HEADER = "name,ra,dec,distance_kpc,width_deg,M_V\n"


@pytest.fixture(scope="module")
def model(built):
    return built("with-streams", {"grid.dr_kpc": 2, "assemblies.refinement": 0.25}, streams=FILE)


@pytest.fixture(scope="module")
def thread(model):
    return model.sample(seed=1, component="stream", where="host = 'Thread'", columns="default,abs_johnson_v")


def between_knots(stars):
    return stars[(np.abs(np.abs(stars["ra"] - 30) - 10) < 8.5)]


def test_its_stars_lie_evenly_along_the_track_with_its_width(thread):
    assert set(thread["component"]) == {"stream"} and len(thread) > 300_000
    assert (np.mean(thread["dec"]), np.std(thread["dec"])) == pytest.approx((0, 0.3), abs=0.004)
    assert_poisson(np.histogram(thread["ra"], np.arange(12, 48.01, 0.2))[0], np.full(180, len(thread) / 200))


def test_they_have_its_distances_and_a_depth_like_its_width(thread):
    stars = between_knots(thread)
    off = np.log(stars["distance_pc"] / np.interp(stars["ra"], KNOTS["ra"], 1000 * KNOTS["distance_kpc"]))
    assert abs(np.mean(off)) < 3e-4 and np.std(off) == pytest.approx(np.radians(0.3), rel=0.15)


def test_they_have_its_motions_and_no_more_than_its_dispersion(thread):
    stars = between_knots(thread)
    off = {name: stars[name] - np.interp(stars["ra"], KNOTS["ra"], KNOTS[name]) for name in KNOTS.colnames[5:8]}
    assert [np.mean(one) for one in off.values()] == pytest.approx([0, 0, 0], abs=0.03)
    # Seen from beside the track, a little of the motion across it is along the line of sight.
    on_track = np.abs(stars["dec"]) < 0.1
    assert np.std(off["radial_velocity"][on_track]) == pytest.approx(2, rel=0.03)


def test_it_has_its_light(model, thread):
    light = 10 ** (-0.4 * np.array(thread["abs_johnson_v"], float))
    assert light.sum() == pytest.approx(10**3.2, abs=4 * np.sqrt(light @ light))
    rows = model.count("host", component="stream", weight="johnson_v")
    assert dict(zip(rows["host"], -2.5 * np.log10(rows["light"]))) == pytest.approx(
        {"Thread": -8, "Over the pole": -7}, abs=0.03
    )


def test_a_count_across_it_agrees_with_the_mock(model, thread):
    rows = model.count("dec:-1:1:0.25", cone_icrs_deg=(25, 0, 1), component="stream", mag="gaia_g::24")
    inside = thread[(np.hypot(thread["ra"] - 25, thread["dec"]) < 1) & (thread["gaia_g"] < 24)]
    assert_poisson(np.histogram(inside["dec"], np.linspace(-1, 1, 9))[0], rows["count"], error=errors_of(rows))


def test_a_motion_along_the_track_stays_so_over_the_pole(model):
    stars = model.sample(seed=1, where="host = 'Over the pole' AND dec < 87", fraction=0.1)
    towards_pole = np.where(np.cos(np.radians(stars["ra"])) > 0, 1, -1) * stars["pmdec"]
    assert np.median(towards_pole) == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,10,0,10,1,-5\nA,20,0,10,1,\nB,30,0,10,1,-5", ("line 4", "B has only one knot")),
        ("A,10,0,10,1,-5\nA,20,0,,1,", ("line 3", "A has no distance")),
        ("A,10,0,10,1,\nA,20,0,10,1,", ("line 2", "A has no light")),
        ("A,10,0,10,1,-5\nA,20,0,10,1,-6", ("line 2", "several lights")),
        ("A,10,0,10,,-5\nA,20,0,10,,", ("line 2", "no width")),
        ("A,10,0,10,1,-5\nA,20,0,10,0,", ("line 3", "not positive")),
        ("A,10,0,10,1,-5\nA,10,0,10,1,", ("line 3", "the place of the knot before")),
        ("A,10,0,10,1,-5\nA,190,0,10,1,", ("line 3", "Add one between")),
        ("A,10,0,10,1e-5,-5\nA,90,0,10,1e-5,", ("as long as it is wide", "unit of its width")),
    ],
)
def test_what_makes_no_track_is_refused_by_its_row(cli, tmp_path, rows, words):
    (tmp_path / "streams.csv").write_text(HEADER + rows + "\n")
    assert cli("build", "a.duckdb", "--streams", "streams.csv").is_refused(*words)


def test_a_width_may_be_in_parsecs_and_the_track_in_galactic_coordinates():
    knots = Table({"name": ["A", "A"], "l": [10, 40], "b": [0, 0], "distance_pc": [1e4] * 2, "mass_msun": [1e4] * 2})
    knots["width_pc"] = 100
    rows = own_rows([], [knots])
    assert rows["half_light_arcmin"] == pytest.approx(1.1774 * 34.377, rel=1e-3)
    assert rows["total_mass_msun"].sum() == pytest.approx(1e4)


@pytest.mark.slow
def test_a_stream_leaves_its_cluster_and_replaces_only_the_shipped_stream(tmp_path):
    (tmp_path / "own.csv").write_text(
        HEADER + "Pal 5,225,-3,21,0.2,-5\nPal 5,235,4,21,0.2,\nSgr,0,0,20,2,-9\nSgr,9,0,20,2,"
    )
    changes = {"assemblies.refinement": 0.25, "grid.dr_kpc": 2}
    model = jjcat.build(tmp_path / "a.duckdb", changes=changes, streams=tmp_path / "own.csv")
    query = "SELECT DISTINCT host, component FROM systems WHERE host SIMILAR TO 'Pal 5|S[ag][gr].*' ORDER BY ALL"
    expected = [("Pal 5", "cluster"), ("Pal 5", "stream"), ("Sagittarius", "satellite"), ("Sgr", "stream")]
    assert list(map(tuple, model.sql(query))) == expected


def test_sagittarius_stream_is_where_gaia_sees_it(milky_way):
    """Its trailing arm at RA = 30 has the distance and the motions of its published track."""
    stars = milky_way.sample(seed=1, cone_icrs_deg=(30, -2, 2), mag="gaia_g::21", where="host = 'Sagittarius stream'")
    medians = [np.median(stars[name]) for name in ("distance_pc", "pmdec", "radial_velocity")]
    assert len(stars) > 100 and medians == pytest.approx([25_700, -2.37, -135], rel=0.15)
