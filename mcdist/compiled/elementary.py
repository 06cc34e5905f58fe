"""Sine, cosine and exponential of a vector, to rounding. The C library's take one number."""

import math

from mcdist.compiled.jit import inlined
from mcdist.compiled.simd import Vector, absolute, fma, nearest, power_of_two, splat, where_positive

# Taylor coefficients, highest first, of sin(πt)/t and cos(πt) in t² for |t| <= 1/2, and of 2^t.
_SINE = tuple((-1) ** j * math.pi ** (2 * j + 1) / math.factorial(2 * j + 1) for j in range(11))[
    ::-1
]
_COSINE = tuple((-1) ** j * math.pi ** (2 * j) / math.factorial(2 * j) for j in range(11))[::-1]
_POWER = tuple(math.log(2) ** j / math.factorial(j) for j in range(13))[::-1]
NEGLIGIBLE = 56.0  # halvings after which a term is below rounding


@inlined
def _horner(coefficients: tuple[float, ...], t: Vector) -> Vector:
    total = splat(coefficients[0])
    for j in range(1, len(coefficients)):
        total = fma(total, t, coefficients[j])
    return total


@inlined
def cos_sin(turns: Vector) -> tuple[Vector, Vector]:
    """Cosine and sine of 2π × turns, from those of half the angle."""
    t = turns - nearest(turns)
    sine, cosine = t * _horner(_SINE, t * t), _horner(_COSINE, t * t)
    return (cosine - sine) * (cosine + sine), (sine + sine) * cosine


@inlined
def cos(turns: Vector) -> Vector:
    """Cosine of 2π × turns."""
    t = fma(absolute(turns - nearest(turns)), -2.0, 0.5)
    return t * _horner(_SINE, t * t)


@inlined
def decay(halvings: Vector) -> Vector:
    """2^(−halvings), and exactly 0 from NEGLIGIBLE on."""
    whole = nearest(halvings)
    value = _horner(_POWER, whole - halvings) * power_of_two(0.0 - whole)
    return where_positive(NEGLIGIBLE - halvings, value, 0.0)
