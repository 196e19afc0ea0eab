"""The one reader for users' tables: FITS, VOTable, Parquet, ECSV, CSV and whitespace text."""

import gzip
import io
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jjcat.arrays import BoolArray, Columns, FloatArray
from jjcat.columns import MEANINGS
from jjcat.errors import JjcatError, unknown
from jjcat.files import decode, existing
from jjcat.tables import synonyms
from jjcat.tables.delimited import split_table

_BLANKS = {"", "nan", "null", "none", "na", "n/a", "#n/a", "-", "--", "---", "?"}
_SENTINELS = (-9999.99, -9999.9, -9999.0, -99999.0, -999.0)
_UNIT_IN_NAME = re.compile(r"(.*?\S)\s*[\[(]([^\])]+)[\])]")
_COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_UNIT_SPELLINGS = {
    "degrees": "deg",
    "degree": "deg",
    "\u00b0": "deg",
    "kpc": "kpc",
    "pc": "pc",
    "gyr": "Gyr",
    "myr": "Myr",
    "deg": "deg",
}


@dataclass
class UserTable:
    """Columns as the file has them. `mapping` gives a quantity's column as NAME or NAME:UNIT."""

    path: Path
    columns: Columns
    units: dict[str, str]
    mapping: Mapping[str, str] = field(default_factory=dict)
    flag: str = "--column"
    line_numbers: list[int] | None = None
    used: set[str] = field(default_factory=set)
    comments: str = ""

    def _find(self, quantity: str) -> tuple[str, str] | None:
        wanted = synonyms.candidates(quantity)
        given, _, given_unit = self.mapping.get(quantity, "").partition(":")
        if given:
            wanted = {synonyms.normal(given): wanted.get(synonyms.normal(given), synonyms.UNSTATED)}
        for name, implied in wanted.items():
            found = (
                [given] if given and given in self.columns else [c for c in self.columns if synonyms.normal(c) == name]
            )
            if len(found) > 1:
                raise JjcatError(
                    f"{self.path} has the columns {' and '.join(found)}; choose with {self.flag} {quantity}=NAME."
                )
            if found:
                return found[0], given_unit or self.units.get(found[0]) or implied
        if given:
            raise unknown(f"column of {self.path}", given, self.columns)
        return None

    def has(self, *quantities: str) -> bool:
        return all(self._find(quantity) for quantity in quantities)

    def _require(self, quantity: str) -> tuple[str, str]:
        if found := self._find(quantity):
            return found
        raise JjcatError(
            f"{self.path} has no column for {quantity} (looked for {', '.join(synonyms.candidates(quantity))}; found "
            f"{', '.join(list(self.columns)[:30])}). Rename it"
            + (f", or pass {self.flag} {quantity}=NAME." if self.flag else ".")
        )

    def name_of(self, quantity: str) -> str:
        return self._require(quantity)[0]

    def text(self, quantity: str) -> Any:
        return np.char.strip(np.ma.filled(self.columns[self._require(quantity)[0]].astype(str), ""))

    def typed(self) -> Columns:
        """Every column, with those of a text file as numbers or truth values where all their cells are such."""
        columns = dict(self.columns)
        for name, cells in columns.items() if self.line_numbers else ():
            if set(np.char.lower(cells)) <= {"true", "false"}:
                columns[name] = np.char.lower(cells) == "true"
                continue
            with suppress(ValueError, OverflowError):
                columns[name] = self._parse(name)
                columns[name] = cells.astype(np.int64)
        return columns

    def _place(self, row: int) -> str:
        return f"{self.path}, " + (f"line {self.line_numbers[row]}" if self.line_numbers else f"row {row + 1}")

    def _parse(self, name: str) -> FloatArray:
        cells = [cell.strip() for cell in np.ma.filled(self.columns[name].astype(str), "").tolist()]
        with_comma = [cell for cell in cells if _COMMA_NUMBER.fullmatch(cell)]
        decimal_comma = any(not _THOUSANDS.fullmatch(cell) for cell in with_comma) and not any("." in c for c in cells)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell.lower() not in _BLANKS:
                try:
                    values[row] = float(cell.replace(",", ".") if decimal_comma else cell.replace("_", "?"))
                except ValueError:
                    why = "has a comma that may or may not be a decimal mark" if "," in cell else "is not a number"
                    raise JjcatError(
                        f"{self._place(row)}: '{cell}' in column {name} {why}. Write it like 1234.5."
                    ) from None
        return values

    def number(self, quantity: str) -> FloatArray:
        """One quantity in our unit, with NaN where it is missing."""
        name, unit = self._require(quantity)
        self.used.add(name)
        raw = self.columns[name]
        if raw.ndim != 1:
            raise JjcatError(
                f"Column {name} of {self.path} holds arrays; name another with {self.flag} {quantity}=NAME."
            )
        values = np.array(np.ma.filled(raw.astype(float), np.nan) if raw.dtype.kind in "fiub" else self._parse(name))
        values[np.isclose(values[:, None], _SENTINELS, rtol=0, atol=2e-3).any(axis=1)] = np.nan
        ours = MEANINGS[quantity].unit if quantity in MEANINGS else {"radius_deg": "deg"}.get(quantity, "")
        if unit == synonyms.UNSTATED and ours in ("pc", "kpc", "Gyr"):
            raise JjcatError(
                f"{self.path} does not state the unit of its column {name}. Pass, for example, {self.flag} "
                f"{quantity}={name}:{ours}."
            )
        if not ours or unit in ("", synonyms.UNSTATED, ours):
            return values
        from astropy import units

        try:
            return np.asarray(values * units.Unit(_UNIT_SPELLINGS.get(unit.lower(), unit)).to(ours))
        except ValueError:
            raise JjcatError(
                f"Column {name} of {self.path} is in '{unit}', which does not convert to {ours}. "
                f"If that is wrong, pass {self.flag} {quantity}={name}:UNIT."
            ) from None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def lacking(self, missing: Mapping[str, BoolArray]) -> tuple[BoolArray, str]:
        """The rows that miss any of these quantities, and in words how many miss each."""
        which = ", ".join(f"{quantity} in {rows.sum()}" for quantity, rows in missing.items() if rows.any())
        return np.asarray(np.any([np.zeros(len(self), bool), *missing.values()], axis=0)), which

    def numbers(self, quantities: Iterable[str]) -> Columns:
        """Several quantities, which no row may lack."""
        columns: Columns = {quantity: self.number(quantity) for quantity in quantities}
        lacking, which = self.lacking({quantity: ~np.isfinite(values) for quantity, values in columns.items()})
        if lacking.any():
            raise JjcatError(
                f"{self._place(int(lacking.argmax()))}: a value is missing ({which} of {len(lacking)} rows)."
            )
        return columns


def _from_astropy(table: Any) -> tuple[Columns, dict[str, str]]:
    units = {name: str(table[name].unit) for name in table.colnames if table[name].unit is not None}
    return {name: table[name].data for name in table.colnames}, {name: u for name, u in units.items() if u.strip("- ")}


def _read_parquet(data: bytes) -> tuple[Columns, dict[str, str]]:
    import pyarrow.parquet as pq
    from astropy.io import votable
    from astropy.table import Table

    table = pq.read_table(io.BytesIO(data))
    metadata = table.schema.metadata or {}
    if b"table_meta_yaml" in metadata:
        return _from_astropy(Table.read(io.BytesIO(data), format="parquet"))
    xml = metadata.get(b"IVOA.VOTable-Parquet.content")
    fields = votable.parse_single_table(io.BytesIO(xml)).fields if xml else []
    columns = {name: table[name].to_numpy() for name in table.column_names}
    return columns, {column.name: str(column.unit) for column in fields if column.unit}


def _read_described(data: bytes, name: str) -> tuple[Columns, dict[str, str]] | None:
    """A format that states its own columns and units, or None for plain text."""
    from astropy.table import Table

    if data.startswith(b"PAR1"):
        return _read_parquet(data)
    if data.startswith(b"SIMPLE"):
        return _from_astropy(Table.read(io.BytesIO(data), format="fits"))
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise JjcatError(f"{name} is a spreadsheet or an archive; save the table as CSV.")
    start = decode(data, name).lstrip()[:2000]
    if "<VOTABLE" in start:
        return _from_astropy(Table.read(io.BytesIO(data), format="votable", table_id=0, use_names_over_ids=True))
    if start.startswith("# %ECSV"):
        return _from_astropy(Table.read(decode(data, name), format="ascii.ecsv"))
    return None


def read_table(
    path: Any, mapping: Mapping[str, str] | None = None, flag: str = "--column", unnamed: tuple[str, ...] = ()
) -> UserTable:
    """Read a table in the format that its content shows, gzipped or not; or take an astropy table as it is."""
    mapping = {quantity.lower(): name for quantity, name in (mapping or {}).items()}
    if hasattr(path, "colnames"):
        from astropy.table import Table

        return UserTable(Path("the table"), *_from_astropy(Table(path, copy=False)), mapping, flag)
    file = existing(path)
    try:
        data = file.read_bytes()
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about units and keywords of columns that we may never use
            described = _read_described(data, str(file))
    except JjcatError:
        raise
    except (ValueError, OSError, EOFError, TypeError, KeyError, IndexError) as error:
        raise JjcatError(
            f"{file} is truncated, or not a table that jjcat can read: {str(error).splitlines()[0]}"
        ) from None
    if described:
        return UserTable(file, *described, mapping, flag)
    text = split_table(decode(data, str(file)), str(file), unnamed)
    columns, units = {}, {}
    for name, unit, cells in zip(text.names, text.units, zip(*text.rows)):
        if match := _UNIT_IN_NAME.fullmatch(name):
            name, unit = match.groups()
        if name and name in columns:
            raise JjcatError(f"{file} has two columns named {name}; rename one.")
        columns[name], units[name] = np.array(cells), unit.strip("[]()- ")
    return UserTable(file, columns, units, mapping, flag, text.line_numbers, comments=text.comments)
