"""A table, a SkyCoord or a MOC that Python passes where the command line takes a file."""

import hashlib
import os
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class InMemory:
    """`value` is a MOC or an astropy table. Its `name` has a checksum, so that a mock's provenance tells two apart."""

    value: Any
    name: str

    def __str__(self) -> str:
        return self.name

    @property
    def is_moc(self) -> bool:
        return hasattr(self.value, "to_depth29_ranges")


def file_or_object(given: Any) -> str | InMemory:
    if isinstance(given, str | os.PathLike):
        return str(os.fspath(given))
    if hasattr(given, "to_depth29_ranges"):
        kind, content = "MOC", given.to_depth29_ranges.tobytes()
    else:
        from jjcat.tables.formats import as_astropy, from_astropy

        loaded = from_astropy(given := as_astropy(given))
        kind, content = "table", repr([loaded.about, *(one.tolist() for one in loaded.columns.values())]).encode()
    return InMemory(given, f"<{kind} {hashlib.sha256(content).hexdigest()[:16]}>")


def source_of(given: str | InMemory) -> Any:
    """Return what the reader of tables takes."""
    return given.value if isinstance(given, InMemory) else given
