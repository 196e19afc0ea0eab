"""A preset's name stands for a database, which is built in the user's cache and gains the bands that are asked for."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from jjcat.cache import cache_folder, stamp
from jjcat.errors import JjcatError, note
from jjcat.files import PathLike
from jjcat.hints import suggestion
from jjcat.resources import PACKAGE, PRESETS, shipped
from jjcat.stellar.photometry.bands import DEFAULT_BANDS, MAGNITUDE_SYSTEMS, choose_bands, surveys_of
from jjcat.store.database import Database
from jjcat.store.rebuild import LackingBandError

Answer = TypeVar("Answer")
_BUILDING_CODE = ("numerics", "sky", "parameters", "disk", "stellar", "systems", "store")
_BUILDING_DATA = ("schema", "queries/selections", "isochrones/packs", "systems/tables")


def preset_named(path: PathLike) -> str | None:
    """A file of that name comes first."""
    text = os.fspath(path)
    return text.lower() if text.lower() in PRESETS and not Path(text).is_file() else None


def models_folder() -> Path:
    return cache_folder() / "models"


@cache
def models_stamp() -> str:
    """It changes with all that goes into a build, so that no model outlives the code that made it."""
    paths = [PACKAGE / "columns.py", *PRESETS.values()]
    paths += [path for folder in _BUILDING_CODE for path in sorted((PACKAGE / folder).rglob("*.py"))]
    paths += [path for folder in _BUILDING_DATA for path in shipped(folder, ".*").values()]
    return stamp(path.read_bytes() for path in paths)


@contextmanager
def building_alone(path: Path) -> Iterator[None]:
    """Where a disk has no locks, runs may build side by side, and each puts a whole file in place."""
    from filelock import FileLock, Timeout

    lock = FileLock(path.with_suffix(".lock"))
    with ExitStack() as stack:
        with suppress(NotImplementedError):
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except Timeout:
                note(f"Waiting for another run that is building {path.name}.")
                stack.enter_context(lock.acquire())
        yield


def _if_whole(preset: str) -> Database | None:
    try:
        return Database(_path_of(preset), preset)
    except JjcatError:
        return None


def _path_of(preset: str) -> Path:
    return models_folder() / f"{preset}-{models_stamp()}.duckdb"


def _built(preset: str, bands: tuple[str, ...]) -> Database:
    """With at least these bands, and all that it had before."""
    path = _path_of(preset)
    path.parent.mkdir(exist_ok=True)
    with building_alone(path):
        had = []
        if database := _if_whole(preset):
            had = database.bands
            if not choose_bands(bands, with_defaults=False, own=had):
                return database
            database.close()
        from jjcat.parameters.load import load_parameters
        from jjcat.store.create import create_database

        note(f"Building {preset}{' with ' + ', '.join(bands) if bands else ''} in {path.parent}, for later runs too.")
        create_database(path, load_parameters(preset), "parsec", (*had, *bands), {}, (), False, overwrite=True)
        return Database(path, preset)


class Opened:
    """A database by its file or its preset. A new preset is built with any bands in the text `mentioned`."""

    def __init__(self, path: PathLike, mentioned: str = "") -> None:
        if preset := preset_named(path):
            bands = set(re.findall(r"\w+", mentioned)).intersection(MAGNITUDE_SYSTEMS).difference(DEFAULT_BANDS)
            self.database = _if_whole(preset) or _built(preset, surveys_of(sorted(bands)))
            return
        text = os.fspath(path)
        if not Path(text).expanduser().exists() and "/" not in text and not Path(text).suffix.strip(".0123456789"):
            hint = suggestion(text, PRESETS)
            raise JjcatError(f"No such file: {text}.{hint} Give a database, or a preset: {', '.join(PRESETS)}.")
        self.database = Database(path)

    def run(self, task: Callable[[Database], Answer]) -> Answer:
        """A task finds out first that it lacks a band. A preset then gains that, and the task starts again."""
        while True:
            try:
                return task(self.database)
            except LackingBandError as lacking:
                preset = self.database.preset
                if not preset or not choose_bands(lacking.bands, with_defaults=False, own=self.database.bands):
                    raise
                self.database = _built(preset, lacking.bands)
