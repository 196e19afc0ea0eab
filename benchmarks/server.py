"""Time a server against Python, and load it with twenty clients: `python -m benchmarks.server`."""

import io
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import urlopen

import numpy as np
import psutil
import pyarrow.parquet as pq

import jjcat
from docs.pages import fill, table

_CLIENTS, _QUERIES, _CONES = 20, 500, 12
_CONE = "SELECT * FROM gaiadr3.gaia_source WHERE DISTANCE({}, {}, l, b) < 0.05 ORDER BY source_id"
_STORED = "SELECT count(*) AS source_id FROM populations WHERE age_gyr < {}"
_REFUSED = {
    "SELEKT 1": "one SELECT",
    "SELECT teff_gspphot FROM gaiadr3.gaia_source": "does not model",
    "SELECT * FROM stars": "would draw",
    "SELECT * FROM gaiadr2.gaia_source": "no table",
}


def _ask(url: str, query: str, form: str = "parquet") -> bytes:
    try:
        return urlopen(f"{url}/sync", urlencode({"query": query, "format": form}).encode()).read()
    except HTTPError as refusal:
        return refusal.read()


def _memory_gb(pid: int) -> float:
    family = [psutil.Process(pid), *psutil.Process(pid).children()]
    return sum(one.memory_info().rss for one in family if one.is_running()) / 1e9


def _measure(url: str, pid: int) -> Iterator[tuple[str, str]]:
    model, random = jjcat.open("milky-way"), np.random.default_rng(0)
    cones = [_CONE.format(random.uniform(0, 360), random.uniform(10, 80)) for _ in range(_CONES)]
    ids = {query: model.sql(query)["source_id"].tolist() for query in [*cones, *map(_STORED.format, range(1, 6))]}
    with ThreadPoolExecutor(2) as pool:  # so that both processes have seen these fields, as this one has
        list(pool.map(lambda query: _ask(url, query), np.repeat(cones, 2)))
    turns = []
    for query in cones:
        start = time.perf_counter()
        model.sql(query)
        between = time.perf_counter()
        _ask(url, query, "votable")
        turns.append((between - start, time.perf_counter() - between))
    python_s, more_s = statistics.median(one[0] for one in turns), statistics.median(b - a for a, b in turns)
    yield "A small cone in Python; its further time as a VOTable from the server", f"{python_s:.3f} s; {more_s:+.3f} s"

    def is_right(query: str) -> bool:
        answer = _ask(url, query)
        if query in _REFUSED:
            return _REFUSED[query] in answer.decode()
        return pq.read_table(io.BytesIO(answer))["source_id"].to_pylist() == ids[query]

    start, most_gb, kinds = time.perf_counter(), 0.0, (cones, list(ids)[_CONES:], list(_REFUSED))
    queries = [str(random.choice(kinds[nth % 3])) for nth in range(_QUERIES)]
    with ThreadPoolExecutor(_CLIENTS) as pool:
        answers = [pool.submit(is_right, query) for query in queries]
        while wait(answers, timeout=0.05).not_done:
            most_gb = max(most_gb, _memory_gb(pid))
    right, seconds = sum(one.result() for one in answers), time.perf_counter() - start
    yield (
        f"{_QUERIES} queries from {_CLIENTS} clients, a third of them bad or too large",
        f"{right} right answers or refusals in {seconds:.0f} s, {most_gb:.2f} GB",
    )


if __name__ == "__main__":
    command = [sys.executable, "-c", "from jjcat.cli import main; main()", "serve", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = next(line.split()[1] for line in server.stderr if line.startswith("TAP:"))
            fill("benchmarks.md", {"server": table(("What", "Measured"), _measure(url, server.pid))})
        finally:
            server.send_signal(signal.SIGTERM)
