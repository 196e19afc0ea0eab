"""The command that draws a mock."""

import sys
import time
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

from jjcat.cli.shared import Db, Overwrite, argument, open_database, option, say
from jjcat.survey.options import Selection

if TYPE_CHECKING:
    from rich.progress import Progress as Bar


def _new_bar() -> "Bar":
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, refresh_per_second=4)
    bar.add_task("Drawing", total=1)
    bar.start()
    return bar


class Shown:
    """A bar on a terminal; in a log, a line now and then."""

    def __init__(self) -> None:
        self._bar: Bar | None = None
        self._share = 0.0
        self._said_at = time.monotonic()

    def start(self, rows: float, size_bytes: float, seed: int) -> None:
        size = f"{size_bytes / 1e9:,.1f} GB" if size_bytes > 1e9 else f"{size_bytes / 1e6:,.1f} MB"
        say(f"Expecting about {float(f'{rows:.2g}'):,.0f} rows and {size}, with seed {seed}.")
        self._said_at = time.monotonic()

    def advance(self, share: float) -> None:
        self._share += share
        if sys.stderr.isatty() and self._share < 1 - 1e-9:
            self._bar = self._bar or _new_bar()
            self._bar.update(self._bar.task_ids[0], completed=self._share)
        elif time.monotonic() - self._said_at > 5 and not self._bar:
            self._said_at = time.monotonic()
            say(f"{self._share:.0%} drawn.")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()


def sample(
    selection: Selection,
    db: Db,
    out: Annotated[
        str, argument("OUT", "A .fits, .parquet, .vot, .ecsv, .csv, .dat or .duckdb file, or a FOLDER/ for HATS.")
    ],
    seed: Annotated[
        int | None, option("--seed", "N", "The same seed gives the same rows. By default a random one is recorded.")
    ] = None,
    fraction: Annotated[float, option("--fraction", "F", "Draw this share of the stars.")] = 1.0,
    columns: Annotated[
        list[str] | None,
        option("--columns", "LIST", "The columns to write, each NAME or NAME=SQL; `default` is all the usual ones."),
    ] = None,
    bands: Annotated[
        list[str] | None, option("--bands", "LIST", "The bands or surveys of the default columns, or of a layout.")
    ] = None,
    layout: Annotated[
        str | None,
        option("--layout", "NAME|FILE", "Another tool's table: trilegal, triceratops, macauff, romanisim or mirage."),
    ] = None,
    workers: Annotated[
        int | None, option("--workers", "N", "Threads to use; by default one per core, up to 8.")
    ] = None,
    scheduler: Annotated[str | None, option("--scheduler", "ADDRESS", "Run on this Dask scheduler's workers.")] = None,
    chunk_size: Annotated[
        int | None, option("--chunk-size", "ROWS", "The most rows to write at once, or per Parquet row group.")
    ] = None,
    resume: Annotated[bool, option("--resume", "", "Finish an interrupted folder.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Draw a mock catalogue of single stars."""
    opened = open_database(db, selection=selection)
    from jjcat.tasks.sample import Settings, sample

    settings = Settings(seed, fraction, columns, workers, scheduler, chunk_size, overwrite, resume, layout, bands or ())
    with closing(Shown()) as shown:
        result = opened.run(lambda database: sample(database, selection, out, settings, shown))
    say(f"Wrote {result.meta['rows']:,} stars to {out}.")
