"""What the Sobolev spaces share."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from mcdist.base import checks, limits
from mcdist.base.arrays import Array
from mcdist.spaces.builtin import ProductSpace
from mcdist.spaces.factors import Factor
from mcdist.spaces.leading import Leading
from mcdist.spaces.listing import additive, list_terms
from mcdist.spaces.product_span import Factors
from mcdist.spaces.span import Span
from mcdist.spaces.spectrum import Spectrum, to_cost
from mcdist.spaces.terms import Terms


@dataclass(frozen=True)
class SobolevSpace(ProductSpace):
    """Functions of d variables with smoothness r."""

    d: int
    r: int
    _kind: ClassVar[str]  # the name in files
    _smoothest: ClassVar[int] = limits.SMOOTHNESS

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", checks.whole("d", self.d, high=limits.DIMENSION))
        object.__setattr__(self, "r", checks.whole("r", self.r, high=self._smoothest))

    @property
    @abstractmethod
    def _factor(self) -> Factor: ...

    @cached_property
    def _factors(self) -> Factors:
        return Factors([self._factor] * self.d)

    @property
    def _has_spectrum(self) -> bool:
        return True

    def _prefix(self, listing: Terms, m: int) -> Span:
        return Leading(self, listing, m)

    def _describe(self) -> dict[str, Any]:
        return {"kind": self._kind, "d": self.d, "r": self.r}


class MixedSpace(SobolevSpace):
    """Mixed smoothness: the d-th tensor power of a univariate space."""

    _waves: ClassVar[bool]  # each frequency has a cosine and a sine

    @abstractmethod
    def _frequencies(self, count: int) -> Array:
        """ω_1, …, ω_count. The univariate singular values are 1/σ² = Σ_{a<=r} ω^(2a)."""

    @property
    def _rate(self) -> float:
        return self.r

    def _steps(self, count: int) -> Array:
        omega = self._frequencies(count)
        inverse = omega**-2
        lower_powers = np.log1p(-(inverse ** (self.r + 1))) - np.log1p(-inverse)
        return to_cost(-self.r * np.log(omega) - lower_powers / 2)

    def _spectrum(self, m: int) -> Spectrum:
        return _mixed_spectrum(self, m)[0]

    def _terms(self, m: int) -> Terms:
        spectrum, steps = _mixed_spectrum(self, m)
        return list_terms(
            spectrum, self.d, additive([steps] * self.d), waves=self._waves, alike=True
        )


@lru_cache(maxsize=4)
def _mixed_spectrum(space: MixedSpace, m: int) -> tuple[Spectrum, Array]:
    """The spectrum, and enough univariate costs to list its terms."""
    size = 2 if space._waves else 1
    enough = m // size + 1
    count = enough if space.d == 1 else min(enough, 64)
    while True:
        steps = space._steps(count)
        single = Spectrum.of(np.append(0, steps), np.append(1, np.full(count, size)), m)
        spectrum = single.power(space.d, m)
        if count >= enough or (spectrum.ends[-1] == m and spectrum.costs[-1] <= steps[-1]):
            return spectrum, steps
        count = min(enough, 8 * count)
