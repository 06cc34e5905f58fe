"""The univariate bases that product spaces are made of: the interface, and the waves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mcdist.compiled.families import Family, Waves
from mcdist.util.arrays import Array

FARTHEST = 8.0  # normal score. Beyond it, a probability near 1 has no digits left.


class Factor(ABC):
    """An orthonormal basis of one variable, whose function of degree 0 is 1."""

    @property
    def size(self) -> int | None:
        """The number of functions, or None if there is no end."""
        return None

    @property
    def domain(self) -> tuple[float, float]:
        """The interval outside of which the functions have no meaning."""
        return -np.inf, np.inf

    @property
    def support(self) -> Array:
        """The ends of the interval that holds the measure."""
        return np.array(self.domain)

    @property
    def discrete(self) -> bool:
        return False

    @property
    def sampled_degree(self) -> int:
        """The highest degree whose square adaptive sampling may follow."""
        return 2**30

    @abstractmethod
    def family(self, degree: int) -> Family:
        """What the compiled loops need to tabulate the functions up to `degree`."""

    def coordinate(self, x: Array) -> Array:
        """The variable in which `family` is written. Most factors return x itself."""
        return x

    def quantile(self, u: Array) -> Array:
        """Map uniform numbers to the measure. The uniform measure on [0, 1] returns u itself."""
        return u

    def cdf(self, x: Array) -> Array:
        """P(X <= x) under the measure."""
        return np.clip(x, 0, 1)

    def at_score(self, z: Array) -> Array:
        """The quantile at Φ(z)."""
        from scipy.special import ndtr

        return self.quantile(ndtr(np.clip(z, -FARTHEST, FARTHEST)))

    def score(self, x: Array) -> Array:
        """Φ⁻¹(P(X <= x)), which is standard normal for a continuous measure."""
        from scipy.special import ndtri

        return np.asarray(np.clip(ndtri(self.cdf(x)), -FARTHEST, FARTHEST))

    def masses(self, x: Array) -> Array:
        """P(X = x) at these values of a discrete measure."""
        return self.cdf(x) - self.cdf(x - 1e-9 * np.maximum(abs(x), np.ptp(x)) - 1e-300)

    @abstractmethod
    def draw(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        """Draw a point from the square of each function, by inversion of `u` where that works."""


@dataclass(frozen=True)
class Fourier(Factor):
    """1, √2 cos, √2 sin, … on a circle."""

    period: float = 1.0

    def family(self, degree: int) -> Family:
        return Waves(self.period, sines=True)

    def quantile(self, u: Array) -> Array:
        return u if self.period == 1 else u * self.period

    def cdf(self, x: Array) -> Array:
        return x / self.period % 1

    def draw(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        return self.period * _invert_ripples(u, 2 * ((degrees + 1) // 2), degrees % 2 / 2)


@dataclass(frozen=True)
class Cosine(Factor):
    """1 and √2 cos(π k x) on [0, 1]."""

    @property
    def domain(self) -> tuple[float, float]:
        return 0.0, 1.0

    def family(self, degree: int) -> Family:
        return Waves(2.0, sines=False)

    def draw(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        return _invert_ripples(u, degrees, 0.5)


def _invert_ripples(u: Array, ripples: Array, shift: Array | float) -> Array:
    """The quantile function of the density 1 − cos 2π(ripples × x + shift) on [0, 1]."""
    position = u * ripples + shift
    trough = np.rint(position)
    mass = 2 * np.pi * (position - trough)
    # Newton's method for θ − sin θ = mass. Near 0 the start is already exact to rounding.
    theta = np.cbrt(6 * mass)
    theta += theta**3 / 60
    for _ in range(4):
        derivative = 1 - np.cos(theta)
        theta -= np.where(derivative > 1e-6, theta - np.sin(theta) - mass, 0) / np.maximum(
            derivative, 1e-6
        )
    result: Array = np.clip((trough + theta / (2 * np.pi) - shift) / ripples, 0, 1)
    return result
