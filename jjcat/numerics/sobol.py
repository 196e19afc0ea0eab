"""Sobol's sequence, which fills a cube evenly. So does each block of 2^k points that starts at a multiple of 2^k."""

from functools import lru_cache

import numpy as np

from jjcat.numerics.arrays import IntArray

BITS = 32
# From the second dimension on: a polynomial's inner coefficients as bits, and its first numbers (Joe & Kuo 2008).
_POLYNOMIALS = (
    (0, [1]),
    (1, [1, 3]),
    (1, [1, 3, 1]),
    (2, [1, 1, 1]),
    (1, [1, 1, 3, 3]),
    (4, [1, 3, 5, 13]),
    (2, [1, 1, 5, 5, 17]),
)
DIMENSIONS = 1 + len(_POLYNOMIALS)


def _direction_numbers(coefficients: int, first: list[int]) -> list[int]:
    degree = len(first)
    numbers = [number << (BITS - 1 - bit) for bit, number in enumerate(first)]
    while len(numbers) < BITS:
        following = numbers[-degree] ^ (numbers[-degree] >> degree)
        for back in range(1, degree):
            if coefficients >> (degree - 1 - back) & 1:
                following ^= numbers[-back]
        numbers.append(following)
    return numbers


@lru_cache(maxsize=1)
def _directions() -> IntArray:
    halvings = [1 << (BITS - 1 - bit) for bit in range(BITS)]
    return np.array([halvings, *(_direction_numbers(*polynomial) for polynomial in _POLYNOMIALS)], np.uint32)


def sobol_points(first: int, count: int) -> IntArray:
    """By (dimension, point), in units of 2^-32. `count` is a power of two, and `first` a multiple of it."""
    points = np.zeros((DIMENSIONS, count), np.uint32)
    for bit in range(first.bit_length()):
        if first >> bit & 1:
            points[:, 0] ^= _directions()[:, bit]
    for bit in range(count.bit_length() - 1):
        np.bitwise_xor(points[:, : 2**bit], _directions()[:, bit, None], out=points[:, 2**bit : 2 ** (bit + 1)])
    return points
