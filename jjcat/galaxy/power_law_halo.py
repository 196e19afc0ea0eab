"""A part of the stellar halo as a broken power law, with a spherically aligned velocity ellipsoid (extension)."""

import math

import numpy as np

from jjcat.disk import radial
from jjcat.disk.halo import HaloShape, halo_parts
from jjcat.galaxy.component import CENTRE_REFINEMENT, Component, Density, Groups, Velocities
from jjcat.galaxy.populations import Relation
from jjcat.galaxy.sheets import sliced_populations
from jjcat.galaxy.tables import Tables
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import exp, ln
from jjcat.sky.extents import Extents, sine_range
from jjcat.sky.places import Places

# The escape speed at the Sun is that of Deason et al. (2019), and falls as in an NFW halo of this scale radius.
_SOLAR_ESCAPE_KMS, _SCALE_KPC = 528.0, 20.0


def escape_speed_kms(spherical_r_kpc: FloatArray, sun_kpc: float) -> FloatArray:
    """Return the escape speed. The model's own dark halo has none, as it is isothermal without end."""
    x, at_sun = np.maximum(spherical_r_kpc, 1e-6) / _SCALE_KPC, sun_kpc / _SCALE_KPC
    return np.asarray(_SOLAR_ESCAPE_KMS * np.sqrt(np.log1p(x) / x * at_sun / math.log1p(at_sun)))


@compiled
def _halo_density(
    halo: HaloShape, r_kpc: FloatArray, across_kpc: FloatArray, z_pc: FloatArray, found: FloatArray
) -> None:
    """Fill in the density relative to that at the break, at some distances `across` the long axis. It is level inside
    the core (Deason et al. 2011).
    """
    for n in range(len(found)):
        z_kpc = z_pc[n] / 1000
        in_plane_kpc2 = r_kpc[n] ** 2 + across_kpc[n] ** 2 * (1 / halo.axis_ratio**2 - 1)
        m_kpc2 = max(in_plane_kpc2 + (z_kpc / halo.flattening) ** 2, halo.core_kpc**2)
        ln_ratio = ln(m_kpc2 / halo.break_kpc**2) / 2
        is_inside = r_kpc[n] ** 2 + z_kpc**2 < radial.EDGE_KPC**2
        found[n] = exp(ln_ratio * (halo.inner_slope if ln_ratio < 0 else halo.outer_slope)) * is_inside


class PowerLawHalo(Component):
    """The main part of the halo, or with `nth` = 1 its poor part."""

    tracer_share = 0.125

    def __init__(self, tables: Tables, nth: int = 0) -> None:
        self._parameters, self.radii_kpc = tables.parameters, tables.annuli["r_kpc"]
        parts = halo_parts(tables.parameters)
        self._part = part = parts[nth]
        self.name = ("halo", "poor halo")[nth]
        self.tracer_share /= len(parts)
        self.is_symmetric = part.shape.axis_ratio == 1
        self.smallest_scale_pc = CENTRE_REFINEMENT * 1000 * part.shape.core_kpc

        # Each annulus stores the populations of one part after those of the other.
        ids = np.flatnonzero(tables.populations["component"] == "halo")
        of_part = np.repeat(np.arange(len(parts)), [one.populations for one in parts])
        self.stored_ids = ids = ids[np.resize(of_part, len(ids)) == nth]
        own = part.metallicities
        relation = Relation.constant(own.feh)._replace(is_leaky_box=own.is_leaky_box)
        self.populations = sliced_populations(tables, ids, relation, own.width, own.quantiles)
        column_pc = part.shape.column_pc(self.radii_kpc, tables.parameters.grid.z_max_pc)[self.populations.annulus]
        self.groups = Groups.whole(tables.populations["mass_formed_msun_pc2"][ids] / column_pc)

    @property
    def label(self) -> str:
        return "halo"

    def density(self, annulus: IntArray, places: Places) -> Density:
        shape = self._part.shape

        def relative() -> FloatArray:
            angle_rad = math.radians(shape.angle_deg)
            across_kpc = (places.y_pc * math.cos(angle_rad) + places.x_pc * math.sin(angle_rad)) / 1000
            _halo_density(shape, places.r_kpc, across_kpc, places.z_pc, found := np.empty(len(places)))
            return found

        return Density(places.remembered(self.name, shape, relative), np.zeros(len(places)))

    def bound(self, annulus: IntArray, cells: Extents) -> Density:
        across_kpc, found = cells.r_kpc.low, Density.zeros(len(annulus))
        if not self.is_symmetric:
            low, high = sine_range(cells.phi_deg, self._part.shape.angle_deg)
            across_kpc = across_kpc * np.maximum(np.maximum(low, -high), 0)
        _halo_density(self._part.shape, cells.r_kpc.low, across_kpc, cells.abs_z_pc.low, found.relative)
        return found

    def velocities(
        self,
        annulus: IntArray,
        places: Places,
        age_gyr: FloatArray,
        sigma_w_kms: FloatArray,
        random: np.random.Generator,
    ) -> Velocities:
        spherical_r_kpc = np.hypot(places.r_kpc, places.z_pc / 1000)
        escape_kms = escape_speed_kms(spherical_r_kpc, self._parameters.sun.r_kpc)
        drawn_kms = random.standard_normal((3, len(places)), np.float32) * np.array(self._part.sigmas_kms)[:, None]
        drawn_kms *= np.minimum(escape_kms / _SOLAR_ESCAPE_KMS, 1) ** self._part.fall
        if self._parameters.kinematics.halo_is_bound:
            # This takes 1.5% from a star at half the escape speed, and lets none reach it.
            drawn_kms /= (1 + ((drawn_kms**2).sum(axis=0) / escape_kms**2) ** 2) ** 0.25
        outward, v_phi, northward = drawn_kms
        cos, sin = places.r_kpc / spherical_r_kpc, places.z_pc / 1000 / spherical_r_kpc
        return Velocities(outward * cos - northward * sin, v_phi, outward * sin + northward * cos)
