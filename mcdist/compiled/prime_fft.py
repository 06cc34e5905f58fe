"""The Fourier transform of real values, for a prime length N.

The powers of a generator run through 1, …, N − 1. In that order the Hartley transform is a real
cyclic correlation of length N − 1 (Rader's method), which takes two real FFTs once the transform
of its table is known. That is several times faster than a general FFT at a prime length.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcdist.compiled.jit import compiled
from mcdist.util.arrays import Array

_PADDED = 100  # the sum of a length's prime factors from which twice a smooth length was faster
_BLOCK = 512  # entries of a table that stays in the first cache


class _Plan(NamedTuple):
    powers: Array  # of the generator: the first half, since the second is N minus these
    table: Array  # the FFT of cos + sin at all powers, over N
    length: int


def transform(values: Array) -> Array:
    """The mean of values[i] exp(−2πi · i b / N) for b = 0, …, N // 2. N is an odd prime."""
    from scipy import fft

    # The mean is taken out first, or its rounding would spread to every bin.
    plan, mean = _plan(len(values)), values.mean()
    ordered = fft.rfft(_in_order(values, mean, plan.powers, plan.length), overwrite_x=True)
    np.conjugate(ordered, out=ordered)
    ordered *= plan.table
    sums = fft.irfft(ordered, plan.length, overwrite_x=True)
    return _in_bins(sums, plan.powers, (values[0] - mean) / len(values), mean)


def inverse(bins: Array) -> Array:
    """The values that `transform` takes to these bins."""
    from scipy import fft

    return np.asarray(fft.irfft(bins, 2 * len(bins) - 1, norm="forward"))


@lru_cache(maxsize=4096)
def fast_prime(low: int, high: int) -> int:
    """The prime in [low, high] with the fastest transform, or else the last before. high >= 3."""
    return int(_fast_prime(low, high))


@lru_cache(maxsize=2)  # the lattices of a level have one size
def _plan(size: int) -> _Plan:
    from scipy import fft

    primes = set(_factors(size - 1))
    generator = next(
        g for g in range(2, size) if all(pow(g, (size - 1) // p, size) != 1 for p in primes)
    )
    powers = _powers(generator, size)
    table, length = _table(powers), size - 1
    if sum(_factors(length)) > _PADDED:
        table, length = np.append(table, table[:-1]), fft.next_fast_len(2 * length - 1, real=True)
    return _Plan(powers, fft.rfft(table, length, overwrite_x=True), length)


@compiled
def _factors(number: int) -> list[int]:
    found, p = [], 2
    while p * p <= number:
        if number % p:
            p += 2 if p > 2 else 1
        else:
            found.append(p)
            number //= p
    found.append(number)
    return found


@compiled
def _fast_prime(low: int, high: int) -> int:
    best, least, size = 0, _PADDED + 2, high
    while size >= low or not best:
        if len(_factors(size)) == 1:
            cost = min(sum(_factors(size - 1)), _PADDED + 1)
            if cost < least:
                best, least = size, cost
        size -= 1
    return best


@compiled
def _powers(generator: int, size: int) -> Array:
    powers, leap = np.empty(size // 2, np.int32), 1
    for a in range(min(_BLOCK, len(powers))):
        powers[a], leap = leap, leap * generator % size
    for a in range(_BLOCK, len(powers)):  # these do not wait for each other
        powers[a] = powers[a - _BLOCK] * leap % size
    return powers


@compiled
def _table(powers: Array) -> Array:
    half = len(powers)
    size, table = 2 * half + 1, np.empty(2 * half)
    fine = np.exp(2j * math.pi / size * np.arange(_BLOCK)) / size
    coarse = np.exp(2j * math.pi / size * np.arange(0, size, _BLOCK))
    for a in range(half):
        wave = coarse[powers[a] // _BLOCK] * fine[powers[a] % _BLOCK]
        table[a], table[half + a] = wave.real + wave.imag, wave.real - wave.imag
    return table


@compiled
def _in_order(values: Array, mean: float, powers: Array, length: int) -> Array:
    half, ordered = len(powers), np.empty(length)
    for a in range(half):
        ordered[a] = values[powers[a]] - mean
        ordered[half + a] = values[len(values) - powers[a]] - mean
    ordered[2 * half :] = 0
    return ordered


@compiled
def _in_bins(sums: Array, powers: Array, first: float, mean: float) -> Array:
    half = len(powers)
    bins = np.empty(half + 1, np.complex128)
    bins[0] = mean
    for a in range(half):
        sign = 0.5 if powers[a] <= half else -0.5
        bins[min(powers[a], 2 * half + 1 - powers[a])] = complex(
            first + (sums[a] + sums[half + a]) / 2, sign * (sums[half + a] - sums[a])
        )
    return bins
