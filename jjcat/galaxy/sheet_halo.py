"""The stellar halo of the published model: a sheet in each annulus, continued outward as a power law (extension)."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.disk import radial
from jjcat.disk.halo import halo_parts
from jjcat.disk.radial import HALO_CORE_KPC
from jjcat.galaxy.component import CENTRE_REFINEMENT, Component, Density, Velocities
from jjcat.galaxy.populations import Relation
from jjcat.galaxy.sheets import Potential, potential_km2s2, stored_groups, stored_populations
from jjcat.galaxy.tables import Tables
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import linear
from jjcat.sky.extents import Extents
from jjcat.sky.places import Places

_LN_R_STEP = 0.007
_BOUND_MARGIN = 1.05  # above z_max, the density rises a little with R where the column is level: in the core


class SheetHaloShape(NamedTuple):
    """`columns` is the surface density in even steps of ln R, from the core outward."""

    radii_kpc: FloatArray
    columns: FloatArray
    slope: float
    outer_slope: float
    break_kpc: float
    potential: Potential


@compiled
def _column(halo: SheetHaloShape, r_kpc: float) -> float:
    return linear(halo.columns, math.log(max(r_kpc / radial.HALO_CORE_KPC, 1.0)) / _LN_R_STEP)


@compiled
def _ln_power_law(halo: SheetHaloShape, r_kpc: float, z_kpc: float) -> float:
    ln_ratio = math.log((r_kpc**2 + z_kpc**2) / halo.break_kpc**2) / 2
    return ln_ratio * (halo.slope if ln_ratio < 0 else halo.outer_slope)


@compiled
def _halo_density(halo: SheetHaloShape, annulus: IntArray, r_kpc: FloatArray, z_pc: FloatArray, found: Density) -> None:
    top_pc = halo.potential.z_max_pc
    for n in range(len(annulus)):
        r, z = r_kpc[n], abs(z_pc[n]) / 1000
        relative = _column(halo, r) / _column(halo, halo.radii_kpc[annulus[n]])
        if z > top_pc / 1000:
            relative *= math.exp(_ln_power_law(halo, r, z) - _ln_power_law(halo, r, top_pc / 1000))
        found.relative[n] = relative if r * r + z * z < radial.EDGE_KPC**2 else 0.0
        found.potential_km2s2[n] = potential_km2s2(halo.potential, annulus[n], min(abs(z_pc[n]), top_pc))


class SheetHalo(Component):
    name = "halo"
    smallest_scale_pc = CENTRE_REFINEMENT * 1000 * HALO_CORE_KPC
    is_symmetric = True
    tracer_share = 0.125

    def __init__(self, tables: Tables) -> None:
        parameters, halo, self.radii_kpc = tables.parameters, tables.parameters.halo, tables.annuli["r_kpc"]
        relation = Relation.constant(halo.feh)
        self.stored_ids, self.populations = stored_populations(
            tables, "halo", relation, halo.feh_sigma, halo.feh_points
        )
        self.groups, self._kinematics = stored_groups(tables, self.stored_ids), parameters.kinematics
        ln_r = np.arange(0, np.log(radial.EDGE_KPC / radial.HALO_CORE_KPC) + _LN_R_STEP, _LN_R_STEP)
        r_kpc, outer = radial.HALO_CORE_KPC * np.exp(ln_r), parameters.extrapolation
        columns = halo_parts(parameters)[0].shape.column_pc(r_kpc, parameters.grid.z_max_pc)
        self._shape = SheetHaloShape(
            self.radii_kpc,
            columns,
            halo.slope,
            outer.halo_outer_slope,
            outer.halo_break_kpc,
            tables.derived(Potential.of),
        )

    def density(self, annulus: IntArray, places: Places) -> Density:
        _halo_density(self._shape, annulus, places.r_kpc, places.z_pc, found := Density.zeros(len(annulus)))
        return found

    def bound(self, annulus: IntArray, cells: Extents) -> Density:
        _halo_density(self._shape, annulus, cells.r_kpc.low, cells.abs_z_pc.low, found := Density.zeros(len(annulus)))
        return Density(found.relative * _BOUND_MARGIN, found.potential_km2s2)

    def velocities(
        self,
        annulus: IntArray,
        places: Places,
        age_gyr: FloatArray,
        sigma_w_kms: FloatArray,
        random: np.random.Generator,
    ) -> Velocities:
        v_r, v_phi, v_z = random.standard_normal((3, len(places)), np.float32)
        law = self._kinematics
        return Velocities(v_r * law.halo_sigma_r_kms, v_phi * law.halo_sigma_phi_kms, v_z * sigma_w_kms)
