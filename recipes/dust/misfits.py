"""How far the fitted dust lies from measured extinctions and from SFD's totals, with the derivatives of that."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from jjcat.numerics.arrays import FloatArray
from jjcat.sky.directions import Sky
from jjcat.sky.grids import on_grid
from recipes.dust.measurements import Measurements
from recipes.dust.sfd import STEPS_PER_DEG
from recipes.dust.sight_lines import LAT_DEG, LON_DEG, SightLines, sfd_a_v

_TOTAL_ERROR = 0.4  # in the logarithm


def _student(residuals: FloatArray) -> tuple[float, FloatArray]:
    """-ln L for Student's t with 4 degrees of freedom, and its derivative by each residual."""
    return float(2.5 * np.log1p(residuals**2 / 4).sum()), 5 * residuals / (4 + residuals**2)


class Misfit(NamedTuple):
    """-ln L and its derivatives."""

    value: float
    by_contrast: FloatArray
    by_correction: FloatArray
    by_calibration: FloatArray


class Measured:
    """Some measurements beside the model. A fitted factor and offset put them on its scale, unless they set that."""

    def __init__(self, measurements: Measurements, ebv: FloatArray) -> None:
        self._measurements = measurements
        self._lines = SightLines(measurements.sky, measurements.distance_pc)
        self._ln_sfd = np.log(sfd_a_v(on_grid(ebv, measurements.sky)))

    def misfit(self, contrast: FloatArray, correction: FloatArray, calibration: FloatArray) -> Misfit:
        """The model is `nearer_a_v`, in logarithms."""
        lines, measured = self._lines, self._measurements
        by_node = lines.a_v_by_node(contrast)
        smooth = by_node.sum(axis=1)
        nearer = (by_node * lines.is_nearer).sum(axis=1)
        share = nearer / smooth
        ln_total = self._ln_sfd + lines.of_correction @ correction.ravel()
        ln_ratio = ln_total - np.log(smooth)
        is_whole = np.log(nearer) + share * ln_ratio > ln_total
        a_v = np.exp(np.where(is_whole, ln_total, np.log(nearer) + share * ln_ratio))

        factor, offset_mag = math.exp(calibration[0]), calibration[1]
        predicted = a_v / factor + offset_mag + measured.floor_mag
        value, slope = _student(np.log(predicted / (measured.a_v + measured.floor_mag)) / measured.error)
        by_offset = slope / measured.error / predicted
        by_ln_a_v = by_offset * a_v / factor
        by_nearer = np.where(is_whole, 0, by_ln_a_v * (1 + share * ln_ratio) / nearer).astype(np.float32)
        by_smooth = np.where(is_whole, 0, -by_ln_a_v * share * (1 + ln_ratio) / smooth).astype(np.float32)
        return Misfit(
            value=value,
            by_contrast=lines.by_contrast(by_node * (lines.is_nearer * by_nearer[:, None] + by_smooth[:, None])),
            by_correction=lines.of_correction.T @ (by_ln_a_v * np.where(is_whole, 1, share)),
            by_calibration=np.array([-by_ln_a_v.sum(), by_offset.sum()]) * (not measured.sets_scale),
        )


class Totals:
    """SFD's mean about every second node of the contrast, which the density should add up to."""

    def __init__(self, ebv: FloatArray) -> None:
        l_deg, b_deg = (values.ravel() for values in np.meshgrid(LON_DEG[::2], LAT_DEG[1:-1]))
        sky = Sky.at(l_deg, b_deg)
        self._lines = SightLines(sky, np.zeros(len(sky)))
        means = uniform_filter(np.log(sfd_a_v(ebv)), (STEPS_PER_DEG - 1, 2 * STEPS_PER_DEG + 1), mode="wrap")
        self._ln_sfd = on_grid(means, sky)

    def misfit(self, contrast: FloatArray, correction: FloatArray, calibration: FloatArray) -> Misfit:
        """It does not move the correction, or the layer would draw the totals towards itself."""
        by_node = self._lines.a_v_by_node(contrast)
        smooth = by_node.sum(axis=1)
        value, slope = _student((np.log(smooth) - self._ln_sfd) / _TOTAL_ERROR)
        by_contrast = self._lines.by_contrast(by_node * (slope / _TOTAL_ERROR / smooth).astype(np.float32)[:, None])
        return Misfit(value, by_contrast, np.zeros(correction.size), np.zeros(2))
