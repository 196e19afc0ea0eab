"""Ctrl-C, also where it lands inside DuckDB or another library."""

import signal
import time

import pytest

from tests.cli.processes import finished, python, start, succeeds, wait_for

ENDLESS = "COPY (SELECT 1) TO {!r}; SELECT sum(sin(a.teff * b.teff)) FROM assemblies a, assemblies b"


def press(process, folder, pattern, after_s):
    wait_for(folder, pattern, process)
    time.sleep(after_s)
    process.send_signal(signal.SIGINT)


def assert_quiet_end(process):
    status, _, err = finished(process)
    assert status == 130 and "Traceback" not in err and "Error" not in err, err


@pytest.mark.slow
@pytest.mark.parametrize("after_s", [0, 0.2])
def test_build(tmp_path, after_s):
    process = start("build", tmp_path / "m.duckdb", "--preset", "tm1", "--set", "grid.dr_kpc=0.1")
    press(process, tmp_path, ".*.partial", after_s)
    assert_quiet_end(process)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "begun", "left"),
    [("m.fits", ".*.partial", []), ("m.duckdb", ".*.partial", []), ("hats", "**/.Npix*.partial", ["hats"])],
)
def test_sample(coarse, tmp_path, name, begun, left):
    process = start("sample", coarse.path, tmp_path / name, "--mag", "gaia_g::13")
    press(process, tmp_path, begun, 0.1)
    assert_quiet_end(process)
    assert [path.name for path in tmp_path.iterdir()] == left and not list(tmp_path.rglob("*.partial"))


def test_a_running_query(coarse, tmp_path):
    process = start("sql", coarse.path, ENDLESS.format(str(tmp_path / "begun")))
    press(process, tmp_path, "begun", 0.5)
    assert_quiet_end(process)


def test_from_python_the_model_stays_usable(coarse, tmp_path):
    code = f"""
import jjcat
model = jjcat.open({str(coarse.path)!r})
try:
    model.sql({ENDLESS.format(str(tmp_path / "begun"))!r})
except KeyboardInterrupt:
    print(model.sql("SELECT count(*) AS n FROM annuli")["n"][0])
"""
    process = python("-c", code)
    press(process, tmp_path, "begun", 0.5)
    assert succeeds(process).strip() == "7"


@pytest.mark.parametrize("reaction", ["raise ImportError", "pass"])
def test_a_library_that_changes_or_swallows_it(reaction):
    code = f"""
import signal, time
from jjcat.cli.interrupt import ending_on_ctrl_c
with ending_on_ctrl_c():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        {reaction}
    while True:
        time.sleep(0.01)
"""
    assert_quiet_end(python("-c", code))
