"""The SQL files that ship with jjcat."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from jjcat.errors import warn
from jjcat.resources import shipped


@dataclass(frozen=True)
class Query:
    """A file's first comment line describes it, each `-- param NAME = VALUE` gives a default, and `-- warning:` lines
    are for those who use it.
    """

    text: str

    @property
    def description(self) -> str:
        return self.text.splitlines()[0].removeprefix("-- ")

    @property
    def defaults(self) -> dict[str, float]:
        return {name: float(value) for name, value in re.findall(r"^-- param (\w+) = (\S+)$", self.text, re.MULTILINE)}

    @property
    def warning(self) -> str:
        return " ".join(re.findall(r"^-- warning: (.*)$", self.text, re.MULTILINE))


def shipped_queries(folder: str) -> dict[str, Query]:
    return {
        name: Query(path.read_text(encoding="utf-8")) for name, path in shipped(f"queries/{folder}", ".sql").items()
    }


def warn_of_selection(name: str, is_enabled: Callable[[str], bool]) -> None:
    """`is_enabled` tells that of a section of the model's parameters."""
    if name in ("white_dwarfs", "brown_dwarfs") and not is_enabled(name):
        kind = name.replace("_", " ")
        warn(f"This model has no {kind}. Build it with --preset milky-way, or --set {name}.enabled=true.")
    if warning := shipped_queries("selections").get(name, Query("")).warning:
        warn(warning)


def schema_scripts() -> dict[int, str]:
    """Return the script that takes a database to each schema version from the one before."""
    numbered = {name[:3]: path for name, path in shipped("schema", ".sql").items() if name[:3].isdecimal()}
    return {int(number): path.read_text(encoding="utf-8") for number, path in numbered.items()}
