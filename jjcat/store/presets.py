"""A preset's name stands for a database, which is built in the user's cache and gains the bands that are asked for."""

import os
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from jjcat.cache import cache_folder, own_folder, stamp
from jjcat.errors import DamagedDatabaseError, JjcatError, note
from jjcat.files import PathLike
from jjcat.hints import suggestion
from jjcat.resources import PACKAGE, PRESETS, shipped
from jjcat.stellar.photometry.bands import DEFAULT_BANDS, MAGNITUDE_SYSTEMS, choose_bands, surveys_of
from jjcat.store.database import Database
from jjcat.store.rebuild import LackingBandError
from jjcat.writing import locked

Answer = TypeVar("Answer")
_BUILDING_CODE = ("numerics", "sky", "parameters", "disk", "stellar", "systems", "store")
_BUILDING_DATA = ("schema", "queries/selections", "isochrones/packs", "data/systems")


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


def building_alone(path: Path) -> AbstractContextManager[None]:
    """Where a disk has no locks, runs may build side by side, and each puts a whole file in place."""
    return locked(path.with_suffix(".lock"), lambda: note(f"Waiting for another run that is building {path.name}."))


def _path_of(preset: str) -> Path:
    return models_folder() / f"{preset}-{models_stamp()}.duckdb"


def _if_whole(preset: str) -> Database | None:
    """Open the preset from the cache that is written to, or else from the user's own, if that is read-only."""
    path = _path_of(preset)
    for one in dict.fromkeys([path, own_folder() / path.parent.name / path.name]):
        with suppress(JjcatError, OSError):
            return Database(one, preset)
    return None


def _built(preset: str, bands: tuple[str, ...], is_damaged: bool = False) -> Database:
    """Return the preset with at least these bands, and all that it had before."""
    path = _path_of(preset)
    path.parent.mkdir(exist_ok=True)
    with building_alone(path):
        had = []
        if database := _if_whole(preset):
            had = database.bands
            if not (is_damaged or choose_bands(bands, with_defaults=False, own=had)):
                return database
            database.close()
        from jjcat.parameters.load import load_parameters
        from jjcat.store.create import create_database

        note(f"Building {preset}{' with ' + ', '.join(bands) if bands else ''} in {path.parent}, for later runs too.")
        create_database(path, load_parameters(preset), "parsec", (*had, *bands), {}, (), (), False, overwrite=True)
        return Database(path, preset)


class Opened:
    """A database, by its file or its preset. A new preset is built at once with those of these `bands` that ship."""

    def __init__(self, path: PathLike, bands: Iterable[str] = ()) -> None:
        if preset := preset_named(path):
            further = set(bands).intersection(MAGNITUDE_SYSTEMS).difference(DEFAULT_BANDS)
            self.database = _if_whole(preset) or _built(preset, surveys_of(sorted(further)))
            return
        text = os.fspath(path)
        if not Path(text).expanduser().exists() and "/" not in text and not Path(text).suffix.strip(".0123456789"):
            hint = suggestion(text, PRESETS)
            raise JjcatError(f"No such file: {text}.{hint} Give a database, or a preset: {', '.join(PRESETS)}.")
        self.database = Database(path)

    def run(self, task: Callable[[Database], Answer]) -> Answer:
        """Run a task. If a preset lacks a band, or proves damaged, it is built again and the task starts anew."""
        may_repair = True
        while True:
            preset = self.database.preset
            try:
                return task(self.database)
            except LackingBandError as lacking:
                if not preset or not choose_bands(lacking.bands, with_defaults=False, own=self.database.bands):
                    raise
                self.database = _built(preset, lacking.bands)
            except DamagedDatabaseError:
                if not (preset and may_repair):
                    raise
                note(f"{self.database.path} is damaged.")
                self.database, may_repair = _built(preset, (), is_damaged=True), False
