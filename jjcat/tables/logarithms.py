"""Columns that hold the logarithm of a quantity, or the modulus of a distance."""

import re
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray

_MODULUS = re.compile(r"\(?m[-_]m\)?_?[0o]?|mu_?0?|dm_?0?|d?mod|.*dist_?mod.*|.*modulus.*")
_IN_NAME = re.compile(r"^(log|lg|ln)|_(log|lg(?=$)|ln(?=$))")
_IN_UNIT = re.compile(r"(dex|log10|log|lg|ln)\s*[(\[]\s*(.*?)[)\]]?")
_LEAST_LOG_AGE_YR = 4.5  # in Myr or Gyr, no age has so high a logarithm


class Logarithm(NamedTuple):
    """A column holds `scale` times log10 of the value, plus `offset`. `unit` is that of the value, if it is stated."""

    kind: str
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0

    def plain(self, numbers: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.asarray(10 ** ((numbers - self.offset) / self.scale))


MODULUS = Logarithm("distance modulus", "pc", scale=5, offset=-5)


def is_modulus(name: str) -> bool:
    return bool(_MODULUS.fullmatch(name))


def logarithm_of(name: str, unit: str) -> Logarithm | None:
    """If the column's name says that it is one, as logTe does; or its unit, as log(yr) does."""
    if in_unit := _IN_UNIT.fullmatch(unit):
        function, unit = in_unit.groups()
    elif in_name := _IN_NAME.search(name):
        function = in_name[1] or in_name[2]
    else:
        return None
    return Logarithm("natural logarithm", unit, scale=np.log(10)) if function == "ln" else Logarithm("log10", unit)


def is_of_years(age: FloatArray) -> bool:
    """Whether ages that came from logarithms, without a unit, can only be in years."""
    known = age[np.isfinite(age)]
    return bool(len(known) and np.median(known) > 10**_LEAST_LOG_AGE_YR)
