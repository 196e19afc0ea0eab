"""How much fainter real dwarfs are than model atmospheres: one correction to the spectrum, which serves any band."""

from functools import cache

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.resources import shipped
from jjcat.stellar.photometry.corrections import Band


@cache
def dwarf_table() -> Columns:
    """`excess_mag` is by (`log_teff`, narrow band). The observed sequence is `sequence_log_teff` against `log_l`."""
    with np.load(shipped("isochrones/packs", ".npz")["dwarfs"]) as archive:
        return dict(archive)


def excess_mag(band: Band) -> FloatArray:
    """By the table's `log_teff`: the mean over the light that the band takes from a dwarf."""
    from jjcat.stellar.photometry.synthetic import dwarf_light

    table = dwarf_table()
    return np.asarray((dwarf_light(band.curve.transmission, table["log_teff"]) * table["excess_mag"]).sum(axis=1))
