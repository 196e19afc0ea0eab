"""One mock: what it will hold, whether that fits, and its rows tile by tile."""

import math
import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from jjcat.errors import JjcatError, unknown, warn
from jjcat.files import PathLike, atomic, release_cache
from jjcat.galaxy.galaxy import BAR_KPC
from jjcat.mock.sampler import Sampler
from jjcat.mock.tiles import TILE_ROWS, Tile, is_small, tiles_of
from jjcat.numerics.arrays import Columns, blocks, concatenate, take
from jjcat.numerics.workers import Workers, in_background
from jjcat.survey.options import parse_names
from jjcat.survey.survey import Survey
from jjcat.tables.result import Result
from jjcat.tables.write import IN_MEMORY, Format, format_of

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


def choose_columns(survey: Survey, wanted: str | Sequence[str] | None) -> list[str]:
    """`default` stands for all the default columns."""
    names = [
        column
        for name in parse_names(wanted) or ["default"]
        for column in (survey.default_columns if name == "default" else [name])
    ]
    for name in set(names) - set(survey.available_columns):
        lacking = survey.galaxy.rebuild.lacking_band(name, tuple(names))
        raise lacking or unknown("mock column", name, survey.available_columns)
    if blank := [
        name
        for name in names
        if survey.dust and name in survey.galaxy.bands and not survey.galaxy.extinction.covers(name)
    ]:
        warn(
            f"jjcat knows no extinction for {', '.join(blank)}, so with dust they are blank. Ask for abs_{blank[0]} "
            "and a_v."
        )
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs."""

    sampler: Sampler
    columns: list[str]
    seed: int
    fraction: float

    def _tallied(self, stars: Columns) -> tuple[Columns, Tally]:
        tally = Tally(len(stars["r_kpc"]), int(stars["extrapolated"].sum()), int((stars["r_kpc"] < BAR_KPC).sum()))
        return {name: stars[name] for name in self.columns}, tally

    def draw(self, tile: Tile | None) -> tuple[Columns, Tally]:
        return self._tallied(
            self.sampler.draw(tile, self.seed, self.fraction, {*self.columns, "r_kpc", "extrapolated"})
        )

    def batches(self, tile: Tile) -> Iterator[tuple[Columns, Tally]]:
        """The same rows, a few at a time."""
        for batch in self.sampler.batches(tile, self.seed, self.fraction, {*self.columns, "r_kpc", "extrapolated"}):
            yield self._tallied(batch.columns)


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
    recipe: Recipe
    meta: dict[str, Any]
    progress: Progress | None
    chunk_rows: int | None = None
    tally: Tally = field(default_factory=Tally)

    @cached_property
    def template(self) -> Result:
        """The columns, without rows."""
        return Result.described(self.recipe.draw(None)[0], self.recipe.sampler.survey.galaxy.bands, self.meta)

    def _announce(self, rows: float, room: Room) -> None:
        """Refuses a mock that would not fit."""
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
        return is_small(self.recipe.sampler.survey, self.recipe.sampler.stock, self.recipe.fraction)

    def _tiles(self, rows: float = math.inf) -> list[Tile]:
        """A small mock has the same ones, whether it was counted or not."""
        sampler = self.recipe.sampler
        largest = math.inf if self._is_small else TILE_ROWS
        return tiles_of(sampler.survey, sampler.stock, self.recipe.fraction, largest, rows)

    def plan(self, room: Room) -> list[Tile]:
        """The tiles, once a count has shown that the mock fits."""
        from jjcat.mock.estimate import expected_rows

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
        """The mock is known to fit before this returns."""
        in_background(lambda: self.template)  # while the sampler makes its tables
        encode = partial(_encoded, form, self.chunk_rows)
        outcomes: Iterable[tuple[list[Any], Tally]]
        if self._is_small:
            tiles = self._tiles()
            outcomes = list(workers.map(encode, tiles))
            self._announce(sum(tally.rows for _, tally in outcomes), room)
        else:
            tiles = self.plan(room)
            outcomes = workers.map(encode, tiles)
        return chain.from_iterable(self.followed(outcomes, [tile.size for tile in tiles]))

    def gather(self, workers: Workers) -> Result:
        batches = self._batches(workers, IN_MEMORY, Room(copies_in_memory=3))
        return replace(self.template, columns=concatenate([self.template.columns, *batches]))

    def write(self, workers: Workers, path: PathLike, overwrite: bool) -> None:
        form = format_of(path)
        survey = self.recipe.sampler.survey
        texts = {"field": survey.fields.names} if survey.fields else {}
        if len(survey.systems_in_view):
            texts["host"] = survey.galaxy.tables.catalogue.systems["host"][survey.systems_in_view]
        for name in set(texts) & set(self.recipe.columns):  # text that the format cannot hold is refused at once
            form.prepare(Result({name: texts[name]}))
        room = Room(Path(path).expanduser().parent, form.size_factor, copies_in_memory=0 if form.streams else 12)
        batches = self._batches(workers, form, room)
        with atomic(path, overwrite) as partial_path:
            form.write(self.template, _releasing_cache(batches, partial_path), partial_path)


def _releasing_cache(batches: Iterable[Any], path: Path) -> Iterator[Any]:
    for number, batch in enumerate(batches):
        yield batch
        if number % _BATCHES_IN_CACHE == 0:
            release_cache(path)
