"""Nested interpolation in one variable. Arrays hold points or terms along their first axis."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import fft

from mcdist.util.arrays import Array


class Interpolation(ABC):
    """Level l has `size(l)` points, and as many terms. Each level starts with the one before."""

    @abstractmethod
    def size(self, level: int) -> int: ...

    @abstractmethod
    def nodes(self, level: int) -> Array:
        """The points in [0, 1], in nested order."""

    @abstractmethod
    def coefficients(self, values: Array, level: int) -> Array: ...

    @abstractmethod
    def values(self, coefficients: Array, level: int) -> Array: ...

    def orthonormal(self, coefficients: Array) -> Array:
        """Change from the basis of `coefficients` to the orthonormal one."""
        return coefficients


def _halving(level: int) -> Array:
    """The numbers below 2^level, in the order in which halving an interval reaches them."""
    finer = [np.arange(2**k, 2**level, 2 ** (k + 1)) for k in reversed(range(level))]
    return np.concatenate([[0], *finer]).astype(int)


class Trigonometric(Interpolation):
    """2^l equally spaced points, for 1, √2 cos, √2 sin, … up to the cosine of frequency 2^(l−1)."""

    def size(self, level: int) -> int:
        return int(2**level)

    def nodes(self, level: int) -> Array:
        return np.asarray(_halving(level) / 2**level)

    def coefficients(self, values: Array, level: int) -> Array:
        if not level:
            return values.copy()
        waves = fft.rfft(values[np.argsort(_halving(level))], axis=0, norm="forward")
        result = np.empty_like(values)
        result[0], result[1::2] = waves[0].real, np.sqrt(2) * waves[1:].real
        result[2::2] = -np.sqrt(2) * waves[1:-1].imag
        result[-1] /= 2
        return result

    def values(self, coefficients: Array, level: int) -> Array:
        waves = np.concatenate([coefficients[:1], coefficients[1::2] / np.sqrt(2)]).astype(complex)
        waves[1:-1] -= 1j * coefficients[2::2] / np.sqrt(2)
        waves[-1] *= 2
        return np.asarray(fft.irfft(waves, axis=0, norm="forward")[_halving(level)])


class ClenshawCurtis(Interpolation):
    """The midpoint, then 2^l + 1 extrema of Chebyshev polynomials. Ends in Legendre's basis."""

    def size(self, level: int) -> int:
        return int(2**level + 1) if level else 1

    def _places(self, level: int) -> Array:
        return np.concatenate([[2**level // 2, 0, 2**level], _halving(level)[2:]])

    def nodes(self, level: int) -> Array:
        level = max(level, 1)
        return np.asarray(0.5 + 0.5 * np.sin(np.pi * (0.5 - self._places(level) / 2**level)))

    def coefficients(self, values: Array, level: int) -> Array:
        if not level:
            return values.copy()
        result: Array = fft.dct(values[np.argsort(self._places(level))], 1, axis=0) / 2**level
        result[[0, -1]] /= 2
        return result

    def values(self, coefficients: Array, level: int) -> Array:
        halved = coefficients.copy()
        halved[1:-1] /= 2
        return np.asarray(fft.dct(halved, 1, axis=0)[self._places(level)])

    def orthonormal(self, coefficients: Array) -> Array:
        # T_k = Σ_j L[j, k] P_j, where L has a closed form in λ[i] = Γ(i/2 + 1/2) / Γ(i/2 + 1).
        size = len(coefficients)
        i = np.arange(2.0 * size)
        ratios = np.append([np.sqrt(np.pi), 2 / np.sqrt(np.pi)], (i[2:] - 1) / i[2:])
        lam = np.cumprod(ratios.reshape(-1, 2), axis=0).ravel()
        j = i[:size, None]
        scaled, hankel = j * coefficients, np.append(0, lam[:-1]) / (i + 1)
        above = np.zeros_like(coefficients)
        for gap in range(2, size, 2):
            count = size - gap
            above[:count] += (
                hankel[gap : gap + 2 * count : 2, None] * (lam[gap - 2] / gap) * scaled[gap:]
            )
        diagonal = np.append(1, np.sqrt(np.pi) / (2 * lam[2::2]))[:, None]
        return np.asarray((diagonal * coefficients - (j + 0.5) * above) / np.sqrt(2 * j + 1))
