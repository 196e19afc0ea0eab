"""A table on its way to the user. It is lighter than astropy's, which the command line need not import."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jjcat.arrays import Columns
from jjcat.columns import Meaning, meaning
from jjcat.errors import JjcatError


@dataclass
class Result:
    columns: Columns
    meanings: dict[str, Meaning] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def described(cls, columns: Columns, bands: list[str], meta: dict[str, Any] | None = None) -> "Result":
        found = {name: meaning(name, bands) for name in columns}
        return cls(columns, {name: known for name, known in found.items() if known}, meta or {})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def to_astropy(self) -> Any:
        from astropy.table import Table

        table = Table(
            {name: _without_objects(values) for name, values in self.columns.items()}, meta=self.meta, copy=False
        )
        for name, (unit, ucd, description) in self.meanings.items():
            column = table[name]
            column.description = description
            column.unit = unit if unit and column.dtype.kind in "fiu" else None
            if ucd:
                column.meta["ucd"] = ucd
        return table


def _without_objects(values: Any) -> Any:
    if values.dtype != object:
        return values
    text = np.array([str(value) for value in np.ma.filled(values, "")], dtype=str)
    return np.ma.array(text, mask=values.mask) if np.ma.is_masked(values) else text


def to_arrow(columns: Columns) -> Any:
    import pyarrow as pa

    def convert(values: Any) -> Any:
        if values.dtype.kind == "S":  # in one step, the padding would stay part of the text
            return pa.array(values).cast(pa.string())
        if values.dtype.kind == "U" or (values.dtype == object and not len(values)):
            return pa.array(values, pa.string())
        native = values if values.dtype.isnative else values.astype(values.dtype.newbyteorder("="))
        # NaN becomes null, as in the Gaia archive: in SQL a NaN would be greater than any number.
        return pa.array(native, from_pandas=True)

    arrays = {}
    for name, values in columns.items():
        try:
            arrays[name] = convert(values)
        except (pa.ArrowException, OverflowError) as error:
            raise JjcatError(f"The column {name!r} has no Arrow type ({error}); cast it to VARCHAR.") from None
    return pa.table(arrays)
