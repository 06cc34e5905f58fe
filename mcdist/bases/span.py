"""A finite set of basis functions, with all that a method needs to do with it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcdist.bases.terms import Terms
from mcdist.util import ceilings
from mcdist.util.arrays import Array, squared

_BLOCK = 2**20  # entries of the largest piece of a points × terms matrix


class Span(ABC):
    """m orthonormal functions of d variables.

    Points have shape (k, d), coefficients (m, q) and values (k, q). The sums here are the plain
    versions, which work from `matrix` on a few points at a time.
    """

    d: int
    axes: int  # the length of a multi-index
    terms: Terms

    def __len__(self) -> int:
        return len(self.terms)

    @abstractmethod
    def matrix(self, x: Array) -> Array:
        """b_j(x_i), of shape (k, m)."""

    @abstractmethod
    def draw(self, choices: Array, rng: np.random.Generator) -> Array:
        """For each j in `choices`, draw a point from the density |b_j|²."""

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw n independent points from `density`."""
        return self.draw(rng.integers(len(self), size=n), rng)

    @abstractmethod
    def integrals(self) -> Array:
        """∫ b_j, of shape (m,)."""

    @property
    def shard_points(self) -> int:
        """How many points one call should have, so that its fixed costs do not matter."""
        return 1

    def prepare(self, points: int) -> None:  # noqa: B027 - plain sums need no preparation
        """Do now what the first call with this many points would have to do."""

    def layouts(self) -> Any:
        """What `prepare` has made, for a copy in another process to `adopt`."""
        return None

    def adopt(self, layouts: Any) -> None:  # noqa: B027 - plain sums have none
        """Take over the `layouts` of an equal span."""

    def check_domain(self, x: Array) -> None:  # noqa: B027 - most spans accept any point
        """Refuse points at which the functions have no meaning."""

    def blocks(self, x: Array) -> Iterator[tuple[slice, Array]]:
        """The matrix, a few rows at a time."""
        step = max(1, _BLOCK // max(1, len(self)))
        for start in range(0, max(1, len(x)), step):
            rows = slice(start, start + step)
            yield rows, self.matrix(x[rows])

    def evaluate(self, coefficients: Array, x: Array) -> Array:
        """Σ_j coefficients[j] b_j(x_i)."""
        return np.concatenate([block @ coefficients for _, block in self.blocks(x)])

    def adjoint(self, weights: Array, x: Array) -> Array:
        """Σ_i weights[i] conj(b_j(x_i))."""
        return np.asarray(sum(block.conj().T @ weights[rows] for rows, block in self.blocks(x)))

    def density(self, x: Array) -> Array:
        """u_m, the mean of |b_j|²."""
        return np.concatenate([squared(block).mean(axis=1) for _, block in self.blocks(x)])

    def weights(self, x: Array) -> Array:
        """1 / u_m, and 0 where u_m is 0."""
        density = self.density(x)
        result: Array = np.divide(1, density, out=np.zeros(len(x)), where=density > 0)
        return result


@dataclass(frozen=True, eq=False)
class Expansion:
    """The function Σ_j coefficients[j] b_j, with q outputs."""

    span: Span
    coefficients: Array

    def __call__(self, x: Array) -> Array:
        return self.span.evaluate(self.coefficients, x)

    def only(self, columns: Sequence[int]) -> "Expansion":
        """The function of some outputs alone."""
        return Expansion(self.span, self.coefficients[:, list(columns)])

    @property
    def mean(self) -> Array:
        result: Array = np.sum(self.span.integrals()[:, None] * self.coefficients, axis=0)
        return result


def stable_terms(n: int) -> int:
    """The m with m log m = n: least squares can fit so many terms to n points."""
    m = n / 2
    for _ in range(40):
        m = n / max(2, math.log(m))
    return max(1, min(int(m), ceilings.TERMS))
