"""One level of the multilevel method (Krieg, 2019): its sums, update and error estimate."""

import numpy as np

from mcdist.bases.span import Expansion, Span
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array, squared
from mcdist.util.squares import SumOfSquares, unit_of


def level_sums(
    span: Span, g: Expansion | None, x: Array, y: Array
) -> tuple[int, Array, SumOfSquares]:
    """One shard's part of Σ (f − g) conj(b_j) / u and of Σ |f − g|² / u, with its count."""
    residual = y if g is None else y - g(x)
    weighted = residual * span.weights(x)[:, None]
    unit = unit_of(residual)
    energy = np.sum((weighted / unit * (residual / unit).conj()).real, axis=0)
    return len(x), span.adjoint(weighted, x), SumOfSquares(energy, unit)


def update(
    span: Span, g: Expansion | None, count: int, sums: Array, energy: SumOfSquares
) -> Posterior:
    """Add a level's mean to g, and estimate the error that is left from the same sums."""
    step, residual = sums / count, energy.scaled / count
    gain = squared(step / energy.unit).sum(axis=0)
    noise = np.maximum(len(span) * residual - gain, 0) / (count - 1) if count > 1 else residual
    error = np.sqrt(noise + np.maximum(residual - gain + noise, 0)) * energy.unit
    if g is not None:
        step = step + np.pad(g.coefficients, [(0, len(span) - len(g.span)), (0, 0)])
    return Posterior(Expansion(span, step), error)
