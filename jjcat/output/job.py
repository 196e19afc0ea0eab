"""One mock: what it will hold, whether that fits, and its rows tile by tile."""

import math
import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from jjcat.count.drawn import expected_rows
from jjcat.errors import JjcatError
from jjcat.files import PathLike
from jjcat.galaxy.galaxy import BAR_KPC
from jjcat.mock.sampler import Sampler
from jjcat.mock.tiles import TILE_ROWS, Tile, is_small, tiles_of
from jjcat.numerics.arrays import Columns, blocks, concatenate, take
from jjcat.numerics.workers import Workers, in_background
from jjcat.observe.rows import batches as batches_of
from jjcat.output.outputs import Output, output_columns
from jjcat.sql.connections import texts_in
from jjcat.tables.result import Result
from jjcat.tables.write import IN_MEMORY, Format, format_of
from jjcat.writing import atomic, release_cache

if TYPE_CHECKING:
    from jjcat.output.layouts import Layout

MAX_ROWS = 10**11
_BATCHES_IN_CACHE = 8


@dataclass
class Tally:
    rows: int = 0
    extrapolated: int = 0
    inner: int = 0

    def add(self, other: "Tally") -> None:
        self.rows, self.extrapolated, self.inner = (
            self.rows + other.rows,
            self.extrapolated + other.extrapolated,
            self.inner + other.inner,
        )


class Room(NamedTuple):
    """What a mock needs: `size_factor` times its size in a `folder`, less what is there already; or so many copies."""

    folder: Path | None = None
    size_factor: float = 1
    copies_in_memory: int = 0
    written_bytes: int = 0


class Progress(Protocol):
    def start(self, rows: float, size_bytes: float, seed: int) -> None: ...

    def advance(self, share: float) -> None: ...


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs."""

    sampler: Sampler
    outputs: list[Output]
    seed: int
    fraction: float

    def batches(self, tile: Tile | None) -> Iterator[tuple[Columns, Tally]]:
        """Yield the tile's rows, a few at a time."""
        names = {"r_kpc", "extrapolated"}.union(*(output.needs for output in self.outputs))
        for batch in batches_of(self.sampler, tile, self.seed, self.fraction, names):
            r_kpc = batch.columns["r_kpc"]
            tally = Tally(len(r_kpc), int(batch.columns["extrapolated"].sum()), int((r_kpc < BAR_KPC).sum()))
            yield output_columns(self.outputs, batch), tally

    def draw(self, tile: Tile | None) -> tuple[Columns, Tally]:
        parts, tally = list(self.batches(tile)), Tally()
        for _, more in parts:
            tally.add(more)
        return concatenate([columns for columns, _ in parts]), tally


def _numbered(batches: Iterable[Columns], name: str) -> Iterator[Columns]:
    rows_before = 0
    for batch in batches:
        rows = len(batch[name])
        yield batch | {name: np.arange(rows_before + 1, rows_before + rows + 1)}
        rows_before += rows


def _encoded(form: Format, chunk_rows: int | None, recipe: Recipe, tile: Tile) -> tuple[list[Any], Tally]:
    encoded, tally = list[Any](), Tally()
    for stars, more in [recipe.draw(tile)] if form.has_row_groups else recipe.batches(tile):
        encoded += [form.encode(take(stars, rows)) for rows in blocks(more.rows, chunk_rows or more.rows + 1)]
        tally.add(more)
    return encoded, tally


def _memory_bytes() -> float:
    import psutil

    return float(psutil.virtual_memory().total)


@dataclass
class Job:
    """A `layout` has its columns without units, which some tools refuse."""

    recipe: Recipe
    meta: dict[str, Any]
    progress: Progress | None
    chunk_rows: int | None = None
    layout: "Layout | None" = None
    tally: Tally = field(default_factory=Tally)

    @cached_property
    def template(self) -> Result:
        """The columns, without rows."""
        bands = self.recipe.sampler.survey.galaxy.bands
        described = () if self.layout else self.recipe.outputs
        meanings = {output.name: output.meaning(bands, self.meta["magnitude_systems"]) for output in described}
        return Result(self.recipe.draw(None)[0], {name: one for name, one in meanings.items() if one}, self.meta)

    def _announce(self, rows: float, room: Room) -> None:
        """Say how large the mock will be, and refuse one that would not fit."""
        size_bytes = rows * sum(column.itemsize for column in self.template.columns.values())
        file_bytes = size_bytes * room.size_factor
        too_big = f"The mock would have about {rows:.3g} rows and {file_bytes / 1e9:,.1f} GB, but"
        mend = "Narrow the selection, or pass --fraction or --columns."
        free_bytes = shutil.disk_usage(room.folder).free if room.folder else math.inf
        if file_bytes - room.written_bytes > free_bytes:
            raise JjcatError(f"{too_big} the disk has {free_bytes / 1e9:,.1f} GB free. {mend}")
        if room.copies_in_memory and size_bytes * room.copies_in_memory > _memory_bytes():
            raise JjcatError(f"{too_big} it must be held in memory. Write it as FITS or Parquet, which stream. {mend}")
        if rows > MAX_ROWS:
            raise JjcatError(f"{too_big} the limit is {MAX_ROWS:.0e} rows. {mend}")
        if self.progress:
            self.progress.start(rows, file_bytes, self.recipe.seed)

    @cached_property
    def _is_small(self) -> bool:
        return is_small(self.recipe.sampler.survey, self.recipe.sampler.tables, self.recipe.fraction)

    def _tiles(self, rows: float = math.inf) -> list[Tile]:
        """Return the mock's tiles. A small mock has the same ones whether it was counted first or not."""
        sampler = self.recipe.sampler
        largest = math.inf if self._is_small else TILE_ROWS
        return tiles_of(sampler.survey, sampler.tables, self.recipe.fraction, largest, rows)

    def plan(self, room: Room) -> list[Tile]:
        """Return the tiles, once a count has shown that the mock fits."""
        rows = expected_rows(self.recipe.sampler) * self.recipe.fraction
        self._announce(rows, room)
        return self._tiles(rows)

    def followed(self, outcomes: Iterable[tuple[Any, Tally]], work: Sequence[float]) -> Iterator[Any]:
        total = sum(work)
        for (outcome, tally), done in zip(outcomes, work):
            self.tally.add(tally)
            if self.progress:
                self.progress.advance(done / total)
            yield outcome

    def _batches(self, workers: Workers, form: Format, room: Room) -> Iterator[Any]:
        """Return an iterator over the mock's batches, after checking that the mock fits."""
        in_background(lambda: self.template)  # while the sampler makes its tables
        row_number = self.layout.row_number if self.layout else None  # which no worker can know
        encode = partial(_encoded, IN_MEMORY if row_number else form, self.chunk_rows)
        outcomes: Iterable[tuple[list[Any], Tally]]
        if self._is_small:
            tiles = self._tiles()
            outcomes = list(workers.map(encode, tiles))
            self._announce(sum(tally.rows for _, tally in outcomes), room)
        else:
            tiles = self.plan(room)
            outcomes = workers.map(encode, tiles)
        batches = chain.from_iterable(self.followed(outcomes, [tile.size for tile in tiles]))
        return map(form.encode, _numbered(batches, row_number)) if row_number else batches

    def gather(self, workers: Workers) -> Result:
        batches = self._batches(workers, IN_MEMORY, Room(copies_in_memory=3))
        return replace(self.template, columns=concatenate([self.template.columns, *batches]))

    def write(self, workers: Workers, path: PathLike, overwrite: bool) -> None:
        survey = self.recipe.sampler.survey
        form = format_of(path, self.layout.margins(survey, self.recipe.fraction) if self.layout else None)
        texts = {"field": survey.fields.names} if survey.fields else {}
        if len(survey.systems_in_view):
            texts["host"] = survey.galaxy.tables.catalogue.systems["host"][survey.systems_in_view]
        for output in self.recipe.outputs:  # text that the format cannot hold is refused at once
            typed = texts_in(output.source) if output.width else []
            known = texts.get(output.source, np.array(typed, str))
            form.prepare(Result({output.name: known}))
        room = Room(Path(path).expanduser().parent, form.size_factor, copies_in_memory=0 if form.streams else 12)
        batches = self._batches(workers, form, room)
        with atomic(path, overwrite) as partial_path:
            form.write(self.template, _releasing_cache(batches, partial_path), partial_path)


def _releasing_cache(batches: Iterable[Any], path: Path) -> Iterator[Any]:
    for number, batch in enumerate(batches):
        yield batch
        if number % _BATCHES_IN_CACHE == 0:
            release_cache(path)
