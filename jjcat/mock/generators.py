"""A tile's random numbers."""

from typing import NamedTuple

import numpy as np


class Generators(NamedTuple):
    """One generator for each step, so that the stars do not depend on the columns that are asked for."""

    places: np.random.Generator
    stars: np.random.Generator
    pairs: np.random.Generator
    limits: np.random.Generator
    motions: np.random.Generator
    gaia: np.random.Generator
    photometry: np.random.Generator
    detection: np.random.Generator
    crowding: np.random.Generator
    kicks: np.random.Generator
    patches: np.random.Generator

    @classmethod
    def of(cls, order: int, pixel: int, seed: int) -> "Generators":
        return cls(*(np.random.Generator(np.random.SFC64([order, pixel, n, seed])) for n in range(len(cls._fields))))
