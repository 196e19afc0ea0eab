"""The TOML file of `jjcat fit`: a starting model, the free parameters, and the observed tables (see docs/fit.md)."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field, ValidationError

from jjcat.errors import JjcatError, unknown
from jjcat.files import PathLike, existing, parse_toml, read_text
from jjcat.parameters.base import Section
from jjcat.parameters.load import PRESETS, change, flatten, load_parameters, value_of
from jjcat.parameters.sections import Parameters

FORMAT_VERSION = 1


class Data(Section):
    name: str | None = Field(None, pattern=r"^[\w.-]+$")
    file: str
    query: str | None = None
    columns: dict[str, str] = {}  # noqa: RUF012
    by: str | list[str] = []  # noqa: RUF012
    selection: dict[str, Any] = {}  # noqa: RUF012
    error_floor: float = Field(0.0, ge=0, le=10)
    robust: bool = False
    weight: float = Field(1.0, gt=0)


class _Stated(Section):
    format_version: int = Field(FORMAT_VERSION, le=FORMAT_VERSION)
    start: str = "tm1"
    isochrones: str = "parsec"
    bands: list[str] = []  # noqa: RUF012
    set: dict[str, Any] = {}  # noqa: RUF012
    free: dict[str, Any]
    data: list[Data] = Field(min_length=1)


class Free(NamedTuple):
    key: str
    low: float
    start: float
    high: float


@dataclass(frozen=True)
class FitFile:
    folder: Path
    start: Parameters
    isochrones: PathLike
    bands: tuple[str, ...]
    free: list[Free]
    data: dict[str, Data]


def _free(start: Parameters, key: str, bounds: Any) -> Free:
    value = value_of(start, key)
    if not isinstance(value, float):
        mend = f"name one entry, as in {key}.0" if isinstance(value, tuple) else "give it a value under [set]"
        raise JjcatError(f"{key} is {value!r}, and only a real number can be free; {mend}.")
    is_pair = isinstance(bounds, list) and len(bounds) == 2 and all(type(end) in (int, float) for end in bounds)
    if not is_pair or not bounds[0] < bounds[1]:
        raise JjcatError(f"Under [free], write {key} = [LOW, HIGH], with the lower bound first.")
    if not bounds[0] <= value <= bounds[1]:
        raise JjcatError(f"{key} starts at {value:g}, outside its bounds {bounds}. Widen them, or [set] another start.")
    for end in bounds:
        try:
            change(start, {key: end})
        except JjcatError as error:
            raise JjcatError(f"The bounds of {key} reach too far. {error}") from None
    return Free(key, float(bounds[0]), value, float(bounds[1]))


def _validated(tree: Mapping[str, Any], path: Path) -> _Stated:
    try:
        return _Stated.model_validate(tree)
    except ValidationError as error:
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        if first["type"] == "extra_forbidden":
            known = _Stated.model_fields if len(first["loc"]) == 1 else Data.model_fields
            raise JjcatError(f"{path}: {unknown('key', str(first['loc'][-1]), known)}") from None
        raise JjcatError(f"{path}, {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None


def read_fit_file(file: PathLike) -> FitFile:
    path = existing(file)
    stated, folder = _validated(parse_toml(read_text(path), str(path)), path), path.parent
    start = change(
        load_parameters(stated.start if stated.start in PRESETS else folder / stated.start), stated.set, folder
    )
    free = [_free(start, key, bounds) for key, bounds in flatten(stated.free)]
    if not free:
        raise JjcatError(f"{path} has no free parameter; list some under [free].")
    data = {}
    for one in stated.data:
        table = folder / Path(os.path.expandvars(one.file)).expanduser()
        name = one.name or table.stem
        if name in data:
            raise JjcatError(f"{path} has two tables called {name}; give each [[data]] a name of its own.")
        data[name] = one.model_copy(update={"file": str(table)})
    isochrones = folder / stated.isochrones if (folder / stated.isochrones).is_file() else stated.isochrones
    return FitFile(folder, start, isochrones, tuple(stated.bands), free, data)
