"""What the built-in spaces share: public methods that check their input and call a span."""

from abc import abstractmethod
from functools import lru_cache

import numpy as np

from mcdist.base import checks, limits
from mcdist.base.arrays import Array
from mcdist.spaces.product_span import Factors, ProductSpan
from mcdist.spaces.space import Seed, Space
from mcdist.spaces.span import Span
from mcdist.spaces.terms import Terms

_KEPT = 8192


class BuiltinSpace(Space):
    def basis(self, x: Array, m: int) -> Array:
        x, m = checks.points(x, self.d), self._check_terms(m)
        checks.fits_in_memory("The matrix of basis values", len(x), m)
        span = self._span(m)
        span.check_domain(x)
        return span.matrix(x)

    def sample(self, n: int, m: int | None = None, seed: Seed = None) -> Array:
        n, rng = checks.whole("n", n, low=0, high=limits.BUDGET), np.random.default_rng(seed)
        checks.fits_in_memory("The sample", n, self.d)
        if m is None:
            return self._measure(n, rng)
        return self._span(self._check_terms(m)).sample(n, rng)

    def integrals(self, m: int) -> Array:
        return self._span(self._check_terms(m)).integrals()

    def singular_values(self, m: int) -> Array:
        if not self._has_spectrum:
            return super().singular_values(m)
        spectrum = self._spectrum(self._check_terms(m, limits.RANK))
        return np.repeat(np.exp(spectrum.log_values), spectrum.counts)

    def _span(self, m: int) -> Span:
        # Small spans are kept for the cells of a sweep. Large ones would pin too much memory.
        return _small_span(self, m) if m <= _KEPT else super()._span(m)

    def _spans(self, counts: list[int]) -> list[Span]:
        large = [m for m in counts if m > _KEPT]
        small = [self._span(m) for m in counts if m <= _KEPT]
        return small + (super()._spans(large) if large else [])


class ProductSpace(BuiltinSpace):
    """A space whose basis functions are products of univariate ones."""

    @property
    @abstractmethod
    def _factors(self) -> Factors: ...

    def _span_of(self, terms: Terms) -> Span:
        return ProductSpan(self._factors, terms)

    def _measure(self, n: int, rng: np.random.Generator) -> Array:
        return self._factors.quantile(rng.random((n, self.d)))


@lru_cache(maxsize=256)
def _small_span(space: BuiltinSpace, m: int) -> Span:
    return space._span_of(space._terms(m))
