"""What the built-in bases share."""

from abc import abstractmethod
from functools import lru_cache

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.span import Span
from mcdist.bases.terms import Terms
from mcdist.util.arrays import Array

_KEPT = 8192


class BuiltinBasis(Basis):
    def span(self, m: int) -> Span:
        # Small spans are kept for the cells of a sweep. Large ones would pin too much memory.
        return _small_span(self, m) if m <= _KEPT else super().span(m)

    def spans(self, counts: list[int]) -> list[Span]:
        large = [m for m in counts if m > _KEPT]
        small = [self.span(m) for m in counts if m <= _KEPT]
        return small + (super().spans(large) if large else [])


class ProductBasis(BuiltinBasis):
    """A basis whose functions are products of univariate ones."""

    @property
    @abstractmethod
    def factors(self) -> Factors: ...

    def span_of(self, terms: Terms) -> Span:
        return ProductSpan(self.factors, terms)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.joint.quantile(rng.random((n, self.d)))


@lru_cache(maxsize=256)
def _small_span(basis: BuiltinBasis, m: int) -> Span:
    return basis.span_of(basis.terms(m))
