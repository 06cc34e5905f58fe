"""What a function with known coefficients offers, and the simplest one."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar

import numpy as np

from mcdist.approximation import Approximation
from mcdist.base.arrays import Array, squared
from mcdist.spaces.product_span import ProductSpan
from mcdist.spaces.sobolev import SobolevSpace
from mcdist.spaces.terms import Terms


class KnownFunction(ABC):
    """A function of points (k, d). `norm` is that of its space, and `integral` its mean."""

    space: SobolevSpace
    integral: float
    norm: float
    _batch_size: ClassVar[int] = 2**30  # it is cheap, so a task takes a whole shard

    @abstractmethod
    def __call__(self, x: Array) -> Array: ...

    @abstractmethod
    def _coefficients(self, terms: Terms) -> Array: ...

    @abstractmethod
    def _tail(self, terms: Terms) -> float:
        """The squared L2 norm outside these terms. It is not found as a difference."""

    def error(self, fit: Approximation) -> float:
        """The exact L2 error of a fit. NaN in another basis, such as Smolyak's on a cube."""
        span = fit._surrogate.expansion.span
        if not isinstance(span, ProductSpan) or span.factors != self.space._factors:
            return math.nan
        exact, tail = (_remembered if len(span) <= 8192 else _parts)(self, span.terms)
        return math.sqrt(squared(fit.coefficients.ravel() - exact).sum() + tail)


def _parts(f: KnownFunction, terms: Terms) -> tuple[Array, float]:
    return f._coefficients(terms), f._tail(terms)


_remembered = lru_cache(maxsize=64)(_parts)  # the repeats of a cell share their terms


class Single(KnownFunction):
    """σ(rank) b_rank, which has norm 1."""

    def __init__(self, space: SobolevSpace, rank: int) -> None:
        self.space, self.norm = space, 1.0
        self._size = math.exp(space._spectrum(rank).log_sigma(rank))
        self._span = space._span_of(space._terms(rank)[np.array([-1])])
        self.integral = float(rank == 1)
        self._identity = {"name": f"worst (rank {rank})", "source": ""}

    def __call__(self, x: Array) -> Array:
        return self._size * self._span.matrix(np.ascontiguousarray(x, float))[:, 0]

    def _coefficients(self, terms: Terms) -> Array:
        return np.asarray(self._size * (terms.keys() == self._span.terms.keys()))

    def _tail(self, terms: Terms) -> float:
        return 0.0 if self._coefficients(terms).any() else self._size**2
