"""Every format gives back, through `jjcat sql`, what was written to it."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import jjcat
from jjcat.tables.read import read_table
from jjcat.tables.result import Result
from jjcat.tables.write import write_result

SUFFIXES = ["fits", "parquet", "vot", "ecsv", "csv", "dat", "json", "duckdb"]
TRAPS = ["", "007", "1.10", "1e5", "nan", "NULL", "None", "--", "True", "-5 deg", "=1", "'=1", "1,5", "a;b", "Total"]
TRAPS += ["NGC 104", "2020-01-01", "inf", "#1", " a", 'a"b', "a\nb", "\u03c9 Cen", "\u22121", "0x1F"]
TEXT = st.sampled_from(TRAPS) | st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=4)
VALUES = {
    "U": TEXT,
    "i8": st.integers(-(2**63), 2**63 - 1),
    "f8": st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False),
    "?": st.booleans(),
}


@st.composite
def tables(draw):
    rows, kinds = draw(st.integers(1, 4)), draw(st.lists(st.sampled_from(["U", *VALUES]), min_size=1, max_size=3))
    return [(kind, draw(st.lists(VALUES[kind] | st.none(), min_size=rows, max_size=rows))) for kind in kinds]


def column(kind, values):
    filler = "" if kind == "U" else 0
    return np.ma.array([filler if one is None else one for one in values], kind, mask=[one is None for one in values])


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=40)
@given(table=tables())
@example(table=[("U", ["007", "1.10"]), ("U", ["", "NGC 104"])])
@example(table=[("U", ["", None, "NULL", "None"])])
def test_generated_tables_come_back(tmp_path_factory, suffix, table):
    path = tmp_path_factory.mktemp("written") / f"t.{suffix}"
    try:
        write_result(Result({f"c{n}": column(*one) for n, one in enumerate(table)}), path, False)
    except jjcat.JjcatError as error:
        assert "cannot hold the text" in str(error) and suffix in ("fits", "vot", "ecsv", "dat")
        return
    found = jjcat.query_mock(path, "FROM stars")
    assert [found[name].tolist() for name in found.colnames] == [values for _, values in table]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_empty_host_is_no_null(with_systems, tmp_path, suffix):
    field = {"cone_icrs_deg": (250, 36, 0.2), "mag": "gaia_g::15", "seed": 1, "columns": "host,gaia_g"}
    hosts = with_systems.sample(**field).to_pandas().host
    with_systems.sample(tmp_path / f"m.{suffix}", **field)
    found = jjcat.query_mock(tmp_path / f"m.{suffix}", "SELECT count(*) FROM stars WHERE host <> 'Ball'")[0][0]
    assert 0 < found == (hosts == "").sum() == len(hosts) - (hosts == "Ball").sum()


@pytest.mark.parametrize("rows", [2, 100_000], ids=["small", "large"])
def test_names_that_look_like_numbers_stay_names_in_a_list(tmp_path, rows):
    (tmp_path / "f.csv").write_text("field,l,b\n" + "1.10,90.000000,30.000000\n1.1,90.000000,30.000000\n" * (rows // 2))
    table = read_table(tmp_path / "f.csv")
    assert set(table.text("field")) == set(table.typed()["field"]) == {"1.10", "1.1"}


def test_other_programs_text_is_still_read_as_numbers(tmp_path):
    for text in (
        '"a","b"\n"1.5","x"\n',
        "a,b\nnull,x\n1.5,y\n",
        "a,b\nNaN,x\n1.5,y\n",
        "a;b\n1,5;x\n",
        "a,b\ndeg,-\n1.5,x\n",
    ):
        (tmp_path / "t.csv").write_text(text)
        assert jjcat.query_mock(tmp_path / "t.csv", "SELECT sum(a) FROM stars")[0][0] == 1.5


def test_names_that_differ_only_in_case(cli, coarse, tmp_path):
    near = "--distance", "0:10"
    (tmp_path / "l.toml").write_text('[columns]\nb = "b"\n"{band}" = "{band}"\n[band_names]\njohnson_b = "B"\n')
    assert cli("sample", coarse.path, "m.dat", *near, "--layout", "l.toml", "--bands", "johnson_b").is_refused("case")
    (tmp_path / "theirs.csv").write_text("b,B,V\n30,15.5,15\n")
    assert cli("sql", "theirs.csv", "SELECT avg(B - V) FROM stars").is_refused("B as B_2")
    assert cli("sql", "theirs.csv", "SELECT B_2 - V AS colour FROM stars", "--format", "csv").out == "colour\n0.5\n"
