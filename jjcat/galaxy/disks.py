"""The thin and the thick disk: the solved annuli, joined between them and continued beyond them by the radial law."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from jjcat.disk import amr, migration
from jjcat.errors import JjcatError
from jjcat.galaxy.arms import Arms
from jjcat.galaxy.component import Component, Density, Velocities
from jjcat.galaxy.disk_motions import DiskMotions, disk_motions, draw_disk_velocities
from jjcat.galaxy.populations import Populations, Relation
from jjcat.galaxy.sheets import Potential, joined_populations, potential_km2s2, stored_groups, stored_populations
from jjcat.galaxy.tables import Tables
from jjcat.galaxy.warp import midplane_pc, midplane_range_pc
from jjcat.numerics.arrays import BoolArray, FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.elementary import exp
from jjcat.sky.extents import Extents
from jjcat.sky.places import Places

_RELATION_STEP_KPC = 0.125
_THIN_TRACERS, _THICK_TRACERS = 1.5, 0.25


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


class Stored(NamedTuple):
    """Some of a disk's populations, with the first of each one's rows in the database and their number."""

    ids: IntArray
    slices: int
    populations: Populations

    @classmethod
    def of(cls, tables: Tables, name: str) -> "Stored":
        relation, law = _relation(tables, name), tables.parameters.amr
        if tables.parameters.migration.sigma_kpc:
            return cls(*joined_populations(tables, name, relation, law.feh_sigma))
        ids, populations = stored_populations(tables, name, relation, law.feh_sigma, law.feh_points)
        return cls(ids, 1, populations)

    def only(self, is_kept: BoolArray) -> "Stored":
        return Stored(self.ids[is_kept], self.slices, self.populations.take(np.flatnonzero(is_kept)))


class Disk(Component):
    """The thin or the thick disk, as its `label` says, or a part of one."""

    def __init__(self, label: str, tables: Tables, stored: Stored, tracer_share: float, warp_factor: float = 1) -> None:
        parameters = tables.parameters
        self.name = self._label = label
        self._tables, self.radii_kpc = tables, tables.annuli["r_kpc"]
        self.is_low_alpha, self.tracer_share = label == "thin", tracer_share
        self.stored_ids, self.slices, self.populations = stored
        self.groups = stored_groups(tables, stored.ids, self.slices)
        length_kpc, hole_kpc = getattr(parameters, label).scale_length_kpc, parameters.inner_hole.radius_kpc
        self.smallest_scale_pc = 1000 * length_kpc
        self._shape = DiskShape(self.radii_kpc, length_kpc, hole_kpc, tables.derived(Potential.of))
        self._warp = parameters.warp.model_copy(update={"slope": warp_factor * parameters.warp.slope})
        self.is_symmetric = not self._warp.slope

    @property
    def label(self) -> str:
        return self._label

    def _height_pc(self, places: Places) -> FloatArray:
        def above_warp_pc() -> FloatArray:
            return places.z_pc - midplane_pc(self._warp, places.x_pc, places.y_pc, places.r_kpc)

        return places.remembered(f"{self.name} height", self._warp, above_warp_pc) if self._warp.slope else places.z_pc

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
        return disk_motions(self._tables, self.label)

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


class YoungDisk(Disk):
    """The thin disk's young stars, which lie in the spiral arms and have a warp of their own."""

    def __init__(self, tables: Tables, stored: Stored) -> None:
        super().__init__("thin", tables, stored, _THIN_TRACERS / 2, tables.parameters.young_disk.warp_factor)
        self.name, self._arms = "young thin", Arms.of(tables.parameters)
        if self._arms.amplitude:
            self.is_symmetric = False
            self.smallest_scale_pc = min(self.smallest_scale_pc, self._arms.smallest_scale_pc)

    def density(self, annulus: IntArray, places: Places) -> Density:
        mean = super().density(annulus, places)
        return mean._replace(relative=mean.relative * self._arms.contrast(places))

    def bound(self, annulus: IntArray, cells: Extents) -> Density:
        mean = super().bound(annulus, cells)
        return mean._replace(relative=mean.relative * self._arms.most_contrast(cells))


def thin_disk(tables: Tables) -> list[Component]:
    """Return the thin disk as one part, or as an old and a young one."""
    stored, young = Stored.of(tables, "thin"), tables.parameters.young_disk
    if not young.enabled:
        return [Disk("thin", tables, stored, _THIN_TRACERS)]
    is_young = stored.populations.age_gyr < young.age_gyr
    return [Disk("thin", tables, stored.only(~is_young), _THIN_TRACERS / 2), YoungDisk(tables, stored.only(is_young))]


def thick_disk(tables: Tables) -> Component:
    return Disk("thick", tables, Stored.of(tables, "thick"), _THICK_TRACERS)
