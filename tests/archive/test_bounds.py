"""A bound saves work, and never decides which stars pass: a query gives what it gives on a file of a wider one."""

import numpy as np
import pytest

import jjcat

pytestmark = pytest.mark.slow  # the wider files alone take half a minute

GAIA = "gaiadr3.gaia_source"
RA, DEC = 0.05, 64.9  # near the plane, and on the line where the right ascension starts again
FIELD = {"cone_icrs_deg": (RA, DEC, 0.2)}


@pytest.fixture(scope="module")
def files(milky_way, tmp_path_factory):
    """The field's two tables, drawn without any condition in SQL."""
    folder = tmp_path_factory.mktemp("wider")
    further = "distance_pc, gaia_g, tmass_ks, system_id, healpix9"
    milky_way.sql(f"SELECT *, {further} FROM {GAIA}", path=folder / "gaia.parquet", **FIELD)
    milky_way.sql("SELECT *, healpix9 FROM stars", path=folder / "stars.parquet", **FIELD)
    return {GAIA: folder / "gaia.parquet", "stars": folder / "stars.parquet"}


def assert_as_on_file(model, files, table, sql, **selection):
    found, expected = model.sql(sql, max_stars=2e6, **selection), jjcat.query_mock(files[table], sql)
    assert found.filled(-99).as_array().tolist() == expected.filled(-99).as_array().tolist(), sql
    return len(found)


def random_place(random, star):
    """A condition that keeps within the field, about a star's position."""
    ra, dec, size = star["ra"], star["dec"], random.uniform(0.01, 0.05)
    west, east = (ra - 2 * size) % 360, (ra + 2 * size) % 360
    corners = ", ".join(f"{ra + 2 * size * x}, {dec + size * y}" for x, y in ((-1, -1), (0, -0.2), (1, -1), (0.3, 1)))
    first_id = star["source_id"] - int(random.integers(2**38))
    return random.choice(
        [
            f"DISTANCE({ra}, {dec}, ra, dec) * 60 < {60 * size}",
            f"1 = CONTAINS(POINT('ICRS', ra, dec), CIRCLE('ICRS', {ra}, {dec}, {round(3600 * size)}. / 3600))",
            f"INTERSECTS(CIRCLE(l, b, {size}), POINT({star['l']}, {star['b']})) = 1",
            f"CONTAINS(POINT(ra, dec), BOX({ra}, {dec}, {3 * size}, {size})) = 1",
            f"CONTAINS(POINT(ra, dec), POLYGON({corners})) = 1",
            f"(ra > {west} {'AND' if west < east else 'OR'} ra < {east}) AND abs(dec - {dec}) < {size}",
            f"l BETWEEN {star['l'] - size} AND {star['l']} AND NOT (b < {star['b']} OR b > {star['b'] + size})",
            f"source_id BETWEEN {first_id} AND {star['source_id']} AND DISTANCE({ra}, {dec}, ra, dec) < 0.1",
            f"gaia_healpix_index(10, source_id) = {star['source_id'] >> 39}",
            f"source_id / 34359738368 >= {star['source_id'] >> 35} AND source_id <= {star['source_id']}",
            f"source_id IN ({star['source_id']}, 5)",
        ]
    )


def random_cut(random, table):
    band = random.choice(["gaia_g", "tmass_ks", *(f"phot_{b}_mean_mag" for b in ("g", "bp", "rp") if table == GAIA)])
    cuts = [
        f"{band} < {random.choice([12, 15, 15.1, 18, 18.1, 20.5])}",
        f"NOT {band} <= {random.uniform(12, 20)}",
        f"parallax > {random.choice([0.3, 1, 2.4, 5])}",
        f"parallax < {random.uniform(-1, 1)}",
        f"1000 / parallax BETWEEN 1 AND {random.choice([420, 1500])}",
        f"distance_pc < {random.choice([300, 420, 2000])}",
        f"random_index < {random.choice([10**7, 10**8, 10**9])}",
    ]
    return f"({random.choice(cuts)} {random.choice(['AND', 'OR'])} {random.choice(cuts)})"


FORMS = [
    "SELECT {columns} FROM {table} WHERE {place} AND {cut}",
    "SELECT {columns} FROM (SELECT * FROM {table} WHERE {cut}) AS q WHERE {place}",
    "WITH a AS (FROM {table}), b AS (SELECT a.* FROM a WHERE {place}) SELECT {columns} FROM b WHERE {cut}",
    "SELECT {columns} FROM {table} WHERE ({place} AND {cut}) OR ({other_place} AND {other_cut})",
    "SELECT {columns} FROM {table} WHERE {place} AND {cut} UNION ALL SELECT {columns} FROM {table} WHERE {other_place}",
    "SELECT {columns} FROM (FROM {table} WHERE {place} AND {cut} ORDER BY random_index, source_id LIMIT 7 OFFSET 3)",
    "SELECT {columns} FROM (SELECT TOP 30 * FROM {table} WHERE {place} ORDER BY gaia_g, source_id) WHERE {cut}",
]


@pytest.mark.parametrize("seed", range(35))
def test_random_bounds(milky_way, files, seed):
    random, table = np.random.default_rng(seed), (GAIA, "stars")[seed % 2]
    near = f"SELECT source_id, ra, dec, l, b FROM stars WHERE DISTANCE({RA}, {DEC}, ra, dec) < 0.06 ORDER BY 1"
    stars = jjcat.query_mock(files[GAIA], near)
    place, other_place = (random_place(random, stars[int(random.integers(len(stars)))]) for _ in range(2))
    parts = {"place": place, "other_place": other_place, "cut": random_cut(random, table)}
    sql = FORMS[seed % 7].format(
        columns="source_id, ra, parallax, pmra, gaia_g", table=table, other_cut=random_cut(random, table), **parts
    )
    assert_as_on_file(milky_way, files, table, f"FROM ({sql}) ORDER BY ALL")


NEAR = f"DISTANCE({RA}, {DEC}, a.ra, a.dec) < 0.05"
SPARSE = f"DISTANCE({RA}, {DEC}, ra, dec) < 0.15 AND phot_g_mean_mag < 17"


@pytest.mark.parametrize(
    "sql",
    [
        f"SELECT a.source_id, b.source_id AS other FROM {GAIA} a JOIN {GAIA} b"
        f" ON DISTANCE(a.ra, a.dec, b.ra, b.dec) < 0.03 WHERE {NEAR} AND a.phot_g_mean_mag < 15",
        f"SELECT a.source_id, b.source_id AS other FROM {GAIA} a LEFT JOIN {GAIA} b"
        " ON 1 = CONTAINS(POINT(b.ra, b.dec), CIRCLE(a.ra, a.dec, 0.003)) AND b.phot_g_mean_mag < 16"
        f" WHERE {NEAR} AND b.parallax IS NULL",
        f"SELECT a.source_id, b.gaia_g FROM {GAIA} a JOIN {GAIA} b USING (system_id)"
        f" WHERE DISTANCE({RA}, {DEC}, a.ra, a.dec) < 0.15 AND a.gaia_g < 16 AND a.source_id != b.source_id",
        # An outer condition must not reach below a window, a limit or a sum, and a new name hides the old one.
        f"FROM (SELECT source_id, gaia_g, rank() OVER (ORDER BY ra) FROM {GAIA} WHERE {SPARSE}) WHERE gaia_g < 14",
        f"FROM (SELECT floor(gaia_g / 5) AS bin, min(gaia_g) AS gaia_g, count(*) FROM {GAIA} WHERE {SPARSE} GROUP BY 1)"
        " WHERE gaia_g < 14",
        f"FROM (SELECT source_id, gaia_g - 5 AS gaia_g FROM {GAIA} WHERE {SPARSE}) WHERE gaia_g < 11",
        f"SELECT source_id FROM (SELECT * REPLACE (gaia_g - 5 AS gaia_g) FROM {GAIA} WHERE {SPARSE}) WHERE gaia_g < 11",
        f"WITH q(parallax, gaia_g) AS (SELECT gaia_g, parallax FROM {GAIA} WHERE {SPARSE}) FROM q WHERE gaia_g < 1",
        f"SELECT source_id FROM {GAIA} a WHERE {NEAR} AND gaia_g > (SELECT avg(gaia_g) FROM {GAIA} WHERE {SPARSE})",
        f"SELECT source_id, DISTANCE(ra, dec, {RA}, {DEC}) AS apart FROM {GAIA} WHERE apart < 0.03",
        f"SELECT source_id FROM {GAIA} WHERE DISTANCE(ra, dec, {RA} + 1 / 2, {DEC}) < 0.03",
    ],
    ids=range(11),
)
def test_joins_and_subqueries(milky_way, files, sql):
    assert assert_as_on_file(milky_way, files, GAIA, f"FROM ({sql}) ORDER BY ALL") > 0


def test_the_two_tables_join_by_source_id(milky_way, files):
    sql = f"SELECT count(*) AS n, sum((b.parallax = a.parallax_true)::INT) AS same FROM {GAIA} a JOIN stars b"
    expected = jjcat.query_mock(files[GAIA], f"SELECT count(*) FROM stars a WHERE {NEAR} AND parallax > 1")[0][0]
    assert tuple(milky_way.sql(f"{sql} USING (source_id) WHERE {NEAR} AND a.parallax > 1")[0]) == (expected,) * 2


def test_pages_neither_repeat_nor_lose_a_row(milky_way, files):
    every = jjcat.query_mock(files[GAIA], f"SELECT source_id FROM stars WHERE {SPARSE} ORDER BY random_index, 1")
    size = len(every) // 2 + 1
    for order in ("", "ORDER BY random_index"):
        sql = f"SELECT source_id FROM {GAIA} WHERE {SPARSE} {order} LIMIT $size OFFSET $skip"
        pages = [milky_way.sql(sql, {"size": size, "skip": skip})["source_id"].tolist() for skip in (0, size)]
        assert pages[0] + pages[1] == every["source_id"].tolist()


def test_an_observed_parallax_is_no_bound_on_distance(milky_way, files):
    sql = f"SELECT source_id, distance_pc FROM {GAIA} WHERE parallax > 3 AND distance_pc > 1000 ORDER BY 1"
    assert assert_as_on_file(milky_way, files, GAIA, sql, **FIELD) > 3


@pytest.mark.parametrize("order", ["gaia_g, source_id", "distance_pc, source_id", "random_index"])
def test_the_first_rows_in_stages(milky_way, files, monkeypatch, order):
    monkeypatch.setattr("jjcat.tasks.star_query.MANY_STARS", 0)
    sql = f"SELECT TOP 6 source_id FROM stars a WHERE {NEAR} AND teff > 3000 ORDER BY {order}"
    assert assert_as_on_file(milky_way, files, "stars", sql) == 6
