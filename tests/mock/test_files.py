import json
import shutil
import warnings
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest
from astropy.io import fits
from astropy.table import Table

import jjcat

NEAR = {"distance_pc": (0, 15), "seed": 0}
SUFFIXES = ["fits", "parquet", "vot", "ecsv", "csv", "duckdb"]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_format_holds_the_rows_and_answers_a_gaia_query(coarse, tmp_path, suffix):
    stars, path = coarse.sample(errors="gaia-dr3", **NEAR), tmp_path / f"mock's [1].{suffix}"
    assert coarse.sample(path, errors="gaia-dr3", chunk_size=50, **NEAR).meta["rows"] == len(stars)
    query = "SELECT TOP 9999 source_id, bp_rp FROM gaiadr3.gaia_source"
    query += " WHERE radial_velocity IS NOT NULL AND component = 'thin' AND NOT extrapolated"
    found, expected = (
        jjcat.query_mock(path, query),
        stars[np.isfinite(stars["radial_velocity"]) & (stars["component"] == "thin")],
    )
    assert list(found["source_id"]) == list(expected["source_id"]) and 0 < len(found) < len(stars)
    np.testing.assert_allclose(np.ma.filled(found["bp_rp"], np.nan), expected["bp_rp"], rtol=1e-6)


@pytest.mark.parametrize("suffix", SUFFIXES[:4])
@pytest.mark.parametrize("where", ["teff > 0", "teff < 0"])
def test_astropy_reads_units_without_a_warning(coarse, tmp_path, suffix, where):
    rows = coarse.sample(tmp_path / f"m.{suffix}", where=where, **NEAR).meta["rows"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = Table.read(tmp_path / f"m.{suffix}")
    assert len(table) == rows and (rows == 0) == (where == "teff < 0") and table["pmra"].unit == "mas/yr"


def test_headers_say_how_the_mock_was_made(coarse, tmp_path):
    where = "component || '' <> 'it''s \u03b1 & \n END' " + "AND teff > 0 " * 20
    for suffix in ("fits", "parquet"):
        coarse.sample(tmp_path / f"m.{suffix}", where=where, **NEAR)
    with fits.open(tmp_path / "m.fits") as hdus:
        hdus.verify("exception")
        header = hdus[1].header
    assert header["SEED"] == 0 and json.loads(header["SELECT"])["where"] == where
    assert jjcat.load_parameters(json.loads(header["PARAMS"])) == coarse.parameters
    assert all(header[f"TCOMM{n}"] and header[f"TUCD{n}"] for n in range(1, header["TFIELDS"] + 1))
    assert (
        b'ucd="pos.eq.ra;meta.main"' in pq.read_schema(tmp_path / "m.parquet").metadata[b"IVOA.VOTable-Parquet.content"]
    )


def test_a_mock_that_cannot_fit_is_refused(coarse, tmp_path, monkeypatch):
    with pytest.raises(jjcat.JjcatError, match="held in memory"):
        coarse.sample()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6))
    with pytest.raises(jjcat.JjcatError, match="rows.*free.*--fraction"):
        coarse.sample(tmp_path / "m.fits", distance_pc=(0, 100))
    assert not list(tmp_path.iterdir())
