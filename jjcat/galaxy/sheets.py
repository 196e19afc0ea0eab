"""What the components of the published model share: they are isothermal sheets in the potential of each annulus."""

from typing import NamedTuple

import numpy as np

from jjcat.disk.amr import spread
from jjcat.disk.migration import TAIL
from jjcat.galaxy.component import Groups, slice_rows
from jjcat.galaxy.populations import Populations, Relation
from jjcat.galaxy.tables import Tables
from jjcat.numerics.arrays import FloatArray, IntArray, bracket, running_total, take
from jjcat.numerics.compiled import compiled

_HEIGHT_STEPS = 2000
_MOST_EXPONENT = np.float32(50)  # thinner than that, a sheet is empty; single precision would soon run out


class Potential(NamedTuple):
    """By (annulus, even step in height). The last step lies above z_max, at the force there."""

    z_max_pc: float
    phi_km2s2: FloatArray

    @classmethod
    def of(cls, tables: Tables) -> "Potential":
        """By cubic Hermite interpolation of the stored potential and force."""
        annuli, z_max_pc = len(tables.annuli["r_kpc"]), tables.parameters.grid.z_max_pc
        z_pc, phi, force = (tables.potential[name].reshape(annuli, -1) for name in ("z_pc", "phi_km2s2", "kz_km2s2_pc"))
        low, high, t = bracket(z_pc[0], np.linspace(0, z_max_pc, _HEIGHT_STEPS + 1))
        bend = t * (1 - t) * (z_pc[0, high] - z_pc[0, low]) * ((1 - t) * force[:, low] - t * force[:, high])
        table = phi[:, low] + t * t * (3 - 2 * t) * (phi[:, high] - phi[:, low]) + bend
        above = table[:, -1] + force[:, -1] * z_max_pc / _HEIGHT_STEPS
        return cls(z_max_pc, np.ascontiguousarray(np.column_stack([table, above])))


@compiled
def potential_km2s2(potential: Potential, annulus: int, abs_z_pc: float) -> float:
    """Above z_max the force stays constant (extension)."""
    position = abs_z_pc * _HEIGHT_STEPS / potential.z_max_pc
    step = int(min(position, _HEIGHT_STEPS))
    below, above = potential.phi_km2s2[annulus, step], potential.phi_km2s2[annulus, step + 1]
    return float(below + (position - step) * (above - below))


@compiled
def falling(exponent: np.float32) -> np.float32:
    """exp(-exponent) to 1e-4, as (exp(-exponent / 64))^64, which the processor does for many sheets at once."""
    x = min(exponent, _MOST_EXPONENT) * np.float32(1 / 64)
    one = np.float32(1)
    y = one + x * (
        one + x * (np.float32(1 / 2) + x * (np.float32(1 / 6) + x * (np.float32(1 / 24) + x / np.float32(105))))
    )
    for _ in range(6):
        y *= y
    return one / y if exponent < _MOST_EXPONENT else np.float32(0)


def sliced_populations(
    tables: Tables, ids: IntArray, relation: Relation, feh_sigma: float, quantiles: FloatArray
) -> Populations:
    """Return some rows of `populations`. Those of each age share out the scatter in [Fe/H] between the `quantiles`."""
    rows, point = tables.populations, np.arange(len(ids)) % (len(quantiles) - 1)
    return Populations(
        annulus=np.searchsorted(tables.annuli["r_kpc"], rows["r_kpc"][ids]),
        age_gyr=rows["age_gyr"][ids],
        age_width_gyr=rows["age_width_gyr"][ids],
        feh_offset=np.zeros(len(ids)),
        feh_sigma=np.full(len(ids), float(feh_sigma)),
        quantiles=np.column_stack([quantiles[point], quantiles[point + 1]]),
        relation=relation,
    )


def stored_populations(
    tables: Tables, name: str, relation: Relation, feh_sigma: float, feh_points: int
) -> tuple[IntArray, Populations]:
    """A component's rows of `populations`. Each age has `feh_points` of them, which share out the Gaussian scatter."""
    ids = np.flatnonzero(tables.populations["component"] == name)
    return ids, sliced_populations(tables, ids, relation, feh_sigma, running_total(spread(feh_sigma, feh_points)[1]))


def joined_populations(
    tables: Tables, name: str, relation: Relation, feh_sigma: float
) -> tuple[IntArray, int, Populations]:
    """One population for all the stored slices of an annulus and age: its first row, and how many rows each has."""
    ids, each = stored_populations(tables, name, relation, feh_sigma, feh_points=1)
    is_like_first = (each.annulus == each.annulus[:1]) & (each.age_gyr == each.age_gyr[:1])
    slices = max(int(is_like_first.sum()), 1)
    firsts = each.take(np.arange(0, len(ids), slices))
    return ids[::slices], slices, firsts._replace(quantiles=np.clip(firsts.quantiles, TAIL, 1 - TAIL))


def stored_groups(tables: Tables, ids: IntArray, slices: int = 1) -> Groups:
    """The kinematic groups of the populations that start at these rows, with their densities in the midplane."""
    groups = take(tables.kinematic_groups, np.isin(tables.kinematic_groups["population_id"], ids, kind="table"))
    formed_msun_pc2 = tables.populations["mass_formed_msun_pc2"][slice_rows(ids, slices)].sum(axis=1)
    population = np.searchsorted(ids, groups["population_id"])
    formed_msun_pc3 = formed_msun_pc2[population] * groups["fraction"] / (2 * groups["h_pc"])
    return Groups(population, formed_msun_pc3, groups["sigma_w_kms"], groups["peak"])
