"""What a count asks of its stars' light: limits and bins in magnitudes and colours."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jjcat.galaxy.patchiness import a_v_scatter
from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.survey.axes import Axis
from jjcat.survey.survey import Survey

_WIDE_MAG = 2.0
REFERENCE_TEFF = 4750.0  # a clump giant's
LN_TEFF = np.arange(math.log(2500), math.log(100_000), 0.005)  # at which the extinction is looked up


def teff_nodes(teff: FloatArray) -> IntArray:
    position = (np.log(teff) - LN_TEFF[0]) / (LN_TEFF[1] - LN_TEFF[0])
    return np.asarray(np.clip(position + 0.5, 0, len(LN_TEFF) - 1), np.int32)


def dust_quantiles(numbers: FloatArray | IntArray) -> FloatArray:
    """For tracers with these numbers. Any run of them is evenly spread, and has no bond with the golden sequence."""
    return np.asarray(numbers * math.sqrt(2) % 1, np.float32)


def quantity_of(axis: Axis) -> str:
    """A band, or a colour written BAND-BAND."""
    return axis.name.lower().replace(" ", "")


@dataclass(frozen=True, eq=False)
class Magnitudes:
    """`quantities` are the bands and colours that have limits or bins; bands come first. `axes` are in their order."""

    survey: Survey
    quantities: tuple[str, ...] = ()
    axes: tuple[Axis, ...] = ()

    @classmethod
    def of(cls, survey: Survey, axes: Sequence[Axis]) -> "Magnitudes":
        named = [*map(quantity_of, axes), *(cut.quantity for cut in survey.cuts)]
        named += survey.fields.limits if survey.fields else []
        quantities = sorted(dict.fromkeys(named), key=lambda quantity: "-" in quantity)
        return cls(survey, tuple(quantities), tuple(sorted(axes, key=lambda axis: quantities.index(quantity_of(axis)))))

    @property
    def bands(self) -> list[str]:
        """Those whose apparent magnitudes it reads."""
        names = (name for quantity in self.quantities for name in quantity.split("-"))
        return list(dict.fromkeys(name for name in names if not name.startswith("abs_")))

    @property
    def has_colours(self) -> bool:
        return any("-" in quantity for quantity in self.quantities)

    @property
    def needs_each_star(self) -> bool:
        """A luminosity function has one band, and no colour."""
        return len(self.quantities) > 1 or self.has_colours

    @property
    def has_dust(self) -> bool:
        return bool(self.bands and self.survey.dust)

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of a star that it needs."""
        names = {f"abs_{name.removeprefix('abs_')}" for quantity in self.quantities for name in quantity.split("-")}
        return (*sorted(names), *(["teff"] if self.has_dust else []))

    @property
    def cells(self) -> int:
        return math.prod(axis.bins for axis in self.axes)

    def labels(self, cell: IntArray) -> Columns:
        indices = np.unravel_index(cell, [axis.bins for axis in self.axes]) if self.axes else ()
        return {axis.name: axis.centres[index] for axis, index in zip(self.axes, indices)}

    def axis_of(self, quantity: str) -> Axis | None:
        return next((axis for axis in self.axes if quantity_of(axis) == quantity), None)

    def limits(self, of_windows: Mapping[str, FloatArray]) -> FloatArray:
        """By (window, quantity, low or high): what passes the cuts, the bins and a window's own limits."""
        windows = max((own.shape[1] for own in of_windows.values()), default=1)
        limits = np.tile([-np.inf, np.inf], (windows, len(self.quantities), 1))
        for n, quantity in enumerate(self.quantities):
            ranges: list[Any] = [(cut.low, cut.high) for cut in self.survey.cuts if cut.quantity == quantity]
            ranges += [(axis.low, axis.high) for axis in self.axes if quantity_of(axis) == quantity]
            for low, high in [*ranges, *([of_windows[quantity]] if quantity in of_windows else [])]:
                limits[:, n, 0] = np.maximum(limits[:, n, 0], low)
                limits[:, n, 1] = np.minimum(limits[:, n, 1], high)
        limits[..., 1] = limits.max(axis=2)
        return limits

    def faintest_limit(self, of_windows: Mapping[str, FloatArray]) -> tuple[str, float] | None:
        """A band, and the apparent magnitude in it beyond which nothing is counted."""
        if not self.quantities or self.quantities[0] not in self.bands:
            return None
        limit_mag = float(self.limits(of_windows)[:, 0, 1].max())
        return (self.quantities[0], limit_mag) if limit_mag < np.inf else None

    @property
    def _band_limits(self) -> FloatArray:
        limits = self.limits(self.survey.fields.limits if self.survey.fields else {})
        return limits[:, [quantity in self.bands for quantity in self.quantities]]

    @property
    def brightest_edge_mag(self) -> float:
        """Of any limit or bin in an apparent magnitude."""
        return float(self._band_limits[np.isfinite(self._band_limits)].min(initial=np.inf))

    @property
    def has_bins(self) -> bool:
        """Whether any range of magnitudes is narrow enough to see the peaks of a luminosity function."""
        limits = self._band_limits
        return bool(self.axes or (limits[..., 1] < limits[..., 0] + _WIDE_MAG).any())

    def lost_mag(self, quantity: str, teff: FloatArray | float, a_v: FloatArray | float) -> FloatArray:
        """What dust adds to a magnitude or a colour."""
        lost = np.zeros(np.broadcast(teff, a_v).shape, np.float32)
        for sign, band in zip((1, -1), quantity.split("-")):
            if self.has_dust and band in self.bands:
                lost += sign * self.survey.galaxy.extinction.of(band, teff, a_v)
        return lost

    def patchy_lost_mag(
        self, quantity: str, teff: FloatArray | float, a_v: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Among the stars at a place with this mean A_V: the mean of what dust adds, and its change per deviate."""
        scatter = a_v_scatter(self.survey.patchiness, a_v)
        less, more = (self.lost_mag(quantity, teff, a_v + sign * scatter) for sign in (-1, 1))
        return (less + more) / 2, (more - less) / 2

    def dimming_mag(self, a_v: FloatArray) -> FloatArray:
        """The most that dust does to any of a typical star's magnitudes."""
        return np.asarray(np.max([self.lost_mag(band, REFERENCE_TEFF, a_v) for band in self.bands], axis=0))

    def reddening_mag(self, a_v: FloatArray) -> FloatArray:
        """The most that dust does to any of a typical star's colours."""
        lost_mag = [self.lost_mag(quantity, REFERENCE_TEFF, a_v) for quantity in self.quantities if "-" in quantity]
        return np.asarray(np.abs([0 * a_v, *lost_mag]).max(axis=0))
