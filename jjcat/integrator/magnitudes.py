"""What an integrated count asks of its stars' light: limits and bins in one band."""

from dataclasses import dataclass

import numpy as np

from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.survey.axes import Axis
from jjcat.survey.limits import Cut
from jjcat.survey.survey import Survey

REFERENCE_TEFF = 4750.0  # a clump giant's
NO_WINDOWS = np.array([[-np.inf, np.inf]])
_WIDE_MAG = 2.0  # a narrower range of magnitudes sees the peaks of a luminosity function


@dataclass(frozen=True, eq=False)
class Magnitudes:
    """The `band` that has limits or bins, if there is one, and the `axis` of those bins."""

    survey: Survey
    band: str | None = None
    axis: Axis | None = None

    @property
    def has_dust(self) -> bool:
        return bool(self.band and self.survey.dust)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that each tracer must keep."""
        return (f"abs_{self.band}", "teff")[: bool(self.band) + self.has_dust]

    @property
    def bins(self) -> int:
        return self.axis.bins if self.axis else 1

    def labels(self, index: IntArray) -> Columns:
        return {self.axis.name: self.axis.centres[index]} if self.axis else {}

    @property
    def field_limits_mag(self) -> FloatArray:
        """The limits of each row of a field list, by (row, bright or faint)."""
        fields = self.survey.fields
        return fields.limits[str(self.band)].T if fields and fields.limits else NO_WINDOWS

    def limits_mag(self, windows_mag: FloatArray) -> FloatArray:
        """Return the part of each window that passes the cuts and lies in the bins, by (window, bright or faint)."""
        ranges: list[Cut | Axis] = [*self.survey.cuts, *([self.axis] if self.axis else [])]
        bright_mag = np.maximum(windows_mag[:, 0], max((one.low for one in ranges), default=-np.inf))
        faint_mag = np.minimum(windows_mag[:, 1], min((one.high for one in ranges), default=np.inf))
        return np.column_stack([bright_mag, np.maximum(faint_mag, bright_mag)])

    @property
    def brightest_edge_mag(self) -> float:
        """The brightest limit or bin edge anywhere."""
        limits_mag = self.limits_mag(self.field_limits_mag)
        return float(limits_mag[np.isfinite(limits_mag)].min(initial=np.inf))

    @property
    def narrowest_mag(self) -> float:
        """The width of the narrowest bin or window."""
        widths_mag = np.diff(self.limits_mag(self.field_limits_mag))
        return min(float(widths_mag.min()), self.axis.step if self.axis else np.inf)

    @property
    def has_bins(self) -> bool:
        """Whether any range of magnitudes is narrow enough to see the peaks of a luminosity function."""
        return bool(self.axis) or self.narrowest_mag < _WIDE_MAG

    def dimming_mag(self, a_v: FloatArray, teff: FloatArray | float = REFERENCE_TEFF) -> FloatArray:
        """Return what dust adds to the magnitude of a star, by default to that of the reference star."""
        return np.asarray(self.survey.galaxy.extinction.of(str(self.band), teff, a_v), np.float32)
