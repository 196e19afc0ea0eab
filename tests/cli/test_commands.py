import json
import re
from pathlib import Path

import pytest
from astropy.table import Table, join

import jjcat
from jjcat.store.queries import shipped_queries
from tests.helpers import REFERENCE, assert_poisson, total

SMALL = ("--set", "grid.solar_only=true", "--set", "assemblies.refinement=0.25")


def test_init_build_info(cli):
    assert cli("init", "--from", REFERENCE / "flare" / "parameters").status == 0
    run = cli("build", "m.duckdb", "--params", "jjcat.toml", "--isochrones", "basti", "--bands", "wise", *SMALL)
    assert run.status == 0 and run.err.count("come from parsec") == 1
    info = json.loads(cli("info", "m.duckdb", "--format", "json").out)
    assert info["annuli"] == 1 and "wise_w2" in info["bands"] and info["changes_from_tm1"]["thin.flare_start_kpc"] == 10


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--set", "thin.sigma_e=3"), "Did you mean 'thin.sigma_e_kms'"),
        (("--set", "thin.sigma_e_kms=2"), "colder"),
        (("--preset", "tm2"), "Unknown preset"),
        (("--isochrones", "padova"), "Unknown isochrone library"),
        (("--bands", "spitzer"), "Unknown band"),
        (("--params", "absent.toml"), "No such file"),
    ],
)
def test_a_failed_build_leaves_the_earlier_file(cli, tmp_path, arguments, words):
    Path("m.duckdb").write_text("earlier")
    assert cli("build", "m.duckdb", "--overwrite", *arguments).is_refused(words)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.slow
def test_count_in_each_format(cli, coarse):
    command = "count", coarse.path, "--stars", "rc", "--lon", "90:100", "--lat", "-30:30", "--no-extrapolate"
    command += "--mag", "gaia_g::12", "--mag", "tmass_j:5:"
    box = {"lon_deg": (90, 100), "lat_deg": (-30, 30)}
    expected = total(coarse, stars="rc", extrapolate=False, mag=["gaia_g::12", "tmass_j:5:"], **box)
    found = (
        json.loads(cli(*command, "--format", "json").out)[0]["count"],
        cli(*command, "--format", "csv").out.split()[1].split(",")[0],
        cli(*command).out.splitlines()[-1].split()[0],
    )
    assert list(map(float, found)) == pytest.approx([expected] * 3, rel=1e-5)
    assert cli(*command, "-o", "c.fits").status == 0 and cli(*command, "-o", "c.fits").is_refused("--overwrite")
    assert cli(*command, "--lat", "0:1").is_refused("--lat is given twice")
    assert cli("count", coarse.path, "--where", "teff < 0", "--format", "csv").out == "count\n0.0\n"
    assert cli("count", coarse.path, "-o", coarse.path, "--overwrite").is_refused("the model itself")


@pytest.mark.parametrize("name", shipped_queries("examples"))
def test_worked_examples(cli, coarse, name):
    assert name in cli("sql", coarse.path, "--query").out
    assert len(json.loads(cli("sql", coarse.path, "--query", name, "--format", "json").out)) > 2


def test_values_stay_text(cli, coarse):
    run = cli(
        "sql",
        coarse.path,
        "SELECT $a AS a, $b + 1 AS b",
        "--param",
        "a==1'); DROP TABLE annuli; --",
        "--param",
        "b=2",
        "--format",
        "csv",
    )
    assert run.out == "a,b\n'=1'); DROP TABLE annuli; --,3\n"
    assert cli("sql", coarse.path, "DROP TABLE annuli").is_refused("read-only")


@pytest.mark.slow
@pytest.mark.parametrize(
    "question",
    [
        "--by age_gyr:0:13:5 --by component --mean feh",
        "--by l:-90:90:60 --by abs_gaia_g-abs_gaia_rp:0:1:0.2 --weight mass",
    ],
)
def test_shown_sql_gives_the_count_from_a_mock(cli, paired, question):
    selection = ["--stars", "k_dwarfs", "--distance", "0:100", "--where", "abs_gaia_g < 7.5"]
    shown = cli("count", paired.path, *selection, *question.split(), "--show-sql").out
    columns = re.search(r"--columns (\S+)\.", shown)[1]
    # The mock has all the stars of that volume, so the query must do the selecting.
    paired.sample("m.parquet", distance_pc=(0, 110), seed=1, columns=columns)
    assert cli("count", paired.path, *selection, *question.split(), "-o", "count.ecsv").status == 0
    drawn, counted = jjcat.query_mock("m.parquet", shown), Table.read("count.ecsv")
    first, second, value = drawn.colnames[:3]
    both = join(drawn, counted, [first, second])
    assert len(both) == len(drawn) >= 6 and both[f"{value}_2"].sum() == pytest.approx(counted[value].sum(), rel=0.01)
    assert_poisson(both[f"{value}_1"], both[f"{value}_2"])


def test_sample_compare_and_plot(cli, coarse):
    run = cli("sample", coarse.path, "m.fits", "--distance", "0:30", "--seed", 0)
    compiling = "Compiling jjcat's loops for this machine. Later runs will not need to.\n"
    assert (
        run.err.removeprefix(compiling).startswith("Expecting about 8,")
        and f"Wrote {jjcat.query_mock('m.fits', 'SELECT count(*) FROM stars')[0][0]:,} stars" in run.err
    )
    for by in (["--by", "teff:2000:8000:500"], ["--by", "gaia_bp-gaia_rp:0:5:0.5", "--by", "abs_gaia_g:0:16:1"]):
        assert (
            "residual"
            in cli("compare", coarse.path, "m.fits", "--distance", "0:30", *by, "--plot", "c.pdf", "--overwrite").out
        )
    assert cli("plot", coarse.path, "amr", "-o", "a.png", "--title", "costs $5^$").status == 0
    assert Path("c.pdf").read_bytes().startswith(b"%PDF") and Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert cli("plot", coarse.path, "amr", "-o", "a.gif").is_refused(".png")


def test_isochrones(cli):
    assert [row["name"] for row in json.loads(cli("isochrones", "list", "--format", "json").out)] == [
        "basti",
        "mist",
        "parsec",
    ]
    header = cli("isochrones", "show", "mist", "--age", 1, "--feh", -0.5, "--format", "csv").out.split("\n")[0]
    assert header.endswith("abs_tmass_ks,n_per_msun")


def test_the_size_of_a_mock_in_tiny_fields_is_foreseen(coarse, cli, tmp_path):
    (tmp_path / "fields.csv").write_text("l,b,radius\n90,30,0.05\n100,30,0.05\n")
    run = cli("sample", coarse.path, "s.fits", "--footprint", "fields.csv", "--seed", "1")
    announced = float(run.err.split("Expecting about ")[1].split()[0].replace(",", ""))
    assert announced == pytest.approx(len(Table.read("s.fits")), rel=0.15)
