"""What a function with known coefficients offers, and the simplest one."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar, cast

import numpy as np

from mcdist.bases.product_span import ProductSpan
from mcdist.bases.sobolev import SobolevBasis
from mcdist.bases.terms import Terms
from mcdist.results.approximation import Approximation, fit_of
from mcdist.spaces.sobolev import SobolevSpace
from mcdist.spaces.space import basis_of
from mcdist.util.arrays import Array, squared


class KnownFunction(ABC):
    """A function of points (k, d). `norm` is that of its space, and `integral` its mean."""

    integral: float
    norm: float
    _batch_size: ClassVar[int] = 2**30  # it is cheap, so a task takes a whole shard
    _is_built_in: ClassVar[bool] = True

    def __init__(self, space: SobolevSpace) -> None:
        self.space, self._basis = space, cast(SobolevBasis, basis_of(space))

    def exact(self, terms: Terms) -> tuple[Array, float]:
        """The coefficients of these terms, and the squared norm outside them."""
        return self._coefficients(terms), self._tail(terms)

    @abstractmethod
    def __call__(self, x: Array) -> Array: ...

    @abstractmethod
    def _coefficients(self, terms: Terms) -> Array: ...

    @abstractmethod
    def _tail(self, terms: Terms) -> float:
        """The squared L2 norm outside these terms. It is not found as a difference."""

    def error(self, fit: Approximation) -> float:
        """The exact L2 error of a fit. NaN in another basis, such as Smolyak's on a cube."""
        span = fit_of(fit).posterior.expansion.span
        if not isinstance(span, ProductSpan) or span.factors != self._basis.factors:
            return math.nan
        exact, tail = (_remembered if len(span) <= 8192 else KnownFunction.exact)(self, span.terms)
        return math.sqrt(squared(fit.coefficients.ravel() - exact).sum() + tail)


_remembered = lru_cache(maxsize=64)(KnownFunction.exact)  # the repeats of a cell share their terms


class Single(KnownFunction):
    """σ(rank) b_rank, which has norm 1."""

    def __init__(self, space: SobolevSpace, rank: int) -> None:
        super().__init__(space)
        self.norm = 1.0
        self._size = math.exp(self._basis.spectrum(rank).log_sigma(rank))
        self._span = self._basis.span_of(self._basis.terms(rank)[np.array([-1])])
        self.integral = float(rank == 1)
        self._identity = {"name": f"worst (rank {rank})", "source": ""}

    def __call__(self, x: Array) -> Array:
        return self._size * self._span.matrix(np.ascontiguousarray(x, float))[:, 0]

    def _coefficients(self, terms: Terms) -> Array:
        return np.where(terms.keys() == self._span.terms.keys(), self._size, 0.0)

    def _tail(self, terms: Terms) -> float:
        return 0.0 if self._coefficients(terms).any() else self._size**2
