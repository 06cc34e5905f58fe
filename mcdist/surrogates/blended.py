"""A weighted sum of polynomials and Gaussian processes, each on a scale of its own."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.span import Expansion
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.process import Process
from mcdist.surrogates.scales import Scale, Variables
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array

EVEN = 0.1  # the share of the squared error that is taken to be the same everywhere


@dataclass(frozen=True, eq=False)
class Member:
    """A function on a scale, with its `shares` of the outputs at `columns`."""

    function: Process | Expansion
    scale: Scale
    columns: Array
    shares: Array
    # Where its variance shapes the intervals, 1 / the root of that variance's mean. Elsewhere 0.
    leads: Array

    def mapped(self, x: Array, s: Array) -> Array:
        """On its own scale, at points x with the variables s."""
        return self.function(s if isinstance(self.function, Process) else x)

    def only(self, columns: list[int]) -> Self:
        kept, f = np.flatnonzero(np.isin(self.columns, columns)), self.function
        part = (
            replace(f, weights=f.weights[:, kept])
            if isinstance(f, Process)
            else replace(f, coefficients=f.coefficients[:, kept])
        )
        places = np.array([columns.index(column) for column in self.columns[kept]], int)
        return type(self)(part, self.scale.only(kept), places, self.shares[kept], self.leads[kept])


@dataclass(frozen=True, eq=False, kw_only=True)
class Blended(Surrogate):
    """The `expansion` has its `shares` here, and alone it has the `expansion_error`."""

    variables: Variables
    members: tuple[Member, ...]
    shares: Array
    expansion_error: Array
    reach: Array  # half of the 95% interval, where the variance is the mean one
    _found: dict[bool, tuple[dict[str, Array], ...]] = field(default_factory=dict, init=False)

    @property
    def _factors(self) -> Factors:
        assert isinstance(self.expansion.span, ProductSpan)
        return self.expansion.span.factors

    @one_thread()
    def __call__(self, x: Array) -> Array:
        s = self.variables(self._factors, x)
        y = (
            self.expansion(x) * self.shares
            if self.shares.any()
            else np.zeros((len(x), len(self.shares)))
        )
        for member in self.members:
            y[:, member.columns] += member.shares * member.scale.back(member.mapped(x, s))[0]
        return y

    def only(self, columns: list[int]) -> Self:
        members = (member.only(columns) for member in self.members)
        parts = {key: getattr(self, key)[columns] for key in ("shares", "expansion_error", "reach")}
        return replace(
            super().only(columns), members=tuple(m for m in members if len(m.columns)), **parts
        )

    def real(self) -> Self:
        return self

    @property
    def _by_sampling(self) -> bool:
        return True

    def mean(self) -> Array:
        return np.concatenate([part.mean() for part in self._sampled])

    def variance(self) -> Array:
        return np.concatenate([part.variance() for part in self._sampled])

    def _sobol(self, pairs: bool) -> tuple[dict[str, Array], ...]:
        if pairs not in self._found:
            axes = np.unique(self.variables.axes).tolist()
            parts = zip(*(part.sobol(axes, pairs) for part in self._sampled), strict=True)
            self._found[pairs] = tuple(
                {key: np.concatenate([p[key] for p in kind], axis=-1) for key in kind[0]}
                for kind in parts
            )
        return self._found[pairs]

    def sobol(self, pairs: bool = False) -> dict[str, Array]:
        return super().sobol() if self.is_dependent else self._sobol(pairs)[0]

    def sobol_errors(self, runs: int) -> dict[str, Array]:
        if self.is_dependent:
            return super().sobol_errors(runs)
        sampling = self._sobol(False)[1]
        return {
            key: np.hypot(own, 2 * sampling[key]) for key, own in super().sobol_errors(runs).items()
        }

    @one_thread()
    def half_width(self, x: Array) -> Array:
        s, shape = self.variables(self._factors, x), np.ones((len(x), len(self.error)))
        for member in self.members:
            if member.leads.any() and isinstance(member.function, Process):
                slopes = member.scale.back(member.function(s))[1]
                own = member.function.variance(s)[:, None] * (slopes * member.leads) ** 2
                led = member.leads > 0
                shape[:, member.columns[led]] = EVEN + (1 - EVEN) * own[:, led]
        return np.asarray(self.reach * np.sqrt(shape))
