"""The product of any spaces."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from mcdist.base import checks, limits
from mcdist.base.arrays import Array, label_rows
from mcdist.spaces.builtin import BuiltinSpace
from mcdist.spaces.listing import additive, list_terms
from mcdist.spaces.product_span import Factors, ProductSpan
from mcdist.spaces.space import Space, check_space
from mcdist.spaces.span import Span
from mcdist.spaces.spectrum import Spectrum, product
from mcdist.spaces.terms import Terms


class Tensor(BuiltinSpace):
    """The product of spaces, whose points are those of the parts side by side.

    Singular values multiply. Ties go by the parts' ranks, compared from the last part. A part
    without singular values is ordered as if they were 1 / rank, and the product then has none.
    Raises TypeError if a part is not a space.

    >>> from mcdist.spaces import MixedCube, MixedTorus, Tensor
    >>> Tensor([MixedTorus(2, 1), MixedCube(1, 3)]).d
    3
    """

    def __init__(self, spaces: Iterable[Space]) -> None:
        if not isinstance(spaces, Iterable):
            raise TypeError(f"Tensor takes a list of spaces, not {spaces!r}.")
        self.spaces = tuple(check_space(space) for space in spaces)
        self.d = checks.whole("d", sum(space.d for space in self.spaces), high=limits.DIMENSION)
        sizes = [space.size for space in self.spaces if space.size is not None]
        self.size = math.prod(sizes) if len(sizes) == len(self.spaces) else None
        self._heavy = tuple(
            name for name, (part, own) in self._owners.items() if own in part._heavy
        )

    def __repr__(self) -> str:
        return f"Tensor({list(self.spaces)!r})"

    @cached_property
    def _factors(self) -> Factors | None:
        parts = [space._factors for space in self.spaces]
        return Factors(factor for part in parts for factor in part or ()) if all(parts) else None

    @property
    def _names(self) -> tuple[str, ...]:
        names = tuple(name for space in self.spaces for name in space._names)
        return names if len(set(names)) == self.d else super()._names

    @cached_property
    def _owners(self) -> dict[str, tuple[Space, str]]:
        """For each input, its part and its name there."""
        owners = ((space, name) for space in self.spaces for name in space._names)
        return dict(zip(self._names, owners, strict=True))

    @cached_property
    def _constants(self) -> dict[str, float]:
        owners = self._owners.items()
        return {
            name: part._constants[own] for name, (part, own) in owners if own in part._constants
        }

    @cached_property
    def _choices(self) -> dict[str, tuple[str, ...]]:
        owners = self._owners.items()
        return {name: part._choices[own] for name, (part, own) in owners if own in part._choices}

    def _warn_outside(self, x: Array) -> None:
        ends = np.cumsum([space.d for space in self.spaces])
        for space, part in zip(self.spaces, np.split(x, ends[:-1], axis=1), strict=True):
            space._warn_outside(part)

    @property
    def _has_spectrum(self) -> bool:
        return all(space._has_spectrum for space in self.spaces)

    @property
    def _rate(self) -> float | None:
        rates = [space._rate for space in self.spaces]
        return None if None in rates else min(rate for rate in rates if rate is not None)

    @cached_property
    def _offsets(self) -> Array:
        """Where each part's axes start in a multi-index, and where the last ends."""
        return np.cumsum([0] + [space._span(1).axes for space in self.spaces])

    def _spectra(self, m: int) -> tuple[Spectrum, list[Spectrum]]:
        """The product's order, and enough of each part's to list its terms."""
        count = min(m, 64)
        while True:
            parts = [space._order(count) for space in self.spaces]
            whole = product(parts, m)
            reach = whole.costs[-1] - whole.costs[0] if whole.ends[-1] == m else np.inf
            if count == m or all(
                part.ends[-1] < count or part.costs[-1] - part.costs[0] > reach for part in parts
            ):
                return whole, parts
            count = min(m, 8 * count)

    def _spectrum(self, m: int) -> Spectrum:
        return self._spectra(self._at_most(m))[0]

    def _terms(self, m: int) -> Terms:
        whole, parts = self._spectra(m)
        steps = [np.repeat(part.costs - part.costs[0], part.counts)[1:] for part in parts]
        ranks = list_terms(whole, len(parts), additive(steps), waves=False, alike=False)
        # Replace each part's rank by that term's own multi-index.
        needed = ranks.highest(len(parts)) + 1
        own = [space._terms(int(count)) for space, count in zip(self.spaces, needed, strict=True)]
        table = Terms.join(own)
        rows = (np.cumsum(needed) - needed)[ranks.axes] + ranks.degrees
        axes = table.axes[rows] + self._offsets[ranks.axes][:, :, None]
        return Terms.of(axes.reshape(m, -1), table.degrees[rows].reshape(m, -1))

    def _span_of(self, terms: Terms) -> Span:
        return ProductSpan(self._factors, terms) if self._factors else _TensorSpan(self, terms)

    def _measure(self, n: int, rng: np.random.Generator) -> Array:
        return np.hstack([space._measure(n, rng) for space in self.spaces])

    def _as_stored(self, description: dict[str, Any], *, resume: bool) -> Space:
        stored = description.get("spaces", ())
        if len(stored) != len(self.spaces):
            return self
        pairs = zip(self.spaces, stored, strict=True)
        parts = tuple(space._as_stored(entry, resume=resume) for space, entry in pairs)
        return self if parts == self.spaces else Tensor(parts)

    def _describe(self) -> dict[str, Any]:
        return {"kind": "tensor", "spaces": [space._describe() for space in self.spaces]}


class _TensorSpan(Span):
    """Products where some part is not univariate, such as a mesh or a user's own space."""

    def __init__(self, space: Tensor, terms: Terms) -> None:
        self.d, self.axes, self.terms = space.d, int(space._offsets[-1]), terms
        self._parts: list[tuple[Span, slice, Array]] = []
        column = 0
        for part, low, high in zip(space.spaces, space._offsets, space._offsets[1:], strict=False):
            inside = (terms.axes >= low) & (terms.axes < high)
            own = Terms.of(terms.axes - low, terms.degrees * inside)
            first, labels = label_rows(np.hstack([own.axes, own.degrees]))
            self._parts.append((part._span_of(own[first]), slice(column, column + part.d), labels))
            column += part.d

    def matrix(self, x: Array) -> Array:
        parts = (span.matrix(x[:, columns].copy())[:, j] for span, columns, j in self._parts)
        return np.asarray(math.prod(parts))

    def draw(self, choices: Array, rng: np.random.Generator) -> Array:
        return np.hstack([span.draw(labels[choices], rng) for span, _, labels in self._parts])

    def integrals(self) -> Array:
        return np.asarray(math.prod(span.integrals()[labels] for span, _, labels in self._parts))

    def check_domain(self, x: Array) -> None:
        for span, columns, _ in self._parts:
            span.check_domain(x[:, columns])
