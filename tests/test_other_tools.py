"""jjcat beside DuckDB, SQLAlchemy, pandas, Dask, the Gaia archive and HATS."""

import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from cdshealpix import nested

import jjcat
from jjcat.sql.connections import connect


@pytest.mark.parametrize("read_only", [True, False])
def test_the_engine_beside_the_users_own_connection(coarse, tmp_path, read_only):
    path = shutil.copy(coarse.path, tmp_path / "my.model.duckdb")
    with duckdb.connect(path, read_only=read_only) as own, jjcat.open(path) as model:
        found = pd.read_sql("SELECT sum(n_pc2) AS n FROM rc", model.engine)["n"][0]
        assert found == pytest.approx(own.sql("SELECT sum(n_pc2) FROM rc").fetchone()[0])
        assert len(pd.read_sql_table("annuli", model.engine)) == 7


@pytest.fixture(scope="module")
def nearby(coarse, tmp_path_factory):
    coarse.sample(path := tmp_path_factory.mktemp("near") / "near.parquet", seed=1, distance_pc=(0, 60))
    stars = jjcat.query_mock(path, "FROM stars")
    return path, stars, SkyCoord(stars["ra"], stars["dec"]).separation(SkyCoord(2, 60, unit="deg")).deg


@pytest.mark.parametrize(
    "condition",
    [
        "CONTAINS(POINT('ICRS', gaiadr3.gaia_source.ra, gaiadr3.gaia_source.dec), CIRCLE('ICRS', 2, 60, 10)) = 1",
        "1 = contains(\n point(ra, dec), circle(point(2, 60), 10))",
        "DISTANCE(POINT('ICRS', 2, 60), POINT('ICRS', ra, dec)) < 600 / 60",
        "DISTANCE(2, 60, ra, dec) < 10 AND contains('a point(', 'point(')",
    ],
)
def test_a_cone_from_the_gaia_archive(nearby, condition):
    path, _, apart_deg = nearby
    rows = jjcat.query_mock(
        path,
        "-- copied\nSELECT TOP 9000 source_id, DISTANCE(POINT('ICRS', ra, dec), POINT('ICRS', 2, 60)) AS apart "
        f"FROM gaiadr3.gaia_source WHERE {condition} ORDER BY apart ASC",
    )
    np.testing.assert_allclose(rows["apart"], np.sort(apart_deg[apart_deg < 10]), rtol=1e-9)


def test_a_box_from_the_gaia_archive(nearby):
    path, stars, _ = nearby
    query = "SELECT count(*) FROM gaia_source WHERE CONTAINS(POINT('ICRS', ra, dec), BOX('ICRS', 2, 60, 30, 10)) = 1"
    inside = ((stars["ra"] < 17) | (stars["ra"] > 347)) & (np.abs(stars["dec"] - 60) < 5)
    assert jjcat.query_mock(path, query)[0][0] == inside.sum() > 100


@pytest.mark.parametrize(
    "call",
    ["enable_logging(storage := 'file', storage_path := 'log')", "query('FROM enable_logging()')", "checkpoint()"],
)
def test_an_expression_changes_no_setting(cli, coarse, call):
    for option in ("--where", "--by", "--completeness"):
        assert cli("count", coarse.path, option, f"EXISTS (FROM {call})").is_refused("may not call")
    assert not list(Path().iterdir())


def test_the_temporary_folder_is_private():
    def folder(connection):
        return Path(connection.sql("SELECT current_setting('temp_directory')").fetchone()[0])

    script = "from jjcat.sql.connections import settings; print(settings()['temp_directory'])"
    others = Path(subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip())
    first, second = folder(connect()), folder(connect())
    assert first != second and first.parent.stat().st_mode & 0o077 == 0
    assert others.parent != first.parent and not others.parent.exists()


def test_a_dask_cluster_that_has_no_workers_yet(coarse, monkeypatch):
    from distributed import LocalCluster

    selection, said = {"seed": 1, "distance_pc": (0, 20)}, []
    with LocalCluster(
        n_workers=0, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        monkeypatch.setattr("jjcat.numerics.workers.warn", lambda message: (said.append(message), cluster.scale(1)))
        assert len(coarse.sample(scheduler=cluster, **selection)) == len(coarse.sample(**selection))
    assert "no workers" in said[0]
    with pytest.raises(jjcat.JjcatError, match="Client, a cluster or an address"):
        coarse.sample(scheduler=4, **selection)


def test_the_sky_map_and_the_margin(coarse, tmp_path):
    """On a corner of four base pixels, where the stars are dense."""
    coarse.sample(folder := tmp_path / "hats", seed=1, cone_icrs_deg=(270, -41.81, 0.03), columns="source_id")
    files = {path.stem: pq.ParquetFile(path).read() for path in sorted(folder.glob("dataset/*/*/*.parquet"))}
    ra, dec, ids = (np.concatenate([table[name] for table in files.values()]) for name in ("ra", "dec", "source_id"))
    own, places = np.repeat(list(files), list(map(len, files.values()))), SkyCoord(ra, dec, unit="deg")
    counts = np.bincount(nested.skycoord_to_healpix(places, 7).astype(int), minlength=12 * 4**7)
    np.testing.assert_array_equal(fits.getdata(folder / "point_map.fits")["T"], counts)
    assert len(files) >= 3
    for name in files:
        (path,) = tmp_path.glob(f"hats_margin/dataset/*/*/{name}.parquet")
        margin, others = set(pq.ParquetFile(path).read()["source_id"].to_pylist()), own != name
        apart_arcsec = places[others].match_to_catalog_sky(places[~others])[1].arcsec
        assert set(ids[others][apart_arcsec < 5]) <= margin <= set(ids[others][apart_arcsec < 45]) and margin


def test_a_folder_with_the_margins_name_is_left_alone(coarse, tmp_path):
    (mine := tmp_path / "hats_margin").mkdir()
    (mine / "thesis.tex").write_text("mine")
    with pytest.warns(jjcat.JjcatWarning, match="no margin"):
        coarse.sample(tmp_path / "hats", distance_pc=(0, 10))
    assert [path.name for path in mine.iterdir()] == ["thesis.tex"]
