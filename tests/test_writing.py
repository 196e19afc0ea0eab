"""No run loses a file, whatever another run, the disk or the user does meanwhile."""

import errno
import fcntl
import os
from pathlib import Path

import pytest

import jjcat
from jjcat.writing import atomic, replacing_files

NEAR = {"distance_pc": (0, 10), "seed": 1}


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_second_run_on_one_file_is_refused(coarse, tmp_path):
    with atomic(tmp_path / "m.csv", overwrite=False) as partial:
        partial.write_text("first")
        with pytest.raises(jjcat.JjcatError, match="Another run is writing"):
            coarse.sample(tmp_path / "m.csv", **NEAR)
    assert texts(tmp_path) == {"m.csv": "first"}


@pytest.mark.parametrize("has_links", [True, False])
def test_both_files_stay_if_the_runs_could_not_see_each_other(tmp_path, monkeypatch, has_links):
    def no_links(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not has_links:
        monkeypatch.setattr(os, "link", no_links)
    with pytest.raises(jjcat.JjcatError, match="meanwhile") as refusal, atomic(tmp_path / "m.csv", False) as partial:
        partial.write_text("second")
        (tmp_path / "m.csv").write_text("first")
    assert texts(tmp_path) == {"m.csv": "first", str(refusal.value).split()[-1][:-1]: "second"}


@pytest.mark.parametrize("moves", range(5))
def test_ctrl_c_among_the_renames_puts_the_earlier_files_back(tmp_path, monkeypatch, moves):
    def replace(path, target):
        if len(done) == moves:
            done.append(None)
            raise KeyboardInterrupt
        done.append(path)
        return usual(path, target)

    earlier, done, usual = {"a": "old", "b": "old", "stale": "old", "mine": "mine"}, [], Path.replace
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(KeyboardInterrupt), replacing_files(tmp_path, ["stale"]) as staged:
        for name in "ab":
            (staged / name).write_text("new")
    assert texts(tmp_path) == earlier


@pytest.mark.parametrize("place", ["mock/dataset", "mock/unfinished", "mock_margin"])
def test_a_users_file_in_a_mock_is_not_deleted_with_it(coarse, tmp_path, place):
    coarse.sample(tmp_path / "mock", **NEAR)
    (tmp_path / place).mkdir(exist_ok=True)
    (tmp_path / place / "notes.txt").write_text("mine")
    with pytest.raises(jjcat.JjcatError, match="notes.txt is no part of a mock"):
        coarse.sample(tmp_path / "mock", overwrite=True, **NEAR)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_locks(coarse, tmp_path, monkeypatch, code):
    def no_locks(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", no_locks)
    rows = coarse.sample(tmp_path / "mock", **NEAR).meta["rows"]
    assert jjcat.query_mock(tmp_path / "mock", "SELECT count(*) FROM stars")[0][0] == rows > 0
