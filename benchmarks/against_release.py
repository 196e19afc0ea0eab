"""Time this checkout against a released commit, in turns: `python -m benchmarks.against_release [COMMIT] [PATTERN]`.

Each runs on its own build of that release's `milky-way`; or with --own-presets, of its own.
A PATTERN picks the work by its name.
"""

import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.speed import IN_RAM, MOCKS, write_targets
from docs.pages import DOCS

LAST_RELEASE, TURNS = "f0e4003", 5
_LONG_S = 20  # work that takes the release so long gets one turn
_MAIN = "from jjcat.cli import main; main()"
_FURTHER_CONES = """
import time, warnings, numpy as np, jjcat
warnings.simplefilter("ignore")
model, random = jjcat.open("mw.duckdb"), np.random.default_rng(0)
cones = [(random.uniform(0, 360), random.choice([-1, 1]) * 90 ** random.uniform(), 0.1) for _ in range(11)]
for number, cone in enumerate(cones):
    start = time.perf_counter() if number <= 1 else start
    model.{call}cone_deg=cone, mag="gaia_g::20")
print((time.perf_counter() - start) / 10)
"""
_FIRST_COMMAND = f"""
import os, subprocess, sys, tempfile, time
with tempfile.TemporaryDirectory() as cache:
    start, words = time.perf_counter(), f"sample milky-way {{cache}}/a.fits {MOCKS["a small cone"]}".split()
    subprocess.run([sys.executable, "-c", "{_MAIN}", *words], env=os.environ | {{"JJCAT_CACHE": cache}}, check=True)
    print(time.perf_counter() - start)
"""
_HESS = "--by gaia_g:10:20:0.2 --by gaia_bp-gaia_rp:0:4:0.2"
_MOCK = IN_RAM / f"jjcat-benchmark-{os.getpid()}.fits"
_FORMS, _ROWS = ("fits", "csv", "dat", "vot"), "--seed 1 --cone 60,10,0.85 --mag gaia_g::20"
_CONE = "count mw.duckdb --cone 60,10,0.1 --mag gaia_g::20"


class Work(NamedTuple):
    """A command, or a program that prints its own time. `released` is what the release runs, if that differs."""

    name: str
    text: str
    released: str | None = None


WORK = [
    Work("first command", _FIRST_COMMAND),
    Work("count: each further cone", _FURTHER_CONES.format(call="count(")),
    Work("count: a cone in the disk", _CONE),
    Work("count: a cone in the bulge", "count mw.duckdb --cone 1,-3.9,0.1 --mag gaia_g::20"),
    Work("count: a cone near the pole", "count mw.duckdb --cone 10,70,0.1 --mag gaia_g::20"),
    Work("count: a cone by magnitude", "count mw.duckdb --cone 60,10,0.1 --by gaia_g:10:20:0.2"),
    Work("count: a cone's Hess diagram", f"count mw.duckdb --cone 60,30,1 {_HESS}"),
    Work("count: the sky", "count mw.duckdb --mag gaia_g::20"),
    Work("count: the sky's Hess diagram", f"count mw.duckdb {_HESS}"),
    Work("count: 200 dithered fields", "count mw.duckdb --footprint ../dithers.csv --mag gaia_g::20"),
    Work(
        "count: 10,000 targets, over one cone",
        "count mw.duckdb --footprint ../targets.csv --field-radius 1arcmin --each-field --mag gaia_g::20",
        released=_CONE,
    ),
    Work("count: the sky by pixel", "count mw.duckdb --mag gaia_g::20 --by healpix5"),
    Work("sample: each further cone", _FURTHER_CONES.format(call=f'sample("{_MOCK}", overwrite=True, seed=1, ')),
    *(Work(f"sample: {name}", f"sample mw.duckdb {_MOCK} --seed 1 {options}") for name, options in MOCKS.items()),
    Work("sample: with Gaia's errors", f"sample mw.duckdb {_MOCK} {_ROWS.replace('0.85', '3')} --errors gaia-dr3"),
    *(Work(f"sample: as {form}", f"sample mw.duckdb {_MOCK.with_suffix('.' + form)} {_ROWS}") for form in _FORMS),
]


class Cost(NamedTuple):
    seconds: float
    memory_gb: float


def _install(folder: Path, source: Path) -> None:
    """Without its dependencies: both run on this environment's."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(folder), str(source)]
    subprocess.run(pip, check=True, stderr=subprocess.DEVNULL)


def _cost(folder: Path, text: str) -> Cost:
    """Python finds the jjcat that is installed in the working folder first."""
    is_program = "\n" in text
    command = [sys.executable, "-c", *([text] if is_program else [_MAIN, *shlex.split(text)])]
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    for mock in _MOCK.parent.glob(f"{_MOCK.stem}.*"):
        mock.unlink()
    if status:
        raise RuntimeError(f"This failed in {folder.name}: {text}")
    return Cost(float(printed) if is_program else seconds, usage.ru_maxrss / 2**20)


def _set_up(scratch: Path, commit: str, own_presets: bool) -> None:
    archive = ["git", "archive", "--prefix=source/", "-o", str(scratch / "source.tar"), commit]
    subprocess.run(archive, cwd=DOCS.parent, check=True)
    subprocess.run(["tar", "-xf", "source.tar"], cwd=scratch, check=True)
    for name, source in (("released", scratch / "source"), ("today", DOCS.parent)):
        _install(scratch / name, source)
        preset = (source if own_presets else scratch / "source") / "jjcat/parameters/presets/milky-way.toml"
        _cost(scratch / name, f"build mw.duckdb --params {shlex.quote(str(preset))}")
    write_targets(scratch / "targets.csv")
    dithers = np.random.default_rng(0).uniform((56, -34, 1.75), (64, -26, 1.75), (200, 3))
    np.savetxt(scratch / "dithers.csv", dithers, "%.4f", ",", header="ra,dec,radius_deg", comments="")


def _row(scratch: Path, work: Work) -> tuple[str, ...]:
    turns: list[tuple[Cost, Cost]] = []
    while len(turns) < 2 or (len(turns) <= TURNS and turns[-1][0].seconds < _LONG_S):
        turns.append((_cost(scratch / "released", work.released or work.text), _cost(scratch / "today", work.text)))
    del turns[0]  # which fills the cache of compiled code
    seconds = (statistics.median(cost.seconds for cost in costs) for costs in zip(*turns))
    ratio = statistics.median(today.seconds / released.seconds for released, today in turns)
    memory_gb = max(today.memory_gb for _, today in turns)
    return work.name, *(f"{one:.3f}" for one in seconds), f"{ratio:.3f}", f"{memory_gb:.2f}"


def main(commit: str = LAST_RELEASE, pattern: str = "", *, own_presets: bool = False) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _set_up(Path(folder), commit, own_presets)
        print("What", f"{commit} (s)", "Today (s)", "Ratio", "Today (GB)", sep=" | ")
        for work in WORK:
            if re.search(pattern, work.name):
                print(*_row(Path(folder), work), sep=" | ", flush=True)


if __name__ == "__main__":
    main(*(word for word in sys.argv[1:] if word != "--own-presets"), own_presets="--own-presets" in sys.argv)
