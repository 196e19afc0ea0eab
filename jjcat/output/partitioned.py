"""A mock as a folder of Parquet files in HATS layout, which an interrupted run can finish (see docs/formats.md)."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jjcat.errors import JjcatError
from jjcat.mock.tiles import Tile
from jjcat.numerics.arrays import take
from jjcat.numerics.workers import Workers, stop_if_abandoned
from jjcat.observe.columns import SPATIAL_INDEX
from jjcat.output import hats
from jjcat.output.job import Job, Recipe, Room, Tally
from jjcat.tables.partitions import FORMAT_VERSION, MANIFEST, UNFINISHED, partition_path, read_manifest
from jjcat.tables.result import to_arrow
from jjcat.tables.write import parquet_schema, parquet_writer
from jjcat.writing import LOCK, atomic, write_whole_text, writing

_PARTITION_ROWS = 750_000


class Partition(NamedTuple):
    order: int
    pixel: int
    tiles: list[Tile]

    @property
    def size(self) -> float:
        return sum(tile.size for tile in self.tiles)


def _partitions(tiles: list[Tile], order: int = 0) -> Iterator[Partition]:
    for pixel, members in groupby(tiles, lambda tile: tile.pixel >> 2 * (tile.order - order)):
        partition = Partition(order, pixel, list(members))
        if partition.size <= _PARTITION_ROWS or partition.tiles[0].order == order:
            yield partition
        else:
            yield from _partitions(partition.tiles, order + 1)


def _tally_on_disk(path: Path, run_id: str) -> Tally | None:
    """Return the tally of a partition's file, or None unless the file is whole and from this run."""
    try:
        written = pq.read_metadata(path).metadata
        return Tally(**json.loads(written[b"jjcat_tally"])) if written[b"jjcat_run"].decode() == run_id else None
    except (OSError, pa.ArrowException, KeyError, TypeError):
        return None


def _checksum(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _write_partition(
    folder: Path, run_id: str, schema: Any, chunk_rows: int | None, recipe: Recipe, partition: Partition
) -> tuple[int, Tally]:
    """Write a partition, and return its rows and its tally. One that is already whole stays, and an empty one leaves no
    file.
    """
    if not folder.is_dir():
        raise JjcatError(f"A worker cannot see {folder}; write to a file system that all workers share.")
    path = partition_path(folder, partition.order, partition.pixel)
    if tally := _tally_on_disk(path, run_id):
        return tally.rows, tally
    tally = Tally()
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path, overwrite=True) as partial_path, parquet_writer(schema, partial_path) as writer:
        for tile in partition.tiles:
            stop_if_abandoned()
            stars, drawn = recipe.draw(tile)
            if drawn.rows:
                writer.write_table(to_arrow(take(stars, np.argsort(stars[SPATIAL_INDEX], kind="stable"))), chunk_rows)
            tally.add(drawn)
        writer.add_key_value_metadata({"jjcat_tally": json.dumps(asdict(tally)), "jjcat_run": run_id})
    if not tally.rows:
        path.unlink()
    return tally.rows, tally


def _foreign_files(folder: Path) -> list[Path]:
    """Return the files that jjcat did not write, in those folders that a new mock replaces whole."""
    places = folder / "dataset", folder / UNFINISHED, hats.margin_of(folder)
    ours = re.compile(rf"\..*|(Npix=)?[\d-]+\.parquet|_(common_)?metadata|(new\.)?{MANIFEST}|{'|'.join(hats.FILES)}")
    paths = (path for place in places if place != places[-1] or hats.is_our_margin(place) for path in place.rglob("*"))
    return [path for path in paths if path.is_file() and not ours.fullmatch(path.name)]


def earlier_run(folder: Path, overwrite: bool, resume: bool) -> dict[str, Any] | None:
    """Return what the run to be resumed was begun with. Refuse a folder that may not be written."""
    if overwrite and resume:
        raise JjcatError("--resume and --overwrite exclude each other.")
    found = next((place for place in (folder / UNFINISHED, folder) if (place / MANIFEST).is_file()), None)
    if not found and folder.is_dir() and {entry.name for entry in folder.iterdir()} - {UNFINISHED, LOCK}:
        raise JjcatError(f"{folder} holds other files than a jjcat mock; give an empty or a new folder.")
    if found and not (overwrite or resume):
        mend = (
            "--overwrite to replace it" if found == folder else "--resume to finish it, or --overwrite to start again"
        )
        raise JjcatError(f"{folder} holds {'a' if found == folder else 'an unfinished'} mock. Pass {mend}.")
    if foreign := _foreign_files(folder):
        raise JjcatError(f"{foreign[0]} is no part of a mock, and would be deleted with it. Move it elsewhere first.")
    return dict(read_manifest(found)["run"]) if found and resume else None


def _link_or_copy(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(path, target)
    except OSError:  # many shared disks have no hard links
        shutil.copy2(path, target)


def _begin(folder: Path, run: dict[str, Any], earlier: dict[str, Any] | None) -> None:
    staged = folder / UNFINISHED
    if not earlier:
        shutil.rmtree(staged, ignore_errors=True)
    staged.mkdir(parents=True, exist_ok=True)
    if earlier and not (staged / MANIFEST).exists():  # a finished mock, whose missing files are to be made again
        for path in (folder / "dataset").rglob("*.parquet"):
            _link_or_copy(path, staged / path.relative_to(folder))
    write_whole_text(staged / MANIFEST, json.dumps({"format_version": FORMAT_VERSION, "run": run}, indent=1))


def _keep_only_own(folder: Path, run_id: str, filled: list[Partition]) -> None:
    """Delete the files that are not from this run, which the workers of a killed run may still have been writing."""
    own = {partition_path(folder / UNFINISHED, partition.order, partition.pixel) for partition in filled}
    for path in (folder / UNFINISHED / "dataset").rglob("*"):
        if path.is_file() and path not in own:
            path.unlink(missing_ok=True)
    if not all(_tally_on_disk(path, run_id) for path in own):
        raise JjcatError(f"Another run has written into {folder}. Stop its workers, and run again with --resume.")


def _finish(
    folder: Path, run: dict[str, Any], schema: Any, filled: list[tuple[Partition, int]], workers: Workers
) -> None:
    staged, rows = folder / UNFINISHED, sum(rows for _, rows in filled)
    _keep_only_own(folder, _checksum(run), [part for part, _ in filled])
    pixels = [part[:2] for part, _ in filled]
    hats.write_catalogue(staged, schema, pixels, folder.resolve().name, f"jjcat {run['jjcat_version']}", workers)
    listing = [{"order": part.order, "pixel": part.pixel, "rows": n} for part, n in filled]
    manifest = {"format_version": FORMAT_VERSION, "run": run, "rows": rows, "partitions": listing}
    write_whole_text(staged / f"new.{MANIFEST}", json.dumps(manifest, indent=1))
    # From here on there are only renames. No reader opens the folder while its descriptions are away.
    shutil.rmtree(replaced := staged / "replaced", ignore_errors=True)
    replaced.mkdir()
    for name in (MANIFEST, *reversed(hats.FILES)):
        if (folder / name).exists():
            (folder / name).rename(replaced / name)
    for name in hats.FILES:
        (staged / name).rename(folder / name)
    hats.move_margin(staged, folder)
    (staged / f"new.{MANIFEST}").replace(folder / MANIFEST)
    (staged / MANIFEST).unlink()
    shutil.rmtree(staged, ignore_errors=True)


def _refuse_another(folder: Path, run: dict[str, Any], earlier: dict[str, Any] | None) -> None:
    if differing := [key for key in run if earlier and run[key] != earlier.get(key)]:
        raise JjcatError(
            f"{folder} was begun with other {', '.join(differing)}. Repeat the command that began it, "
            "or pass --overwrite to start again."
        )


def write_partitioned(job: Job, workers: Workers, folder: Path, earlier: dict[str, Any] | None) -> None:
    run = json.loads(json.dumps(job.meta | {"columns": [output.text for output in job.recipe.outputs]}))
    _refuse_another(folder, run, earlier)
    written_bytes = sum(path.stat().st_size for path in folder.rglob("*.parquet")) if earlier else 0
    tiles = job.plan(Room(folder, written_bytes=written_bytes))
    run["tiles"] = _checksum([tile[:2] for tile in tiles])
    _refuse_another(folder, run, earlier)
    with writing(folder):
        _begin(folder, run, earlier)
    partitions, schema = list(_partitions(tiles)), parquet_schema(job.template)
    task = partial(_write_partition, (folder / UNFINISHED).resolve(), _checksum(run), schema, job.chunk_rows)
    rows = list(job.followed(workers.map(task, partitions), [partition.size for partition in partitions]))
    with writing(folder):
        _finish(folder, run, schema, [(partition, n) for partition, n in zip(partitions, rows) if n], workers)
