"""A tile's random numbers."""

import zlib
from typing import Any, NamedTuple

import numpy as np


def _generator(*key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(list(key)))


class Generators(NamedTuple):
    """One generator for each step, so that the stars do not depend on the columns that are asked for."""

    places: np.random.Generator
    stars: np.random.Generator
    pairs: np.random.Generator
    limits: np.random.Generator
    motions: np.random.Generator
    gaia: np.random.Generator
    orbits: np.random.Generator
    detection: np.random.Generator
    crowding: np.random.Generator
    kicks: np.random.Generator
    patches: np.random.Generator
    key: tuple[int, ...]

    @classmethod
    def of(cls, order: int, pixel: int, *seed: int) -> "Generators":
        steps: list[Any] = [_generator(order, pixel, n, *seed) for n in range(len(cls._fields) - 1)]
        return cls._make([*steps, (order, pixel, *seed)])

    def of_column(self, name: str, rows_before: int) -> np.random.Generator:
        """Return a generator for one column of the batch that follows so many rows of the tile."""
        return _generator(*self.key, zlib.crc32(name.encode()), rows_before)
