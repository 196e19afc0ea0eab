"""pyvo and STILTS against a real server on loopback."""

import http.client
import io
import os
import shutil
import signal
import subprocess
from urllib.parse import urlencode, urlsplit

import numpy as np
import psutil
import pytest
import pyvo
from astropy.table import Table

import jjcat

CONE = "FROM gaiadr3.gaia_source WHERE 1 = CONTAINS(POINT('ICRS', ra, dec), CIRCLE('ICRS', 210, -12, 0.05))"
QUERY = f"SELECT source_id, designation, ra, parallax, teff {CONE} ORDER BY source_id"
ENDLESS = "SELECT sum(range) FROM range(10000000000000)"


def ask(url, path="/tap/sync", headers=None, method="POST", **parameters):
    """The status, the headers and the body of one request."""
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    connection.request(method, path, urlencode(parameters), form | (headers or {}))
    response = connection.getresponse()
    return response.status, response.headers, response.read()


def assert_same(found, expected):
    assert found.colnames == expected.colnames and len(found) == len(expected) > 10
    assert found["source_id"].tolist() == expected["source_id"].tolist()
    assert [str(one) for one in found["designation"]] == expected["designation"].tolist()
    for name in ("ra", "parallax", "teff"):
        np.testing.assert_allclose(np.ma.filled(found[name], np.nan), np.ma.filled(expected[name], np.nan), 1e-6)


def test_pyvo_gets_the_rows_of_jjcat_sql(url, paired):
    service, expected = pyvo.dal.TAPService(f"{url}/tap"), paired.sql(QUERY)
    for run in (service.run_sync, service.run_async):
        assert_same(found := run(QUERY).to_table(), expected)
        assert found["parallax"].unit == "mas" and found["ra"].meta["ucd"] == "pos.eq.ra;meta.main"
    assert service.run_sync(f"SELECT count(*), avg(ra) {CONE}").fieldnames == ("count", "avg_ra")
    assert service.hardlimit == 500_000 and len(service.examples) == 5
    assert {"stars", "annuli", "gaiadr3.gaia_source", "TAP_SCHEMA.columns"} <= set(service.tables.keys())
    assert "ruwe" in [column.name for column in service.tables["gaiadr3.gaia_source"].columns]
    assert service.run_sync("SELECT TOP 1 7 / 2 AS three FROM annuli")["three"][0] == 3


def test_maxrec_and_its_overflow(url, paired):
    service, rows = pyvo.dal.TAPService(f"{url}/tap"), len(paired.sql(QUERY))
    for maxrec, status in ((0, "OVERFLOW"), (rows - 1, "OVERFLOW"), (rows, "OK")):
        _, headers, body = ask(url, query=QUERY, maxrec=maxrec)
        assert headers["X-Query-Status"] == status and (b'value="OVERFLOW"' in body) == (status != "OK")
        assert len(Table.read(io.BytesIO(body), format="votable")) == maxrec
    assert len(service.run_sync(f"SELECT TOP 3 ra {CONE}", maxrec=100)) == 3


@pytest.mark.parametrize("form", ["fits", "csv", "parquet"])
def test_formats(url, paired, tmp_path, form):
    (tmp_path / f"a.{form}").write_bytes(ask(url, QUERY=QUERY, RESPONSEFORMAT=form)[2])
    assert_same(Table.read(tmp_path / f"a.{form}"), paired.sql(QUERY))


def test_the_cone_search(url, paired):
    found = pyvo.dal.SCSService(f"{url}/cone").search((210, -12), 0.05)
    assert sorted(int(row.id) for row in found) == paired.sql(QUERY)["source_id"].tolist()
    assert abs(found[0].pos.ra.deg - 210) < 0.06
    assert b"DEC takes a number" in ask(url, "/cone", RA=1, DEC=91, SR=1)[2]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("stilts"), reason="needs STILTS")
def test_stilts(url, paired, tmp_path):
    for mode in (["sync=true"], ["sync=false", "poll=200"]):
        words = f"tapurl={url}/tap", f"adql={QUERY}", *mode, f"out={tmp_path}/a.fits"
        subprocess.run(["stilts", "tapquery", *words], check=True)
        assert_same(Table.read(tmp_path / "a.fits", hdu=1), paired.sql(QUERY))
    report = subprocess.run(["stilts", "taplint", f"tapurl={url}/tap", "report=EF"], capture_output=True, text=True)
    assert "Errors: 0" in report.stdout, report.stdout


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELECT * FROM read_text('{file}')", "may not read or write files"),
        ("SELECT * FROM '{file}'", "Unknown table"),
        ("COPY (SELECT 1) TO '{file}'", "one SELECT"),
        ("SELECT 1; SET threads = 1", "one SELECT"),
        ("INSTALL spatial", "one SELECT"),
        ("SELECT * FROM enable_logging()", "could change settings"),
        ("SELECT current_setting('temp_directory')", "about the server"),
        ("WITH duckdb_databases AS (SELECT * FROM duckdb_databases) SELECT * FROM duckdb_databases", "Unknown table"),
        ("SELECT * FROM metadata", "Unknown table"),
        ("SELECT * FROM gaiadr3.gaia_source", "would draw"),
        (f"SELECT teff_gspphot {CONE}", "teff_observed"),
        ("SELECT " + "1 + " * 6000 + "1", "limit is 20,000"),
        ("SELECT '<b>\x01</b>' FROM", "&lt;b&gt;|one SELECT"),
    ],
    ids=range(13),
)
def test_refusals(url, tmp_path, query, words):
    (file := tmp_path / "mine.csv").write_text("a\nsecret\n")
    status, _, body = ask(url, query=query.format(file=file))
    assert status == 400 and b"secret" not in body and b"<b>" not in body and file.read_text() == "a\nsecret\n"
    with pytest.raises(pyvo.dal.DALQueryError, match=words):
        pyvo.dal.TAPResults(pyvo.dal.query.votableparse(io.BytesIO(body)))


def test_other_hosts_and_sites_are_refused(url):
    for headers in ({"Host": "example.org"}, {"Origin": "http://example.org"}, {"Sec-Fetch-Site": "cross-site"}):
        assert ask(url, headers=headers, query="SELECT 1")[0] == 403
    assert ask(url, headers={"Origin": url, "Sec-Fetch-Site": "same-origin"}, query="SELECT 1")[0] == 200
    assert ask(url, headers={"Content-Length": "300000"})[0] == 413


def test_a_failed_job_keeps_its_text_as_text(url):
    job = pyvo.dal.TAPService(f"{url}/tap").submit_job(text := 'SELECT "</uws:parameter>&" FROM annuli')
    assert job.query == text and job.run().wait().phase == "ERROR"
    with pytest.raises(pyvo.dal.DALQueryError, match="</uws:parameter>&"):
        job.raise_if_error()
    path = urlsplit(job.url).path
    assert ask(url, path, method="DELETE")[0] == 303 and ask(url, path, method="GET")[0] == 404


@pytest.mark.slow
def test_limits_aborts_and_ctrl_c(running, coarse, tmp_path):
    with running(coarse, tmp_path, limits="limits.RUNNING = limits.WAITING = 1") as server:
        service = pyvo.dal.TAPService(f"{server.url}/tap")
        running_job = service.submit_job(ENDLESS).run().wait(phases={"EXECUTING"})
        waiting = service.submit_job(ENDLESS).run()
        assert waiting.phase == "QUEUED" and ask(server.url, query="SELECT 1")[0] == 503
        workers = psutil.Process(server.pid).children()
        for job in (waiting, running_job):
            assert job.abort().phase == "ABORTED"
        assert ask(server.url, query="SELECT 1")[0] == 200 and not all(one.is_running() for one in workers)

        slow = service.submit_job(ENDLESS)
        slow.execution_duration = 1
        with pytest.raises(pyvo.dal.DALQueryError, match="over 1 s"):
            slow.run().wait().raise_if_error()
        status, _, body = ask(server.url, query="SELECT repeat('x', 4000) || range AS text FROM range(500000)")
        assert status == 400 and b"1.3 GB" in body

        service.submit_job(QUERY).run().wait().raise_if_error()
        service.submit_job(ENDLESS).run().wait(phases={"EXECUTING"})
        workers = psutil.Process(server.pid).children()
        os.killpg(server.pid, signal.SIGINT)
        assert "Traceback" not in server.communicate(timeout=30)[1]
    assert psutil.wait_procs(workers, 5)[1] == [] and list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_server_keeps_its_model_through_a_rebuild(running, coarse, tmp_path):
    """Also in the process that takes the place of an aborted one."""
    sun = {"query": "SELECT 'at ' || r_kpc AS sun FROM annuli WHERE is_solar"}
    with (
        jjcat.open(shutil.copy(coarse.path, tmp_path / "m.duckdb")) as model,
        running(model, tmp_path, limits="limits.RUNNING = 1") as server,
    ):
        jjcat.build(model.path, "tm1", changes={"grid.solar_only": True, "sun.r_kpc": 7}, overwrite=True).close()
        service = pyvo.dal.TAPService(f"{server.url}/tap")
        assert service.run_sync(**sun)["sun"][0] == "at 8.17"
        service.submit_job(ENDLESS).run().wait(phases={"EXECUTING"}).abort()
        assert service.run_sync(**sun)["sun"][0] == "at 8.17"


def test_the_command_names_its_extra_and_a_taken_port(cli, monkeypatch, coarse, url):
    assert cli("serve", coarse.path, "--port", urlsplit(url).port).is_refused("--port")
    monkeypatch.setattr("jjcat.cli.serving.find_spec", lambda name: None)
    assert cli("serve").is_refused("pip install", "[serve]")
