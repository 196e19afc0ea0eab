"""Choose the steps of an integration from the sharpest features that its question looks at."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from jjcat.integrator.magnitudes import Magnitudes
from jjcat.integrator.tolerance import FEH_STEP, Spacing
from jjcat.integrator.tracers import Tracing
from jjcat.survey.axes import Axis

_ALOFT = ("distance_pc", "z_pc", "abs_z_pc")
_SMALL_FIELD_SR, _WIDE_FIELD_SR = 0.005, 0.2
_BIN_OF_PLAIN_TRACERS_MAG = 0.4  # a narrower bin holds too few of a plain count's tracers
_BRIGHT_MAG = 15.0  # a count to a brighter limit rests on rare stars


class Refinement(NamedTuple):
    """Into how many parts a feature divides each of a plain count's steps. Of several features the finest wins."""

    ln_sigma: int = 1
    magnitude: int = 1
    shell_mag: int = 1
    longitude: int = 1
    latitude: int = 1
    dust_mag: int = 1


@dataclass(frozen=True)
class Sharpness:
    """The features of one count. `crosses_rays` says that an edge in the volume runs across its rays."""

    tracing: Tracing
    magnitudes: Magnitudes
    coordinates: list[Axis]
    crosses_rays: bool

    @property
    def _has_star_bins(self) -> bool:
        return any(axis.step for axis in self.tracing.question.axes)

    def _tracers(self) -> float:
        """Return the number of tracers, as a multiple of a plain count's."""
        tracing, axes = self.tracing, self.tracing.question.axes
        if not tracing.needs_states:
            return 1 if tracing.follows_feh else 1 / 4
        # Bins that hold few populations each cannot average over them.
        of_populations = any(one.columns & {"population_id", "stored_age_gyr", "stored_feh"} for one in axes.values())
        if of_populations or tracing.in_step or any(axis.name == "age_gyr" and axis.step < 0.1 for axis in axes):
            return 8
        if self._has_star_bins or any(axis.name == "r_kpc" for axis in self.coordinates):
            return 4
        if self.magnitudes.has_bins:
            return min(max(_BIN_OF_PLAIN_TRACERS_MAG / max(self.magnitudes.narrowest_mag, 1e-3), 2), 8)
        return 2 if self.magnitudes.brightest_edge_mag < _BRIGHT_MAG else 1

    def _feh_step(self) -> float | None:
        tracing = self.tracing
        if tracing.follows_feh:
            return FEH_STEP
        # The lightest star of an isochrone jumps with its metallicity, which a few rings cannot average over.
        named = [*(axis.name for axis in self.coordinates), *(name for name, _ in tracing.survey.volume.ranges)]
        is_sharp = self._has_star_bins if tracing.needs_states else "r_kpc" in named
        return 3 * FEH_STEP if is_sharp else None

    @property
    def has_thin_shells(self) -> bool:
        """Whether a bin's stars lie within a magnitude of one distance, and so keep the sharpest peaks."""
        near_pc, far_pc = self.tracing.survey.distance_range_pc
        ratios = [max(far_pc, 1e-9) / max(near_pc, 1e-9)]
        ratios += [1 + axis.step / max(axis.high, axis.step) for axis in self.coordinates if axis.name in _ALOFT]
        return 5 * math.log10(min(ratios)) < 1

    @property
    def _is_steep_in_sigma(self) -> bool:
        """Whether the count is taken far above the plane, or for few populations at a time."""
        survey = self.tracing.survey
        is_aloft = any(low > 0 or high < 0 for name, (low, high) in survey.volume.ranges if name in _ALOFT)
        is_aloft |= any(axis.name in _ALOFT for axis in self.coordinates) or bool(survey.volume.z_weights)
        states = set(survey.galaxy.state_names) | {"component"}
        return is_aloft or any(value.columns - states for value in self.tracing.question.axes.values())

    def spacing(self) -> Spacing:
        """Return a plain count's steps, each in as many parts as this question needs."""
        survey, band = self.tracing.survey, self.magnitudes.band
        area_sr = survey.footprint.area_sr
        # A limit smooths the luminosity function, but a bin or a class of stars does not.
        sees_peaks = self.magnitudes.has_bins or bool(survey.conditions.of_star) or self._has_star_bins
        features = [
            (sees_peaks, Refinement(shell_mag=2, dust_mag=2)),
            (self.has_thin_shells, Refinement(magnitude=2, shell_mag=4 if band else 1)),
            (self._is_steep_in_sigma, Refinement(ln_sigma=3, shell_mag=2)),
            (self.tracing.follows_feh, Refinement(longitude=2)),
            (self.crosses_rays, Refinement(shell_mag=4, longitude=4, latitude=4)),
            # The errors of a narrow field's few rays do not average out, and more rays cost little.
            (area_sr < _WIDE_FIELD_SR, Refinement(longitude=2, latitude=2)),
            (area_sr < _SMALL_FIELD_SR, Refinement(dust_mag=4 if sees_peaks else 2)),
        ]
        parts = map(max, zip(Refinement(), *(refinement for applies, refinement in features if applies)))
        plain = Spacing(tracers=Spacing().tracers * self._tracers(), feh=self._feh_step())
        if band and area_sr > _WIDE_FIELD_SR and not (sees_peaks or self.has_thin_shells):
            # The count up to a limit rises more slowly than by a factor e in a magnitude, most of all behind dust.
            plain = plain._replace(shell_mag=1.2 * plain.shell_mag, dust_mag=1.4 * plain.dust_mag)
        return plain._replace(**{name: getattr(plain, name) / n for name, n in zip(Refinement._fields, parts)})
