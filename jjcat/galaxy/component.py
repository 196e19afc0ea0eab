"""What counting and sampling ask of a component of the Galaxy. docs/architecture.md shows how to add one."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from jjcat.galaxy.populations import Populations
from jjcat.numerics.arrays import Columns, FloatArray, IntArray
from jjcat.sky.extents import Cells, Extents
from jjcat.sky.places import Places

CENTRE_REFINEMENT = 5  # the steps of a count are so many times finer within 2 kpc of the Galactic centre


class Groups(NamedTuple):
    """The parts of the populations that have one vertical dispersion each, in the order of the populations.

    `sigma_w_kms` is NaN for stars that are no isothermal sheet. `peak` is -1 for those of no star-formation peak.
    Stars that are no sheet may have a `steepness` in place of 1 / sigma_w_kms^2, and otherwise that is 1.
    """

    population: IntArray
    formed_msun_pc3: FloatArray
    sigma_w_kms: FloatArray
    peak: IntArray
    steepness: FloatArray | float = 1.0

    @classmethod
    def whole(cls, formed_msun_pc3: FloatArray) -> "Groups":
        """One for each population."""
        size = len(formed_msun_pc3)
        return cls(np.arange(size), formed_msun_pc3, np.full(size, np.nan), np.full(size, -1))

    @property
    def inverse_variance_s2km2(self) -> FloatArray:
        return np.where(np.isnan(self.sigma_w_kms), self.steepness, self.sigma_w_kms**-2.0)


class Density(NamedTuple):
    """A group's mass formed per pc^3 is formed_msun_pc3 * relative * exp(-potential_km2s2 / sigma_w_kms^2).

    Between two annuli, the groups of both count, weighted linearly in R.
    """

    relative: FloatArray
    potential_km2s2: FloatArray

    @classmethod
    def zeros(cls, size: int) -> "Density":
        return cls(np.zeros(size), np.zeros(size))


class Velocities(NamedTuple):
    v_r_kms: FloatArray
    v_phi_kms: FloatArray
    v_z_kms: FloatArray


def slice_rows(first_rows: IntArray, slices: int) -> IntArray:
    """The stored rows of populations, by (population, slice)."""
    return first_rows[:, None] + np.arange(slices)


class Component(ABC):
    """`stored_ids` are the populations' rows in the database, if it has any. Where each is stored as several
    `slices` in [Fe/H], they are its first.
    """

    name: str
    radii_kpc: FloatArray = np.zeros(1)  # of its annuli
    populations: Populations
    groups: Groups
    stored_ids: IntArray | None = None
    slices = 1
    # The shortest length over which its density changes by a factor e, apart from its fall with height above the
    # midplane; near the Galactic centre, that times CENTRE_REFINEMENT. Counts integrate a component only if their
    # steps resolve this length, and else draw its stars.
    smallest_scale_pc = 0.0
    is_symmetric = False  # about both the axis and the plane, which makes integration quicker
    # A component that fills only a small part of the sky states some cells that hold all of it. A selection that
    # misses them pays nothing for it, and one that meets them draws its stars.
    cover: Cells | None = None
    is_low_alpha = False  # which of the two sequences in [alpha/Fe] its stars lie on
    # How many tracers its luminosity functions need. Many, if they vary with age, or if no depth smooths them.
    tracer_share = 1.0

    @property
    def label(self) -> str:
        """Its stars' value in the column `component`, which the parts of one component share."""
        return self.name

    def unstored_rows(self) -> Columns:
        """Return what the component knows of its populations, where the database has no rows for them."""
        populations = self.populations
        return {
            "component": np.full(len(populations.annulus), self.label),
            "r_kpc": self.radii_kpc[populations.annulus],
            "age_gyr": populations.age_gyr,
            "age_width_gyr": populations.age_width_gyr,
        }

    @abstractmethod
    def density(self, annulus: IntArray, places: Places) -> Density:
        """Return the density of the groups of the given annulus, at each place."""

    @abstractmethod
    def bound(self, annulus: IntArray, cells: Extents) -> Density:
        """Return a bound for each cell, in which no place has a higher `relative` density or a lower potential."""

    @abstractmethod
    def velocities(
        self,
        annulus: IntArray,
        places: Places,
        age_gyr: FloatArray,
        sigma_w_kms: FloatArray,
        random: np.random.Generator,
    ) -> Velocities:
        """Draw the velocity of one star at each place."""
