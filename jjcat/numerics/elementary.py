"""Elementary functions for compiled loops, as plain series that are good to 1e-13.

A loop that calls the C library's takes one star at a time. With these the processor takes several at once, if nothing
else in the loop prevents it.
"""

import math

import numpy as np

from jjcat.numerics.compiled import compiled

_LN_2 = math.log(2)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

# Taylor's coefficients, from the highest power down.
_EXP = tuple(1 / math.factorial(n) for n in reversed(range(12)))
_ARTANH = tuple(1 / n for n in reversed(range(1, 19, 2)))
_ARCTAN = tuple(1 / n for n in reversed(range(1, 21, 2)))
_SIN = tuple(1 / math.factorial(n) for n in reversed(range(1, 23, 2)))
_COS = tuple(1 / math.factorial(n) for n in reversed(range(0, 22, 2)))


@compiled
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for n in range(len(coefficients)):
        total = total * x + coefficients[n]
    return total


@compiled
def exp(x: float) -> float:
    """Below 1e-300 it is 0."""
    within = min(max(x, -700.0), 700.0)
    doublings = np.floor(within / _LN_2 + 0.5)
    power_of_two = np.int64((np.int64(np.int32(doublings)) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float64)
    return float(polynomial(_EXP, within - doublings * _LN_2) * power_of_two) if x > -690 else 0.0


@compiled
def ln(x: float) -> float:
    """At 0 it is -709, whose `exp` is 0 again."""
    bits = np.float64(x).view(np.int64)
    doublings = np.int32((bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS)
    near_one = np.int64(bits - (np.int64(doublings) << _MANTISSA_BITS)).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    return float(doublings * _LN_2 + 2 * ratio * polynomial(_ARTANH, ratio * ratio))


@compiled
def power(x: float, exponent: float) -> float:
    """Of an x that is not negative."""
    return exp(exponent * ln(x))


@compiled
def arcsinh(x: float) -> float:
    return math.copysign(ln(abs(x) + math.sqrt(x * x + 1)), x)


@compiled
def arctan2(y: float, x: float) -> float:
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y), 1e-150)
    for _ in range(2):  # each halves the angle
        large += math.sqrt(small * small + large * large)
    tangent = small / large
    angle = 4 * tangent * polynomial(_ARCTAN, -tangent * tangent)
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@compiled
def cos_sin(angle_rad: float) -> tuple[float, float]:
    half_turns = np.floor(angle_rad / math.pi + 0.5)
    rest = angle_rad - half_turns * math.pi
    sign = 1 - 2 * (half_turns - 2 * np.floor(half_turns / 2))
    return sign * polynomial(_COS, -rest * rest), sign * rest * polynomial(_SIN, -rest * rest)
