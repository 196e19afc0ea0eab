"""Extinction over A_V against wavelength, and what a law other than Cardelli's changes in each band."""

from collections.abc import Sequence

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.parameters.extensions import ExtinctionLaw
from jjcat.stellar.photometry.corrections import Band, table_log_teff
from jjcat.stellar.photometry.extinction import PATH_A_V

_V_UM = 0.549
_OPTICAL_UM, _OPTICAL_TERMS = (0.3, 1.0), (1, 0.7499, -0.1086, -0.08909, 0.02905, 0.01069, 0.001707, -0.001002)
_POWER_LAW_END_UM = 2.4
_MID_INFRARED = {3.35: 0.039, 4.6: 0.026, 5.8: 0.019, 8.0: 0.025, 12.0: 0.040}  # by wavelength in micron


def wang_chen(wavelength_um: FloatArray, cardelli: FloatArray) -> FloatArray:
    """Wang & Chen (2019): their equations 9 and 10, and then the WISE and Spitzer bands of their Table 3. Below
    0.3 micron it has the shape of `cardelli`, which is that law at the same rising wavelengths.
    """
    optical = np.polynomial.polynomial.polyval(1 / wavelength_um - 1.82, _OPTICAL_TERMS)
    infrared = 0.3722 * wavelength_um**-2.07
    first = np.searchsorted(wavelength_um, _OPTICAL_UM[0])
    measured = {_POWER_LAW_END_UM: 0.3722 * _POWER_LAW_END_UM**-2.07} | _MID_INFRARED
    mid_infrared = np.exp(np.interp(np.log(wavelength_um), np.log(list(measured)), np.log(list(measured.values()))))
    law: FloatArray = np.select(
        [wavelength_um < end for end in (*_OPTICAL_UM, _POWER_LAW_END_UM)],
        [cardelli * optical[first] / cardelli[first], optical, infrared],
        mid_infrared,
    )
    return law


def _per_a_v(law: ExtinctionLaw) -> FloatArray:
    """In each narrow band."""
    from jjcat.stellar.photometry.filters import CENTRES_ANGSTROM
    from jjcat.stellar.photometry.synthetic import cardelli

    wavelength_um = CENTRES_ANGSTROM / 1e4
    published = wang_chen(wavelength_um, cardelli()) if law.law == "wang_chen" else cardelli()
    return np.asarray(published * (wavelength_um / _V_UM) ** -law.steepening)


def _terms(band: Band, law: ExtinctionLaw) -> FloatArray:
    """The band's own are for Cardelli's law, and the spectra tell what another adds."""
    if law == ExtinctionLaw():
        return band.extinction
    from jjcat.stellar.photometry.synthetic import cardelli, extinction_terms

    wanted, own = (extinction_terms(band.curve, table_log_teff(), per_a_v) for per_a_v in (_per_a_v(law), cardelli()))
    return np.asarray(band.extinction + wanted - own)


def extinction_table(bands: Sequence[Band], law: ExtinctionLaw) -> Columns:
    """Coefficients of A_band = k1 A_V + k2 A_V^2 + k3 A_V^3 by Teff."""
    teff = np.round(10 ** table_log_teff())
    k = np.reshape([_terms(band, law) for band in bands], (-1, 3))
    return {
        "band": np.repeat(np.array([band.name for band in bands], str), len(teff)),
        "teff": np.tile(teff, len(bands)),
        **{f"k{n + 1}": k[:, n] for n in range(3)},
    }


def dust_curves(bands: Sequence[Band], law: ExtinctionLaw) -> dict[str, list[float]]:
    """A black body's extinction along PATH_A_V, in each band for which the shipped curves do not hold."""
    own = [band for band in bands if band.filter or law != ExtinctionLaw()]
    if not own:
        return {}
    from jjcat.stellar.photometry.synthetic import black_body_dimming

    return {band.name: black_body_dimming(band.curve, PATH_A_V, _per_a_v(law)).round(6).tolist() for band in own}
