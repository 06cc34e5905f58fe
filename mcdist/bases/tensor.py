"""The basis of a product of any spaces."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.listing import additive, list_terms
from mcdist.bases.product import BuiltinBasis
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.span import Span
from mcdist.bases.spectrum import Spectrum, product
from mcdist.bases.terms import Terms
from mcdist.util import ceilings, checks
from mcdist.util.arrays import Array, label_rows


class TensorBasis(BuiltinBasis):
    named = True

    def __init__(self, parts: tuple[Basis, ...]) -> None:
        if names := [name for part in parts for name in part.kinds]:
            raise ValueError(
                f"A Tensor cannot hold the input {names[0]!r}. Use one Inputs for all."
            )
        self.parts, self.has_spectrum = parts, all(part.has_spectrum for part in parts)
        self.d = checks.whole("d", sum(part.d for part in self.parts), high=ceilings.DIMENSION)
        sizes = [part.size for part in self.parts if part.size is not None]
        self.size = math.prod(sizes) if len(sizes) == len(self.parts) else None
        self.heavy = tuple(name for name, (part, own) in self._owners.items() if own in part.heavy)

    @cached_property
    def factors(self) -> Factors | None:
        parts = [part.factors for part in self.parts]
        if not all(part and part.copula is None for part in parts):
            return None
        return Factors(factor for part in parts for factor in part or ())

    @property
    def names(self) -> tuple[str, ...]:
        names = tuple(name for part in self.parts for name in part.names)
        return names if len(set(names)) == self.d else super().names

    @cached_property
    def _owners(self) -> dict[str, tuple[Basis, str]]:
        """For each input, its part and its name there."""
        owners = ((part, name) for part in self.parts for name in part.names)
        return dict(zip(self.names, owners, strict=True))

    @cached_property
    def constants(self) -> dict[str, float]:
        owners = self._owners.items()
        return {name: part.constants[own] for name, (part, own) in owners if own in part.constants}

    @cached_property
    def choices(self) -> dict[str, tuple[str, ...]]:
        owners = self._owners.items()
        return {name: part.choices[own] for name, (part, own) in owners if own in part.choices}

    def warn_outside(self, x: Array) -> None:
        ends = np.cumsum([part.d for part in self.parts])
        for part, own in zip(self.parts, np.split(x, ends[:-1], axis=1), strict=True):
            part.warn_outside(own)

    @property
    def rate(self) -> float | None:
        rates = [part.rate for part in self.parts]
        return None if None in rates else min(rate for rate in rates if rate is not None)

    @property
    def level_offsets(self) -> Array:
        return np.concatenate([part.level_offsets for part in self.parts])

    @cached_property
    def offsets(self) -> Array:
        """Where each part's axes start in a multi-index, and where the last ends."""
        return np.cumsum([0] + [part.span(1).axes for part in self.parts])

    def _spectra(self, m: int) -> tuple[Spectrum, list[Spectrum]]:
        """The product's order, and enough of each part's to list its terms."""
        count = min(m, 64)
        while True:
            parts = [part.order(count) for part in self.parts]
            whole = product(parts, m)
            reach = whole.costs[-1] - whole.costs[0] if whole.ends[-1] == m else np.inf
            if count == m or all(
                part.ends[-1] < count or part.costs[-1] - part.costs[0] > reach for part in parts
            ):
                return whole, parts
            count = min(m, 8 * count)

    def spectrum(self, m: int) -> Spectrum:
        return self._spectra(self.at_most(m))[0]

    def terms(self, m: int) -> Terms:
        whole, parts = self._spectra(m)
        steps = [np.repeat(part.costs - part.costs[0], part.counts)[1:] for part in parts]
        ranks = list_terms(whole, len(parts), additive(steps), waves=False, alike=False)
        # Replace each part's rank by that term's own multi-index.
        needed = ranks.highest(len(parts)) + 1
        own = [part.terms(int(count)) for part, count in zip(self.parts, needed, strict=True)]
        table = Terms.join(own)
        rows = (np.cumsum(needed) - needed)[ranks.axes] + ranks.degrees
        axes = table.axes[rows] + self.offsets[ranks.axes][:, :, None]
        return Terms.of(axes.reshape(m, -1), table.degrees[rows].reshape(m, -1))

    def span_of(self, terms: Terms) -> Span:
        return ProductSpan(self.factors, terms) if self.factors else _TensorSpan(self, terms)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.hstack([part.sample(n, rng) for part in self.parts])

    def as_stored(self, description: dict[str, Any], *, resume: bool) -> Basis:
        stored = description.get("spaces", ())
        if len(stored) != len(self.parts):
            return self
        pairs = zip(self.parts, stored, strict=True)
        parts = tuple(part.as_stored(entry, resume=resume) for part, entry in pairs)
        found = self if parts == self.parts else TensorBasis(parts)
        found.space = self.space
        return found

    def describe(self) -> dict[str, Any]:
        return {"kind": "tensor", "spaces": [part.describe() for part in self.parts]}


class _TensorSpan(Span):
    """Products where some part is not univariate, such as a mesh or a user's own space."""

    def __init__(self, tensor: TensorBasis, terms: Terms) -> None:
        self.d, self.axes, self.terms = tensor.d, int(tensor.offsets[-1]), terms
        self._parts: list[tuple[Span, slice, Array]] = []
        column = 0
        for part, low, high in zip(tensor.parts, tensor.offsets, tensor.offsets[1:], strict=False):
            inside = (terms.axes >= low) & (terms.axes < high)
            own = Terms.of(terms.axes - low, terms.degrees * inside)
            first, labels = label_rows(np.hstack([own.axes, own.degrees]))
            self._parts.append((part.span_of(own[first]), slice(column, column + part.d), labels))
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
