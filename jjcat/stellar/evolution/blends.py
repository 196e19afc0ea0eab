"""The light that a companion adds, and bounds on that for the stars of each (patch, step) of a library."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jjcat.numerics.arrays import FloatArray
from jjcat.numerics.compiled import compiled
from jjcat.numerics.workers import in_background
from jjcat.stellar.evolution.binaries import mass_bin
from jjcat.stellar.evolution.steps import Steps

_DIM_MAG = 2.2  # a companion that is so much fainter adds 0.13 mag at most
_SLACK_MAG = 1e-4
_MAG_PER_LN = 2.5 / math.log(10)
_KEY_BINS = 512


def together_mag(first: FloatArray, second: FloatArray) -> FloatArray:
    """The magnitude of two stars' light."""
    fainter_share = np.exp(np.abs(first - second) / -_MAG_PER_LN, dtype=np.float32)
    return np.asarray(np.minimum(first, second) - _MAG_PER_LN * np.log(1 + fainter_share), np.float32)


class _KeyBins(NamedTuple):
    """Even bins of a key, from its `lowest` value. Both numbers are in single precision."""

    lowest: Any
    per_key: Any


@compiled
def _bin_of(bins: _KeyBins, key: float) -> int:
    return int(min(max((key - bins.lowest) * bins.per_key, 0), _KEY_BINS - 1))


@compiled
def _fill_least(
    values: FloatArray, keys: FloatArray, limits: FloatArray, bins: _KeyBins, least: FloatArray, found: FloatArray
) -> None:
    """Lower `least`, by (patch, bin), to the least value up to each bin, and then look each limit up in it."""
    for patch in range(len(keys)):
        for step in range(keys.shape[1]):
            own = _bin_of(bins, keys[patch, step])
            least[patch, own] = min(least[patch, own], values[patch, step])
        for own in range(1, _KEY_BINS):
            least[patch, own] = min(least[patch, own], least[patch, own - 1])
        for step in range(keys.shape[1]):
            found[patch, step] = least[patch, _bin_of(bins, limits[patch, step])]


def _least_below(values: NDArray[Any], keys: FloatArray, limits: FloatArray, steps: Steps) -> NDArray[Any]:
    """For each limit, the least value among the steps of its patch that hold stars and whose key is lower.

    Keys are told apart only in bins, which may lower the bound a little.
    """
    bins = _KeyBins(keys.min(), np.float32((_KEY_BINS - 1) / max(keys.max() - keys.min(), 1e-9)))
    least = np.full((len(keys), _KEY_BINS), values.max(), np.float32)
    occurring = np.where(steps.widest_ln_mass > 0, values, values.max()).astype(np.float32)
    found = np.empty_like(occurring)
    _fill_least(occurring, keys, limits, bins, least, found)
    return found.astype(values.dtype)


def brightest_blend(steps: Steps, own_mag: FloatArray) -> FloatArray:
    """Return how bright each (patch, step) can be with any less luminous companion, from how bright it is alone."""
    log_l = steps.range_of("log_l")
    assert log_l
    return together_mag(own_mag, _least_below(own_mag, *log_l, steps)) - _SLACK_MAG


@compiled
def step_of(nth_slice: int, steps: int) -> int:
    return max(nth_slice - steps if nth_slice >= steps else nth_slice, 0)


class Slices(NamedTuple):
    """Parts of the range of the uniform number that picks a companion, by (patch, slice). They may run through 1 to 0.

    Most companions add little light. With the few bright ones in slices of their own, a sampler need not try every
    star that is up to 0.75 mag too faint.
    """

    start: FloatArray
    width: FloatArray
    brightest_mag: FloatArray

    @classmethod
    def whole(cls, brightest_mag: FloatArray) -> "Slices":
        """One for each step, where no light is blended."""
        return cls(np.zeros_like(brightest_mag), np.ones_like(brightest_mag), brightest_mag)

    @classmethod
    def of(cls, steps: Steps, own_mag: FloatArray, pairing: FloatArray) -> "Slices":
        """First all steps with their dim companions or none, and then all with their bright ones."""
        with_bright = in_background(lambda: brightest_blend(steps, own_mag))
        lightest, heaviest = map(mass_bin, steps.over_steps(steps.ln_mass_range))
        first = _least_below(lightest, own_mag, own_mag + _DIM_MAG, steps)
        end = 1 - _least_below(-heaviest, own_mag, own_mag + _DIM_MAG, steps)
        low = np.minimum(pairing[lightest, first], pairing[heaviest, first])
        high = np.maximum(pairing[lightest, end], pairing[heaviest, end])
        with_dim = together_mag(own_mag, own_mag + _DIM_MAG) - _SLACK_MAG
        width = np.maximum(high - low, 0)
        return cls(
            np.hstack([low + width, low]),
            np.hstack([1 - width, width]),
            np.hstack([with_dim, with_bright.result()]),
        )
