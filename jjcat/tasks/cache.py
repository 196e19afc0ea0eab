"""List and clear the user's cache."""

import re
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jjcat.cache import STAMP, cache_folder
from jjcat.numerics.compiled import loops_stamp
from jjcat.store.presets import building_alone, models_folder, models_stamp
from jjcat.tables.result import Result


class Entry(NamedTuple):
    """One that `is_old` was made by another version of jjcat."""

    name: str
    path: Path
    size_mb: float
    is_old: bool


def _size_mb(path: Path) -> float:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file()) / 1e6


def _entries() -> list[Entry]:
    """Only what is named as jjcat names it, since JJCAT_CACHE may be a folder with other files."""
    entries = []
    for path in sorted(models_folder().glob("*.duckdb*")):
        if found := re.fullmatch(rf"\.?(.+?)-({STAMP})\.duckdb(\..+\.partial.*)?", path.name):
            name = f"{found[1]}, unfinished" if found[3] else found[1]
            entries.append(Entry(name, path, _size_mb(path), is_old=found[2] != models_stamp()))
    for path in sorted(cache_folder().iterdir()):
        if re.fullmatch(STAMP, path.name) and path.is_dir():
            entries.append(Entry("compiled loops", path, _size_mb(path), is_old=path.name != loops_stamp()))
    return entries


def list_cache() -> Result:
    entries = _entries()
    return Result(
        {
            "name": np.array([entry.name for entry in entries], str),
            "size_mb": np.round([entry.size_mb for entry in entries], 1),
            "is_old": np.array([entry.is_old for entry in entries], bool),
            "path": np.array([str(entry.path) for entry in entries], str),
        }
    )


def clear_cache(everything: bool) -> float:
    """Returns the MB freed."""
    cleared = [entry for entry in _entries() if everything or entry.is_old]
    for entry in cleared:
        if entry.path.is_dir():
            shutil.rmtree(entry.path)
            continue
        model = entry.path.with_name(entry.path.name.lstrip(".").partition(".duckdb")[0] + ".duckdb")
        with building_alone(model):
            entry.path.unlink(missing_ok=True)
        if entry.is_old:
            model.with_suffix(".lock").unlink(missing_ok=True)
    return sum(entry.size_mb for entry in cleared)
