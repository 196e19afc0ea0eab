"""VOTables, whole or as the description inside a Parquet file."""

import base64
import io
import json
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import votable

from jjcat.numerics.arrays import Columns, blocks, take
from jjcat.tables.plain import plain, refuse_text, with_null_texts
from jjcat.tables.result import Result, as_unicode

_UNFIT_LETTERS = r"[\x00-\x09\x0b-\x1f\ufffe-\U0010ffff]"
_DATATYPES = {"b1": "boolean", "i2": "short", "i4": "int", "i8": "long", "f4": "float", "f8": "double"}


def prepare(result: Result) -> Result:
    """A VOTable's text is UCS-2 without control characters, apart from the end of a line."""
    result = with_null_texts(plain(result))
    refuse_text(result, _UNFIT_LETTERS, "A VOTable")
    return result


def datatype_of(values: Any) -> str:
    return "unicodeChar" if values.dtype.kind in "SU" else _DATATYPES[values.dtype.str[1:]]


def describe(result: Result) -> Any:
    """A document with the table's columns and provenance, and no rows."""
    document, resource = votable.tree.VOTableFile(), votable.tree.Resource()
    table = votable.tree.TableElement(document, name="stars")
    document.resources.append(resource)
    resource.tables.append(table)
    for number, (name, values) in enumerate(plain(result).columns.items(), 1):
        is_text, known = values.dtype.kind in "SU", result.meanings.get(name)
        field = votable.tree.Field(
            document,
            ID=name if name.isidentifier() and name.isascii() else f"column_{number}",
            name=name,
            datatype=datatype_of(values),
            arraysize="*" if is_text else None,
            unit=known.unit if known and known.unit and values.dtype.kind in "fi" else None,
            ucd=known.ucd if known and known.ucd else None,
        )
        field.description = known.description if known else None
        table.fields.append(field)
    for key, value in result.meta.items():
        resource.infos.append(votable.tree.Info(ID=f"jjcat.{key}", name=key, value=json.dumps(value)))
    return document


def _cell_bytes(values: Any) -> tuple[Any, Any]:
    """Return a row of bytes for each value, and how many of them count. A text is its length and then its letters."""
    data = np.ma.getdata(values)
    if data.dtype.kind not in "SU":
        data = np.where(data, b"T", b"F") if data.dtype == bool else data.astype(data.dtype.newbyteorder(">"))
        return data.view(np.uint8).reshape(-1, data.itemsize), data.itemsize
    data = np.ascontiguousarray(as_unicode(data))
    lengths = np.char.str_len(data)[:, None]
    letters = data.view(np.uint32).reshape(len(data), -1)
    return np.hstack([lengths.astype(">i4").view(np.uint8), letters.astype(">u2").view(np.uint8)]), 4 + 2 * lengths


def _binary2_rows(columns: Columns) -> bytes:
    """Return the rows in VOTable's BINARY2 form: a bit for each cell that is null, and then the cells."""
    nulls = np.packbits(np.column_stack([np.ma.getmaskarray(values) for values in columns.values()]), axis=1)
    cells = [(nulls, nulls.shape[1]), *map(_cell_bytes, columns.values())]
    is_used = [np.broadcast_to(np.arange(padded.shape[1]) < used, padded.shape) for padded, used in cells]
    return bytes(np.hstack([padded for padded, _ in cells])[np.hstack(is_used)])


def write(result: Result, path: Path, before: bytes = b"", after: bytes = b"") -> None:
    """Write a table, with any further XML `before` and `after` it.

    astropy writes the description. It would write the rows cell by cell, which takes many times as long.
    """
    result, description = plain(result), io.BytesIO()
    refuse_text(result, _UNFIT_LETTERS, "A VOTable")  # what a mock's expressions make is not known before
    describe(result).to_xml(description)
    head, table_end, tail = description.getvalue().rpartition(b"</TABLE>")
    rows = b"".join(_binary2_rows(take(result.columns, part)) for part in blocks(len(result)))
    data = b'<DATA><BINARY2><STREAM encoding="base64">\n', base64.encodebytes(rows), b"</STREAM></BINARY2></DATA>\n"
    with path.open("wb") as stream:
        stream.writelines([head.replace(b"<TABLE ", before + b"<TABLE ", 1), *data, table_end, after, tail])
