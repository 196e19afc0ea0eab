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
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.table import Table

import jjcat
from benchmarks.pages import fill, table
from jjcat.disk.solve import solve
from jjcat.predict.kinds import KINDS

Rows = Iterator[tuple[str, str, str]]
JJCAT = str(Path(sys.executable).with_name("jjcat"))
DUSTY = "sample mw.duckdb big.fits --dust layer --seed 1 --mag gaia_g::"


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    drawing_s: float  # from the line that announces a mock's size
    rows: int

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.gigabytes:.2f} GB"


def _once(arguments: str) -> Cost:
    start, drawing, rows = time.perf_counter(), 0.0, 0
    # Through GNU time: a direct child's peak memory would start at ours.
    command = ["/usr/bin/time", "-f", "kB %M", JJCAT, *shlex.split(arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        for line in process.stderr or ():
            drawing = time.perf_counter() if line.startswith("Expecting") else drawing
            rows = int(line.split()[1].replace(",", "")) if " stars to " in line else rows
    assert process.returncode == 0, arguments
    return Cost(time.perf_counter() - start, int(line.split()[1]) / 1e6, time.perf_counter() - drawing, rows)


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
    for arguments, target in (
        ("--help", "0.3 s"),
        ("build mw.duckdb --overwrite", "5 s, 1.5 GB"),
        ("sql mw.duckdb --query rc_by_radius", "1 s"),
        ("count mw.duckdb --stars rc", "1 s"),
        ("count mw.duckdb --mag gaia_g::20 --dust layer", "5 s"),
        ("sample mw.duckdb big.fits --mag gaia_g::10", "5 s"),
        ("sample mw.duckdb big.fits --cone 30,2,0.564 --mag gaia_g::20 --dust layer", "5 s"),
        ("plot mw.duckdb overview -o o.html --overwrite", "20 s"),
    ):
        yield f"`jjcat {arguments.removesuffix(' --overwrite')}`", str(run(arguments)), target
    yield "TM1's database", f"{Path('mw.duckdb').stat().st_size / 1e6:.0f} MB", "200 MB"
    stops = [
        interrupted(arguments, after_s)
        for arguments in (
            "build other.duckdb --overwrite --set grid.dr_kpc=0.05",
            DUSTY + "15 --overwrite",
            "sample mw.duckdb hats/ --mag gaia_g::13 --overwrite",
            "sql mw.duckdb 'SELECT sum(sin(a.teff * b.teff)) FROM assemblies a, assemblies b'",
        )
        for after_s in (1, 2, 3, 4)
    ]
    yield f"Ctrl-C in `build`, `sample` or `sql`, the slowest of {len(stops)}", f"{max(stops):.2f} s", "2 s"


def calls() -> Rows:
    model = jjcat.open("mw.duckdb")
    yield "Solve TM1's 22 annuli", f"{seconds(partial(solve, model.parameters)):.3f} s", "0.25 s"
    slowest = max(
        seconds(partial(model.sql, f"SELECT r_kpc, sum(n_pc2) FROM {name} GROUP BY 1"))
        for name in model.info()["selections"]
    )
    yield "The slowest named selection over all radii", f"{slowest:.3f} s", "0.1 s"
    times = {kind: seconds(partial(model.profile, kind), 3) for kind in KINDS}
    slow = sorted(times, key=times.__getitem__, reverse=True)[:4]
    yield (
        "The slowest profiles, over the whole Galaxy",
        ", ".join(f"`{kind}` {times[kind]:.2f} s" for kind in slow),
        "1 s",
    )
    hess, amplitudes = ["abs_gaia_bp-abs_gaia_rp:-1:6:0.05", "abs_gaia_g:-12:20:0.1"], iter(np.linspace(1, 4, 99))
    for words, options, target in (
        ("the Hess diagram within 100 pc", {"by": hess, "distance_pc": (0, 100)}, "50 ms"),
        ("counts by G at the poles", {"by": "gaia_g:7:15:1", "abs_lat_deg": (80, 90)}, ""),
    ):
        sweep = jjcat.Sweep(**options)
        step_s = seconds(lambda sweep=sweep: sweep.count({"peaks.0.amplitude_msun_pc2": next(amplitudes)}), 11)
        yield f"A sweep step to {words}", f"{1000 * step_s:.0f} ms", target


def _astropy_write_s() -> float:
    finished = Table.read("big.fits", memmap=False)
    finished = Table(finished.as_array(keep_byteorder=False))
    start = time.perf_counter()
    finished.write("copy.fits")
    with Path("copy.fits").open("rb+") as written:
        os.fsync(written.fileno())
    elapsed_s = time.perf_counter() - start
    Path("copy.fits").unlink()
    return elapsed_s


def sampler() -> Rows:
    def rates(cost: Cost) -> str:
        millions = cost.rows / 1e6
        rate = f"{millions / cost.seconds:.2f} million a second, {millions / cost.drawing_s:.2f} after start-up"
        return f"{millions:.1f} million stars in {cost}: {rate}"

    # In turns, so that a busy spell of the machine slows both alike.
    turns = [[run(f"{DUSTY}13.15 --workers {n}", 1) for n in (1, 2)] for _ in range(3)]
    alone, both = (sorted(costs)[1] for costs in zip(*turns))
    yield "G < 13.15", rates(both), "1 million a second, 1.5 GB"
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        astropy_s = pool.submit(_astropy_write_s).result()
    yield (
        "That command over astropy writing its finished table",
        f"{both.seconds / astropy_s:.1f} (astropy {astropy_s:.1f} s)",
        "",
    )
    yield (
        "Two workers over one",
        f"{alone.seconds / both.seconds:.2f}, {alone.drawing_s / both.drawing_s:.2f} after start-up",
        "1.6",
    )
    large = run(f"{DUSTY}16.2", 1)
    yield "G < 16.2", rates(large), "the rate within 20%, 2 GB a worker"
    all_rows = jjcat.open("mw.duckdb").count(mag="gaia_g::20.7", dust="layer")["count"][0]
    size_gb = all_rows / large.rows * Path("big.fits").stat().st_size / 1e9
    yield (
        "G < 20.7, an extrapolation of the last row",
        f"{all_rows / 1e9:.1f} billion stars, {size_gb:.0f} GB, {all_rows / large.rows * large.seconds / 60:.0f} "
        "minutes",
        "",
    )
    Path("big.fits").unlink()


def growth() -> Rows:
    usual = run("build other.duckdb --overwrite")
    for words, settings, target in (
        ("ten times the radii", "grid.dr_kpc=0.05", "10"),
        ("seven metallicities per age", "amr.feh_sigma=0.15 --set amr.feh_points=7", "7"),
    ):
        cost = run(f"build other.duckdb --overwrite --set {settings}", 1)
        yield (
            f"A build with {words}, over TM1's",
            f"{cost.seconds / usual.seconds:.1f} in time, {cost.gigabytes / usual.gigabytes:.1f} in memory",
            target,
        )
    ages_gyr = np.arange(1, 261) / 20
    for age_gyr in ages_gyr:  # a grid in jjmodel's layout, with about 400 rows an isochrone
        stars = jjcat.isochrone("parsec", age_gyr, 0)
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
            "60 s, 2 GB" * bool(done),
        )


def fits() -> Rows:
    jjcat.open("mw.duckdb").sample("rc.fits", seed=1, stars="rc", extrapolate=False, fraction=0.0012, overwrite=True)
    for grids, target in ((1, "30 s"), (5, "180 s")):
        yield (
            f"`jjcat fit-amr` on 35,000 stars, `--grids {grids}`",
            str(run(f"fit-amr rc.fits -o fit --overwrite --grids {grids}", 1)),
            target,
        )


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", jjcat.JjcatWarning)
    sections = {section.__name__: section for section in (commands, calls, sampler, growth, fits)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        run("build mw.duckdb", 1)
        for name in names or sections:
            text = table(("What", "Measured", "Target"), sections[name]())
            print(text, flush=True)
            fill("benchmarks.md", {name: text})


if __name__ == "__main__":
    main(sys.argv[1:])
