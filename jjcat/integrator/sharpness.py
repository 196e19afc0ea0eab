"""How sharp the features are that a question looks at, and so how fine its steps must be to keep the tolerance."""

import math
from dataclasses import dataclass

from jjcat.integrator.magnitudes import Magnitudes
from jjcat.integrator.tolerance import FEH_STEP, Spacing
from jjcat.integrator.tracers import Tracing
from jjcat.numerics.arrays import FloatArray
from jjcat.survey.axes import Axis
from jjcat.survey.question import Question
from jjcat.survey.survey import Survey

_ALOFT = ("distance_pc", "z_pc", "abs_z_pc")
_SMALL_FIELD_SR, _WIDE_FIELD_SR = 0.005, 0.2
_BRIGHT_MAG = 15.0  # a count to a brighter limit rests on rare stars


@dataclass(frozen=True)
class Sharpness:
    """`question` has the axes of stars alone, and `edges` are those of the volume and its bins, by coordinate."""

    survey: Survey
    question: Question
    tracing: Tracing
    magnitudes: Magnitudes
    coordinates: list[Axis]
    edges: dict[str, FloatArray]

    @property
    def _has_star_bins(self) -> bool:
        return any(axis.step for axis in self.question.axes)

    def _tracers(self) -> float:
        """As a multiple of a plain count's."""
        axes = self.question.axes
        tracing = self.tracing
        if not tracing.needs_states:
            return 1 if self.tracing.follows_feh else 1 / 4
        # Bins that hold few populations each cannot average over them.
        of_populations = any(
            value.columns & {"population_id", "stored_age_gyr", "stored_feh"} for value in axes.values()
        )
        if of_populations or tracing.in_step or any(axis.name == "age_gyr" and axis.step < 0.1 for axis in axes):
            return 8
        if self._has_star_bins or any(axis.name == "r_kpc" for axis in self.coordinates):
            return 4
        if self.magnitudes.needs_each_star:
            return 1  # more follow, once it is known where they are needed
        if self.magnitudes.has_bins:
            return 8
        return 2 if self.magnitudes.brightest_edge_mag < _BRIGHT_MAG else 1

    def _feh_step(self) -> float | None:
        if self.tracing.follows_feh:
            return FEH_STEP
        sees_isochrones = self.magnitudes.has_colours or (self._has_star_bins and self.tracing.needs_states)
        # The lightest star of an isochrone jumps with its metallicity, which a few rings cannot average over.
        counts_all_in_rings = "r_kpc" in self.edges and not self.tracing.needs_states
        return 3 * FEH_STEP if sees_isochrones or counts_all_in_rings else None

    @property
    def _sees_peaks(self) -> bool:
        """A limit smooths the luminosity function, but a bin or a class of stars does not."""
        return self.magnitudes.has_bins or bool(self.survey.conditions.of_star) or self._has_star_bins

    @property
    def _has_thin_shells(self) -> bool:
        """Stars within a magnitude of one distance keep the sharpest peaks."""
        near_pc, far_pc = self.survey.distance_range_pc
        ratios = [max(far_pc, 1e-9) / max(near_pc, 1e-9)]
        ratios += [1 + axis.step / max(axis.high, axis.step) for axis in self.coordinates if axis.name in _ALOFT]
        return 5 * math.log10(min(ratios)) < 1

    @property
    def _is_steep_in_sigma(self) -> bool:
        """So is a density far above the plane, and that of a bin of populations."""
        volume = self.survey.volume
        is_aloft = any(low > 0 or high < 0 for name, (low, high) in volume.ranges if name in _ALOFT)
        is_aloft |= any(axis.name in _ALOFT for axis in self.coordinates) or bool(volume.z_weights)
        states = set(self.survey.galaxy.state_names) | {"component"}
        return is_aloft or any(value.columns - states for value in self.question.axes.values())

    def _parts_on_sky(self) -> tuple[int, int]:
        """Of a plain step in longitude, and of one in latitude."""
        edges = set(self.edges) | ({"r_kpc"} if self.tracing.follows_feh else set())
        # An edge in the volume runs across the rays. A bin between two edges is a sliver, which few of them meet.
        is_sliver = self.coordinates and (len(edges) > 1 or self.magnitudes.bands)
        # The errors of a narrow field's few rays do not average out, and more rays cost little.
        least = 2 if self.survey.footprint.area_sr < _WIDE_FIELD_SR else 1
        in_longitude = (4 if is_sliver else 2) if edges & {"r_kpc", "phi_deg"} else 1
        in_latitude = 2 if is_sliver and edges & {"z_pc", "abs_z_pc", "cylinder_pc"} else 1
        if is_sliver and "distance_pc" in edges and edges & {"z_pc", "abs_z_pc"}:  # the caps of a sphere
            return 4, 4
        return max(in_longitude, least), max(in_latitude, least)

    def spacing(self) -> Spacing:
        """A plain count's steps, each in as many parts as this question needs."""
        plain = Spacing()
        has_colours = self.magnitudes.has_colours
        in_longitude, in_latitude = self._parts_on_sky()
        in_depth = 4 if self._has_thin_shells and self.magnitudes.bands else 2 if self._sees_peaks or has_colours else 1
        is_small = self.survey.footprint.area_sr < _SMALL_FIELD_SR
        # The many reddenings of a wide field smooth its colours.
        in_dust = 4 if has_colours and is_small else 2 if has_colours or self._sees_peaks else 1
        if in_depth == 1 and self.magnitudes.bands and self.survey.footprint.area_sr > _WIDE_FIELD_SR:
            # The count up to a limit rises more slowly than by a factor e in a magnitude, most of all behind dust.
            plain = plain._replace(shell_mag=1.2 * plain.shell_mag, dust_mag=1.4 * plain.dust_mag)
        return Spacing(
            tracers=plain.tracers * self._tracers(),
            feh=self._feh_step(),
            ln_sigma=plain.ln_sigma / (3 if self._is_steep_in_sigma else 1),
            magnitude=plain.magnitude / (2 if self._has_thin_shells else 1),
            shell_mag=plain.shell_mag / max(in_depth, 2 if self._is_steep_in_sigma else 1),
            longitude=plain.longitude / in_longitude,
            latitude=plain.latitude / in_latitude,
            dust_mag=plain.dust_mag / in_dust / (2 if is_small else 1),
        )
