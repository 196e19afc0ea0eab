"""Time today's code against the first release, in turns: `python -m benchmarks.against_first`."""

import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.pages import DOCS, fill, table

FIRST, TURNS = "49caf0f", 3
_MAIN = "from jjcat.cli import main; main()"
_SWEEP = """
import timeit, warnings, jjcat
warnings.simplefilter("ignore")
sweep, amplitudes = jjcat.Sweep({}), iter(range(99))
step = lambda: sweep.count({{"peaks.0.amplitude_msun_pc2": 1 + next(amplitudes) / 10}})
print(sorted(timeit.repeat(step, number=1, repeat=7))[3])
"""
_HESS = 'by=["abs_gaia_bp-abs_gaia_rp:-1:6:0.05", "abs_gaia_g:-12:20:0.1"], distance_pc=(0, 100)'
# What is timed, and the most that the ratio should be.
WORK = {
    "build mw.duckdb --overwrite": 0.6,
    "sample mw.duckdb RAM/big.fits --mag gaia_g::13.15 --dust layer": 0.4,
    "sample mw.duckdb RAM/big.fits --cone 30,2,1.493 --mag gaia_g::20 --dust layer": 0.5,
    "profile mw.duckdb sky --dust layer": 0.5,
    "profile mw.duckdb apparent-hess --dust layer": 0.5,
    "count mw.duckdb --by gaia_g:14:16:0.002 --dust layer": 0.1,
    'Sweep(by="gaia_g:7:15:1", abs_lat_deg=(80, 90))': 0.1,
    "--help": 1,
    "sql mw.duckdb --query rc_by_radius": 1,
    "count mw.duckdb --stars rc": 1.2,
    "count mw.duckdb --mag gaia_g::20 --dust layer": 1.2,
    "sample mw.duckdb RAM/big.fits --mag gaia_g::10": 1.2,
    "sample mw.duckdb RAM/big.fits --cone 30,2,0.564 --mag gaia_g::20 --dust layer": 1.2,
    "plot mw.duckdb overview -o o.html --overwrite": 1.2,
    f"Sweep({_HESS})": 1.2,
}


def _install(folder: Path, source: Path) -> None:
    """Without its dependencies: both run on this environment's."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(folder), str(source)]
    subprocess.run(pip, check=True, stderr=subprocess.DEVNULL)


def _seconds(folder: Path, work: str, ram: Path) -> float:
    """Python finds the jjcat that is installed in the working folder first."""
    is_sweep = work.startswith("Sweep(")
    arguments = [_SWEEP.format(work[6:-1])] if is_sweep else [_MAIN, *shlex.split(work.replace("RAM", str(ram)))]
    start = time.perf_counter()
    printed = subprocess.run([sys.executable, "-c", *arguments], cwd=folder, check=True, capture_output=True).stdout
    elapsed = time.perf_counter() - start
    (ram / "big.fits").unlink(missing_ok=True)
    return float(printed) if is_sweep else elapsed


def rows(scratch: Path, ram: Path) -> Iterator[tuple[str, ...]]:
    first, today, source = scratch / "first", scratch / "today", scratch / "source"
    subprocess.run(
        ["git", "archive", "--prefix=source/", "-o", str(scratch / "first.tar"), FIRST], cwd=DOCS.parent, check=True
    )
    subprocess.run(["tar", "-xf", "first.tar"], cwd=scratch, check=True)
    _install(first, source)
    _install(today, DOCS.parent)
    for work, target in WORK.items():
        _seconds(today, work, ram)  # to warm the cache
        old_s, new_s = zip(*((_seconds(first, work, ram), _seconds(today, work, ram)) for _ in range(TURNS)))
        name = f"A step of `{work}`" if work.startswith("Sweep") else f"`jjcat {work.removesuffix(' --overwrite')}`"
        ratio = statistics.median(new / old for old, new in zip(old_s, new_s))
        print(
            row := (name, *(f"{statistics.median(s):.2f}" for s in (old_s, new_s)), f"{ratio:.2f}", str(target)),
            flush=True,
        )
        yield row


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory(dir="/dev/shm") as in_ram:
        text = table(("What", "0.1 (s)", "Today (s)", "Ratio", "Target"), rows(Path(folder), Path(in_ram)))
    fill("benchmarks.md", {"ratios": text})
