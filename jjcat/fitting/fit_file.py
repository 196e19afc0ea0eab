"""The TOML file of `jjcat fit`: a starting model, the free parameters, and the observed tables (see docs/fit.md)."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import Field, ValidationError, model_validator

from jjcat.errors import JjcatError, unknown, warn
from jjcat.files import PathLike, existing, read_toml
from jjcat.parameters.base import Section
from jjcat.parameters.idle import why_idle
from jjcat.parameters.load import change, flatten, load_parameters, our_key, value_of
from jjcat.parameters.sections import Parameters
from jjcat.resources import PRESETS

FORMAT_VERSION = 1


class ErrorColumn(Section):
    """A model star takes its error from this column, of a real star that is `like` it in another."""

    column: str
    like: str | None = None


class Data(Section):
    name: str | None = Field(None, pattern=r"^[\w.-]+$")
    file: str
    query: str | None = None
    columns: dict[str, str] = {}  # noqa: RUF012
    fields: str | None = None
    fields_query: str | None = None
    by: str | list[str] = []  # noqa: RUF012
    strata: str | list[str] = []  # noqa: RUF012
    shape_only: bool = False
    mean: str | None = None
    dispersion: str | None = None
    selection: dict[str, Any] = {}  # noqa: RUF012
    errors: dict[str, float | str | ErrorColumn] = {}  # noqa: RUF012
    oversample: float = Field(20.0, ge=1, le=10_000)
    error_floor: float = Field(0.0, ge=0, le=10)
    robust: bool = False
    weight: float = Field(1.0, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mean and self.dispersion:
            raise ValueError("a table holds means or dispersions; give each its own [[data]]")
        if self.fields_query and not self.fields:
            raise ValueError("fields_query needs `fields`, the list of fields")
        return self

    def axes(self, key: str) -> list[str]:
        given = getattr(self, key)
        return [given] if isinstance(given, str) else list(given)

    @property
    def is_shape_only(self) -> bool:
        return self.shape_only or bool(self.strata)

    @property
    def statistic(self) -> str | None:
        """The name of what the table measures in each bin, or None if it holds counts."""
        return "mean" if self.mean else "dispersion" if self.dispersion else None


class _Stated(Section):
    start: str = "tm1"
    isochrones: str = "parsec"
    bands: list[str] = []  # noqa: RUF012
    set: dict[str, Any] = {}  # noqa: RUF012
    free: dict[str, Any]
    priors: dict[str, Any] = {}  # noqa: RUF012
    data: list[Data] = Field(min_length=1)


class Free(NamedTuple):
    key: str
    low: float
    start: float
    high: float
    our_key: str


@dataclass(frozen=True)
class FitFile:
    folder: Path
    start: Parameters
    isochrones: PathLike
    bands: tuple[str, ...]
    free: list[Free]
    priors: dict[str, tuple[float, float]]  # the mean and the error
    data: dict[str, Data]


def _bounds(key: str, given: Any) -> tuple[float, float]:
    is_pair = isinstance(given, list) and len(given) == 2 and all(type(end) in (int, float) for end in given)
    if not is_pair or not given[0] < given[1]:
        raise JjcatError(f"Under [free], write {key} = [LOW, HIGH], with the lower bound first.")
    return float(given[0]), float(given[1])


def _free(start: Parameters, key: str, bounds: Any) -> Free:
    """Return one free parameter. A start outside its bounds stops no fit, since a preset may change under a file."""
    value = value_of(start, key)
    if not isinstance(value, float):
        mend = f"name one entry, as in {key}.0" if isinstance(value, tuple) else "give it a value under [set]"
        raise JjcatError(f"{key} is {value!r}, and only a real number can be free; {mend}.")
    low, high = _bounds(key, bounds)
    if not low <= value <= high:
        warn(
            f"{key} is {value:g}, outside its bounds {bounds}, so the fit starts at the bound. Widen them, or [set] "
            "another start."
        )
    for end in (low, high):
        try:
            change(start, {key: end})
        except JjcatError as error:
            raise JjcatError(f"The bounds of {key} reach too far. {error}") from None
    return Free(key, low, min(max(value, low), high), high, our_key(start, key))


def _check_effects(start: Parameters, free: list[Free]) -> None:
    """Warn of each free parameter whose part of the model is switched off, and refuse a fit that has no other."""
    switched_on = change(start, {one.key: one.high for one in free if not one.start})  # as the fit itself may do
    problems = [
        f"{one.key} has no effect while {reason}, so it cannot be fitted. Change that under [set], or leave it out."
        for one in free
        if (reason := why_idle(switched_on, one.our_key))
    ]
    if len(problems) == len(free):
        raise JjcatError(problems[0])
    for problem in problems:
        warn(problem)


def _priors(given: Mapping[str, Any], free: list[Free]) -> dict[str, tuple[float, float]]:
    priors = {}
    for key, pair in flatten(given):
        if key not in [one.key for one in free]:
            raise JjcatError(f"[priors] names {key}, which is not under [free].")
        if not (isinstance(pair, list) and len(pair) == 2 and all(type(one) in (int, float) for one in pair)):
            raise JjcatError(f"Under [priors], write {key} = [MEAN, ERROR].")
        if not pair[1] > 0:
            raise JjcatError(f"The prior of {key} has an error of {pair[1]}, and an error must be positive.")
        priors[key] = float(pair[0]), float(pair[1])
    return priors


def _validated(tree: Mapping[str, Any], path: Path) -> _Stated:
    try:
        return _Stated.model_validate(tree)
    except ValidationError as error:
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        if first["type"] == "extra_forbidden":
            known = {1: _Stated.model_fields, 3: Data.model_fields}.get(len(first["loc"]), ErrorColumn.model_fields)
            raise JjcatError(f"{path}: {unknown('key', str(first['loc'][-1]), known)}") from None
        raise JjcatError(
            f"{path}, {'.'.join(map(str, first['loc']))}: {first['msg'].removeprefix('Value error, ')}."
        ) from None


def read_fit_file(file: PathLike) -> FitFile:
    path = existing(file)
    stated = _validated(read_toml(path, FORMAT_VERSION), path)
    folder = path.absolute().parent

    def beside(name: str) -> str:
        return str(folder / Path(os.path.expandvars(name)).expanduser())

    base = load_parameters(stated.start if stated.start in PRESETS else folder / stated.start)
    start = change(base, stated.set, folder)
    free = [_free(start, key, bounds) for key, bounds in flatten(stated.free)]
    if not free:
        raise JjcatError(f"{path} has no free parameter; list some under [free].")
    _check_effects(start, free)
    data = {}
    for one in stated.data:
        name = one.name or Path(beside(one.fields or one.file)).stem
        if name in data:
            raise JjcatError(f"{path} has two tables called {name}; give each [[data]] a name of its own.")
        data[name] = one.model_copy(update={"file": beside(one.file), "fields": one.fields and beside(one.fields)})
    isochrones = folder / stated.isochrones if (folder / stated.isochrones).is_file() else stated.isochrones
    return FitFile(folder, start, isochrones, tuple(stated.bands), free, _priors(stated.priors, free), data)
