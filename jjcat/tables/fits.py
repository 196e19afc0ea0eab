"""FITS binary tables with units, descriptions and UCDs, written whole or as a stream."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from jjcat.arrays import Columns, blocks
from jjcat.errors import JjcatError
from jjcat.tables.result import Result

_BLOCK = 2880
_KEYWORDS = {"jjcat_version": "JJCATVER", "selection": "SELECT", "parameters": "PARAMS", "isochrones": "ISOCHRON"}


def _extension(result: Result) -> Any:
    table = result.to_astropy()
    table.meta = {}
    try:
        extension = fits.table_to_hdu(table)
    except (UnicodeError, ValueError) as error:
        raise JjcatError(
            f"FITS cannot hold this table ({error}). It takes ASCII text only; write Parquet instead."
        ) from None
    header = extension.header
    for number, name in enumerate(result.columns, 1):
        if known := result.meanings.get(name):
            header[f"TCOMM{number}"] = known.description.encode("ascii", "backslashreplace").decode()
            if known.ucd:
                header[f"TUCD{number}"] = known.ucd
    header["LONGSTRN"] = "OGIP 1.0"
    for key, value in result.meta.items():
        if not (isinstance(value, int | float) or key == "jjcat_version"):
            # As JSON, any text becomes printable ASCII. Quotes and ampersands would confuse continued cards.
            value = json.dumps(value, separators=(",", ":")).replace("'", "\\u0027").replace("&", "\\u0026")
        header[_KEYWORDS.get(key, key.upper().replace("_", "")[:8])] = value
    return extension


def write_whole(result: Result, path: Path) -> None:
    _extension(result).writeto(path)


def encode_rows(columns: Columns) -> Any:
    """A batch as big-endian records."""
    fields = [
        (name, "u1" if values.dtype == bool else values.dtype.newbyteorder(">")) for name, values in columns.items()
    ]
    rows = np.empty(len(next(iter(columns.values()))), fields)
    for part in blocks(len(rows)):
        block = rows[part]
        for name, values in columns.items():
            block[name] = (
                values[part] * np.uint8(ord("T") - ord("F")) + np.uint8(ord("F"))
                if values.dtype == bool
                else values[part]
            )
    return rows


def write_stream(template: Result, batches: Iterable[Any], path: Path) -> None:
    """Write encoded batches under the header of an empty `template`, then enter their number of rows."""
    header = _extension(template).header
    with path.open("wb") as stream:
        stream.write(fits.PrimaryHDU().header.tostring().encode())
        header_at = stream.tell()
        stream.write(header.tostring().encode())
        rows = 0
        for batch in batches:
            stream.write(batch.view(np.uint8).data)
            rows += len(batch)
        stream.write(bytes(-stream.tell() % _BLOCK))
        header["NAXIS2"] = rows
        stream.seek(header_at)
        stream.write(header.tostring().encode())
