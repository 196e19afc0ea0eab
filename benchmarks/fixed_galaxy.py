"""Time queries on the fixed Galaxy against mocks of the same stars, in turns: `python -m benchmarks.fixed_galaxy`."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import jjcat
from docs.pages import fill, table

_TURNS = 3
# The options of a mock, and the condition of a query for the same stars.
_COMMANDS = {
    "A cone of 0.1 deg to G = 20": (
        "--cone 60,10,0.1 --mag gaia_g::20",
        "DISTANCE(60, 10, l, b) < 0.1 AND gaia_g < 20",
    ),
    "The sky to G = 9": ("--mag gaia_g::9", "gaia_g < 9"),
    "Within 100 pc": ("--distance 0:100", "distance_pc < 100"),
}


def _seconds(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def _row(name: str, turns: list[tuple[float, float]]) -> tuple[str, ...]:
    mock_s, query_s = (statistics.median(own) for own in zip(*turns))
    ratio = statistics.median(query / mock for mock, query in turns)
    return name, f"{mock_s:.3f} s", f"{query_s:.3f} s", f"{ratio:.2f}"


def _command(*words: str) -> float:
    program = [sys.executable, "-c", "from jjcat.cli import main; main()", *words, "--overwrite"]
    return _seconds(partial(subprocess.run, program, check=True, capture_output=True))


def _rows(path: str) -> Iterator[tuple[str, ...]]:
    model, random, turns = jjcat.open("milky-way"), np.random.default_rng(0), []
    for _ in range(16):
        l, b = random.uniform(0, 360), random.choice([-1, 1]) * 90 ** random.uniform()
        mock = partial(model.sample, seed=1, cone_deg=(l, b, 0.1), mag="gaia_g::20")
        query = partial(model.sql, f"FROM stars WHERE DISTANCE({l}, {b}, l, b) < 0.1 AND gaia_g < 20")
        turns.append((_seconds(mock), _seconds(query)))
    yield _row("Each further cone, in Python", turns[1:])
    for name, (options, condition) in _COMMANDS.items():
        sample = "sample", "milky-way", path, *options.split()
        sql = "sql", "milky-way", f"FROM stars WHERE {condition}", "-o", path
        yield _row(name, [(_command(*sample), _command(*sql)) for _ in range(_TURNS)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = _rows(str(Path(folder, "stars.fits")))
        fill("benchmarks.md", {"fixed": table(("What", "Mock", "Query", "Ratio"), rows)})
