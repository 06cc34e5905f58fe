"""One level of the multilevel method: its sums, its update, and its error estimate."""

import numpy as np

from mcdist.bases.span import Expansion, Span
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array, squared


def level_sums(span: Span, g: Expansion | None, x: Array, y: Array) -> tuple[int, Array, Array]:
    """One shard's part of Σ (f − g) conj(b_j) / u and of Σ |f − g|² / u, with its count."""
    residual = y if g is None else y - g(x)
    weighted = residual * span.weights(x)[:, None]
    return len(x), span.adjoint(weighted, x), np.sum((weighted * residual.conj()).real, axis=0)


def update(span: Span, g: Expansion | None, count: int, sums: Array, energy: Array) -> Surrogate:
    """Add a level's mean to g, and estimate the error that is left from the same sums."""
    step, residual = sums / count, energy / count
    gain = squared(step).sum(axis=0)
    noise = np.maximum(len(span) * residual - gain, 0) / (count - 1) if count > 1 else residual
    error = np.sqrt(noise + np.maximum(residual - gain + noise, 0))
    if g is not None:
        step = step + np.pad(g.coefficients, [(0, len(span) - len(g.span)), (0, 0)])
    return Surrogate(Expansion(span, step), error)
