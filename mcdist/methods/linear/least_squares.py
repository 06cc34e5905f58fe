"""Weighted least squares, by conjugate gradients on the normal equations."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion, Span, stable_terms
from mcdist.methods.linear.conjugate_gradients import ConjugateGradients, Operator
from mcdist.methods.method import Approximator, Level, Levels, Method
from mcdist.methods.multilevel.update import level_sums
from mcdist.parallel.run import Run
from mcdist.surrogates.posterior import Posterior
from mcdist.util import ceilings, checks
from mcdist.util.arrays import Array
from mcdist.util.squares import SumOfSquares, unit_of
from mcdist.util.warn import warn

_STEPS = 1000
_RIDGE = 1e-4  # the largest penalty for each point, where some were skipped


@dataclass(frozen=True)
class LeastSquares(Method):
    """Weighted least squares on the first `terms` functions, after Cohen and Migliorati (2017).

    By default m is the largest with m max(2, ln m) <= n, which keeps the problem well conditioned.
    No points × terms matrix is formed. It takes some 30 passes over the points, where `Optimized`
    takes one. If you do not know which terms matter, use `Adaptive`. A run raises ValueError if
    there are more terms than points.

    >>> mcdist.plan(mcdist.spaces.MixedTorus(2, 1), 1000, method=LeastSquares()).levels
    (Level(samples=1000, terms=190),)
    """

    terms: int | None = None

    def __post_init__(self) -> None:
        if self.terms is not None:
            object.__setattr__(
                self, "terms", checks.whole("terms", self.terms, high=ceilings.TERMS)
            )


class _LeastSquaresAlgorithm(Approximator, method=LeastSquares, name="least-squares"):
    method: LeastSquares

    def check(self, basis: Basis) -> None:
        basis.check_terms(self.method.terms or 1)

    def least_budget(self, basis: Basis) -> int:
        return self.method.terms or 1

    def levels(self, basis: Basis, n: int) -> Levels:
        return (Level(n, self.method.terms or basis.at_most(stable_terms(n))),)

    def approximate(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Posterior:
        stored = run.remember("levels", lambda: {"levels": np.array(self.levels(basis, n))})
        span = basis.span(int(stored["levels"][0, 1]))
        design = run.independent("points", n, span.sample, span.shard_points)
        shards = [shard for _, part in run.observe([design]) for shard in part]
        count, right, _ = run.total(partial(level_sums, span, None), design, shards)

        def solve(penalty: float, mean: Array) -> tuple[Expansion, SumOfSquares]:
            def gram(direction: Array) -> Array:
                run.status("solving")
                image = run.total(partial(_gram_sums, span, direction), design, shards)
                return np.asarray(image + penalty * direction)

            prior = penalty * np.outer(span.integrals().conj(), mean) if penalty else 0
            fit = Expansion(span, _solve_to_rounding(gram, right + prior))
            return fit, run.total(partial(level_sums, span, fit), design, shards)[2]

        if count == n or not basis.factors:
            fit, energy = solve(0, right[0])
        else:
            # Skipped points can leave a hole. A ridge penalty holds the fit near its mean there,
            # and is eased as far as the residual allows.
            values = np.vstack([shard.values for shard in shards])
            mean, unit = np.nanmean(values, axis=0), unit_of(values).max()
            variance = np.nanvar(values / unit, axis=0).sum()
            fit, energy = solve(_RIDGE * count, mean)
            noise = len(span) * energy.in_unit(unit).sum()
            if noise < _RIDGE * count**2 * variance:
                fit, energy = solve(noise / (count * variance), mean)
        # Generalised cross-validation: a residual is smaller than the error by the factor 1 − m/n.
        shrink = 1 - len(span) / count if count > len(span) else math.nan
        return Posterior(fit, energy.root(count) / shrink)


def _gram_sums(span: Span, direction: Array, x: Array, y: Array) -> Array:
    return span.adjoint(span.evaluate(direction, x) * span.weights(x)[:, None], x)


def _solve_to_rounding(gram: Operator, right: Array) -> Array:
    scale = np.where(right.any(axis=0), abs(right).max(axis=0), 1)
    residual = right / scale
    iteration = ConjugateGradients(gram, np.zeros_like(residual), residual)
    goal = 1e-30 * iteration.squared_residual
    active = iteration.squared_residual > goal
    for _ in range(_STEPS):
        decrease = iteration.step(active)
        active = (decrease > 0) & (iteration.squared_residual > goal)
        if not active.any():
            break
    else:
        warn("Least squares has not converged: it has too many terms for its points. Lower terms.")
    return np.asarray(iteration.solution * scale)
