"""Measure every speed that docs/benchmarks.md states: `python -m benchmarks.speed [SECTION...]`."""

import os
import shlex
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from astropy.table import Table
from pyarrow import csv

import jjcat
from docs.pages import fill, table
from jjcat.disk.solve import solve
from jjcat.tables.read import read_table
from jjcat.tasks.kinds import KINDS

Rows = Iterator[tuple[str, str]]
JJCAT = str(Path(sys.executable).with_name("jjcat"))
DUSTY = "sample mw.duckdb big.fits --dust layer --seed 1 --mag gaia_g::"
FOR_TRILEGAL = "sample milky-way field.dat --cone-icrs 08:00:00,-30:00:00,0.1deg2 --mag tess::21 --resolution 0"
FOR_TRILEGAL += " --layout trilegal"
IN_RAM = Path("/dev/shm")
MOCKS = {
    "a small cone": "--cone 60,10,0.1 --mag gaia_g::20",
    "the bright sky": "--mag gaia_g::12",
    "a bulge field": "--cone 1,-2,0.085 --mag tmass_h::24",
    "a plane field": "--cone 60,0,3.15 --mag gaia_g::20",
}


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    rows: int

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.gigabytes:.2f} GB"


def _once(arguments: str) -> Cost:
    start = time.perf_counter()
    rows = 0
    # Through GNU time: a direct child's peak memory would start at ours.
    command = ["/usr/bin/time", "-f", "kB %M", JJCAT, *shlex.split(arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        for line in process.stderr or ():
            rows = int(line.split()[1].replace(",", "")) if " stars to " in line else rows
    assert process.returncode == 0, arguments
    return Cost(time.perf_counter() - start, int(line.split()[1]) / 1e6, rows)


def run(arguments: str, repeats: int = 3) -> Cost:
    """The median run of a whole command."""
    costs = []
    for _ in range(repeats):
        Path("big.fits").unlink(missing_ok=True)
        costs.append(_once(arguments))
    return sorted(costs)[repeats // 2]


def seconds(task: Callable[[], object], repeats: int = 5) -> float:
    task()
    return statistics.median(timeit.repeat(task, number=1, repeat=repeats))


def interrupted(arguments: str, after_s: float) -> float:
    with subprocess.Popen(
        [JJCAT, *shlex.split(arguments)],
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        time.sleep(after_s)
        process.send_signal(signal.SIGINT)
        start = time.perf_counter()
    assert process.returncode == 128 + signal.SIGINT, arguments
    return time.perf_counter() - start


def commands() -> Rows:
    for arguments in ("build mw.duckdb --preset tm1 --set dust.default=none", "build whole.duckdb --preset milky-way"):
        yield f"`jjcat {arguments}`", str(run(f"{arguments} --overwrite"))
    with tempfile.TemporaryDirectory() as cache:
        os.environ["JJCAT_CACHE"] = cache
        yield f"`jjcat {FOR_TRILEGAL}`, which builds and compiles", str(run(FOR_TRILEGAL, 1))
        yield "The same again", str(run(f"{FOR_TRILEGAL} --overwrite", 5))
        del os.environ["JJCAT_CACHE"]
    for name, path in (("TM1", "mw.duckdb"), ("`milky-way`", "whole.duckdb")):
        yield f"The database of {name}", f"{Path(path).stat().st_size / 1e6:.0f} MB"
    stops = [
        interrupted(arguments, after_s)
        for arguments in (
            "build other.duckdb --preset tm1 --overwrite --set grid.dr_kpc=0.05",
            DUSTY + "15 --overwrite",
            "sample mw.duckdb hats/ --mag gaia_g::13 --overwrite",
            "sql mw.duckdb 'SELECT sum(sin(a.teff * b.teff)) FROM assemblies a, assemblies b'",
        )
        for after_s in (1, 2, 3, 4)
    ]
    yield f"Ctrl-C in `build`, `sample` or `sql`, the slowest of {len(stops)}", f"{max(stops):.2f} s"


def write_targets(path: Path) -> np.ndarray:
    """10,000 over the whole sky, by (target, RA or Dec)."""
    random = np.random.default_rng(0)
    targets = np.column_stack([random.uniform(0, 360, 10_000), np.degrees(np.arcsin(random.uniform(-1, 1, 10_000)))])
    np.savetxt(path, targets, "%.5f", ",", header="ra,dec", comments="")
    return targets


def counts() -> Rows:
    run("build whole.duckdb --preset milky-way --overwrite", 1)
    targets = write_targets(Path("targets.csv"))
    for options in (
        "--cone 60,10,0.1 --mag gaia_g::20",
        "--cone 60,10,0.1 --by gaia_g:10:20:0.2",
        "--cone 60,10,0.1 --by gaia_g:10:20:0.2 --by gaia_bp-gaia_rp:0:4:0.2",
        "--cone 60,0,20deg2 --by gaia_g:10:20:0.2 --by gaia_bp-gaia_rp:0:4:0.2",
        "--footprint targets.csv --field-radius 1arcmin --each-field --mag gaia_g::20",
        "--by healpix5 --mag gaia_g::20",
    ):
        yield f"`{options}`", str(run(f"count whole.duckdb {options}"))
    with jjcat.open("whole.duckdb") as model:
        cones = iter(targets)
        each_s = seconds(lambda: model.count(cone_icrs_deg=(*next(cones), 0.1), mag="gaia_g::20"), 50)
    yield "Each further cone of 0.1 deg, in Python", f"{each_s:.3f} s"


def calls() -> Rows:
    model = jjcat.open("mw.duckdb")
    yield "Solve TM1's 22 annuli", f"{seconds(partial(solve, model.parameters)):.3f} s"
    slowest = max(
        seconds(partial(model.sql, f"SELECT r_kpc, sum(n_pc2) FROM {name} GROUP BY 1"))
        for name in model.info()["selections"]
    )
    yield "The slowest named selection over all radii", f"{slowest:.3f} s"
    times = {kind: seconds(partial(model.profile, kind), 3) for kind in KINDS}
    slow = sorted(times, key=times.__getitem__, reverse=True)[:4]
    yield (
        "The slowest profiles, over the whole Galaxy",
        ", ".join(f"`{kind}` {times[kind]:.2f} s" for kind in slow),
    )


def _plain_write_s(path: Path, size_bytes: int) -> float:
    block = memoryview(os.urandom(2**24))
    start = time.perf_counter()
    with path.open("wb") as stream:
        for written_bytes in range(0, size_bytes, len(block)):
            stream.write(block[: size_bytes - written_bytes])
        os.fsync(stream.fileno())
    elapsed_s = time.perf_counter() - start
    path.unlink()
    return elapsed_s


def _beside_a_plain_write(folder: Path, options: str, turns: int) -> str:
    path = folder / "mock.fits"
    costs, plain_s = [], []
    for _ in range(turns):
        costs.append(_once(f"sample whole.duckdb {path} --seed 1 {options}"))
        size_bytes = path.stat().st_size
        path.unlink()
        plain_s.append(_plain_write_s(path, size_bytes))
    cost = sorted(costs)[turns // 2]
    return f"{cost.rows:,} stars in {cost}. Plain write of {size_bytes / 1e6:,.1f} MB: {np.median(plain_s):.3f} s"


def mocks() -> Rows:
    with tempfile.TemporaryDirectory(dir=IN_RAM) as in_ram:
        run("build whole.duckdb --preset milky-way --bands lsst --overwrite", 1)
        rubin = "--survey lsst --cone 240,30,1.784 --mag lsst_r::27"
        yield f"`{rubin}`", _beside_a_plain_write(Path(in_ram), rubin, turns=3)
        run("build whole.duckdb --preset milky-way --overwrite", 1)
        targets = write_targets(Path("targets.csv"))
        for options in (*MOCKS.values(), "--footprint targets.csv --field-radius 1arcmin --mag gaia_g::20"):
            yield f"`{options}`", _beside_a_plain_write(Path(in_ram), options, turns=3)
    yield "`--mag gaia_g::16.45`, to disk", _beside_a_plain_write(Path(), "--mag gaia_g::16.45", turns=1)
    with jjcat.open("whole.duckdb") as model:
        cones = iter(targets)
        each_s = seconds(lambda: model.sample(cone_icrs_deg=(*next(cones), 0.1), mag="gaia_g::20"), 50)
    yield "Each further cone of 0.1 deg, in Python", f"{each_s:.3f} s"


def workers() -> Rows:
    """Against what the machine allows: two processes share its memory and its caches too."""
    run("build whole.duckdb --preset milky-way --overwrite", 1)

    def wall_s(*threads: int) -> float:
        """Of a process for each number, all at once."""
        with tempfile.TemporaryDirectory(dir=IN_RAM) as folder, ThreadPoolExecutor() as pool:
            mock = "sample whole.duckdb {}/{}.fits --mag gaia_g::14 --workers {}"
            start = time.perf_counter()
            list(pool.map(_once, (mock.format(folder, *one) for one in enumerate(threads))))
            return time.perf_counter() - start

    alone_s, threads_s, processes_s = np.array([(wall_s(1), wall_s(2), wall_s(1, 1)) for _ in range(3)]).T
    yield "Two workers over one, for `--mag gaia_g::14`", f"{np.median(alone_s / threads_s):.2f}"
    yield "Two separate processes over one", f"{np.median(2 * alone_s / processes_s):.2f}"


def reading() -> Rows:
    """Ten million rows of four quantities, to arrays of native doubles."""
    random, names = np.random.default_rng(1), ["ra", "dec", "parallax", "gaia_g"]
    ranges = (0, 360), (-90, 90), (0.1, 50), (5, 21)
    stars = pa.table({name: random.uniform(*ends, 10**7).round(6) for name, ends in zip(names, ranges)})
    pq.write_table(stars, "stars.parquet")
    csv.write_csv(stars, "stars.csv")
    Table({name: stars[name].to_numpy() for name in names}).write("stars.fits", overwrite=True)
    readers = {"parquet": pq.read_table, "csv": csv.read_csv, "fits": partial(Table.read, memmap=False)}

    def alone(form: str) -> None:
        table = readers[form](f"stars.{form}")
        [np.asarray(table[name], float) for name in names]

    def ours(form: str) -> None:
        read_table(f"stars.{form}").numbers(names)

    for form in readers:
        ratios = [seconds(partial(ours, form), 1) / seconds(partial(alone, form), 1) for _ in range(5)]
        library = "astropy" if form == "fits" else "pyarrow"
        yield f"Reading 10 million rows of {form}, over {library} alone", f"{np.median(ratios):.1f}"


def growth() -> Rows:
    usual = run("build other.duckdb --preset tm1 --overwrite")
    for words, settings in (
        ("ten times the radii", "grid.dr_kpc=0.05"),
        ("seven metallicities per age", "amr.feh_sigma=0.15 --set amr.feh_points=7"),
    ):
        cost = run(f"build other.duckdb --preset tm1 --overwrite --set {settings}", 1)
        yield (
            f"A build with {words}, over TM1's",
            f"{cost.seconds / usual.seconds:.1f} in time, {cost.gigabytes / usual.gigabytes:.1f} in memory",
        )
    ages_gyr = np.arange(1, 261) / 20
    for age_gyr in ages_gyr:  # a grid in jjmodel's layout, with about 400 rows an isochrone
        stars = jjcat.isochrone("parsec", age_gyr, 0, params="tm1")
        columns = [
            stars["mass_initial"],
            stars["mass"],
            stars["log_l"],
            np.log10(stars["teff"]),
            stars["logg"],
            *(stars[n] for n in stars.colnames if n.startswith("abs_")),
        ]
        np.savetxt(f"{age_gyr}.txt", np.column_stack(columns)[:: len(stars) // 400], "%.6f")
    for done, metallicities in ((0, 16), (16, 62)):
        for folder in (Path(f"grid/iso_fe{n / 25 - 2:.2f}") for n in range(done, metallicities)):
            folder.mkdir(parents=True)
            for age_gyr in ages_gyr:
                os.link(f"{age_gyr}.txt", folder / f"iso_age{age_gyr}.txt")
        yield (
            f"Import {260 * metallicities:,} isochrones with 15 bands",
            str(run("isochrones import grid -o grid.pack --overwrite", 1)),
        )


def fits() -> Rows:
    jjcat.open("mw.duckdb").sample("rc.fits", seed=1, stars="rc", extrapolate=False, fraction=0.0012, overwrite=True)
    for grids in (1, 5):
        yield (
            f"`jjcat fit-amr` on 35,000 stars, `--grids {grids}`",
            str(run(f"fit-amr rc.fits -o fit --overwrite --grids {grids}", 1)),
        )


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    sections = {
        section.__name__: section for section in (commands, counts, calls, mocks, workers, reading, growth, fits)
    }
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        run("build mw.duckdb --preset tm1 --set dust.default=none", 1)
        for name in names or sections:
            text = table(("What", "Measured"), sections[name]())
            print(text, flush=True)
            fill("benchmarks.md", {name: text})


if __name__ == "__main__":
    main(sys.argv[1:])
