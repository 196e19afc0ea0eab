"""Spiral arms (extension). They move stars in azimuth alone, so each annulus keeps its mass."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import arctan2, cos_sin, exp, ln
from jjcat.parameters.sections import Parameters
from jjcat.sky.extents import Extents, Span, sine_range
from jjcat.sky.places import Places

_GROWTH_KPC, _FADING_KPC = 1.0, 3.0


class Arms(NamedTuple):
    """The density is that of the annulus times exp(a cos(phase)) / I0(a), whose mean over azimuth is 1.

    The phase is number * (phi + ln(R / R_sun) / tan(pitch)) + its value at the Sun. The amplitude a rises from 0 at
    `start_kpc`, and has fallen to 0 at `end_kpc`.
    """

    number: int
    amplitude: float
    cot_pitch: float
    phase_rad: float  # at phi = 0 and R = 1 kpc
    start_kpc: float
    end_kpc: float

    @classmethod
    def of(cls, parameters: Parameters) -> "Arms":
        young = parameters.young_disk
        cot_pitch = 1 / math.tan(math.radians(young.arm_pitch_deg))
        phase_rad = math.radians(young.arm_phase_deg) - young.arms * cot_pitch * math.log(parameters.sun.r_kpc)
        return cls(young.arms, young.arm_amplitude, cot_pitch, phase_rad, young.arms_start_kpc, young.arms_end_kpc)

    @property
    def smallest_scale_pc(self) -> float:
        """The distance across the innermost arms in which their phase, or else ln(density), changes by 1."""
        per_rad_kpc = (self.start_kpc + _GROWTH_KPC) / (self.number * math.hypot(1, self.cot_pitch))
        return 1000 * per_rad_kpc / max(self.amplitude, 0.5)

    def contrast(self, places: Places) -> FloatArray:
        """Return the density at each place over the mean at its radius."""

        def made() -> FloatArray:
            _fill_contrasts(self, places.x_pc, places.y_pc, places.r_kpc, found := np.empty(len(places)))
            return found

        return places.remembered("arms", self, made)

    def most_contrast(self, cells: Extents) -> FloatArray:
        """Return a contrast that no place in each cell exceeds."""
        phases_deg = (
            self.number * phi_deg + np.degrees(self.number * self.cot_pitch * np.log(np.maximum(r_kpc, 1e-3)))
            for phi_deg, r_kpc in zip(cells.phi_deg, cells.r_kpc)
        )
        most_cosine = sine_range(Span(*phases_deg), -90 - math.degrees(self.phase_rad)).high
        _fill_bounds(self, cells.r_kpc, most_cosine, found := np.empty(len(most_cosine)))
        return found


@compiled
def _amplitude(arms: Arms, for_growth_kpc: float, for_fading_kpc: float) -> float:
    grown, left = (for_growth_kpc - arms.start_kpc) / _GROWTH_KPC, (arms.end_kpc - for_fading_kpc) / _FADING_KPC
    return arms.amplitude * min(max(min(grown, left), 0.0), 1.0)


@compiled
def _bessel_i0(amplitude: float) -> float:
    """Its series, which is good to 2e-6 for amplitudes up to 2."""
    q = amplitude**2 / 4
    return 1 + q * (1 + q / 4 * (1 + q / 9 * (1 + q / 16 * (1 + q / 25))))


@compiled
def _fill_contrasts(arms: Arms, x_pc: FloatArray, y_pc: FloatArray, r_kpc: FloatArray, found: FloatArray) -> None:
    for n in range(len(found)):
        turn_rad = arctan2(y_pc[n], -x_pc[n]) + arms.cot_pitch * ln(max(r_kpc[n], 1e-3))
        amplitude = _amplitude(arms, r_kpc[n], r_kpc[n])
        found[n] = exp(amplitude * cos_sin(arms.number * turn_rad + arms.phase_rad)[0]) / _bessel_i0(amplitude)


@compiled
def _fill_bounds(arms: Arms, r_kpc: Span, most_cosine: FloatArray, found: FloatArray) -> None:
    for n in range(len(found)):
        least, most = _amplitude(arms, r_kpc.low[n], r_kpc.high[n]), _amplitude(arms, r_kpc.high[n], r_kpc.low[n])
        found[n] = exp(max(least * most_cosine[n], most * most_cosine[n]) + 1e-6) / _bessel_i0(least)
