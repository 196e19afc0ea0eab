"""Bounds on the light that a companion can add to the stars of each (patch, step) of a library."""

from typing import NamedTuple

import numpy as np

from jjcat.numerics.arrays import FloatArray
from jjcat.stellar.evolution.binaries import mass_bin
from jjcat.stellar.evolution.steps import Steps

_DIM_MAG = 2.2  # a companion that is so much fainter adds 0.13 mag at most
_SLACK_MAG = 1e-4


def _together_mag(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.asarray(
        np.minimum(first, second) - 2.5 * np.log10(1 + 10 ** (-0.4 * np.abs(first - second))) - _SLACK_MAG
    )


def _over_those_below(which: np.ufunc, values: FloatArray, keys: FloatArray, limits: FloatArray) -> FloatArray:
    """For each limit, the least or greatest value among the steps of its patch whose key is lower."""
    order = np.argsort(keys, axis=1)
    running = which.accumulate(np.take_along_axis(values, order, axis=1), axis=1)
    below = [np.searchsorted(*pair) for pair in zip(np.take_along_axis(keys, order, axis=1), limits)]
    return np.asarray(np.take_along_axis(running, np.maximum(np.array(below) - 1, 0), axis=1))


def _range(steps: Steps, name: str) -> tuple[FloatArray, FloatArray]:
    found = steps.range_of(name)
    assert found
    return found


def brightest_blend(steps: Steps, name: str) -> FloatArray:
    """In the absolute magnitude of this name: with any companion that is less luminous."""
    brightest_mag, (least_log_l, most_log_l) = _range(steps, name)[0], _range(steps, "log_l")
    keys = np.where(steps.widest_ln_mass > 0, least_log_l, np.inf)
    return _together_mag(brightest_mag, _over_those_below(np.minimum, brightest_mag, keys, most_log_l))


class Slices(NamedTuple):
    """Parts of the range of the uniform number that picks a companion, by (patch, slice). They may run through 1 to 0.

    Most companions add little light. With the few bright ones in slices of their own, a sampler need not try every
    star that is up to 0.75 mag too faint.
    """

    start: FloatArray
    width: FloatArray
    brightest_mag: FloatArray

    @classmethod
    def of(cls, steps: Steps, name: str, pairing: FloatArray) -> "Slices":
        """First all steps with their dim companions or none, and then all with their bright ones."""
        own_mag, (lightest, heaviest) = _range(steps, name)[0], _range(steps, "mass_initial")
        keys = np.where(steps.widest_ln_mass > 0, own_mag, np.inf)
        first = mass_bin(_over_those_below(np.minimum, lightest, keys, own_mag + _DIM_MAG))
        end = mass_bin(_over_those_below(np.maximum, heaviest, keys, own_mag + _DIM_MAG)) + 1
        low = np.minimum(pairing[mass_bin(lightest), first], pairing[mass_bin(heaviest), first])
        high = np.maximum(pairing[mass_bin(lightest), end], pairing[mass_bin(heaviest), end])
        with_dim = _together_mag(own_mag, own_mag + _DIM_MAG)
        width = np.maximum(high - low, 0)
        return cls(
            np.hstack([low + width, low]),
            np.hstack([1 - width, width]),
            np.hstack([with_dim, brightest_blend(steps, name)]),
        )
