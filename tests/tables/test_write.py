"""Every type that DuckDB returns reaches every format, or is refused by name; other programs do the reading."""

import csv
import json
import math
import os
import shutil
import subprocess
import uuid

import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest
from astropy.io.votable.ucd import check_ucd
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st

import jjcat
from jjcat.columns import MEANINGS, meaning
from jjcat.sql.connections import fetch_columns
from jjcat.survey.axes import parse_axis
from jjcat.tables.result import Result
from jjcat.tables.write import write_result
from jjcat.tasks.count import mean_meaning

SUFFIXES = ["fits", "parquet", "vot", "ecsv", "csv", "json", "duckdb"]
# CSV guards text that a spreadsheet would run, and few formats tell an empty text from a null.
TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), min_size=1, max_size=6).filter(
    lambda text: text[0] not in "=@+-\t\r"
)


def integers(bits, signed=True):
    return st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if signed else st.integers(0, 2**bits - 1)


TYPES = {
    "BOOLEAN": st.booleans(),
    **{name: integers(bits) for name, bits in (("TINYINT", 8), ("SMALLINT", 16), ("INTEGER", 32), ("BIGINT", 64))},
    **{f"U{name}": integers(bits, False) for name, bits in (("TINYINT", 8), ("INTEGER", 32), ("BIGINT", 64))},
    "HUGEINT": integers(127),
    "FLOAT": st.floats(width=32, allow_nan=False, allow_subnormal=False),
    "DOUBLE": st.floats(allow_nan=False, allow_subnormal=False),
    "DECIMAL(9, 2)": st.integers(-9999, 9999).map(lambda n: n / 4),
    "VARCHAR": TEXT | st.sampled_from(["thin", "a, b", 'say "x"', "M31 \u03b1"]),
    "ENUM('thin', 'halo')": st.sampled_from(["thin", "halo"]),
    "DATE": st.dates(),
    "TIME": st.times(),
    "TIMESTAMP": st.datetimes(),
    "UUID": st.uuids(),
    "BLOB": st.binary(min_size=1, max_size=4),
    "INTEGER[]": st.lists(st.integers(0, 9), min_size=1, max_size=3),
    "STRUCT(a INTEGER)": st.fixed_dictionaries({"a": st.integers(0, 9)}),
}


@st.composite
def tables(draw):
    rows = draw(st.integers(0, 4))
    types = draw(st.lists(st.sampled_from(list(TYPES)), min_size=1, max_size=4, unique=True))
    return {kind: draw(st.lists(st.none() | TYPES[kind], min_size=rows, max_size=rows)) for kind in types}


def read_back(path):
    """Lists by column, with None for a null."""
    if path.suffix == ".parquet":
        return pq.read_table(path).to_pydict()
    if path.suffix == ".duckdb":
        with duckdb.connect(path, read_only=True) as connection:
            return connection.sql("FROM stars").to_arrow_table().to_pydict()
    if path.suffix in (".csv", ".json"):
        with path.open(encoding="utf-8", newline="") as stream:
            rows = json.load(stream) if path.suffix == ".json" else list(csv.DictReader(stream))
        return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
    table = Table.read(path, **({"character_as_bytes": False} if path.suffix == ".fits" else {}))
    return {name: table[name].tolist() for name in table.colnames}


def is_same(found, wanted, kind):
    if wanted is None:
        return found in (None, "") or (isinstance(found, float) and math.isnan(found))
    if found is None or found == wanted:
        return found == wanted
    if kind == "FLOAT":
        return np.float32(found) == np.float32(wanted)
    if isinstance(wanted, bool):
        return found == str(wanted)
    if isinstance(wanted, list | dict):
        return json.loads(found) == wanted
    parse = {bytes: bytes.fromhex, uuid.UUID: uuid.UUID}.get(type(wanted), type(wanted))
    return isinstance(found, str) and getattr(parse, "fromisoformat", parse)(found) == wanted


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=40)
@given(table=tables())
def test_generated_tables_come_back_equal(tmp_path_factory, suffix, table):
    path = tmp_path_factory.mktemp("written") / f"t.{suffix}"
    with duckdb.connect() as connection:
        connection.execute(f"CREATE TABLE t (id INTEGER, {', '.join(f'c{n} {kind}' for n, kind in enumerate(table))})")
        for number, row in enumerate(zip(*table.values())):
            connection.execute(f"INSERT INTO t VALUES (?{', ?' * len(row)})", (number, *row))
        result = Result(fetch_columns(connection.execute("FROM t")))
    try:
        write_result(result, path, False)
    except jjcat.JjcatError as error:
        assert f"column 'c{list(table).index('VARCHAR')}'" in str(error) and suffix in ("fits", "vot", "ecsv")
        assert not list(path.parent.iterdir())
        return
    found = read_back(path)
    for n, (kind, values) in enumerate(table.items()):
        column = found.get(f"c{n}", [])
        assert len(column) == len(values) and all(map(is_same, column, values, [kind] * len(values))), (kind, column)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_of_duckdbs_types_is_written_or_named(tmp_path, suffix):
    with duckdb.connect() as connection:
        for name in connection.sql("FROM test_all_types()").columns:
            result = Result(fetch_columns(connection.execute(f'SELECT "{name}" FROM test_all_types()')))
            try:
                write_result(result, tmp_path / f"{name}.{suffix}", False)
            except jjcat.JjcatError as error:
                assert name in str(error) and not (tmp_path / f"{name}.{suffix}").exists()
            else:
                path = tmp_path / f"{name}.{suffix}"
                if suffix == "duckdb":
                    connection.execute(f"ATTACH '{path}' AS \"{name}_file\" (READ_ONLY)")
                    assert len(connection.sql(f'SELECT COLUMNS(*)::VARCHAR FROM "{name}_file".stars').fetchall()) == 3
                else:
                    assert len((pq.read_table(path) if suffix == "parquet" else read_back(path))[name]) == 3


def test_csv_has_no_nan(coarse, cli):
    assert cli("sql", coarse.path, "SELECT 'nan'::FLOAT AS a, NULL::FLOAT AS b", "--format", "csv").out == "a,b\n,\n"


def test_every_ucd_is_valid():
    names = [name + suffix for name in (*MEANINGS, "v", "abs_v", "mu_v", "v-v") for suffix in ("", "_error", "_min")]
    known = [meaning(name, ["v"]) for name in names]
    known += [
        next(iter(mean_meaning(parse_axis(name), [], [f"mean_{name}"]).values()))
        for name in ("ra", "feh", "r_kpc", "phase")
    ]
    assert [one for one in known if not check_ucd(one.ucd, check_controlled_vocabulary=True)] == []


def tool(name):
    if not shutil.which(name):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs Debian's package {name}")
    return name


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "sample DB OUT --footprint fields.csv --mag gaia_g::19 --errors gaia-dr3 --dust layer --seed 1",
        "count DB -o OUT --by sign(feh) --by component --by teff>6000 --mean feh --distance 0:100",
        "profile DB avr -o OUT",
        "profile DB distances -o OUT --footprint fields.csv --distance 0:5000",
    ],
)
def test_fitsverify_and_stilts_accept(coarse, cli, tmp_path, command):
    (tmp_path / "fields.csv").write_text("l,b,radius\n90,30,0.05\n100,30,0.05\n")
    for out in ("t.fits", "t.vot"):
        assert cli(*({"DB": coarse.path, "OUT": out}.get(word, word) for word in command.split())).status == 0
    report = subprocess.run([tool("fitsverify"), "t.fits"], capture_output=True, text=True).stdout
    # It advises against names such as sign(feh), which are the user's own.
    assert f"found {report.count('contains character')} warning(s) and 0 error(s)" in report, report
    lint = subprocess.run([tool("stilts"), "votlint", "t.vot"], capture_output=True, text=True)
    assert lint.returncode == 0 and "ERROR" not in lint.stdout and "WARNING" not in lint.stdout, lint.stdout
    from_fits, from_votable = Table.read("t.fits"), Table.read("t.vot", use_names_over_ids=True)
    assert len(from_fits) == len(from_votable) > 0 and from_fits.colnames == from_votable.colnames
    if "field" in from_fits.colnames:
        assert set(from_fits["field"]) == set(from_votable["field"]) == {"1", "2"}
    if "sign(feh)" in from_fits.colnames:
        assert set(from_fits["sign(feh)"]) == {-1, 1}


def test_field_names_that_fits_cannot_hold(coarse, cli, tmp_path):
    (tmp_path / "f.csv").write_text("field,l,b,radius\n\u03c9 Cen,90,30,0.05\n", encoding="utf-8")
    assert cli("sample", coarse.path, "m.fits", "--footprint", "f.csv").is_refused("'field'", "parquet")
    for suffix in ("parquet", "vot", "ecsv", "csv"):
        assert cli("sample", coarse.path, f"m.{suffix}", "--footprint", "f.csv").status == 0
        assert set(read_back(tmp_path / f"m.{suffix}")["field"]) == {"\u03c9 Cen"}


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["vot", "csv", "dat"])
def test_stilts_reads_a_long_and_wide_table_as_it_was(tmp_path, suffix):
    """The rows fill several blocks, and the columns more than one byte of a VOTable's null flags."""
    random, rows = np.random.default_rng(3), 20_000
    values = {
        "single": (10 ** random.uniform(-30, 30, rows)).astype(np.float32),
        "double": -(10 ** random.uniform(-300, 300, rows)),
        "whole": random.integers(-5, 5, rows).astype(float),
        "count": random.integers(-(2**62), 2**62, rows),
        "label": random.choice(["thin", "NGC 104", "a,b"], rows),
    }
    columns = {
        f"{name}{copy}": np.ma.array(one, mask=random.random(rows) < 0.1 * (name != "label"))
        for name, one in values.items()
        for copy in (1, 2)
    }
    columns["count1"].mask = columns["count2"].mask = suffix != "dat" and columns["count1"].mask  # nan is a float
    write_result(Result(columns), tmp_path / f"t.{suffix}", False)
    form = {"vot": "votable", "csv": "csv", "dat": "ascii"}[suffix]
    copy = [tool("stilts"), "tcopy", f"in=t.{suffix}", f"ifmt={form}", "out=t.fits", "ofmt=fits-basic"]
    subprocess.run(copy, cwd=tmp_path, check=True)
    found = Table.read(tmp_path / "t.fits", character_as_bytes=False)
    for name, wanted in columns.items():
        column = np.ma.array(found[name])
        assert column.dtype.kind == wanted.dtype.kind
        column = np.char.strip(column) if wanted.dtype.kind == "U" else column.astype(wanted.dtype)
        assert column.tolist() == wanted.tolist(), name
