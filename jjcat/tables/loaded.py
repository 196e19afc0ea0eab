"""A table as its file has it, before any column is taken for a quantity."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jjcat.numerics.arrays import Columns


class About(NamedTuple):
    """What a file states about a column, apart from its name."""

    unit: str = ""
    ucd: str = ""
    description: str = ""


@dataclass
class Loaded:
    """A text file has `line_numbers` if its cells are still text, and `comments` from above its rows."""

    columns: Columns
    about: dict[str, About] = field(default_factory=dict)
    line_numbers: list[int] | None = None
    comments: str = ""
    keywords: dict[str, Any] = field(default_factory=dict)  # of its header, by their names in lower case
    is_code_page: bool = False  # its bytes are no Unicode, and were read as Western European
    equinox: str | None = None  # of all its coordinates, as its header says
    pieces: set[str] = field(default_factory=set)  # the columns that were joined into others
