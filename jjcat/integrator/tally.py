"""Where the stars of one block of elements are added up."""

from typing import NamedTuple

import numpy as np

from jjcat.integrator.elements import Elements
from jjcat.integrator.tracers import Traced, Tracers
from jjcat.numerics.arrays import FloatArray, IntArray


class Usage(NamedTuple):
    """By zone, where stars are counted one by one: the stars that it gave, how often a tracer of it was placed, the
    density-weighted volume of the elements, summed over those placings, and their least distance modulus.
    """

    stars: FloatArray
    placings: FloatArray
    weighted_pc3: FloatArray
    nearest_modulus: FloatArray

    @classmethod
    def none(cls, zones: int) -> "Usage":
        return cls(np.zeros(zones), np.zeros(zones), np.zeros(zones), np.full(zones, np.inf))

    def plus(self, other: "Usage") -> "Usage":
        return Usage(
            stars=self.stars + other.stars,
            placings=self.placings + other.placings,
            weighted_pc3=self.weighted_pc3 + other.weighted_pc3,
            nearest_modulus=np.minimum(self.nearest_modulus, other.nearest_modulus),
        )


class Tally(NamedTuple):
    """`stars` is by (place bin, column, bin of the magnitudes). A column is one of the `sums`, in one replica of one
    star bin. `by_run` has the first sum of each run of elements.
    """

    stars: FloatArray
    by_run: FloatArray
    usage: Usage
    sums: int

    @classmethod
    def empty(cls, elements: Elements, zones: int, replicas_of_bins: int, sums: int, cells: int) -> "Tally":
        stars = np.zeros((len(elements.bins), replicas_of_bins * sums, cells))
        return cls(stars, np.zeros(len(elements.runs.place)), Usage.none(zones), sums)


def tracer_columns(traced: Traced, tracers: Tracers, bins: IntArray, replicas: int) -> IntArray:
    """Each tracer's first column in a tally of these star bins; negative if it has none."""
    own_bin = np.full(traced.bins, -1, np.int32)
    own_bin[bins] = np.arange(len(bins))
    replica = (tracers.place * replicas).astype(np.int32)
    return np.asarray((own_bin[tracers.bin] * replicas + replica) * traced.sums)
