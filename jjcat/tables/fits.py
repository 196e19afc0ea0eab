"""FITS binary tables with units, descriptions and UCDs, written as a stream."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, blocks
from jjcat.tables.fits_cards import BLOCK, Value, header_bytes
from jjcat.tables.plain import plain, refuse_text, with_null_texts
from jjcat.tables.result import Result

_PRIMARY: dict[str, Value] = {"SIMPLE": True, "BITPIX": 8, "NAXIS": 0, "EXTEND": True}
_USUAL_UNITS = {unit: unit for unit in ("deg", "mas", "pc", "kpc", "AU", "Gyr", "K", "mag", "solMass")}
_USUAL_UNITS |= {"km/s": "km s-1", "mas/yr": "mas yr-1"}
_KEYWORDS = {"jjcat_version": "JJCATVER", "selection": "SELECT", "parameters": "PARAMS", "isochrones": "ISOCHRON"}
_KEYWORDS |= {"magnitude_systems": "MAGSYS"}
_FORMS = {"b1": "L", "i2": "I", "i4": "J", "i8": "K", "f4": "E", "f8": "D"}
_LONGEST_NAME, _MOST_COLUMNS = 68, 999
_TRUE, _FALSE = np.uint8(ord("T")), np.uint8(ord("F"))


def _filled(values: Any) -> Any:
    """The column with its nulls as FITS marks them. An integer column stays masked, with its TNULL to fill in."""
    if values.dtype.kind in "SU":
        return np.ma.filled(values, "").astype("S")
    if values.dtype.kind == "f":
        return np.ma.filled(values, np.nan)
    if not np.ma.is_masked(values):
        return np.ma.getdata(values)
    # FITS has a null truth value too, but astropy reads it as False. So these become 1, 0 and TNULL.
    values = values.astype(np.int16) if values.dtype == bool else values
    lowest = np.iinfo(values.dtype).min
    unused = np.setdiff1d(lowest + np.arange(values.count() + 1), values.compressed())[0]
    values = values if unused <= np.iinfo(values.dtype).max else values.astype(np.int64)
    return np.ma.array(values, fill_value=unused)


def prepare(result: Result) -> Result:
    """Refuse what FITS cannot hold: its text is printable ASCII, whose trailing blanks do not count."""
    result = with_null_texts(plain(result))
    refuse_text(result, r"[^ -~]| \Z", "FITS")
    for name in result.columns:
        if len(name.replace("'", "''")) > _LONGEST_NAME:
            raise JjcatError(f"The column name {name!r} is too long for FITS; shorten it with AS, or write .parquet.")
    if len(result.columns) > _MOST_COLUMNS:
        raise JjcatError(f"FITS holds at most {_MOST_COLUMNS} columns; write .parquet.")
    return replace(result, columns={name: _filled(values) for name, values in result.columns.items()})


def _fits_unit(unit: str) -> str:
    if unit in _USUAL_UNITS:
        return _USUAL_UNITS[unit]
    from astropy.units import Unit  # which is slow to import

    return str(Unit(unit).to_string("fits"))


def _header(template: Result) -> dict[str, Value]:
    columns = template.columns
    header: dict[str, Value] = {"XTENSION": "BINTABLE", "BITPIX": 8, "NAXIS": 2}
    header |= {"NAXIS1": sum(values.itemsize for values in columns.values()), "NAXIS2": 0}
    header |= {"PCOUNT": 0, "GCOUNT": 1, "TFIELDS": len(columns)}
    for number, (name, values) in enumerate(columns.items(), 1):
        header[f"TTYPE{number}"] = name
        header[f"TFORM{number}"] = f"{values.itemsize}A" if values.dtype.kind == "S" else _FORMS[values.dtype.str[1:]]
        if np.ma.isMaskedArray(values):
            header[f"TNULL{number}"] = int(values.fill_value)
        if known := template.meanings.get(name):
            if known.unit and values.dtype.kind in "fi":
                header[f"TUNIT{number}"] = _fits_unit(known.unit)
            header[f"TCOMM{number}"] = known.description.encode("unicode_escape").decode()
            if known.ucd:
                header[f"TUCD{number}"] = known.ucd
    header["LONGSTRN"] = "OGIP 1.0"
    for key, value in template.meta.items():
        if not (isinstance(value, int | float) or key == "jjcat_version"):
            # As JSON, any text becomes printable ASCII. Quotes and ampersands would confuse continued cards.
            value = json.dumps(value, separators=(",", ":")).replace("'", "\\u0027").replace("&", "\\u0026")
        header[_KEYWORDS.get(key, key.upper().replace("_", "")[:8])] = value
    return header


def encode_rows(columns: Columns) -> Any:
    """A batch as big-endian records."""
    fields = [
        (name, "u1" if values.dtype == bool else values.dtype.newbyteorder(">")) for name, values in columns.items()
    ]
    columns = {
        name: np.where(values, _TRUE, _FALSE) if values.dtype == bool else np.ma.filled(values)
        for name, values in columns.items()
    }
    rows = np.empty(len(next(iter(columns.values()))), fields)
    for part in blocks(len(rows)):
        block = rows[part]
        for name, values in columns.items():
            block[name] = values[part]
    return rows


def write_stream(template: Result, batches: Iterable[Any], path: Path) -> None:
    """Write encoded batches under the header of `template`, then enter their number of rows."""
    header = _header(template)
    with path.open("wb") as stream:
        stream.write(header_bytes(_PRIMARY))
        header_at = stream.tell()
        stream.write(header_bytes(header))
        rows = 0
        for batch in batches:
            assert batch.itemsize == header["NAXIS1"], "the rows must be as wide as the header says"
            stream.write(batch.view(np.uint8).data)
            rows += len(batch)
        stream.write(bytes(-stream.tell() % BLOCK))
        header["NAXIS2"] = rows
        stream.seek(header_at)
        stream.write(header_bytes(header))
