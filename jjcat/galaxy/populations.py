"""What a component's populations stand for: a star's own age and metallicity within one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jjcat.disk.constants import PRESENT_GYR
from jjcat.disk.migration import Diffusion, birth_radius_kpc
from jjcat.numerics.arrays import FloatArray, IntArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.interpolation import between_nodes, linear, mix, normal_quantile

_TIME_NODES = 513


class Relation(NamedTuple):
    """[Fe/H] by (birth radius, time). The times are even in their square root, since the first stars change it
    fastest. Without `diffusion`, stars are where they were born. The scatter about it is Gaussian, or
    that of a leaky box, which has a metal-poor tail.
    """

    r_kpc: FloatArray
    feh: FloatArray
    diffusion: Diffusion = Diffusion()
    is_leaky_box: bool = False

    @classmethod
    def of(cls, law: Callable[[FloatArray, FloatArray], FloatArray], r_kpc: FloatArray) -> "Relation":
        """`law` takes radii and ages."""
        feh = np.ascontiguousarray(law(r_kpc, PRESENT_GYR * (1 - np.linspace(0, 1, _TIME_NODES) ** 2)))
        return cls(r_kpc, feh) if np.ptp(feh, axis=0).any() else cls(r_kpc[:1], feh[:1])

    @classmethod
    def constant(cls, feh: float) -> "Relation":
        return cls(np.zeros(1), np.full((1, _TIME_NODES), float(feh)))


class Populations(NamedTuple):
    """A population's stars spread evenly over its ages. A star's [Fe/H] is the relation's at its birth radius and its
    age, plus `feh_offset`, plus a scatter of which the population holds the part between two `quantiles`.
    """

    annulus: IntArray
    age_gyr: FloatArray
    age_width_gyr: FloatArray
    feh_offset: FloatArray
    feh_sigma: FloatArray
    quantiles: FloatArray
    relation: Relation

    @classmethod
    def single(cls, age_gyr: float, age_width_gyr: float, feh: float, feh_sigma: float) -> "Populations":
        one, whole = np.ones(1), np.array([[0.0, 1.0]])
        ages = age_gyr * one, age_width_gyr * one
        return cls(np.zeros(1, np.int64), *ages, np.zeros(1), feh_sigma * one, whole, Relation.constant(feh))

    def take(self, rows: IntArray) -> "Populations":
        return self._replace(**{name: getattr(self, name)[rows] for name in self._fields if name != "relation"})

    @property
    def have_migrated(self) -> bool:
        return self.relation.diffusion.sigma_kpc > 0

    @property
    def age_range_gyr(self) -> tuple[FloatArray, FloatArray]:
        return self.age_gyr - self.age_width_gyr / 2, self.age_gyr + self.age_width_gyr / 2

    def feh_range(self, radii_kpc: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Over the population's ages, and out to the annuli on either side of its own."""
        low, high = np.empty((2, len(self.annulus)))
        _feh_ranges(self, radii_kpc, low, high)
        return low, high


@compiled
def _time_position(age_gyr: float) -> float:
    return math.sqrt(max(1 - age_gyr / PRESENT_GYR, 0.0)) * (_TIME_NODES - 1)


@compiled
def own_age_gyr(populations: Populations, population: int, uniform: float) -> float:
    return max(populations.age_gyr[population] + (uniform - 0.5) * populations.age_width_gyr[population], 1e-9)


@compiled
def _feh_beside_relation(populations: Populations, population: int, uniform: float) -> float:
    offset, sigma = populations.feh_offset[population], populations.feh_sigma[population]
    low, high = populations.quantiles[population]
    if populations.relation.is_leaky_box:
        return float(offset + sigma * math.log(-math.log1p(-mix(low, high, uniform))))
    return float(offset + sigma * normal_quantile(mix(low, high, uniform)) if sigma > 0 else offset)


@compiled
def own_birth_kpc(populations: Populations, r_kpc: float, age_gyr: float, uniform: float) -> float:
    diffusion = populations.relation.diffusion
    return birth_radius_kpc(diffusion, r_kpc, age_gyr, uniform) if diffusion.sigma_kpc > 0 else r_kpc


@compiled
def own_feh(populations: Populations, population: int, birth_kpc: float, age_gyr: float, uniform: float) -> float:
    relation, time = populations.relation, _time_position(age_gyr)
    inner, outer, to_outer = between_nodes(relation.r_kpc, birth_kpc)
    on_relation = mix(linear(relation.feh[inner], time), linear(relation.feh[outer], time), to_outer)
    return on_relation + _feh_beside_relation(populations, population, uniform)


@compiled
def _feh_ranges(populations: Populations, radii_kpc: FloatArray, lows: FloatArray, highs: FloatArray) -> None:
    relation = populations.relation
    for n, annulus in enumerate(populations.annulus):
        oldest_gyr, youngest_gyr = own_age_gyr(populations, n, 1.0), own_age_gyr(populations, n, 0.0)
        inner_kpc, outer_kpc = radii_kpc[max(annulus - 1, 0)], radii_kpc[min(annulus + 1, len(radii_kpc) - 1)]
        innermost_kpc, outermost_kpc = math.inf, 0.0
        for age_gyr in (oldest_gyr, youngest_gyr):
            innermost_kpc = min(innermost_kpc, own_birth_kpc(populations, inner_kpc, age_gyr, 0.0))
            outermost_kpc = max(outermost_kpc, own_birth_kpc(populations, outer_kpc, age_gyr, 1.0))
        inner = between_nodes(relation.r_kpc, innermost_kpc)[0]
        outer = between_nodes(relation.r_kpc, outermost_kpc - 1e-12)[1]
        first, last = _time_position(oldest_gyr), _time_position(youngest_gyr)
        low, high = math.inf, -math.inf
        for radius in range(inner, outer + 1):
            for time in range(int(first), min(int(last) + 2, _TIME_NODES)):
                low, high = min(low, relation.feh[radius, time]), max(high, relation.feh[radius, time])
        lows[n] = low + _feh_beside_relation(populations, n, 0.0) - 1e-6
        highs[n] = high + _feh_beside_relation(populations, n, 1.0) + 1e-6
