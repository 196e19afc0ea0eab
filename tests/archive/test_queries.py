"""Queries of the kinds that people send to the Gaia archive, straight on a model."""

import re

import numpy as np
import pyarrow.parquet as pq
import pytest
from astropy.table import Table

import jjcat
from tests.helpers import assert_same_rows

GAIA = "gaiadr3.gaia_source"
CONE = "DISTANCE(210, -12, ra, dec) < 0.1"
# Each of these draws millions of stars.
LARGE = ("one_healpix_by_source_id_range", "bright_sky_map", "top_by_random_index")


def archive_queries(data):
    text = data("archive_queries.sql").read_text(encoding="utf-8")
    return re.findall(r"-- name: (\w+)\n-- expect: (\w+)\n(.*?;)", text, re.DOTALL)


@pytest.mark.slow
def test_the_archives_queries_give_rows(milky_way, data):
    queries = [(name, sql) for name, expected, sql in archive_queries(data) if expected == "rows"]
    assert len(queries) > 15
    assert [name for name, sql in queries if name not in LARGE and not len(milky_way.sql(sql))] == []


def test_the_other_queries_are_refused_with_a_way_out(milky_way, data, cli):
    mends = ("gaiadr3.gaia_source", "teff_observed", "distance_pc", "age_gyr", "tmass_ks", "component")
    queries = [sql for _, expected, sql in archive_queries(data) if expected == "refusal"]
    assert len(queries) == len(mends)
    for sql, mend in zip(queries, mends):
        assert cli("sql", milky_way.path, sql).is_refused(mend)


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        (f"SELECT count(*) FROM {GAIA}", ("about 3e+09 stars", "50,000,000", "random_index", "--max-stars")),
        ("SELECT TOP 1 count(*) FROM stars", ("about 2e+11 stars",)),
        (f"SELECT TOP 5 * FROM {GAIA} ORDER BY parallax DESC", ("would draw",)),
        (f"SELECT g.astrometric_excess_noise FROM {GAIA} g WHERE {CONE}", ("astrometric_excess_noise", "ruwe")),
        (f"SELECT paralax FROM {GAIA} WHERE {CONE}", ("parallax",)),
        (f"WITH a AS (FROM b), b AS (FROM stars WHERE {CONE}) FROM a, stars WHERE false", ("not exist",)),
        ("CREATE TABLE mine AS FROM stars", ("SELECT",)),
        (f"FROM stars, query_table('stars') WHERE {CONE}", ("query_table",)),
        (f"SELECT 1 FROM {GAIA} WHERE 1 = CONTAINS(POINT(ra, dec), POLYGON(1, 2, 3, 4, 5))", ("three or more",)),
        (f"SELECT 1 FROM {GAIA} WHERE 1 = INTERSECTS(BOX(1, 2, 3, 4), CIRCLE(ra, dec, 1))", ("INTERSECTS(BOX",)),
    ],
)
def test_refusals(milky_way, cli, sql, words):
    assert cli("sql", milky_way.path, sql).is_refused(*words)


@pytest.mark.slow
def test_the_limit_can_be_set_and_holds_in_a_cluster(milky_way, cli):
    assert cli("sql", milky_way.path, f"FROM stars WHERE {CONE}", "--max-stars", 1000).is_refused("limit is 1,000")
    with pytest.raises(jjcat.JjcatError, match="would draw"):  # the guess knows nothing of omega Centauri
        milky_way.sql("SELECT 1 FROM stars WHERE DISTANCE(201.697, -47.48, ra, dec) < 0.02", max_stars=4e5)


def test_options_that_would_change_the_stars_are_refused(milky_way, cli):
    assert cli("sql", milky_way.path, "FROM stars", "--dust", "none").is_refused("dust.default")
    assert cli("sql", milky_way.path, "FROM stars", "--resolution", 0).is_refused("binaries.resolution_arcsec")


def test_the_tables_names_and_releases(paired):
    select = f"SELECT source_id, parallax, parallax_error, ref_epoch FROM {{}} WHERE {CONE} AND phot_g_mean_mag < 15"
    dr3, dr4 = (paired.sql(select.format(f"gaia{name}.gaia_source") + " ORDER BY 1") for name in ("dr3", "dr4"))
    for name in ("gaiaedr3.gaia_source", "gaiadr3.gaia_source_lite", "GAIA_SOURCE"):
        assert_same_rows(paired.sql(select.format(name) + " ORDER BY 1"), dr3)
    assert list(dr4["source_id"]) == list(dr3["source_id"]) and (dr3["ref_epoch"][0], dr4["ref_epoch"][0]) == (
        2016,
        2017.5,
    )
    assert np.ma.median(dr4["parallax_error"] / dr3["parallax_error"]) == pytest.approx(0.75, abs=0.03)


def test_a_star_is_the_same_whatever_is_asked(milky_way, built):
    true = "source_id, distance_pc, teff, gaia_g, v_r_kms, eccentricity"
    narrow = milky_way.sql(f"SELECT {true} FROM stars WHERE {CONE} AND gaia_g BETWEEN 14 AND 18 ORDER BY 1")
    wide = milky_way.sql("SELECT *, eccentricity FROM stars", cone_icrs_deg=(210.02, -12, 0.2), mag="tmass_j::21")
    observed = milky_way.sql(f"SELECT {true}, pmra_true FROM {GAIA} WHERE {CONE}", noise="teff=100")
    for other in (wide, observed):
        rows = np.isin(other["source_id"], narrow["source_id"])
        found = other[rows][narrow.colnames]
        assert_same_rows(found[np.argsort(found["source_id"])].filled(-1), narrow.filled(-1))
    assert len(set(wide["source_id"])) == len(wide)
    other_seed = milky_way.sql(f"SELECT teff FROM stars WHERE {CONE} AND gaia_g BETWEEN 14 AND 18", seed=1)
    assert not set(other_seed["teff"]) & set(narrow["teff"])


def test_the_workers_change_nothing(paired, monkeypatch):
    sql = f"FROM {GAIA} WHERE {CONE} ORDER BY source_id"
    usual = paired.sql(sql)
    monkeypatch.setattr("jjcat.numerics.workers.default_workers", lambda: 5)
    assert_same_rows(paired.sql(sql).filled(-1), usual.filled(-1))


def test_noise_and_chances_belong_to_the_star(paired):
    field = {"cone_deg": (30, 30, 0.2), "noise": "teff=gaia_g - 12"}  # which is negative for stars that no query takes
    sql = "SELECT source_id, teff_observed FROM stars WHERE gaia_g BETWEEN 12 AND {} ORDER BY 1"
    few = paired.sql(sql.format(18), completeness="0.5", **field)
    every = paired.sql(sql.format(20), **field)
    assert_same_rows(every[np.isin(every["source_id"], few["source_id"])], few)
    assert len(few) == pytest.approx(len(paired.sql(sql.format(18), **field)) / 2, rel=0.15)


def test_an_alias_is_not_taken_for_a_true_column(paired):
    rows = paired.sql(
        f"SELECT *, 1000 / parallax AS distance_pc FROM {GAIA} WHERE {CONE} AND parallax > 1 AND distance_pc < 900"
    )
    np.testing.assert_allclose(rows["distance_pc"], 1000 / rows["parallax"])


def test_stored_tables_and_the_users_own_stars_stay_as_they_were(coarse):
    assert coarse.sql("WITH stars AS (SELECT 7 / 2 AS half) FROM stars")["half"][0] == 3.5
    with jjcat.open(coarse.path) as model:
        model.sql("CREATE TEMP TABLE stars AS SELECT 5 AS n")
        model.sql("ATTACH ':memory:' AS gaia; CREATE TABLE gaia.mine AS FROM stars")
        assert model.sql("FROM stars")["n"].tolist() == model.sql("FROM gaia.mine")["n"].tolist() == [5]
    joined = coarse.sql("SELECT count(*) AS n FROM stars JOIN populations USING (population_id) WHERE distance_pc < 10")
    assert joined["n"][0] > 100 and "ruwe" in coarse.sql(f"DESCRIBE {GAIA}")["column_name"]


@pytest.mark.slow
def test_a_preset_gains_the_bands_of_a_query(cli):
    sql = f"SELECT source_id, gaia_g{{}} FROM stars WHERE {CONE} AND gaia_g < 18 ORDER BY 1"
    before, after = (cli("sql", "tm0", sql.format(more), "--format", "csv").out for more in ("", ", sdss_r"))
    assert len(before.split()) > 3 and [line.rpartition(",")[0] for line in after.split()] == before.split()


@pytest.mark.parametrize("suffix", ["parquet", "fits", "csv"])
def test_a_file_is_written_in_pages(paired, tmp_path, monkeypatch, suffix):
    sql = f"SELECT designation, source_id, parallax, is_binary FROM {GAIA} WHERE {CONE} ORDER BY parallax;"
    whole = paired.sql(sql)
    monkeypatch.setattr("jjcat.tables.pages._PAGE_CELLS", 100)
    path = tmp_path / f"a.{suffix}"
    assert paired.sql(sql, path=path).meta["rows"] == len(whole) > 50
    found = Table.read(path)
    assert found["designation"].astype(str).tolist() == whole["designation"].tolist()
    np.testing.assert_allclose(np.ma.filled(found["parallax"], np.nan), np.ma.filled(whole["parallax"], np.nan), 1e-5)
    assert suffix != "parquet" or pq.ParquetFile(path).num_row_groups > 2
