"""The spline's values, and its sums over them. Each sum is one pass, in shards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from mcdist.bases.span import Span
from mcdist.parallel.design import Design, Shard
from mcdist.parallel.executor import add
from mcdist.parallel.run import Run, Sums
from mcdist.util.arrays import Array, squared
from mcdist.util.squares import unit_of

Parts = Sequence[tuple[Design, list[Shard]]]


class Scaling(NamedTuple):
    """Values count as y / scale − shift, and points with the weights of `density`, or 1."""

    shift: Array
    scale: Array
    density: Span | None

    @classmethod
    def of(cls, parts: Parts, density: Span | None, *, centred: bool) -> "Scaling":
        """So that squares neither overflow nor lose their digits to a large mean."""
        y = np.vstack([shard.values for _, shards in parts for shard in shards])
        y = y[~np.isnan(y[:, 0])]
        scale = unit_of(y)
        if centred and len(y):
            return cls(np.sum(y / scale, axis=0) / len(y), scale, density)
        return cls(np.zeros(len(scale), y.dtype), scale, density)

    def weights(self, x: Array) -> Array:
        return np.ones((len(x), 1)) if self.density is None else self.density.weights(x)[:, None]


@dataclass(frozen=True)
class Sample:
    """Points with their values. B is the matrix of a span on them, and W holds the weights."""

    run: Run
    parts: Parts
    scaling: Scaling

    @cached_property
    def count(self) -> int:
        """Of the points that were not skipped."""
        shards = (shard for _, part in self.parts for shard in part)
        return sum(int(np.count_nonzero(~np.isnan(shard.values[:, 0]))) for shard in shards)

    def residual(self, span: Span, c: Array) -> tuple[Array, Array]:
        """B* W (y − B c) / n, and the weighted mean of |y − B c|²."""
        projected, energy = self._total(partial(_residual, self.scaling, span, c))
        return projected / self.count, energy / self.count

    def product(self, span: Span, c: Array) -> Array:
        """B* W B c / n."""
        return np.asarray(self._total(partial(_product, self.scaling, span, c)) / self.count)

    def gram(self, span: Span) -> Array:
        """B* W B / n."""
        return np.asarray(self._total(partial(_gram, self.scaling, span)) / self.count)

    def _total(self, sums: Sums) -> Any:
        self.run.status("solving")
        return add(*(self.run.total(partial(_if_any, sums), *part) for part in self.parts))


def _if_any(sums: Sums, x: Array, y: Array) -> Any:
    return sums(x, y) if len(x) else None


def _residual(scaling: Scaling, span: Span, c: Array, x: Array, y: Array) -> tuple[Array, Array]:
    residual = y / scaling.scale - scaling.shift
    if c.any():
        residual = residual - span.evaluate(c, x)
    weights = scaling.weights(x)
    return span.adjoint(weights * residual, x), np.sum(weights * squared(residual), axis=0)


def _product(scaling: Scaling, span: Span, c: Array, x: Array, y: Array) -> Array:
    return span.adjoint(scaling.weights(x) * span.evaluate(c, x), x)


def _gram(scaling: Scaling, span: Span, x: Array, y: Array) -> Array:
    roots = np.sqrt(scaling.weights(x))
    blocks = (roots[rows] * block for rows, block in span.blocks(x))
    return np.asarray(sum(block.conj().T @ block for block in blocks))
