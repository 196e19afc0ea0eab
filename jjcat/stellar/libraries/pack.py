"""The pack: a library's isochrones in one compressed NumPy archive (see docs/formats.md)."""

import hashlib
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from jjcat.errors import JjcatError, unknown
from jjcat.files import PathLike, existing
from jjcat.numerics.arrays import Columns, FloatArray, IntArray, take
from jjcat.resources import shipped
from jjcat.stellar.libraries.isochrone import BASIC_COLUMNS, Isochrone
from jjcat.writing import atomic

FORMAT_VERSION = 1
_DTYPES = {"mass_initial": np.float64, "is_filled": np.bool_, "label": np.int8}


@dataclass(frozen=True, eq=False)
class Pack:
    """Isochrones end to end in `rows`; `feh`, `log_age_yr` and `lengths` have one entry for each."""

    name: str
    feh: FloatArray
    log_age_yr: FloatArray
    lengths: IntArray
    rows: Columns
    about: dict[str, Any] = field(default_factory=dict)
    sha256: str = ""

    @classmethod
    def of(cls, name: str, isochrones: list[Isochrone], about: dict[str, Any]) -> "Pack":
        ordered = sorted(isochrones, key=lambda i: (i.feh, i.log_age_yr))
        rows: Columns = {
            column: np.concatenate(
                [i.rows[column] for i in ordered], dtype=_DTYPES.get(column, np.float32), casting="unsafe"
            )
            for column in ordered[0].rows
        }
        feh, log_age_yr = np.array([(i.feh, i.log_age_yr) for i in ordered]).T
        return cls(name, feh, log_age_yr, np.array([len(i.rows["mass"]) for i in ordered]), rows, about)

    @property
    def bands(self) -> list[str]:
        """Its own photometry. A pack without any takes bolometric corrections."""
        return [name for name in self.rows if name not in BASIC_COLUMNS]

    @cached_property
    def _ends(self) -> IntArray:
        return np.cumsum(self.lengths)

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, n: int) -> Isochrone:
        rows = take(self.rows, slice(self._ends[n] - self.lengths[n], self._ends[n]))
        return Isochrone(float(self.feh[n]), float(self.log_age_yr[n]), rows)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        header = {"format_version": FORMAT_VERSION, "name": self.name, "columns": list(self.rows), "about": self.about}
        arrays = {
            "header": np.array(json.dumps(header)),
            "feh": self.feh,
            "log_age_yr": self.log_age_yr,
            "lengths": self.lengths,
        }
        # Bytes of equal significance compress far better side by side.
        planes = (
            (f"rows.{name}", np.ascontiguousarray(column.view(np.uint8).reshape(len(column), -1).T))
            for name, column in self.rows.items()
        )
        with atomic(path, overwrite) as partial, zipfile.ZipFile(partial, "w") as archive:
            for name, array in chain(arrays.items(), planes):
                entry = zipfile.ZipInfo(f"{name}.npy")  # dated 1980, so that equal packs have equal checksums
                entry.compress_type = zipfile.ZIP_DEFLATED
                with archive.open(entry, "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)


def shipped_packs() -> dict[str, Path]:
    return shipped("isochrones/packs", ".pack")


@lru_cache(maxsize=4)
def _read(path: Path, modified_ns: int) -> Pack:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            header = json.loads(str(archive["header"]))
            if header["format_version"] > FORMAT_VERSION:
                raise JjcatError(f"{path} was written by a newer jjcat; upgrade jjcat to read it.")
            rows: Columns = {
                name: np.ascontiguousarray(archive[f"rows.{name}"].T).view(_DTYPES.get(name, np.float32))[:, 0]
                for name in header["columns"]
            }
            stream_axes = archive["feh"], archive["log_age_yr"], archive["lengths"]
    except JjcatError:
        raise
    except (ValueError, KeyError, EOFError, TypeError, OSError, zipfile.BadZipFile, zlib.error):
        raise JjcatError(f"{path} is not a whole isochrone pack. Make one with `jjcat isochrones import`.") from None
    return Pack(header["name"], *stream_axes, rows, header["about"], hashlib.sha256(path.read_bytes()).hexdigest())


def load_pack(name_or_path: PathLike) -> Pack:
    packs, text = shipped_packs(), str(name_or_path)
    if text.lower() not in packs and text.isidentifier() and not Path(text).exists():
        raise unknown("isochrone library", text, packs)
    path = packs.get(text.lower()) or existing(name_or_path)
    return _read(path.resolve(), path.stat().st_mtime_ns)
