"""The stellar halo as a flattened, broken power law, with a spherically aligned velocity ellipsoid (extension)."""

import math
from typing import NamedTuple

import numpy as np

from jjcat.disk import radial
from jjcat.galaxy.component import CENTRE_REFINEMENT, Component, Density, Groups, Velocities
from jjcat.galaxy.populations import Relation
from jjcat.galaxy.sheets import stored_populations
from jjcat.galaxy.tables import Tables
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.sky.extents import Extents
from jjcat.sky.places import Places


class HaloShape(NamedTuple):
    flattening: float
    core_kpc: float
    break_kpc: float
    inner_slope: float
    outer_slope: float


@compiled
def _halo_density(halo: HaloShape, r_kpc: FloatArray, z_pc: FloatArray, found: FloatArray) -> None:
    """Relative to that at the break, and level inside the core (Deason et al. 2011)."""
    for n in range(len(found)):
        z_kpc = z_pc[n] / 1000
        m_kpc2 = max(r_kpc[n] ** 2 + (z_kpc / halo.flattening) ** 2, halo.core_kpc**2)
        ln_ratio = math.log(m_kpc2 / halo.break_kpc**2) / 2
        is_inside = r_kpc[n] ** 2 + z_kpc**2 < radial.EDGE_KPC**2
        found[n] = math.exp(ln_ratio * (halo.inner_slope if ln_ratio < 0 else halo.outer_slope)) if is_inside else 0.0


class PowerLawHalo(Component):
    name = "halo"
    is_symmetric = True
    tracer_share = 0.125

    def __init__(self, tables: Tables) -> None:
        self._parameters, halo, outer = tables.parameters, tables.parameters.halo, tables.parameters.extrapolation
        self.smallest_scale_pc = CENTRE_REFINEMENT * 1000 * halo.core_kpc
        self._shape = HaloShape(
            halo.flattening, halo.core_kpc, outer.halo_break_kpc, halo.slope, outer.halo_outer_slope
        )
        ids, self.populations = stored_populations(
            tables, "halo", Relation.constant(halo.feh), halo.feh_sigma, halo.feh_points
        )
        self.stored_ids, self.radii_kpc = ids, tables.annuli["r_kpc"]
        column_pc = radial.halo_column_pc(tables.parameters, self.radii_kpc)[self.populations.annulus]
        self.groups = Groups.whole(tables.populations["mass_formed_msun_pc2"][ids] / column_pc)

    def density(self, annulus: IntArray, places: Places) -> Density:
        def relative() -> FloatArray:
            _halo_density(self._shape, places.r_kpc, places.z_pc, found := np.empty(len(places)))
            return found

        return Density(places.remembered("halo", self._shape, relative), np.zeros(len(places)))

    def bound(self, annulus: IntArray, cells: Extents) -> Density:
        _halo_density(self._shape, cells.r_kpc.low, cells.abs_z_pc.low, (found := Density.zeros(len(annulus))).relative)
        return found

    def velocities(
        self,
        annulus: IntArray,
        places: Places,
        age_gyr: FloatArray,
        sigma_w_kms: FloatArray,
        random: np.random.Generator,
    ) -> Velocities:
        law = self._parameters.kinematics
        sigmas_kms = [[law.halo_sigma_r_kms], [law.halo_sigma_phi_kms], [self._parameters.halo.sigma_w_kms]]
        outward, v_phi, northward = random.standard_normal((3, len(places)), np.float32) * np.array(sigmas_kms)
        spherical_r_pc = np.sqrt((1000 * places.r_kpc) ** 2 + places.z_pc**2)
        cos, sin = 1000 * places.r_kpc / spherical_r_pc, places.z_pc / spherical_r_pc
        return Velocities(outward * cos - northward * sin, v_phi, outward * sin + northward * cos)
