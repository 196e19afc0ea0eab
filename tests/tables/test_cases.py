"""The files that users bring: each of tests/inputs/cases.toml gives its clean twin's table, or a clear refusal."""

import re
import tomllib

import pytest

from tests.helpers import ROOT

FOLDER = ROOT / "tests" / "inputs"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text(encoding="utf-8"))["case"]
NUMBER = re.compile(r"(?<![\w.])-?\d[\d.]*(?:e-?\d+)?")
# Of the cases that allow either, these are refused. The others are read.
REFUSED = {"packed-hhmmss", "absolute-gmag", "cp1251-names", "geojson", "scale-with-layer"}
REFUSED |= {"column-unknown-quantity", "footprint-column-unknown-quantity"}
REFUSED |= {"distance-modulus-as-hinted", "log-age-as-hinted"}


def numbers(text):
    return list(map(float, NUMBER.findall(text)))


@pytest.fixture(scope="module")
def twins():
    """Many cases have the same clean twin."""
    return {}


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_case(case, cli, coarse, twins, tmp_path, monkeypatch):
    def run(key):
        (out := tmp_path / key).mkdir()
        for step in filter(None, (case[key], case.get("then"))):
            done = cli(*(coarse.path if word == "DB" else re.sub("^OUT", str(out), word) for word in step))
        return done

    monkeypatch.chdir(FOLDER)
    done = run("args")
    if "warn" in case:
        assert done.status == 0 and case["warn"] in done.err
    elif case["name"] in REFUSED or "same_as" not in case:
        message = re.sub(r"\S+\.(csv|ecsv|json|fits)", "", done.err).lower()
        assert done.is_refused() and any(word.lower() in message for word in case["refuse"]), done.err
    else:
        assert done.status == 0 and done.out, done.err
        key = repr((case["same_as"], case.get("then")))
        twin = twins[key] = twins.get(key) or run("same_as").out
        assert NUMBER.sub("", done.out) == NUMBER.sub("", twin)
        assert numbers(done.out) == pytest.approx(numbers(twin), rel=0.005)
