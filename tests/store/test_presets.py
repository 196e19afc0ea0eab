"""A preset's name in place of a database."""

import errno
import os
import subprocess
import sys

import pytest
from astropy.table import Table

import jjcat
from jjcat.cache import cache_folder
from jjcat.numerics.compiled import loops_stamp
from jjcat.resources import PRESETS
from tests.helpers import ROOT, assert_same_rows, total

NEAR = {"distance_pc": (0, 30)}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty one, and a preset `small` that is quick to build."""
    (tmp_path / "small.toml").write_text("grid.solar_only = true\nassemblies.refinement = 0.25\n")
    monkeypatch.setitem(PRESETS, "small", tmp_path / "small.toml")
    (folder := tmp_path / "cache").mkdir()
    for module in ("store.presets", "tasks.cache"):
        monkeypatch.setattr(f"jjcat.{module}.cache_folder", lambda: folder)
    return folder


def test_it_is_built_once_and_is_that_model(cli, cache):
    first, second = (cli("count", "small", "--distance", "0:30", "--mag", "tess::10", "--format", "csv") for _ in "12")
    assert first.err.count("Building small") == 1 and "Building" not in second.err and first.out == second.out
    with jjcat.build("own.duckdb", "small", bands="tess") as own:
        assert float(first.out.split()[1]) == pytest.approx(total(own, mag="tess::10", **NEAR))
    (path,) = (cache / "models").glob("*.duckdb")
    assert str(path) in cli("info", "small").out and f"{path.stat().st_size / 1e6:.1f}" in cli("info").out


@pytest.mark.slow
def test_every_way_of_asking_gains_a_band(cli, cache, tmp_path):
    (tmp_path / "fields.csv").write_text("l,b,radius,fgs_guider1_max\n90,30,20,9\n")
    (tmp_path / "stars.csv").write_text("galex_nuv\n11\n")
    for band, *command in [
        ("sdss_r", "count", "small", "--distance", "0:30", "--by", "sdss_g-sdss_r:0:2:1"),
        ("wise_w1", "sql", "small", "SELECT min(abs_wise_w1) FROM rc"),
        ("kepler", "profile", "small", "luminosity-function", "--distance", "0:30", "--bands", "kepler"),
        ("fgs_guider1", "count", "small", "--distance", "0:30", "--footprint", "fields.csv"),
        ("galex_nuv", "compare", "small", "stars.csv", "--distance", "0:30", "--by", "galex_nuv:10:14:2"),
        ("euclid_vis", "sample", "small", "x.fits", "--distance", "0:10", "--columns", "v=euclid_vis+1"),
    ]:
        run = cli(*command)
        assert run.status == 0 and band in jjcat.open("small").bands, run.err
    assert {"sdss_r", "kepler"} <= set(jjcat.open("small").bands) and len(list(cache.rglob("*.duckdb"))) == 1


def test_earlier_commands_do_not_show_in_a_mock(cache):
    with jjcat.open("small") as model:
        before = model.sample(seed=1, **NEAR)
        assert "tess" in model.sample(seed=1, where="abs_tess < 9", **NEAR).colnames
        after = model.sample(seed=1, **NEAR)
    assert_same_rows(before, after)
    assert before.meta == after.meta


def test_a_file_comes_first_and_a_folder_does_not(cli, cache, coarse, tmp_path):
    (tmp_path / "small").mkdir()
    assert cli("sql", "small", "SELECT count(*) FROM annuli", "--format", "csv").out.split()[1] == "1"
    (tmp_path / "small").rmdir()
    (tmp_path / "small").symlink_to(coarse.path)
    assert cli("sql", "small", "SELECT count(*) FROM annuli", "--format", "csv").out.split()[1] == "7"
    assert cli("count", "milkyway").is_refused("Did you mean 'milky-way'")


def test_a_damaged_one_is_built_again_and_old_ones_are_cleared(cli, cache):
    with jjcat.open("small") as model:
        path, expected = model.path, total(model, **NEAR)
    os.truncate(path, path.stat().st_size // 2)
    assert total(jjcat.open("small"), **NEAR) == expected

    old = [cache / "models" / "tm1-0.2.9-0123456789ab.duckdb", cache / "0.2.0-0123456789ab" / "loop.nbc"]
    users = [cache / "models" / "mine.duckdb", cache / "notes" / "a.txt"]
    for file in (*old, *users):
        file.parent.mkdir(exist_ok=True)
        file.write_text("x")
    assert list(Table.read(cli("info", "--format", "csv").out, format="ascii.csv")["is_old"]).count("True") == 2
    assert cli("clear-cache").status == 0 and path.exists() and not any(file.exists() for file in old)
    jjcat.clear_cache(everything=True)
    assert not path.exists() and all(file.exists() for file in users)


@pytest.mark.slow
def test_runs_that_start_together(tmp_path, coarse):
    (tmp_path / loops_stamp()).symlink_to(cache_folder() / loops_stamp())
    command = [sys.executable, str(ROOT / "cli.py"), "count", "tm0", "--distance", "0:30", "--mag"]
    options = {"env": os.environ | {"JJCAT_CACHE": str(tmp_path)}, "text": True, "cwd": tmp_path}
    runs = [
        subprocess.Popen([*command, f"{band}::10"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)
        for band in ("tess", "tess", "kepler")
    ]
    outs, errs = zip(*(run.communicate() for run in runs))
    assert [run.returncode for run in runs] == [0, 0, 0], errs
    assert outs[0] == outs[1] != outs[2] and "".join(errs).count("Building tm0") == 2
    assert [path.suffix for path in (tmp_path / "models").iterdir() if path.suffix != ".lock"] == [".duckdb"]


def test_one_that_is_damaged_in_its_middle_is_built_again(cli, cache):
    with jjcat.open("small") as model:
        path, expected = model.path, total(model, **NEAR)
        block = model.sql("SELECT max(block_id) FROM pragma_storage_info('isochrone_nodes')")[0][0]
    with path.open("r+b") as file:
        file.seek(3 * 4096 + block * 2**18 + 100)
        file.write(b"damage")
    run = cli("count", "small", "--distance", "0:30", "--format", "csv")
    assert "is damaged" in run.err and float(run.out.split()[1]) == pytest.approx(expected)


def test_a_read_only_cache_serves_the_presets_that_it_holds(cli, cache, tmp_path, monkeypatch):
    jjcat.open("small").close()
    (spare := tmp_path / "spare").mkdir()
    monkeypatch.setattr("jjcat.store.presets.own_folder", lambda: cache)
    monkeypatch.setattr("jjcat.store.presets.cache_folder", lambda: spare)  # as where nothing can be written
    assert jjcat.open("small").path.parent.parent == cache and not list(spare.iterdir())
    assert "tess" in cli("count", "small", "--distance", "0:30", "--by", "tess:5:6:1").out
    assert jjcat.open("small").path.parent.parent == spare


def test_a_preset_is_built_on_a_disk_without_locks(cache, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", no_locks)
    assert len(jjcat.open("small").sql("FROM annuli")) == 1
