"""A table on its way to the user. It is lighter than astropy's, which the command line need not import."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jjcat.columns import Meaning, meaning
from jjcat.errors import JjcatError
from jjcat.numerics.arrays import Columns, running_total


@dataclass
class Result:
    columns: Columns
    meanings: dict[str, Meaning] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def described(cls, columns: Columns, bands: list[str], meta: dict[str, Any] | None = None) -> "Result":
        systems = (meta or {}).get("magnitude_systems")
        found = {name: meaning(name, bands, systems) for name in columns}
        return cls(columns, {name: known for name, known in found.items() if known}, meta or {})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def to_astropy(self) -> Any:
        from astropy.table import Table

        table = Table({name: as_unicode(values) for name, values in self.columns.items()}, meta=self.meta, copy=False)
        for name, (unit, ucd, description, _) in self.meanings.items():
            column = table[name]
            column.description = description
            column.unit = unit if unit and column.dtype.kind in "fiu" else None
            if ucd:
                column.meta["ucd"] = ucd
        return table


def as_unicode(values: Any) -> Any:
    """Return a column of text or objects as Python's strings, since pandas compares no bytes with those."""
    if values.dtype.kind not in "OS":
        return values
    if values.dtype == object:
        text = np.array([str(value) for value in np.ma.filled(values, "")], dtype=str)
    else:
        data = np.ascontiguousarray(np.ma.getdata(values))
        codes = data.view(np.uint8)
        is_ascii = codes.max(initial=0) < 128  # and then widening each byte is many times quicker than decoding
        text = codes.astype(np.uint32).view(f"U{data.itemsize}") if is_ascii else np.char.decode(data, "utf-8")
    return np.ma.array(text, mask=values.mask) if np.ma.is_masked(values) else text


def _from_buffers(values: Any) -> Any:
    """pyarrow's own conversion imports pandas, which takes as long as a whole count."""
    import pyarrow as pa

    data, is_null, kind = np.ascontiguousarray(np.ma.getdata(values)), np.ma.getmask(values), values.dtype.kind
    # NaN becomes null, as in the Gaia archive: in SQL a NaN would be greater than any number.
    is_null = is_null | np.isnan(data) if kind == "f" else is_null
    if kind in "SU":
        data = np.char.encode(data, "utf-8").astype("S") if kind == "U" else data
        lengths, characters = np.char.str_len(data), data.view(np.uint8).reshape(len(data), data.itemsize)
        arrow_type = pa.string()
        buffers = [running_total(lengths).astype(np.int32), characters[np.arange(data.itemsize) < lengths[:, None]]]
    elif kind == "V":
        arrow_type, buffers = pa.binary(data.itemsize), [data.view(np.uint8)]
    else:
        arrow_type, buffers = (
            pa.from_numpy_dtype(data.dtype),
            [np.packbits(data, bitorder="little") if kind == "b" else data],
        )
    validity = pa.py_buffer(np.packbits(~is_null, bitorder="little")) if is_null.any() else None
    return pa.Array.from_buffers(arrow_type, len(data), [validity, *map(pa.py_buffer, buffers)])


def to_arrow(columns: Columns) -> Any:
    import pyarrow as pa

    def convert(values: Any) -> Any:
        if values.dtype.kind in "bfiSUV" and values.dtype.isnative:
            return _from_buffers(values)
        if values.dtype == object and not len(values):
            return pa.array(values, pa.string())
        native = values if values.dtype.isnative else values.astype(values.dtype.newbyteorder("="))
        return pa.array(native, from_pandas=True)

    arrays = {}
    for name, values in columns.items():
        try:
            arrays[name] = convert(values)
        except (pa.ArrowException, OverflowError) as error:
            raise JjcatError(f"The column {name!r} has no Arrow type ({error}); cast it to VARCHAR.") from None
    return pa.Table.from_arrays(list(arrays.values()), list(arrays))
