"""Real processes that are killed or starved of disk."""

import json
import os
import random
import resource
import shutil
import signal
import time
from types import SimpleNamespace

import pytest
from astropy.io import fits
from distributed import Client, LocalCluster

import jjcat
from jjcat.writing import atomic
from tests.cli.processes import finished, python, start, succeeds, wait_for

BUILD = ("--preset", "tm1", "--set", "grid.dr_kpc=2", "--set", "assemblies.refinement=0.5", "--overwrite")
MOCK = ("--mag", "gaia_g::10.7", "--seed", "3", "--columns", "source_id,gaia_g,ra,dec,pmra")
DIGEST = "SELECT count(*), bit_xor(hash(source_id, gaia_g, ra, pmra)) FROM stars"


def digest(path):
    return tuple(jjcat.query_mock(path, DIGEST)[0])


@pytest.fixture(scope="module")
def whole(coarse, tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "one.parquet"
    succeeds(start("sample", coarse.path, path, *MOCK, "--workers", 1))
    return digest(path)


@pytest.mark.parametrize("command", ["build", "sample"])
@pytest.mark.slow
def test_sigkill_leaves_the_earlier_or_a_whole_file(coarse, whole, tmp_path, command):
    target = tmp_path / ("m.duckdb" if command == "build" else "m.fits")
    arguments = (
        ("build", target, *BUILD) if command == "build" else ("sample", coarse.path, target, *MOCK, "--overwrite")
    )
    moments, survived = random.Random(1), 0
    for delay_s in (0, moments.uniform(0, 0.5), moments.uniform(0.5, 1.5), None):
        target.write_text("earlier")
        with start(*arguments) as process:
            if delay_s is None:
                succeeds(process)
            else:
                wait_for(tmp_path, f".*.{process.pid}.*.partial", process)
                time.sleep(delay_s)
                process.kill()
        if target.stat().st_size == len("earlier"):
            survived += 1
        elif command == "build":
            assert jjcat.open(target).info()["assemblies"] == coarse.info()["assemblies"]
        else:
            assert len(fits.getdata(target)) == whole[0]
    assert 0 < survived < 4 and list(tmp_path.iterdir()) == [target]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["build", "m.fits", "m.parquet", "m.duckdb", "folder"])
def test_a_full_disk(coarse, tmp_path, name):
    """A limit on the size of files makes writes fail as a full disk does, and needs no privileges."""
    target = tmp_path / name
    if name == "folder":
        coarse.sample(target, distance_pc=(0, 10), columns="default")
    else:
        target.write_text("earlier")
    earlier = set(tmp_path.iterdir())
    arguments = ("build", target, *BUILD) if name == "build" else ("sample", coarse.path, target, *MOCK, "--overwrite")
    process = start(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2 * 10**6,) * 2))
    status, _, err = finished(process)
    assert status == 2 and "File too large" in err and "Traceback" not in err, err
    assert set(tmp_path.iterdir()) == earlier and (
        200 < digest(target)[0] < 400 if name == "folder" else target.read_text() == "earlier"
    )


@pytest.mark.slow
def test_eight_readers_during_a_rebuild(coarse, tmp_path):
    path, query = shutil.copy(coarse.path, tmp_path / "m.duckdb"), "SELECT count(DISTINCT r_kpc) AS n FROM rc"
    with jjcat.open(path) as held:
        builder = start("build", path, *BUILD, "--set", "grid.solar_only=true")
        wait_for(tmp_path, ".*.partial", builder)
        readers = [start("sql", path, query, "--format", "json") for _ in range(8)]
        assert {json.loads(succeeds(reader))[0]["n"] for reader in readers} <= {7, 1}
        succeeds(builder)
        assert (held.sql(query)["n"][0], jjcat.open(path).sql(query)["n"][0]) == (7, 1)


@pytest.fixture(scope="module")
def cluster():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_dask_gives_the_same_rows(coarse, whole, cluster, tmp_path):
    coarse.sample(tmp_path / "m.parquet", scheduler=cluster, mag="gaia_g::10.7", seed=3, columns=MOCK[-1])
    assert digest(tmp_path / "m.parquet") == whole


@pytest.mark.slow
def test_a_killed_worker(coarse, whole, cluster, tmp_path):
    victim = next(iter(cluster.run(os.getpid).values()))
    process = start("sample", coarse.path, tmp_path / "hats", *MOCK, "--scheduler", cluster.scheduler.address)
    wait_for(tmp_path, f"hats/**/.*.{victim}.*.partial", process)
    os.kill(victim, signal.SIGKILL)
    succeeds(process)
    assert digest(tmp_path / "hats") == whole and not list(tmp_path.rglob("*.partial"))


@pytest.mark.slow
def test_a_killed_client_resumes(coarse, whole, cluster, tmp_path):
    arguments = ("sample", coarse.path, tmp_path / "hats", *MOCK, "--scheduler", cluster.scheduler.address)
    with start(*arguments) as process:
        wait_for(tmp_path, "hats/**/Npix=*.parquet", process, 2)
        process.kill()
    with pytest.raises(jjcat.JjcatError, match="unfinished"):
        digest(tmp_path / "hats")
    succeeds(start(*arguments, "--resume"))
    assert digest(tmp_path / "hats") == whole


@pytest.mark.slow
def test_a_second_run_is_refused_until_the_first_is_dead(cli, coarse, tmp_path):
    second = ("sample", coarse.path, tmp_path / "hats", "--distance", "0:50", "--overwrite")
    with start("sample", coarse.path, tmp_path / "hats", "--mag", "gaia_g::14", "--columns", "distance_pc") as first:
        wait_for(tmp_path, "hats/**/Npix=*.parquet", first)
        first.send_signal(signal.SIGSTOP)
        refused = cli(*second)
        first.kill()
    assert refused.is_refused("Another run is writing")
    assert cli(*second).status == 0
    assert jjcat.query_mock(tmp_path / "hats", "SELECT max(distance_pc) FROM stars")[0][0] < 50
    assert not list(tmp_path.rglob(".*"))


def test_a_killed_runs_partial_file_is_removed_without_signals(tmp_path, monkeypatch):
    """On Windows, the signal that asks whether a process is alive would kill it."""
    write = "import os, sys, jjcat.writing as w\nwith w.atomic(sys.argv[1], True) as path: path.touch(); os._exit(0)"
    succeeds(python("-c", write, tmp_path / "a.csv"))
    assert len(list(tmp_path.glob(".*.partial"))) == 1
    monkeypatch.setattr("jjcat.writing.os", SimpleNamespace(**vars(os) | {"name": "nt", "kill": None}))
    with atomic(tmp_path / "a.csv", overwrite=True) as first:
        first.touch()
        with atomic(tmp_path / "a.csv", overwrite=True) as second:
            second.touch()
        assert first.exists()
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


LOOK_UP = "import numpy; from jjcat.numerics.interpolation import node_below; print(node_below(numpy.arange(9.), 4.5))"


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_damaged_cache_is_compiled_again(tmp_path, monkeypatch, suffix, share):
    monkeypatch.setenv("JJCAT_CACHE", str(tmp_path))
    succeeds(python("-c", LOOK_UP))
    (path,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(path, int(share * path.stat().st_size))
    status, out, err = finished(python("-c", LOOK_UP))
    assert (status, out) == (0, "4\n") and "Compiling" in err
    assert finished(python("-c", LOOK_UP)) == (0, "4\n", "")


def test_a_full_cache_disk_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("JJCAT_CACHE", str(tmp_path))
    process = python("-c", LOOK_UP, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)))
    status, out, err = finished(process)
    assert (status, out) == (0, "4\n") and "File too large" in err and "JJCAT_CACHE" in err


def test_each_kind_of_processor_has_its_own_compiled_code(tmp_path, monkeypatch):
    monkeypatch.setenv("JJCAT_CACHE", str(tmp_path))
    succeeds(python("-c", LOOK_UP))
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    succeeds(python("-c", LOOK_UP))
    folders = {path.relative_to(tmp_path).parts[1] for path in tmp_path.rglob("*.nbi")}
    assert len(folders) == 2 and any(name.startswith("generic-") for name in folders)
