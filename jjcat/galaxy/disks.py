"""The thin and the thick disk: the solved annuli, joined between them and continued beyond them by the radial law."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from jjcat.disk import amr, migration
from jjcat.errors import JjcatError
from jjcat.galaxy.component import Component, Density, Velocities
from jjcat.galaxy.disk_motions import DiskMotions, disk_motions, draw_disk_velocities
from jjcat.galaxy.populations import Relation
from jjcat.galaxy.sheets import Potential, joined_populations, potential_km2s2, stored_groups, stored_populations
from jjcat.galaxy.tables import Tables
from jjcat.galaxy.warp import midplane_pc, midplane_range_pc
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import exp
from jjcat.sky.extents import Extents
from jjcat.sky.places import Places

_RELATION_STEP_KPC = 0.125


class DiskShape(NamedTuple):
    radii_kpc: FloatArray
    scale_length_kpc: float
    hole_kpc: float
    potential: Potential


@compiled
def _disk_density(disk: DiskShape, annulus: IntArray, r_kpc: FloatArray, z_pc: FloatArray, found: Density) -> None:
    for n in range(len(annulus)):
        own_kpc, r = disk.radii_kpc[annulus[n]], max(r_kpc[n], 1e-9)
        found.relative[n] = (own_kpc - r) * (1 / disk.scale_length_kpc - disk.hole_kpc / (own_kpc * r))
        found.potential_km2s2[n] = potential_km2s2(disk.potential, annulus[n], abs(z_pc[n]))
    for n in range(len(annulus)):
        found.relative[n] = exp(found.relative[n])


def _relation(tables: Tables, name: str) -> Relation:
    """Between the annuli it is the law itself, with its jumps; beyond them it stays as at the edge."""
    parameters, annuli_kpc = tables.parameters, tables.annuli["r_kpc"]
    law = partial(amr.thin_feh if name == "thin" else amr.thick_feh, parameters)
    if parameters.migration.sigma_kpc:
        gas = Relation.of(lambda _, age_gyr: migration.gas_feh(law, age_gyr), migration.GAS_RADII_KPC)
        return gas._replace(diffusion=migration.Diffusion.of(parameters, annuli_kpc))
    breaks_kpc = np.array(parameters.amr_double_tanh.breaks_kpc)
    between_kpc = np.concatenate([np.arange(0, annuli_kpc[-1], _RELATION_STEP_KPC), breaks_kpc, breaks_kpc + 1e-9])
    try:
        return Relation.of(law, np.union1d(annuli_kpc, np.clip(between_kpc, annuli_kpc[0], annuli_kpc[-1])))
    except JjcatError:  # a law that is undefined between two annuli
        return Relation.of(law, annuli_kpc)


class Disk(Component):
    def __init__(self, name: str, tables: Tables) -> None:
        self.name, self._tables, self.radii_kpc = name, tables, tables.annuli["r_kpc"]
        parameters, self.is_low_alpha = tables.parameters, name == "thin"
        self.tracer_share = 1.5 if name == "thin" else 0.25
        relation, feh_sigma = _relation(tables, name), parameters.amr.feh_sigma
        if parameters.migration.sigma_kpc:
            self.stored_ids, self.slices, self.populations = joined_populations(tables, name, relation, feh_sigma)
        else:
            feh_points = parameters.amr.feh_points
            self.stored_ids, self.populations = stored_populations(tables, name, relation, feh_sigma, feh_points)
        self.groups = stored_groups(tables, self.stored_ids, self.slices)
        length_kpc, hole_kpc = getattr(parameters, name).scale_length_kpc, parameters.inner_hole.radius_kpc
        self.smallest_scale_pc = 1000 * length_kpc
        self._shape = DiskShape(self.radii_kpc, length_kpc, hole_kpc, tables.derived(Potential.of))
        self._warp, self.is_symmetric = parameters.warp, not parameters.warp.slope

    def _height_pc(self, places: Places) -> FloatArray:
        def above_warp_pc() -> FloatArray:
            return places.z_pc - midplane_pc(self._warp, places.x_pc, places.y_pc, places.r_kpc)

        return places.remembered("height", self._warp, above_warp_pc) if self._warp.slope else places.z_pc

    def density(self, annulus: IntArray, places: Places) -> Density:
        _disk_density(self._shape, annulus, places.r_kpc, self._height_pc(places), found := Density.zeros(len(annulus)))
        return found

    def bound(self, annulus: IntArray, cells: Extents) -> Density:
        densest_kpc = np.clip(math.sqrt(self._shape.scale_length_kpc * self._shape.hole_kpc), *cells.r_kpc)
        lowest_pc = cells.abs_z_pc.low
        if self._warp.slope:
            low_pc, high_pc = midplane_range_pc(self._warp, cells)
            above_pc = np.maximum(cells.z_pc.low - high_pc, low_pc - cells.z_pc.high)
            lowest_pc = np.maximum(np.maximum(above_pc, lowest_pc - np.maximum(high_pc, -low_pc)), 0)
        _disk_density(self._shape, annulus, densest_kpc, lowest_pc, found := Density.zeros(len(annulus)))
        return found

    @cached_property
    def _motions(self) -> DiskMotions:
        return disk_motions(self._tables, self.name)

    def velocities(
        self,
        annulus: IntArray,
        places: Places,
        age_gyr: FloatArray,
        sigma_w_kms: FloatArray,
        random: np.random.Generator,
    ) -> Velocities:
        drawn = Velocities(*random.standard_normal((3, len(places)), np.float32))
        draw_disk_velocities(self._motions, places.r_kpc, self._height_pc(places), sigma_w_kms, drawn)
        return drawn
