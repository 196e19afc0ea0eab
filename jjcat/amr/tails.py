"""The linear part of a cumulative metallicity distribution, and its metal-rich tail (Sect. 4.2.1)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from jjcat.amr.samples import Bin
from jjcat.numerics.arrays import FloatArray

_TRIAL_SIGMAS_DEX = np.arange(1, 301)[:, None] / 1000


def smoothed_line(share: FloatArray, width: FloatArray | float) -> FloatArray:
    """Return a line that is cut off at 0 and 1, convolved with a Gaussian. Both are in units of the share."""

    def ramp(x: FloatArray) -> FloatArray:
        return np.asarray(x * ndtr(x / width) + width * np.exp(-0.5 * (x / width) ** 2) / np.sqrt(2 * np.pi))

    return ramp(share) - ramp(share - 1)


@dataclass(frozen=True)
class Tail:
    """The line is share = slope * [Fe/H] + intercept; `feh` are the bin's quantiles without the scatter."""

    slope_per_dex: float
    intercept: float
    sigma_dex: float
    feh: FloatArray


def find_tail(one: Bin, deconvolve: bool) -> Tail:
    low, high = (0.4, 0.8) if one.component == "thin" and one.r_min_kpc + one.r_max_kpc < 14 else (0.3, 0.7)
    linear = np.linspace(low, high, 21)
    dex_per_share, start_dex = np.polyfit(linear, np.interp(linear, one.shares, one.feh), 1)
    if dex_per_share < 1e-6:  # half the stars have one metallicity, so there is no line to continue
        return Tail(np.nan, np.nan, 0.0, one.feh)
    slope, intercept, upper = 1 / dex_per_share, -start_dex / dex_per_share, one.shares > high
    if not (deconvolve and upper.any()):
        return Tail(slope, intercept, 0.0, one.feh)
    misfit = smoothed_line(slope * one.feh[upper] + intercept, slope * _TRIAL_SIGMAS_DEX) - one.shares[upper]
    # Scatter only ever lengthens the tail, so one that is shorter than the line's stays as it is.
    feh = np.where(upper, np.minimum(one.feh, start_dex + dex_per_share * one.shares), one.feh)
    return Tail(
        slope, intercept, float(_TRIAL_SIGMAS_DEX[(misfit**2).sum(axis=1).argmin(), 0]), np.maximum.accumulate(feh)
    )
