"""VOTables, whole or as the description inside a Parquet file."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import votable

from jjcat.tables.plain import plain, refuse_text, with_null_texts
from jjcat.tables.result import Result

_DATATYPES = {"b1": "boolean", "i2": "short", "i4": "int", "i8": "long", "f4": "float", "f8": "double"}


def prepare(result: Result) -> Result:
    """A VOTable's text is UCS-2 without control characters."""
    result = with_null_texts(plain(result))
    refuse_text(result, r"[\x00-\x1f\ufffe-\U0010ffff]", "A VOTable")
    return result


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
            datatype="unicodeChar" if is_text else _DATATYPES[values.dtype.str[1:]],
            arraysize="*" if is_text else None,
            unit=known.unit if known and known.unit and values.dtype.kind in "fi" else None,
            ucd=known.ucd if known and known.ucd else None,
        )
        field.description = known.description if known else None
        table.fields.append(field)
    for key, value in result.meta.items():
        resource.infos.append(votable.tree.Info(ID=f"jjcat.{key}", name=key, value=json.dumps(value)))
    return document


def write(result: Result, path: Path) -> None:

    document = describe(result)
    table = document.get_first_table()
    table.create_arrays(len(result))
    for field, values in zip(table.fields, result.columns.values()):
        table.array[field.ID] = np.char.decode(values, "utf-8") if values.dtype.kind == "S" else values
    document.to_xml(str(path), tabledata_format="binary2")
