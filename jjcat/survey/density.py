"""The one density model: the solved annuli, joined between them and continued beyond them.

Between annuli and outside the solved range this is jjcat's extension, not the published model.
"""

from functools import cached_property

import numpy as np

from jjcat.arrays import BoolArray, Columns, FloatArray, IntArray, bracket
from jjcat.disk import radial
from jjcat.parameters.sections import Parameters
from jjcat.store.database import Database
from jjcat.survey.options import Range

HALO = radial.COMPONENTS.index("halo")
EDGE_KPC = 250.0  # the halo ends here, near the virial radius
BAR_KPC = 4.0
_POTENTIAL_STEPS = 2000


def _hermite(x: FloatArray, y: FloatArray, slope: FloatArray, at: FloatArray) -> FloatArray:
    low, high, t = bracket(x, at)
    bend = (1 - t) * slope[:, low] - t * slope[:, high]
    return np.asarray(
        y[:, low] + t * t * (3 - 2 * t) * (y[:, high] - y[:, low]) + t * (1 - t) * (x[high] - x[low]) * bend
    )


class Density:
    """A kinematic group with one star per pc^2 in its annulus has the density

    weight(annulus, component, R, z) * exp(-potential(annulus, component, z) / sigma^2) / (2 h).
    """

    def __init__(self, parameters: Parameters, potential: Columns, populations: Columns, groups: Columns) -> None:
        self.parameters, self.populations = parameters, populations
        self.r_kpc: FloatArray = np.unique(potential["r_kpc"])
        self.z_max_pc = parameters.grid.z_max_pc
        z_pc, phi, force = (
            potential[name].reshape(len(self.r_kpc), -1) for name in ("z_pc", "phi_km2s2", "kz_km2s2_pc")
        )
        table = _hermite(z_pc[0], phi, force, np.linspace(0, self.z_max_pc, _POTENTIAL_STEPS + 1))
        # Each step's value and rise. The last rise is that of a constant force, and carries on upward.
        rise = np.column_stack([np.diff(table), force[:, -1] * self.z_max_pc / _POTENTIAL_STEPS])
        self._phi, self._phi_rise = table.ravel(), rise.ravel()

        names = self.populations["component"]
        self.population_annulus = np.searchsorted(self.r_kpc, self.populations["r_kpc"])
        self.population_component = (names == "thick") + HALO * (names == "halo")
        of_group = groups["population_id"]
        self.groups: Columns = groups | {
            "annulus": self.population_annulus[of_group],
            "component": self.population_component[of_group],
        }
        self._inverse_length_per_kpc = np.array(
            [1 / parameters.thin.scale_length_kpc, 1 / parameters.thick.scale_length_kpc, 0]
        )

    @classmethod
    def read(cls, database: Database) -> "Density":
        return cls(
            database.parameters,
            database.fetch("SELECT * FROM potential ORDER BY r_kpc, z_pc"),
            database.fetch("SELECT * FROM populations ORDER BY population_id"),
            database.fetch("SELECT * EXCLUDE (peak) FROM kinematic_groups ORDER BY population_id, peak"),
        )

    @property
    def solved_r_kpc(self) -> Range:
        half_width_kpc = self.parameters.grid.dr_kpc / 2 if len(self.r_kpc) == 1 else 0
        return float(self.r_kpc[0] - half_width_kpc), float(self.r_kpc[-1] + half_width_kpc)

    def annuli_condition(self, near_kpc: float, far_kpc: float) -> list[str]:
        """SQL that leaves out the annuli which have no stars between these radii, if there are any."""
        gaps = np.searchsorted(self.r_kpc, [near_kpc, far_kpc])
        reached = self.r_kpc[max(gaps[0] - 1, 0) : gaps[1] + 1]
        return [f"r_kpc BETWEEN {reached[0] - 1e-6:.6f} AND {reached[-1] + 1e-6:.6f}"] * (
            len(reached) < len(self.r_kpc)
        )

    def is_extrapolated(self, r_kpc: FloatArray, abs_z_pc: FloatArray) -> BoolArray:
        return np.asarray((r_kpc < self.solved_r_kpc[0]) | (r_kpc > self.solved_r_kpc[1]) | (abs_z_pc > self.z_max_pc))

    def potential_km2s2(self, annulus: IntArray | int, component: IntArray | int, abs_z_pc: FloatArray) -> FloatArray:
        position = abs_z_pc * (_POTENTIAL_STEPS / self.z_max_pc)
        step = np.minimum(position, _POTENTIAL_STEPS).astype(np.intp)
        # Above z_max the halo follows its power law, which is part of its weight.
        beyond = (position - step) * ((step < _POTENTIAL_STEPS) | (component != HALO))
        step = step + annulus * (_POTENTIAL_STEPS + 1)
        return np.asarray(self._phi[step] + beyond * self._phi_rise[step])

    @cached_property
    def _halo_columns(self) -> tuple[FloatArray, FloatArray]:
        r_kpc = np.geomspace(radial.HALO_CORE_KPC, 2 * EDGE_KPC, 1000)
        return r_kpc, radial.stellar_law(self.parameters, "halo", r_kpc)

    def _halo_weight(self, annulus: IntArray | int, r_kpc: FloatArray, abs_z_pc: FloatArray) -> FloatArray:
        ratio = np.interp(r_kpc, *self._halo_columns) / np.interp(self.r_kpc, *self._halo_columns)[annulus]
        top_kpc, star_kpc = (
            np.sqrt(r_kpc**2 + (z / 1000) ** 2) for z in (self.z_max_pc, np.maximum(abs_z_pc, self.z_max_pc))
        )
        above = radial.halo_law(self.parameters, star_kpc) / radial.halo_law(self.parameters, top_kpc)
        return np.asarray(ratio * above * (star_kpc < EDGE_KPC))

    def radial_weight(
        self, annulus: IntArray | int, component: IntArray | int, r_kpc: FloatArray, abs_z_pc: FloatArray
    ) -> FloatArray:
        """The component's radial law from the annulus to the place. It falls with both R and |z|."""
        if isinstance(component, int) and component == HALO:
            return self._halo_weight(annulus, r_kpc, abs_z_pc)
        weight = np.exp((self.r_kpc[annulus] - r_kpc) * self._inverse_length_per_kpc[component])
        if len(halo := np.flatnonzero(component == HALO)):
            weight[halo] = self._halo_weight(np.broadcast_to(annulus, r_kpc.shape)[halo], r_kpc[halo], abs_z_pc[halo])
        return np.asarray(weight)

    @cached_property
    def _inverse_gaps_per_kpc(self) -> FloatArray:
        return np.concatenate([[0], 1 / np.diff(self.r_kpc), [0]])

    def share(self, annulus: IntArray | int, r_kpc: FloatArray) -> FloatArray:
        """An annulus' part in the stars at a radius: 1 at its own, falling linearly to 0 at its neighbours'."""
        offset_kpc = r_kpc - self.r_kpc[annulus]
        return np.asarray(
            np.maximum(1 - np.abs(offset_kpc) * self._inverse_gaps_per_kpc[annulus + (offset_kpc > 0)], 0)
        )
