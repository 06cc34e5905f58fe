"""A lattice's points, and the passage between real terms and the bins of its Fourier transform.

Point i is frac(i z / N + Δ), and Δ is held in units of 2^−64, so that k Δ mod 1 is exact. There the
wave of frequency k is exp(2πi k·Δ) times that of bin k·z mod N. Real values need only the bins up
to N // 2.

A group is the 2^s products of cosines and sines that share s frequencies. The terms must come group
by group, with the sine on a term's a-th axis as bit a of its place. The last group may be cut.
"""

import math

import numpy as np

from mcdist.compiled.jit import compiled, inlined
from mcdist.util.arrays import Array

_TURN = 2.0**-64
_TABULATED = 4096  # phases, over all axes: 64 kB, about the first cache


@compiled
def points(size: int, z: Array, shift: Array, periods: Array, rows: Array, x: Array) -> None:
    start = shift * _TURN
    # Whole numbers below 2^53 are exact as floats, which vector registers add and compare.
    place, step, scale, before = np.zeros(len(z)), z.astype(np.float64), 1 / size, -2
    for i, row in enumerate(rows):
        if row != before + 1:
            for axis in range(len(z)):  # an assignment to a slice takes seconds to compile
                place[axis] = row * z[axis] % size
        before = row
        for axis in range(len(z)):
            u, after = place[axis] * scale + start[axis], place[axis] + step[axis]
            x[i, axis] = (u - np.floor(u)) * periods[axis]
            place[axis] = after - size if after >= size else after


@compiled
def in_groups(axes: Array, degrees: Array) -> bool:
    """Whether the terms come in the order that the sums here need."""
    first = end = 0
    for j in range(len(axes)):
        if j == end:
            first, end = j, j + (1 << _order(degrees, j))
        for a in range(axes.shape[1]):
            cosine = degrees[first, a]
            if degrees[j, a] != cosine + ((j - first) >> a & 1) or axes[j, a] != axes[first, a]:
                return False
            if cosine and cosine % 2 == 0:
                return False
    return True


@compiled
def subtract(
    bins: Array, z: Array, shift: Array, axes: Array, degrees: Array, coefficients: Array
) -> None:
    """Take an expansion in the first terms out of the bins."""
    size, table = 2 * len(bins) - 1, _tabulate(2 * len(bins) - 1, z, shift, len(coefficients))
    places, phases, waves = _room(axes.shape[1])
    j = 0
    while j < len(coefficients):
        order = _order(degrees, j)
        if order == 0:
            bins[0] -= coefficients[j]
            j += 1
            continue
        half = _waves(size, z, shift, table, axes, degrees, j, order, places, phases)
        for p in range(half):
            cosine = coefficients[j + p] if j + p < len(coefficients) else 0.0
            sine = coefficients[j + half + p] if j + half + p < len(coefficients) else 0.0
            waves[p] = complex(cosine, -sine)
        for a in range(order - 1):
            for pair in range(half >> 1):
                p = pair + (pair >> a << a)
                even, odd = waves[p], _times_i(waves[p + (1 << a)])
                waves[p], waves[p + (1 << a)] = even - odd, even + odd
        for p in range(half):
            wave, place = waves[p] * phases[p], places[p]
            if place == 0:  # the wave and its conjugate share this bin
                bins[0] -= 2 * wave.real
            else:
                sign = 1.0 if 2 * place < size else -1.0
                bins[min(place, size - place)] -= complex(wave.real, sign * wave.imag)
        j += 2 * half


@compiled
def gather(bins: Array, z: Array, shift: Array, axes: Array, degrees: Array) -> tuple[Array, Array]:
    """The mean of the values times each term, and how many of the terms' waves each bin holds."""
    size, table = 2 * len(bins) - 1, _tabulate(2 * len(bins) - 1, z, shift, len(axes))
    places, phases, waves = _room(axes.shape[1])
    means, hits = np.empty(len(axes) + 2 * len(waves)), np.zeros(len(bins), np.int32)
    j = 0
    while j < len(axes):
        order = _order(degrees, j)
        if order == 0:
            means[j] = bins[0].real
            hits[0] += 1
            j += 1
            continue
        half = _waves(size, z, shift, table, axes, degrees, j, order, places, phases)
        for p in range(half):
            place = min(places[p], size - places[p])
            sign = 1.0 if place == places[p] else -1.0
            waves[p] = complex(bins[place].real, sign * bins[place].imag) * phases[p].conjugate()
            hits[place] += 2 if place == 0 else 1
        for a in range(order - 1):
            for pair in range(half >> 1):
                p = pair + (pair >> a << a)
                plus, minus = waves[p], waves[p + (1 << a)]
                waves[p], waves[p + (1 << a)] = plus + minus, _times_i(plus - minus)
        for p in range(half):
            means[j + p], means[j + half + p] = 2 * waves[p].real, -2 * waves[p].imag
        j += 2 * half
    return means[: len(axes)], hits


@compiled
def energies(bins: Array, hits: Array) -> tuple[float, float, int]:
    """Over all N bins: Σ |bin|², the same for each hit after the first, and the bins with a hit."""
    total, shared, taken = 0.0, 0.0, 0
    for b in range(len(bins)):
        copies = 2 if b else 1
        energy = copies * (bins[b].real ** 2 + bins[b].imag ** 2)
        total += energy
        shared += max(hits[b] - 1, 0) * energy
        taken += copies if hits[b] else 0
    return total, shared, taken


@inlined
def _order(degrees: Array, j: int) -> int:
    order = 0
    for a in range(degrees.shape[1]):
        order += 1 if degrees[j, a] > 0 else 0
    return order


@inlined
def _times_i(value: complex) -> complex:
    return complex(-value.imag, value.real)


@inlined
def _room(width: int) -> tuple[Array, Array, Array]:
    half = 1 << (width - 1)
    return np.empty(half, np.int64), np.empty(half, np.complex128), np.empty(half, np.complex128)


@inlined
def _factor(size: int, z: int, shift: int, k: int) -> tuple[int, complex]:
    """The bin and the phase of frequency k on one axis. The phase has the basis's 1/√2."""
    angle = 2 * math.pi * _TURN * np.int64(np.uint64(k) * shift)
    return k * z % size, complex(math.sqrt(0.5) * math.cos(angle), math.sqrt(0.5) * math.sin(angle))


@compiled
def _tabulate(size: int, z: Array, shift: Array, terms: int) -> tuple[Array, Array]:
    """The low frequencies, which most groups share."""
    shape = len(z), min(_TABULATED, terms // 8) // len(z)
    places, phases = np.empty(shape, np.int64), np.empty(shape, np.complex128)
    for axis in range(len(z)):
        for k in range(shape[1]):
            places[axis, k], phases[axis, k] = _factor(size, z[axis], shift[axis], k)
    return places, phases


@inlined
def _waves(
    size: int,
    z: Array,
    shift: Array,
    table: tuple[Array, Array],
    axes: Array,
    degrees: Array,
    j: int,
    order: int,
    places: Array,
    phases: Array,
) -> int:
    """Fill in the half of a group's waves whose last frequency is positive, and count them.

    Bit a of a wave's number says that its a-th frequency is negative.
    """
    places[0], phases[0] = 0, 1
    for a in range(order):
        axis, k = axes[j, a], (degrees[j, a] + 1) // 2
        if k < table[0].shape[1]:
            place, phase = table[0][axis, k], table[1][axis, k]
        else:
            place, phase = _factor(size, z[axis], shift[axis], k)
        for p in range(1 << a):
            if a < order - 1:
                down = places[p] - place
                places[p + (1 << a)] = down + size if down < 0 else down
                phases[p + (1 << a)] = phases[p] * phase.conjugate()
            up = places[p] + place
            places[p] = up - size if up >= size else up
            phases[p] = phases[p] * phase
    return 1 << (order - 1)
