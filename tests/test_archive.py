"""Queries that are copied from the Gaia archive mean what they mean there."""

import math

import astropy.units as u
import numpy as np
import pyarrow.parquet as pq
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from mocpy import MOC

import jjcat

TABLE = "gaiadr3.gaia_source"


@pytest.fixture
def ask(tmp_path):
    (tmp_path / "m.csv").write_text("source_id,g,rv\n7,12.5,\n8,11.0,3\n9,14.0,5\n10,13.0,4\n")
    return lambda query: jjcat.query_mock(tmp_path / "m.csv", query).columns[0].tolist()


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (f"SELECT source_id / 2 FROM {TABLE}", [3, 4, 4, 5]),
        (f"SELECT -source_id / 2 FROM {TABLE} WHERE g / 2 = 6.25", [-3]),
        (f"SELECT source_id / 2.0 FROM {TABLE} WHERE source_id = 7", [3.5]),
        ("SELECT source_id / 2 FROM stars WHERE 'gaia_source' != '' -- gaia_source", [3.5, 4, 4.5, 5]),
        (f"SELECT LOG(100) FROM {TABLE} WHERE source_id = 7", [math.log(100)]),
        ("SELECT log(100) FROM stars WHERE source_id = 7", [2]),
        (f"SELECT TOP 2 source_id FROM {TABLE} ORDER BY rv DESC", [7, 9]),
        ("SELECT TOP 2 source_id FROM stars ORDER BY rv DESC;", [9, 10]),
        (f"/* top 9 */ SELECT -- the first\n TOP /* few */ 1 g FROM {TABLE} ORDER BY g -- ends )", [11]),
        (f"SELECT TOP 1 g FROM (SELECT DISTINCT TOP 3 g FROM {TABLE} ORDER BY g) AS q ORDER BY g DESC", [13]),
        (f"WITH b AS (SELECT TOP 2 * FROM {TABLE} ORDER BY (g)) SELECT sum(g) FROM b", [23.5]),
        (f"SELECT TOP 1 g FROM {TABLE} ORDER BY g OFFSET 1", [12.5]),
        (
            f"SELECT TOP 1 g FROM {TABLE} WHERE g > 13 UNION ALL SELECT TOP 9 g FROM {TABLE} ORDER BY g",
            [11, 12.5, 13, 14, 14],
        ),
        (f"SELECT TOP 1 'select top 2 (' FROM {TABLE}", ["select top 2 ("]),
    ],
)
def test_query(ask, query, expected):
    assert ask(query) == expected


def test_polygons_against_mocpy():
    random = np.random.default_rng(0)
    stars = Table({"ra": random.uniform(-15, 15, 3000) % 360, "dec": random.uniform(55, 80, 3000)})
    stars.add_row((181, -68))  # opposite the polygon
    corners = np.array([[350, 60], [0, 66], [12, 59], [9, 77], [352, 74]])
    outline = MOC.from_polygon(*(corners.T * u.deg), max_depth=15)
    expected = outline.contains_lonlat(stars["ra"] * u.deg, stars["dec"] * u.deg)
    numbers, points = ", ".join(map(str, corners.ravel())), ", ".join(f"POINT({a}, {b})" for a, b in corners[::-1])
    for test in (
        f"CONTAINS(POINT(ra, dec), POLYGON('ICRS', {numbers}))",
        f"INTERSECTS(POLYGON({points}), POINT(ra, dec))",
    ):
        found = np.array(jjcat.query_mock(stars, f"SELECT {test} FROM {TABLE}").columns[0], bool)
        assert found.sum() > 500 and (found != expected).sum() <= 2 and not found[-1]


def test_two_circles_and_duckdbs_own_contains(ask):
    tests = "INTERSECTS(CIRCLE(0, 0, 1), CIRCLE(0, g, 11.6))", "CONTAINS(CIRCLE(0, 0, 1), CIRCLE(0, g, 13.6))"
    assert [ask(f"SELECT {test} FROM {TABLE}") for test in tests] == [[1, 1, 0, 0], [1, 1, 0, 0]]
    assert ask(f"SELECT TOP 1 contains('point', 'oi') FROM {TABLE}") == [True]
    assert ask("SELECT TOP 1 DISTANCE(229.30620743572354, 1, -1.2345678901234567, 1) > 0 FROM stars") == [True]


def test_epoch_propagation_against_astropy():
    """Barnard's star, over 3000 years."""
    star = Table(rows=[(269.4485, 4.7394, 546.976, -801.551, 10362.394, -110.47)], names=["ra", "dec", *"padv"])
    motion = {"pm_ra_cosdec": star["a"] * u.mas / u.yr, "pm_dec": star["d"] * u.mas / u.yr}
    motion |= {"radial_velocity": star["v"] * u.km / u.s, "distance": 1000 / star["p"] * u.pc}
    now = SkyCoord(star["ra"] * u.deg, star["dec"] * u.deg, **motion).cartesian
    later = now.without_differentials() + now.differentials["s"].to_cartesian() * 3000 * u.yr
    later = SkyCoord(later.with_differentials(now.differentials["s"]), frame="icrs")
    expected = later.ra, later.dec, 1000 / later.distance, later.pm_ra_cosdec, later.pm_dec, later.radial_velocity
    moved = "(ra, dec, p, a, d, v, 2016, 5016)"
    found = jjcat.query_mock(star, f"SELECT unnest(EPOCH_PROP{moved}), COORD2(EPOCH_PROP_POS{moved}) FROM {TABLE}")
    np.testing.assert_allclose(found.columns[0], [one.value[0] for one in expected], 1e-6)
    assert found[0][1] == found[1][0]


def test_the_archives_further_columns(data):
    real = Table(pq.read_table(data("gaia_fields/m3.parquet")).slice(0, 50).to_pydict())
    real["source_id"] = np.arange(50)
    found = jjcat.query_mock(real, f"SELECT ra, dec, ecl_lon, ecl_lat, random_index FROM {TABLE}")
    ecliptic = SkyCoord(found["ra"].value, found["dec"].value, unit="deg").barycentricmeanecliptic
    np.testing.assert_allclose([found["ecl_lon"], found["ecl_lat"]], [ecliptic.lon.deg, ecliptic.lat.deg], atol=2e-5)
    assert sorted(found["random_index"]) == list(range(50))


def test_fluxes_and_motion_against_a_real_source():
    """These are the archive's values for Gaia EDR3 4295806720 (ESA/Gaia/DPAC). Our zero points have four decimals."""
    given = {"source_id": 4295806720, "pmra": 11.9383516, "pmdec": -4.0806193}
    expected = {"pm": 12.616485, "phot_bp_rp_excess_factor": (800.42955 + 1187.58800) / 1653.39472}
    for band, mag, flux, error, ratio in (
        ("g", 17.641426, 1653.39472, 2.0757642, 796.5234),
        ("bp", 18.080235, 800.42955, 12.601409, 63.51905),
        ("rp", 17.061232, 1187.58800, 15.823832, 75.0506),
    ):
        given |= {f"phot_{band}_mean_mag": mag, f"phot_{band}_mean_flux_over_error": ratio}
        expected |= {f"phot_{band}_mean_flux": flux, f"phot_{band}_mean_flux_error": error}
    found = jjcat.query_mock(Table([given]), f"SELECT {', '.join(expected)} FROM {TABLE}")
    assert dict(found[0]) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("suffix", ["fits", "parquet", "duckdb", "ecsv"])
def test_a_mock_answers_as_its_own_release(coarse, tmp_path, suffix):
    for own, other in (("dr3", "dr4"), ("dr4", "dr3")):
        path = tmp_path / f"{own}.{suffix}"
        coarse.sample(path, seed=1, distance_pc=(0, 10), errors=f"gaia-{own}", columns="source_id,ra")
        found = jjcat.query_mock(path, f"SELECT designation FROM gaia{own}.gaia_source_lite")
        assert found[0][0].startswith(f"Gaia {own.upper()} ")
        with pytest.raises(jjcat.JjcatError, match=f"Query gaia{own}.gaia_source"):
            jjcat.query_mock(path, f"FROM gaia{other}.gaia_source")
