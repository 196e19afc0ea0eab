"""Initial mass functions, integrated analytically and normalised to one solar mass formed."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray
from jjcat.parameters.sections import Imf

MASS_LIMITS_MSUN = (0.08, 100.0)  # of the stars that make up the mass formed
LIGHTEST_BROWN_DWARF_MSUN = 0.01


@dataclass(frozen=True)
class _PowerLaw:
    slope: float

    def density(self, mass_msun: float) -> float:
        return float(mass_msun**-self.slope)

    def integral(self, mass_msun: FloatArray, moment: int) -> FloatArray:
        power = moment + 1 - self.slope
        return np.log(mass_msun) if abs(power) < 1e-12 else np.expm1(power * np.log(mass_msun)) / power


@dataclass(frozen=True)
class _LogNormal:
    centre_msun: float
    width_ln: float

    def density(self, mass_msun: float) -> float:
        return float(np.exp(-0.5 * (np.log(mass_msun / self.centre_msun) / self.width_ln) ** 2) / mass_msun)

    def integral(self, mass_msun: FloatArray, moment: int) -> FloatArray:
        from scipy.special import ndtr

        shift = moment * self.width_ln
        scale = np.sqrt(2 * np.pi) * self.width_ln * self.centre_msun**moment * np.exp(shift**2 / 2)
        return np.asarray(scale * ndtr(np.log(mass_msun / self.centre_msun) / self.width_ln - shift))


def _pieces(imf: Imf) -> tuple[list[_PowerLaw | _LogNormal], tuple[float, ...]]:
    if imf.law == "chabrier03":  # Chabrier (2003), single disk stars
        return [_LogNormal(0.079, 0.69 * np.log(10)), _PowerLaw(2.3)], (1.0,)
    if imf.law == "ktg93":  # Kroupa, Tout & Gilmore (1993)
        return [_PowerLaw(1.3), _PowerLaw(2.2), _PowerLaw(2.7)], (0.5, 1.0)
    return [_PowerLaw(slope) for slope in imf.slopes], imf.breaks_msun


def _cumulative(imf: Imf, mass_msun: FloatArray, moment: int, lightest_msun: float) -> FloatArray:
    pieces, breaks_msun = _pieces(imf)
    total = np.zeros(mass_msun.shape)
    scale = 1.0
    for n, (low, high) in enumerate(pairwise((lightest_msun, *breaks_msun, MASS_LIMITS_MSUN[1]))):
        if n:
            scale *= pieces[n - 1].density(low) / pieces[n].density(low)
        inside = np.clip(mass_msun, low, high)
        total += scale * (pieces[n].integral(inside, moment) - pieces[n].integral(np.array(low), moment))
    return total


def number_below(imf: Imf, mass_msun: FloatArray, lightest_msun: float = MASS_LIMITS_MSUN[0]) -> FloatArray:
    """Stars born lighter than each mass, per solar mass formed. Brown dwarfs continue the first law, and come on top
    of that mass.
    """
    formed_msun = _cumulative(imf, np.array(MASS_LIMITS_MSUN[1]), 1, MASS_LIMITS_MSUN[0])
    return _cumulative(imf, np.asarray(mass_msun, float), 0, lightest_msun) / formed_msun


def imf_table(imf: Imf) -> Columns:
    edges_msun = np.geomspace(*MASS_LIMITS_MSUN, 501)
    mass_msun = np.sqrt(edges_msun[1:] * edges_msun[:-1])
    slope = np.diff(number_below(imf, edges_msun)) / np.diff(edges_msun)
    return {"mass_initial": mass_msun, "dn_dm_per_msun2": slope, "n_lighter_per_msun": number_below(imf, mass_msun)}
