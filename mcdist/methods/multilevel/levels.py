"""The multilevel method, for any schedule: the update, its error estimate and its worst case."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mcdist.base import limits
from mcdist.base.arrays import Array, squared
from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion, Span
from mcdist.bases.spectrum import Spectrum
from mcdist.methods.method import Approximator, Level, Levels
from mcdist.parallel.run import Run, Sums
from mcdist.surrogates.surrogate import Surrogate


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


class Scheduled(Approximator):
    """A multilevel method. Subclasses only choose the levels."""

    stops_early = True

    def approximate(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Surrogate:
        stored = run.remember("levels", lambda: {"levels": np.array(self.levels(basis, n), int)})
        levels = [Level(*pair) for pair in stored["levels"].tolist()]
        result = Surrogate(Expansion(basis.span(1), np.zeros((1, 1))), np.full(1, np.nan))
        if not levels:
            return result
        spans = basis.spans([level.terms for level in levels])
        designs = [
            run.independent(f"level {k}", level.samples, span.sample, span.shard_points)
            for k, (level, span) in enumerate(zip(levels, spans, strict=True), 1)
        ]
        g: Expansion | None = None

        def sums(k: int) -> Sums:
            run.status(f"level {k + 1} of {len(levels)}")
            # Otherwise all threads would wait while one of them lays out the next level.
            if k + 1 < len(levels) and designs[k + 1].shards > 1:
                for span in spans[k : k + 2]:
                    run.meanwhile(partial(span.prepare, designs[k + 1].bounds(0)[1]))
            return partial(level_sums, spans[k], g)

        for k, totals in enumerate(run.totals(designs, sums, ahead=tolerance is None)):
            if totals[0]:
                result = update(spans[k], g, *totals)
                g = result.expansion
            # An estimate from a handful of points can be small by luck.
            if tolerance is not None and totals[0] >= 32 and np.all(result.error <= tolerance):
                break
        return result

    def worst_case(self, basis: Basis, n: int) -> float:
        if not basis.has_spectrum:
            return math.nan
        return math.exp(worst_case(basis, self.levels(basis, n)).log_error)


class Worst(NamedTuple):
    log_error: float
    rank: int  # the worst function of the unit ball is σ(rank) b_rank


def worst_case(basis: Basis, levels: Levels, spectrum: Spectrum | None = None) -> Worst:
    """The exact error identity, applied to each σ(j) b_j that could be the worst."""
    terms = [level.terms for level in levels]
    spectrum = spectrum or basis.spectrum(max(terms, default=0) + 1)
    first, *tails = (2 * spectrum.log_sigma(np.array([0, *terms]) + 1)).tolist()
    worst, outside = (first, 1), 0.0  # logs of squared errors; `outside` is for a b_j beyond m
    for (n, m), tail in zip(levels, tails, strict=True):
        damping = math.log((m - 1) / n) if m > 1 else -math.inf
        outside = float(np.logaddexp(math.log1p(1 / n), damping + outside))
        worst = max((worst[0] + damping, worst[1]), (tail + outside, basis.at_most(m + 1)))
    return Worst(worst[0] / 2, worst[1])


def capped(basis: Basis, m: int) -> int:
    """m, or the size of a finite basis if that is less. Raises ValueError past the limit."""
    if basis.at_most(m) > limits.TERMS:
        raise ValueError(
            f"This schedule needs {m:,} terms, above the limit of {limits.TERMS:,}. "
            "Lower n, or use method='optimized', which stays within the limit."
        )
    return basis.at_most(m)
