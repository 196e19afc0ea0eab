"""Draw a mock, into memory, a file or a partitioned folder."""

import hashlib
import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jjcat.errors import JjcatError
from jjcat.files import PathLike, alone_in, check_target, check_target_folder
from jjcat.mock.columns import SPATIAL_INDEX
from jjcat.mock.job import Job, Progress, Recipe, choose_columns
from jjcat.mock.sampler import Sampler
from jjcat.numerics.workers import start_workers
from jjcat.store.database import Database
from jjcat.survey.options import FILE_OPTIONS, Selection, describe, is_file
from jjcat.survey.survey import Source, prepare, report_reach
from jjcat.tables.result import Result
from jjcat.tables.write import format_of


@dataclass(frozen=True)
class Settings:
    seed: int | None = None
    fraction: float = 1.0
    columns: str | Sequence[str] | None = None
    workers: int | None = None
    scheduler: Any = None
    chunk_size: int | None = None
    overwrite: bool = False
    resume: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.fraction <= 1:
            raise JjcatError(f"--fraction must lie above 0 and at most at 1, not at {self.fraction:g}.")
        if self.seed is not None and not (0 <= self.seed < 2**63 and self.seed == int(self.seed)):
            raise JjcatError("--seed takes a whole number from 0 to 2^63 - 1.")
        if self.chunk_size is not None and self.chunk_size < 1:
            raise JjcatError("--chunk-size takes a number of rows from 1 up.")


def _file_checksums(selection: Selection) -> dict[str, str]:
    paths = [value for name in FILE_OPTIONS for value in selection.get(name, []) if is_file(name, value)]
    checksums = {}
    for path in (*paths, *(path for _, path in selection.get("mag_map", []))):
        with Path(path).expanduser().open("rb") as stream:
            checksums[path] = hashlib.file_digest(stream, "sha256").hexdigest()
    return checksums


def _as_folder(path: PathLike | None) -> Path | None:
    if path is None:
        return None
    folder = Path(path).expanduser()
    return folder if os.fspath(path).endswith(("/", os.sep)) or not folder.suffix or folder.is_dir() else None


def sample(
    database: Database,
    selection: Selection,
    path: PathLike | None,
    settings: Settings,
    progress: Progress | None = None,
) -> Result:
    """The mock; or with a path, a result without rows whose `meta` says what was written."""
    if folder := _as_folder(path):
        with alone_in(check_target_folder(folder)):
            return _sample(database, selection, path, settings, progress)
    if settings.resume:
        raise JjcatError("--resume finishes a folder; a single file is written whole or not at all.")
    if path is not None:
        format_of(path)
        database.refuse_as_output(check_target(path, settings.overwrite))
    return _sample(database, selection, path, settings, progress)


def _sample(
    database: Database,
    selection: Selection,
    path: PathLike | None,
    settings: Settings,
    progress: Progress | None,
) -> Result:
    folder = _as_folder(path)
    earlier = None
    if folder:
        from jjcat.mock import partitioned

        earlier = partitioned.earlier_run(folder, settings.overwrite, settings.resume)
    source = Source.read(database)
    if settings.scheduler is None:  # a cluster is sent the model, which must not change meanwhile
        source.galaxy.prepare_isochrones()
    survey = prepare(source, selection)
    columns = choose_columns(survey, settings.columns)
    columns = list(dict.fromkeys([SPATIAL_INDEX, *columns, "ra", "dec"])) if folder else columns
    seed = int(settings.seed if settings.seed is not None else earlier["seed"] if earlier else secrets.randbelow(2**31))
    meta = {
        "seed": seed,
        "fraction": float(settings.fraction),
        "selection": describe(selection),
        "files": _file_checksums(selection),
    }
    meta |= database.provenance() | {"bands": database.bands}
    recipe = Recipe(Sampler(survey), columns, seed, settings.fraction)
    job = Job(recipe, meta, progress, settings.chunk_size)
    result = Result({}, {}, meta)
    with start_workers(recipe, settings.workers, settings.scheduler) as workers:
        if folder:
            partitioned.write_partitioned(job, workers, folder, earlier)
        elif path is not None:
            job.write(workers, path, settings.overwrite)
        else:
            result = job.gather(workers)
    result.meta = (
        meta
        | {"rows": job.tally.rows}
        | report_reach(survey.galaxy, job.tally.rows, job.tally.extrapolated, job.tally.inner)
    )
    return result
