"""What a dust map measures, such as A_Ks or E(g - r), against A_V under one extinction law."""

from functools import lru_cache

import numpy as np

from jjcat.numerics.arrays import FloatArray
from jjcat.parameters.extensions import ExtinctionLaw
from jjcat.stellar.photometry.corrections import shipped_band
from jjcat.stellar.photometry.extinction import Extinction
from jjcat.stellar.photometry.extinction_laws import dust_curves, extinction_table

A_V = "a_v"
TYPICAL_TEFF_K = 5000.0  # the maps are made from G and K stars
_A_V_NODES = np.linspace(0, 10, 201) ** 2


@lru_cache(maxsize=4)
def _measured_at_nodes(quantity: str, law: ExtinctionLaw) -> FloatArray:
    if quantity == A_V:
        return _A_V_NODES
    bands = [shipped_band(name) for name in quantity.split("-")]
    extinction = Extinction(extinction_table(bands, law), dust_curves(bands, law))
    first, *second = (extinction.of(band.name, TYPICAL_TEFF_K, _A_V_NODES) for band in bands)
    return np.maximum.accumulate(first - sum(second))


def a_v_of(measured_mag: FloatArray, quantity: str, law: ExtinctionLaw) -> FloatArray:
    """Return the A_V that gives a typical star this extinction in a band, or this excess in a colour BAND-BAND."""
    return np.asarray(np.interp(measured_mag, _measured_at_nodes(quantity, law), _A_V_NODES))


def measured_of(a_v: FloatArray, quantity: str, law: ExtinctionLaw) -> FloatArray:
    """Return what a map of this quantity measures behind this A_V. It is the inverse of `a_v_of`."""
    return np.asarray(np.interp(a_v, _A_V_NODES, _measured_at_nodes(quantity, law)))
