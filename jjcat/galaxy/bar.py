"""The bar and bulge (extension): the density of `disk/bar.py`, with the motions of Koshimoto et al. (2021)."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.disk.bar import FEH_POINTS, BarShape, bar_msun_pc3, bar_populations, ln_rich_fall, stretched_msun_pc3
from jjcat.galaxy.component import CENTRE_REFINEMENT, Component, Density, Groups, Velocities
from jjcat.galaxy.populations import Relation
from jjcat.galaxy.sheets import stored_populations
from jjcat.galaxy.tables import Tables
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import exp, power
from jjcat.sky.extents import Extents, Span, sine_range
from jjcat.sky.places import Places

_STREAMING_WIDTH_KPC = 0.4066
_BULGE_WIDTH_PC = 392.0
_NO_STEEPNESS = 1e-7  # not 0, since the sheets are sorted by its logarithm


class Hot(NamedTuple):
    """How a dispersion falls from the centre, as exp(-u)."""

    x0_kpc: float
    y0_kpc: float
    z0_kpc: float
    c1: float
    c2: float


_IN_PLANE, _VERTICAL = Hot(0.858, 3.217, 0.951, 4.25, 1.025), Hot(0.558, 2.003, 3.823, 3.71, 1.075)


@compiled
def _along_and_across_kpc(angle_rad: float, x_pc: float, y_pc: float) -> tuple[float, float]:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return (y_pc * sin - x_pc * cos) / 1000, (y_pc * cos + x_pc * sin) / 1000


@compiled
def _bar_density(
    bar: BarShape, angle_rad: float, x_pc: FloatArray, y_pc: FloatArray, z_pc: FloatArray, found: FloatArray
) -> None:
    for n in range(len(found)):
        along_kpc, across_kpc = _along_and_across_kpc(angle_rad, x_pc[n], y_pc[n])
        found[n] = stretched_msun_pc3(bar, along_kpc, across_kpc, z_pc[n] / 1000)


@compiled
def _bar_bound(bar: BarShape, along_kpc: Span, across_kpc: Span, z_kpc: FloatArray, found: FloatArray) -> None:
    for n in range(len(found)):
        x, y = along_kpc.low[n] / bar.length, across_kpc.low[n] / bar.width
        most_r = math.sqrt((along_kpc.high[n] / bar.length) ** 2 + (across_kpc.high[n] / bar.width) ** 2) + 1e-4
        found[n] = bar.density * bar_msun_pc3(x, y, z_kpc[n] / bar.height, math.sqrt(x * x + y * y), most_r)


@compiled
def _hotness(hot: Hot, x: float, y: float, z: float) -> float:
    in_plane = power(power(abs(x) / hot.x0_kpc, hot.c1) + power(abs(y) / hot.y0_kpc, hot.c1), hot.c2 / hot.c1)
    return exp(-power(in_plane + power(abs(z) / hot.z0_kpc, hot.c2), 1 / hot.c2))


@compiled
def _draw_velocities(
    angle_rad: float, pattern_kms_kpc: float, streaming_kms: float, place_pc: tuple[FloatArray, ...], drawn: Velocities
) -> None:
    """Turns three standard normal numbers for each star into its velocities."""
    x_pc, y_pc, z_pc = place_pc
    for n in range(len(x_pc)):
        x, y = _along_and_across_kpc(angle_rad, x_pc[n], y_pc[n])
        r = math.sqrt(x * x + y * y)
        hotness = _hotness(_IN_PLANE, x, y, z_pc[n] / 1000)
        stream_kms = -math.copysign(streaming_kms, y) * (1 - exp(-((y / _STREAMING_WIDTH_KPC) ** 2)))
        v_x = stream_kms + drawn.v_r_kms[n] * (64.0 + 151.9 * hotness)
        v_y = drawn.v_phi_kms[n] * (75.8 + 78.0 * hotness)
        drawn.v_r_kms[n] = (v_x * x + v_y * y) / r
        drawn.v_phi_kms[n] = (v_y * x - v_x * y) / r + pattern_kms_kpc * r
        drawn.v_z_kms[n] *= 71.2 + 82.0 * _hotness(_VERTICAL, x, y, z_pc[n] / 1000)


class Bar(Component):
    name = "bar"
    tracer_share = 1.25

    def __init__(self, tables: Tables) -> None:
        self._bar, rows = tables.parameters.bar, tables.populations
        self._shape, self._angle_rad = BarShape.of(self._bar), math.radians(self._bar.angle_deg)
        self.smallest_scale_pc = CENTRE_REFINEMENT * _BULGE_WIDTH_PC * min(self._shape.length, self._shape.width)
        ids, populations = stored_populations(tables, "bar", Relation.constant(0), 1.0, FEH_POINTS)
        self.stored_ids, self.radii_kpc, parts = ids, np.unique(rows["r_kpc"][ids]), bar_populations(self._bar)
        mean, sigma = (np.tile(parts[name], len(self.radii_kpc)) for name in ("feh_mean", "feh_sigma"))
        self.populations = populations._replace(feh_offset=mean, feh_sigma=sigma)
        # The density is that of today's mass, of which every annulus has the same mixture in the plane. Above it the
        # metal-rich stars thin out as a sheet would, and the metal-poor ones take their place.
        today = parts["share"] * rows["surviving_fraction"][ids[: len(parts["share"])]]
        self._rich_share = float(today @ parts["is_rich"] / today.sum())
        steepness = np.where(parts["is_rich"] | (not self._bar.rich_height_kpc), 1, _NO_STEEPNESS)
        formed, steepness = (
            np.tile(values, len(self.radii_kpc)) for values in (parts["share"] / today.sum(), steepness)
        )
        self.groups = Groups.whole(formed)._replace(steepness=steepness)

    def _mixed(self, today_msun_pc3: FloatArray, least_z_pc: FloatArray, most_z_pc: FloatArray) -> Density:
        """Return the density of the groups for one of all stars, or their bound for a range of heights."""
        left = 1 - self._rich_share * (1 - np.exp(-ln_rich_fall(self._bar, most_z_pc / 1000)))
        return Density(today_msun_pc3 / left, ln_rich_fall(self._bar, least_z_pc / 1000))

    def density(self, annulus: IntArray, places: Places) -> Density:
        def density_msun_pc3() -> FloatArray:
            found = np.empty(len(places))
            _bar_density(
                self._shape._replace(density=1.0), self._angle_rad, places.x_pc, places.y_pc, places.z_pc, found
            )
            return found

        def of_groups() -> Density:
            unscaled = places.remembered("bar", (self._shape[:3], self._angle_rad), density_msun_pc3)
            return self._mixed(self._shape.density * unscaled, places.z_pc, places.z_pc)

        return places.remembered("bar's groups", (self._bar, self._rich_share), of_groups)

    def bound(self, annulus: IntArray, cells: Extents) -> Density:
        def distances_kpc(angle_deg: float) -> Span:
            low, high = sine_range(cells.phi_deg, angle_deg)
            return Span(
                cells.r_kpc.low * np.maximum(np.maximum(low, -high), 0), cells.r_kpc.high * np.maximum(-low, high)
            )

        found, angle_deg = np.empty(len(annulus)), self._bar.angle_deg
        _bar_bound(
            self._shape,
            distances_kpc(angle_deg - 90),
            distances_kpc(angle_deg),
            cells.abs_z_pc.low / 1000,
            found,
        )
        return self._mixed(found, *cells.abs_z_pc)

    def velocities(
        self,
        annulus: IntArray,
        places: Places,
        age_gyr: FloatArray,
        sigma_w_kms: FloatArray,
        random: np.random.Generator,
    ) -> Velocities:
        drawn = Velocities(*random.standard_normal((3, len(places)), np.float32))
        place_pc = places.x_pc, places.y_pc, places.z_pc
        _draw_velocities(self._angle_rad, self._bar.pattern_speed_kms_kpc, self._bar.streaming_kms, place_pc, drawn)
        return drawn
