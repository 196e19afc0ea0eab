"""Magnitude and colour limits: the same everywhere, or different in each pixel."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from jjcat.arrays import BoolArray, Columns, FloatArray
from jjcat.sky.directions import Sky
from jjcat.sky.healpix import Pixels
from jjcat.sky.maps import PixelMap


class Limit(Protocol):
    @property
    def columns(self) -> list[str]:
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
