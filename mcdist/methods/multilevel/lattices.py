"""Random rank-1 lattices as the points of a level: where they apply, their sizes and design."""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.factors import Fourier
from mcdist.compiled import lattices
from mcdist.compiled.prime_fft import fast_prime
from mcdist.methods.method import Level
from mcdist.parallel.design import Design, Shard, stream
from mcdist.util import checks
from mcdist.util.arrays import Array

POINTS = ("independent", "lattice")
SMALLEST = 1024  # points; smaller levels cost next to nothing, and small primes alias for certain
_USUAL = 2**15  # points of a lattice, as for any large shard, unless there are more terms
_NUMBERS = 2**24  # coordinates of one lattice: 128 MB
_SPARE = 0.003  # the share of a level that may go unused, to reach a prime with a fast transform


def check_points(points: object) -> None:
    if not isinstance(points, str) or points not in POINTS:
        raise ValueError(checks.unknown("kind of points", points, POINTS))


def is_torus(basis: Basis) -> bool:
    factors = basis.factors
    return factors is not None and all(isinstance(factor, Fourier) for factor in factors.groups)


def require_torus(basis: Basis) -> None:
    if not is_torus(basis):
        without_spectrum = "adaptive" if basis.factors else "least-squares"
        other = "optimized" if basis.has_spectrum else without_spectrum
        raise ValueError(
            f"Lattice points need a torus or a tensor product of tori, and {basis!r} is neither. "
            f"Use method={other!r}."
        )


def cut(level: Level, d: int) -> tuple[Level, int]:
    """The level as equal lattices of a prime size, and their number: 0 if it stays independent.

    Where memory allows, a lattice has about as many points as terms or more. So its sums cost no
    more than its FFT, and no two frequencies of the level agree modulo its size.
    """
    n, m = level
    if n < max(SMALLEST, m):
        return level, 0
    count = max(n // max(m, _USUAL), math.ceil(n * d / _NUMBERS))
    size = n // count
    if fast_prime(size, size) != size:
        size = fast_prime(math.ceil(size * (1 - _SPARE)), size)
    return Level(count * size, m), count


class Lattice(NamedTuple):
    """The points frac(i z / size + shift / 2^64) × periods."""

    size: int
    z: Array
    shift: Array
    periods: Array

    def points(self, rows: Array) -> Array:
        x = np.empty((len(rows), len(self.z)))  # NumPy asks for huge pages, and Numba does not
        lattices.points(*self, rows, x)
        return x


class Lattices(Design):
    """A level whose shards are `count` independent random lattices, each of `prime` points."""

    def __init__(self, name: str, count: int, prime: int, periods: Array, seed: int) -> None:
        self.name, self.size, self.shards = name, count * prime, count
        self._prime, self._periods, self._seed = prime, periods, seed

    @classmethod
    def on(cls, basis: Basis, name: str, samples: int, count: int, seed: int) -> "Lattices":
        periods = np.array([cast(Fourier, factor).period for factor in basis.factors or ()])
        return cls(name, count, samples // count, periods, seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return Lattices, (self.name, self.shards, self._prime, self._periods, self._seed)

    def lattice(self, shard: int) -> Lattice:
        rng, d = stream(self._seed, self.name, shard), len(self._periods)
        # A 0 in z would hold one input fixed.
        z, shift = rng.integers(1, self._prime, d), rng.integers(2**64, size=d, dtype=np.uint64)
        return Lattice(self._prime, z, shift, self._periods)

    def points(self, shard: int) -> Array:
        return self.rows(shard, np.arange(self._prime))

    def rows(self, shard: int, rows: Array) -> Array:
        return self.lattice(shard).points(rows)

    def arguments(self, shard: Shard) -> tuple[Lattice, Array | None, Array]:
        """The lattice, its stored points if any, and all values, with NaN where one is skipped."""
        return self.lattice(shard.index), shard.points, shard.values
