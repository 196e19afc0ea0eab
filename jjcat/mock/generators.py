"""A tile's random numbers."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np


def _generator(*key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(list(key)))


def _of_step(nth: int) -> "cached_property[np.random.Generator]":
    """Return a generator that is made when it is first used, since that takes longer than a small batch's draws."""
    return cached_property(lambda self: _generator(self.order, self.pixel, nth, *self.seed))


@dataclass
class Generators:
    """One generator for each step, so that the stars do not depend on the columns that are asked for."""

    order: int
    pixel: int
    seed: tuple[int, ...]

    places = _of_step(0)
    stars = _of_step(1)
    pairs = _of_step(2)
    limits = _of_step(3)
    motions = _of_step(4)
    gaia = _of_step(5)
    orbits = _of_step(6)
    detection = _of_step(7)
    crowding = _of_step(8)
    kicks = _of_step(9)
    patches = _of_step(10)

    @classmethod
    def of(cls, order: int, pixel: int, *seed: int) -> "Generators":
        return cls(order, pixel, seed)

    def of_column(self, name: str, rows_before: int) -> np.random.Generator:
        """Return a generator for one column of the batch that follows so many rows of the tile."""
        return _generator(self.order, self.pixel, *self.seed, zlib.crc32(name.encode()), rows_before)
