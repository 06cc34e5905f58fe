"""What the bases of the Sobolev spaces share."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from mcdist.bases.factors import Factor
from mcdist.bases.leading import Leading
from mcdist.bases.listing import additive, list_terms
from mcdist.bases.product import ProductBasis
from mcdist.bases.product_span import Factors
from mcdist.bases.span import Span
from mcdist.bases.spectrum import Spectrum, to_cost, weighted_product
from mcdist.bases.terms import Terms
from mcdist.bases.weight_costs import weight_costs
from mcdist.util import ceilings
from mcdist.util.arrays import Array

SOBOLEV: dict[str, type[SobolevBasis]] = {}  # by their names in files


@dataclass(frozen=True, repr=False)
class SobolevBasis(ProductBasis):
    """A subclass joins `SOBOLEV` by naming its public class and its name in files."""

    space: Any
    has_spectrum = True
    name: ClassVar[str]
    space_class: ClassVar[type]
    smoothest: ClassVar[int] = ceilings.SMOOTHNESS

    def __init_subclass__(cls, space: type | None = None, name: str = "") -> None:
        if space is not None:
            cls.space_class, cls.name, SOBOLEV[name] = space, name, cls

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", self.space.d)

    @property
    def r(self) -> int:
        return int(self.space.r)

    @property
    @abstractmethod
    def factor(self) -> Factor:
        """The basis of each single axis."""

    @cached_property
    def factors(self) -> Factors:
        return Factors([self.factor] * self.d)

    def prefix(self, listing: Terms, m: int) -> Span:
        return Leading(self, listing, m)

    def describe(self) -> dict[str, Any]:
        return {"kind": self.name, "d": self.d, "r": self.r}


class MixedBasis(SobolevBasis):
    """Mixed smoothness: the d-th tensor power of a univariate space, with any weights."""

    @property
    @abstractmethod
    def waves(self) -> bool:
        """Whether each frequency has a cosine and a sine."""

    @abstractmethod
    def frequencies(self, count: int) -> Array:
        """ω_1, …, ω_count. The univariate singular values are 1/σ² = Σ_{a<=r} ω^(2a)."""

    @property
    def rate(self) -> float:
        return self.r

    @property
    def weights(self) -> tuple[float, ...] | None:
        weights: tuple[float, ...] | None = self.space.weights
        return weights

    @property
    def level_offsets(self) -> Array:
        if self.weights is None:
            return super().level_offsets
        return np.asarray(-np.log2(self.weights) / (2 * self.r))

    def describe(self) -> dict[str, Any]:
        weights = {} if self.weights is None else {"weights": list(self.weights)}
        return super().describe() | weights

    def steps(self, count: int) -> Array:
        omega = self.frequencies(count)
        inverse = omega**-2
        lower_powers = np.log1p(-(inverse ** (self.r + 1))) - np.log1p(-inverse)
        return to_cost(-self.r * np.log(omega) - lower_powers / 2)

    def spectrum(self, m: int) -> Spectrum:
        return _mixed_spectrum(self, m)[0]

    def terms(self, m: int) -> Terms:
        spectrum, steps = _mixed_spectrum(self, m)
        if self.weights is None:
            extend, axes = additive([steps] * self.d), None
        else:
            offsets = weight_costs(self.weights)
            axes = np.argsort(offsets, kind="stable")
            extend = additive([steps] * self.d, offsets[axes])
        return list_terms(spectrum, self.d, extend, waves=self.waves, alike=True, axes=axes)


@lru_cache(maxsize=4)
def _mixed_spectrum(basis: MixedBasis, m: int) -> tuple[Spectrum, Array]:
    """The spectrum, and enough univariate costs to list its terms."""
    size = 2 if basis.waves else 1
    enough = m // size + 1
    count = enough if basis.d == 1 else min(enough, 64)
    while True:
        steps = basis.steps(count)
        single = Spectrum.of(np.append(0, steps), np.append(1, np.full(count, size)), m)
        reach = int(steps[-1])  # no term up to this cost needs a further step
        if basis.weights is None or m == 1:
            spectrum = single.power(basis.d, m)
        else:
            offsets = weight_costs(basis.weights)
            reach += int(offsets.min())
            spectrum = weighted_product([single] * basis.d, offsets, m, reach)
        if count >= enough or (spectrum.ends[-1] == m and spectrum.costs[-1] <= reach):
            return spectrum, steps
        count = min(enough, 8 * count)
