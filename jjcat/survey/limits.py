"""Magnitude and colour limits: the same everywhere, or different in each pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jjcat.numerics.arrays import BoolArray, Columns, FloatArray
from jjcat.sky.directions import Sky
from jjcat.sky.healpix import Pixels
from jjcat.sky.maps import PixelMap


class Limit(Protocol):
    @property
    def columns(self) -> Sequence[str]:
        """The magnitudes that it tests: `<band>` or `abs_<band>`."""

    def chance(self, sky: Sky, stars: Columns) -> FloatArray:
        """That each star is kept."""

    def faintest(self, band: str, pixels: Pixels) -> FloatArray:
        """No star in each cell that is fainter in this band is kept."""


def measured(quantity: str, stars: Columns) -> FloatArray:
    """A magnitude, or a colour written BAND-BAND."""
    first, _, second = quantity.partition("-")
    return stars[first] - stars[second] if second else stars[first]


@dataclass(frozen=True)
class Cut:
    quantity: str
    low: float
    high: float

    @property
    def columns(self) -> list[str]:
        return self.quantity.split("-")

    def contains(self, values: FloatArray) -> BoolArray:
        return (values >= self.low) & (values < self.high)

    def intrinsic_conditions(self) -> list[str]:
        """A cut on a colour, as SQL on absolute magnitudes."""
        first, second = self.columns
        ends = (">=", self.low), ("<", self.high)
        return [f"abs_{first} - abs_{second} {sign} {end!r}" for sign, end in ends if np.isfinite(end)]

    def chance(self, sky: Sky, stars: Columns) -> FloatArray:
        return self.contains(measured(self.quantity, stars)).astype(np.float32)

    def faintest(self, band: str, pixels: Pixels) -> FloatArray:
        return np.full(len(pixels.numbers), self.high if band == self.quantity else np.inf)


@dataclass(frozen=True, eq=False)
class LimitMap:
    band: str
    map: PixelMap

    @property
    def columns(self) -> list[str]:
        return [self.band]

    def chance(self, sky: Sky, stars: Columns) -> FloatArray:
        return np.asarray(stars[self.band] < self.map.at(sky), np.float32)

    def faintest(self, band: str, pixels: Pixels) -> FloatArray:
        return self.map.extreme(pixels, np.maximum) if band == self.band else np.full(len(pixels.numbers), np.inf)


HIGHEST_M10 = 22.0  # the width of the fall reaches 0 just beyond
_M10_BREAK, _FALL_WIDTHS = 20.5194, 6


def _broken_line(m10: FloatArray, slope: float, intercept: float, slope_beyond: float) -> FloatArray:
    return np.asarray(slope * np.minimum(m10, _M10_BREAK) + intercept + slope_beyond * np.maximum(m10 - _M10_BREAK, 0))


@dataclass(frozen=True, eq=False)
class GaiaCompleteness:
    """Gaia DR3's, from the local median G of sources with at most ten transits (Cantat-Gaudin et al. 2023)."""

    m10: PixelMap
    columns = ("gaia_g",)

    @staticmethod
    def _fall(m10: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Its middle in G, its width and its skewness."""
        return (
            _broken_line(m10, 0.98488, 0.64732, 0.69291),
            _broken_line(m10, -0.0039354, 0.22305, -0.093319),
            _broken_line(m10, 0.0061441, 0.036817, 0.35141),
        )

    def chance(self, sky: Sky, stars: Columns) -> FloatArray:
        middle, width, skewness = self._fall(self.m10.at(sky).astype(float))
        return np.asarray(1 - ((1 + np.tanh((stars["gaia_g"] - middle) / width)) / 2) ** skewness)

    def faintest(self, band: str, pixels: Pixels) -> FloatArray:
        if band != "gaia_g":
            return np.full(len(pixels.numbers), np.inf)
        middle, width, _ = self._fall(self.m10.extreme(pixels, np.maximum))
        return np.asarray(middle + _FALL_WIDTHS * width.max(initial=0))
