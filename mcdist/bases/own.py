"""The basis of a user's own space, which is known through its public methods alone."""

from typing import Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Span
from mcdist.bases.spectrum import Spectrum, to_cost
from mcdist.bases.terms import Terms
from mcdist.util.arrays import Array, squared


class OwnBasis(Basis):
    cacheable = False  # the space may change between calls

    def __init__(self, space: Any, has_spectrum: bool) -> None:
        self.space, self.d, self.size = space, space.d, space.size
        self.has_spectrum = has_spectrum

    def spectrum(self, m: int) -> Spectrum:
        m = self.at_most(m)
        values = check_singular_values(self.space.singular_values(m), m)
        return Spectrum.of(to_cost(np.log(values)), np.ones(m, np.int64), m)

    def span_of(self, terms: Terms) -> Span:
        return _OwnSpan(self.space, terms)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return _own_sample(self.space, n, None, rng)

    def describe(self) -> dict[str, Any]:
        return {"kind": "own", "name": type(self.space).__qualname__, "d": int(self.d)}


def check_singular_values(given: object, m: int) -> Array:
    values = np.asarray(given, float)
    ordered = values.shape == (m,) and np.all(values[1:] <= values[:-1] * (1 + 1e-12))
    if not ordered or not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError(f"Expected {m} positive singular values in falling order, not {values}.")
    return np.minimum.accumulate(values)


def _own_sample(space: Any, n: int, m: int | None, rng: np.random.Generator) -> Array:
    x = np.array(space.sample(n, m, int(rng.integers(2**32))), dtype=float)
    if x.shape != (n, space.d):
        raise ValueError(
            f"{type(space).__name__}.sample returned shape {x.shape}; expected ({n}, {space.d})."
        )
    return x


def _pick(masses: Array, rng: np.random.Generator) -> Array:
    """Choose a column in each row, in proportion to its mass."""
    totals = np.cumsum(masses, axis=1)
    result: Array = np.sum(totals <= rng.random((len(totals), 1)) * totals[:, -1:], axis=1)
    return result


class _OwnSpan(Span):
    axes = 1

    def __init__(self, space: Any, terms: Terms) -> None:
        self.space, self.terms, self.d = space, terms, space.d
        self._ranks = terms.degrees[:, 0]
        self._m = int(self._ranks.max(initial=0)) + 1

    def matrix(self, x: Array) -> Array:
        values = np.asarray(self.space.basis(x, self._m))
        if values.shape != (len(x), self._m):
            raise ValueError(
                f"{type(self.space).__name__}.basis returned shape {values.shape}; "
                f"expected ({len(x)}, {self._m}), one row for each point."
            )
        return values[:, self._ranks].astype(np.result_type(values, float), copy=False)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return _own_sample(self.space, n, self._m, rng)

    def draw(self, choices: Array, rng: np.random.Generator) -> Array:
        # A point from u_m, labelled j with probability |b_j|² / (m u_m), is a point from |b_j|².
        ranks, x = self._ranks[choices], np.empty((len(choices), self.d))
        waiting = np.arange(len(ranks))
        while len(waiting):
            m = int(ranks[waiting].max()) + 1
            offered = _own_sample(self.space, min(4 * len(waiting) + 4 * m, 65536), m, rng)
            blocks = _OwnSpan(self.space, Terms.ranks(m)).blocks(offered)
            labels = np.concatenate([_pick(squared(block), rng) for _, block in blocks])
            for rank in np.unique(ranks[waiting]):
                wanted, found = waiting[ranks[waiting] == rank], offered[labels == rank]
                x[wanted[: len(found)]] = found[: len(wanted)]
                ranks[wanted[: len(found)]] = -1
            waiting = np.flatnonzero(ranks >= 0)
        return x

    def integrals(self) -> Array:
        result: Array = np.asarray(self.space.integrals(self._m))[self._ranks]
        return result
