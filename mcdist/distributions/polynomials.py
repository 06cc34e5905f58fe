"""Orthonormal polynomials for a distribution in standard position.

A continuous law is handled through its normal score z = Φ⁻¹(F(x)): equal steps in z reach far
into both tails, and the trapezoid rule in z converges fast if the density is smooth.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import eval_legendre, ndtr

from mcdist.distributions import tails
from mcdist.util.arrays import Array

TABULATED = 48  # the highest degree whose table of quantiles is quick to make
TINY = 2.0**-54  # stands in for a uniform number that is exactly 0


class Law(ABC):
    """A distribution, and polynomials that are orthonormal in some variable t(x)."""

    size: int | None
    centre, spread = 0.0, 1.0  # the recurrence runs in (t − centre) / spread
    changes_variable = False
    heavy = False  # its variance is infinite, or nearly so
    warning = ""  # what its user must be warned of
    revised = False  # stores without a fingerprint of this law have another basis

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    @abstractmethod
    def jacobi(self, degree: int) -> tuple[Array, Array]:
        """a and b of b_k p_{k+1} = (t − a_k) p_k − b_{k−1} p_{k−1}, for k < degree."""

    @abstractmethod
    def draw(self, degree: int, u: Array) -> Array:
        """The quantile function of p_degree² times the law."""

    def draw_each(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        """One point for each of these degrees."""
        x = np.empty(len(u))
        for degree in np.unique(degrees).tolist():
            x[degrees == degree] = self.draw(degree, np.clip(u[degrees == degree], 1e-16, None))
        return x

    def variable(self, x: Array) -> Array:
        return x

    def quantile(self, u: Array) -> Array:
        return np.asarray(self.distribution.ppf(np.clip(u, TINY, 1 - 2 * TINY)), float)

    def cdf(self, x: Array) -> Array:
        return np.clip(x, 0, 1) if self.distribution is None else self.distribution.cdf(x)

    def polynomial(self, degree: int, t: Array) -> Array:
        a, b = self.jacobi(degree)
        t = (t - self.centre) / self.spread
        before, current = np.zeros_like(t), np.ones_like(t)
        for k in range(degree):
            before, current = current, ((t - a[k]) * current - b[k - 1] * before) / b[k]
        return current


class Continuous(Law):
    reach: float  # the normal scores that matter lie within ± this

    @abstractmethod
    def at_score(self, z: Array) -> Array:
        """t at these normal scores."""

    def draw(self, degree: int, u: Array) -> Array:
        return tails.at_score(self.distribution, np.interp(u, *_squared_law(self, degree)))


@lru_cache(maxsize=512)
def _squared_law(law: Continuous, degree: int) -> tuple[Array, Array]:
    """The distribution function of p², tabulated against the normal score."""
    reach = min(law.reach, 7 + 2.2 * np.sqrt(degree) + degree / 4)
    z = np.linspace(-reach, reach, int(2 * reach * max(1000, 20 * degree)))
    middle = (z[1:] + z[:-1]) / 2
    mass = np.cumsum((law.polynomial(degree, law.at_score(middle)) * np.exp(-(middle**2) / 4)) ** 2)
    return np.append(0, mass / mass[-1]), z


class Legendre(Continuous):
    """Legendre polynomials in F(x). That is x itself for the uniform law."""

    size, centre, spread, reach = None, 0.5, 0.5, 8.0

    def __init__(self, distribution: Any = None) -> None:
        super().__init__(distribution)
        self.changes_variable = distribution is not None

    def jacobi(self, degree: int) -> tuple[Array, Array]:
        k = np.arange(1.0, degree + 1)
        return np.zeros(degree), k / np.sqrt(4 * k * k - 1)

    def at_score(self, z: Array) -> Array:
        return np.asarray(ndtr(z))

    def variable(self, x: Array) -> Array:
        return np.asarray(self.distribution.cdf(x)) if self.changes_variable else x

    def quantile(self, u: Array) -> Array:
        return super().quantile(u) if self.changes_variable else u

    def draw(self, degree: int, u: Array) -> Array:
        return self.quantile(ndtr(np.interp(u, *_squared_law(self, degree))))

    def draw_each(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        x, high = np.empty(len(u)), degrees > TABULATED
        x[high] = self._draw_high(degrees[high], rng)
        x[~high] = super().draw_each(degrees[~high], u[~high], rng)
        return x

    def _draw_high(self, degrees: Array, rng: np.random.Generator) -> Array:
        """By rejection under Bernstein's bound, since a table costs the square of its degree."""
        x, todo = np.empty(len(degrees)), np.arange(len(degrees))
        while len(todo):
            k, angle = degrees[todo].astype(np.int64), np.pi * rng.random(len(todo))
            height = np.pi / 2 * (k + 0.5) * np.sin(angle) * eval_legendre(k, np.cos(angle)) ** 2
            accepted = rng.random(len(todo)) < height
            x[todo[accepted]], todo = np.sin(angle[accepted] / 2) ** 2, todo[~accepted]
        return self.quantile(x)


class Hermite(Continuous):
    """For the normal law. The polynomial of degree k has its mass within about 2√k."""

    size, reach = 157, 30.0

    def jacobi(self, degree: int) -> tuple[Array, Array]:
        return np.zeros(degree), np.sqrt(np.arange(1.0, degree + 1))

    def at_score(self, z: Array) -> Array:
        return z


UNIFORM = Legendre()
