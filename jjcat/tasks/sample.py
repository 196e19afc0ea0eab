"""Draw a mock, into memory, a file or a partitioned folder."""

import hashlib
import os
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jjcat.errors import JjcatError, warn
from jjcat.files import PathLike
from jjcat.mock.sampler import Sampler
from jjcat.numerics.workers import start_workers
from jjcat.observe.columns import SPATIAL_INDEX
from jjcat.output.job import Job, Progress, Recipe
from jjcat.output.outputs import Output, Wanted, choose_outputs, chosen_bands, distinct_outputs
from jjcat.store.database import Database
from jjcat.store.rebuild import band_of
from jjcat.survey.option_values import check_seed, parse_names
from jjcat.survey.options import Selection
from jjcat.survey.preparing import Source, prepare
from jjcat.survey.reach import report_reach
from jjcat.survey.survey import Survey
from jjcat.tables.result import Result
from jjcat.tables.write import format_of
from jjcat.writing import alone_in, check_target, check_target_folder

if TYPE_CHECKING:
    from jjcat.output.layouts import Layout


@dataclass(frozen=True)
class Settings:
    seed: int | None = None
    fraction: float = 1.0
    columns: Wanted = None
    workers: int | None = None
    scheduler: Any = None
    chunk_size: int | None = None
    overwrite: bool = False
    resume: bool = False
    layout: PathLike | None = None
    bands: str | Sequence[str] = ()

    def __post_init__(self) -> None:
        if not 0 < self.fraction <= 1:
            raise JjcatError(f"--fraction must lie above 0 and at most at 1, not at {self.fraction:g}.")
        check_seed(self.seed or 0)
        if self.chunk_size is not None and self.chunk_size < 1:
            raise JjcatError("--chunk-size takes a number of rows from 1 up.")


def _file_checksums(selection: Selection) -> dict[str, str]:
    checksums = {}
    for path in selection.files:
        with Path(path).expanduser().open("rb") as stream:
            checksums[path] = hashlib.file_digest(stream, "sha256").hexdigest()
    return checksums


def _as_folder(path: PathLike | None) -> Path | None:
    if path is None:
        return None
    folder = Path(path).expanduser()
    return folder if os.fspath(path).endswith(("/", os.sep)) or not folder.suffix or folder.is_dir() else None


def _layout(settings: Settings, path: PathLike | None) -> "Layout | None":
    if settings.layout is None:
        return None
    from jjcat.output.layouts import read_layout

    if _as_folder(path):
        raise JjcatError("--layout writes one file, and no folder. Give a name such as field.dat or field.ecsv.")
    layout = read_layout(settings.layout)
    if path is not None:
        layout.check_path(path)
    return layout


def _bands_read(outputs: list[Output]) -> set[str]:
    return {band_of(name) for output in outputs for name in output.needs}


def _outputs(database: Database, sampler: Sampler, settings: Settings, layout: "Layout | None") -> list[Output]:
    survey = sampler.survey
    resolver = Source.read(database).resolver(survey.selection)
    bands = chosen_bands(survey, parse_names(settings.bands))
    outputs = layout.outputs(sampler, resolver, bands, database.magnitude_systems) if layout else []
    outputs += choose_outputs(sampler, resolver, settings.columns, bands)
    outputs = outputs or choose_outputs(sampler, resolver, "default", bands)
    if not _bands_read(outputs).issuperset(bands):
        warn("--bands has no effect unless --columns has `default`. Name the bands in --columns.")
    return outputs


def provenance_of(database: Database, survey: Survey, columns: Iterable[str]) -> dict[str, Any]:
    """Return what a mock of these columns records, without the bands that a preset has gained for other commands."""
    unasked = set(survey.galaxy.rebuild.gained).difference(map(band_of, columns), survey.named_bands)
    systems = {band: system for band, system in database.magnitude_systems.items() if band not in unasked}
    selected = {"selection": survey.selection.described(), "files": _file_checksums(survey.selection)}
    return selected | database.provenance() | {"magnitude_systems": systems, "bands": list(systems)}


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
    layout = _layout(settings, path)
    earlier = None
    if folder:
        from jjcat.output import partitioned

        earlier = partitioned.earlier_run(folder, settings.overwrite, settings.resume)
    source = Source.read(database)
    if settings.scheduler is None:  # a cluster is sent the model, which must not change meanwhile
        source.galaxy.prepare_isochrones()
    survey = prepare(source, selection)
    sampler = Sampler(survey)
    outputs = _outputs(database, sampler, settings, layout)
    if folder:
        outputs = [Output(SPATIAL_INDEX, SPATIAL_INDEX), *outputs, Output("ra", "ra"), Output("dec", "dec")]
    outputs = distinct_outputs(survey, outputs)
    seed = int(settings.seed if settings.seed is not None else earlier["seed"] if earlier else secrets.randbelow(2**31))
    meta = {"seed": seed, "fraction": float(settings.fraction)} | provenance_of(database, survey, _bands_read(outputs))
    recipe = Recipe(sampler, outputs, seed, settings.fraction)
    job = Job(recipe, meta, progress, settings.chunk_size, layout)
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
