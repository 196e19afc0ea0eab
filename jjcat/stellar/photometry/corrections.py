"""Magnitudes and extinction: from the MIST bolometric corrections, and for other filters from those and spectra."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray, bracket
from jjcat.resources import shipped
from jjcat.stellar.photometry.bands import MAGNITUDE_SYSTEMS

if TYPE_CHECKING:
    from jjcat.stellar.photometry.filters import Filter

M_BOL_SUN = 4.74


@dataclass(frozen=True, eq=False)
class Band:
    """`correction` is by (feh, Teff, logg), and `extinction` by (Teff, power of A_V), on the nodes of MIST's tables.

    A band that MIST lacks has its `filter`.
    """

    name: str
    system: str
    correction: FloatArray
    extinction: FloatArray
    filter: "Filter | None" = None

    @property
    def curve(self) -> "Filter":
        """For some of MIST's bands it is only a box between their ends, which serves for smooth corrections."""
        from jjcat.stellar.photometry.empirical import dwarf_table
        from jjcat.stellar.photometry.filters import Filter, shipped_filters

        known = self.filter or shipped_filters().get(self.name)
        return known or Filter(self.name, self.system, dwarf_table()[f"curve_{self.name}"])


@cache
def _tables() -> Columns:
    with np.load(shipped("isochrones/packs", ".npz")["corrections"]) as archive:
        return dict(archive)


def table_log_teff() -> FloatArray:
    return _tables()["log_teff"]


def synthetic_band(curve: "Filter", reference: "Filter | None" = None) -> Band:
    """The spectra give only a colour, against a band of MIST's: by default the nearest."""
    from jjcat.stellar.photometry import synthetic

    reference = reference or synthetic.nearest_reference(curve)
    colour = synthetic.absolute_magnitude(curve, _tables()) - synthetic.absolute_magnitude(reference, _tables())
    correction = shipped_band(reference.name).correction - colour
    extinction = synthetic.extinction_terms(curve, table_log_teff(), synthetic.cardelli())
    return Band(curve.name, curve.system, correction, extinction, curve)


@cache
def shipped_band(name: str) -> Band:
    tables = _tables()
    if name not in tables["bands"]:
        from jjcat.stellar.photometry.filters import shipped_filters

        return synthetic_band(shipped_filters()[name])
    number = tables["bands"].tolist().index(name)
    return Band(
        name, MAGNITUDE_SYSTEMS[name], tables["correction_mmag"][..., number] / 1000, tables["extinction"][number]
    )


def bilinear_rows(
    table: FloatArray, rows: tuple[FloatArray, FloatArray], at: tuple[FloatArray, FloatArray]
) -> FloatArray:
    """Interpolate along a table's first two axes, whose nodes are `rows`. Off the table, its edge holds."""
    sides = []
    for nodes, values in zip(rows, at):
        low, high, weight = bracket(nodes, values)
        sides.append(((low, (1 - weight).astype(np.float32)), (high, weight.astype(np.float32))))
    return np.asarray(sum((w_a * w_b)[:, None] * table[a, b] for (a, w_a), (b, w_b) in product(*sides)))


def absolute_magnitudes(
    bands: Sequence[Band], feh: float, log_l: FloatArray, log_teff: FloatArray, logg: FloatArray
) -> FloatArray:
    """By (star, band). Stars off the tables, such as those under 2500 K, take the edge's correction."""
    tables = _tables()
    low, high, weight = bracket(tables["feh"], np.array(feh))
    planes = [(1 - weight) * band.correction[low] + weight * band.correction[high] for band in bands]
    correction = bilinear_rows(
        np.stack(planes, -1, dtype=np.float32), (tables["log_teff"], tables["logg"]), (log_teff, logg)
    )
    return np.asarray((M_BOL_SUN - 2.5 * log_l)[:, None] - correction)
