"""The SQL files that ship with jjcat."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jjcat.errors import warn
from jjcat.resources import shipped

# For some named selections: the setting that they need, and what a model without it has.
_NEEDS = {
    "white_dwarfs": ("white_dwarfs.enabled=true", "no white dwarfs"),
    "brown_dwarfs": ("brown_dwarfs.enabled=true", "no brown dwarfs"),
    "blue_stragglers": ("close_pairs.blue_stragglers=0.5", "no blue stragglers"),
    "hot_subdwarfs": ("close_pairs.hot_subdwarfs=0.008", "no hot subdwarfs from close pairs"),
    "rr_lyrae": (
        "horizontal_branch.enabled=true",
        "no spread in mass loss, so the number of its rr_lyrae means little",
    ),
}


@dataclass(frozen=True)
class Query:
    """A file's first comment line describes it, and each `-- param NAME = VALUE` gives a default."""

    text: str

    @property
    def description(self) -> str:
        return self.text.splitlines()[0].removeprefix("-- ")

    @property
    def defaults(self) -> dict[str, float]:
        return {name: float(value) for name, value in re.findall(r"^-- param (\w+) = (\S+)$", self.text, re.MULTILINE)}


def shipped_queries(folder: str) -> dict[str, Query]:
    return {
        name: Query(path.read_text(encoding="utf-8")) for name, path in shipped(f"queries/{folder}", ".sql").items()
    }


def warn_of_selection(name: str, parameters: Mapping[str, Any]) -> None:
    """Warn if a model lacks what a named selection needs. Its `parameters` are by section."""
    if name in _NEEDS:
        setting, lack = _NEEDS[name]
        section, key = setting.split("=")[0].split(".")
        if not parameters.get(section, {}).get(key):
            warn(f"This model has {lack}. Build it with --preset milky-way, or --set {setting}.")


def schema_scripts() -> dict[int, str]:
    """Return the script that takes a database to each schema version from the one before."""
    numbered = {name[:3]: path for name, path in shipped("schema", ".sql").items() if name[:3].isdecimal()}
    return {int(number): path.read_text(encoding="utf-8") for number, path in numbered.items()}
