"""Bring any column that SQL can return to the few types that FITS, VOTable and text files share."""

import json
import re
from dataclasses import replace
from datetime import date, time, timedelta
from itertools import count
from typing import Any

import numpy as np

from jjcat.errors import JjcatError
from jjcat.tables.result import Result

NULL_TEXTS = "nulltext"  # a key of the metadata, short enough for FITS
# The narrowest signed type of FITS and VOTable that holds each of the others.
_WIDER = {"i1": "i2", "u1": "i2", "u2": "i4", "u4": "i8", "u8": "i8"}


def as_text(value: Any) -> str:
    """Times in ISO 8601, bytes in hexadecimal, and lists and structs as JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=lambda part: part.tolist() if hasattr(part, "tolist") else as_text(part))
    if isinstance(value, bytes | bytearray):
        return value.hex()
    if isinstance(value, timedelta):
        sign, span = "-" if value < timedelta(0) else "", abs(value)
        return f"{sign}P{span.days}DT{span.seconds}.{span.microseconds:06}S"
    return value.isoformat() if isinstance(value, date | time) else str(value)


def plain_column(values: Any) -> Any:
    """Truth values, signed integers, floats or text, with the nulls still masked."""
    kind, mask = values.dtype.kind, np.ma.getmaskarray(values)
    data = np.ma.getdata(values)
    if kind in "bfSU":
        return values
    if kind in "iu" and np.ma.filled(values, 0).max(initial=0) <= np.iinfo(np.int64).max:
        return values.astype(_WIDER.get(values.dtype.str[1:], values.dtype))
    if kind == "M":
        text = np.where(mask, "", np.datetime_as_string(data))
    else:
        text = np.array(["" if is_null else as_text(value) for value, is_null in zip(data, mask)], str)
    return np.ma.array(text, mask=mask) if mask.any() else text


def plain(result: Result) -> Result:
    return replace(result, columns={name: plain_column(values) for name, values in result.columns.items()})


def with_null_texts(result: Result) -> Result:
    """Return the table for a format that cannot tell a null from an empty text.

    Its metadata then say which text stands for a null in each column: the empty one, unless that occurs too.
    """
    columns, null_texts = dict(result.columns), {}
    texts = [name for name, values in columns.items() if values.dtype.kind in "SU"]
    for name in (name for name in texts if np.ma.is_masked(columns[name])):
        used = set(np.unique(np.ma.compressed(columns[name])).astype(str).tolist())
        null_texts[name] = next(text for n in count() if (text := "NULL" * n) not in used)
        columns[name] = np.where(np.ma.getmask(columns[name]), null_texts[name], np.asarray(columns[name], str))
    return replace(result, columns=columns, meta=result.meta | {NULL_TEXTS: null_texts}) if texts else result


def refuse_text(result: Result, unfit: str, form: str) -> None:
    """Refuse, by its column, any name or text in which the regular expression `unfit` finds something."""

    for name, values in result.columns.items():
        texts = np.unique(np.ma.compressed(values)).tolist() if values.dtype.kind in "SU" else []
        for text in (name, *texts):
            text = text.decode() if isinstance(text, bytes) else text
            if re.search(unfit, text):
                raise JjcatError(
                    f"{form} cannot hold the text {text[:80]!r} of the column {name!r}. Write .parquet instead."
                )
