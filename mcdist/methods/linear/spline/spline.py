"""The spline: its sizes, its penalty, and its error estimate."""

from dataclasses import dataclass

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion, Span
from mcdist.methods.linear.spline import points, solver
from mcdist.methods.linear.spline.sample import Parts, Sample, Scaling
from mcdist.methods.linear.spline.solver import Solver
from mcdist.methods.method import Approximator, Level, Levels, Method
from mcdist.parallel.design import Design, Shard
from mcdist.parallel.run import Run
from mcdist.surrogates.posterior import Posterior
from mcdist.util import ceilings
from mcdist.util.arrays import Array, squared
from mcdist.util.warn import warn

_PENALTY = 0.3  # on term n + 1. The errors on single terms rose by up to 9% at 0.5.
_STEEPEST = 100.0  # the log of a penalty that leaves a coefficient at 0, and cannot overflow
_RIDGE = 1e-4  # as in least squares
_DENSE = 2048  # terms, up to which Cholesky's method takes under a second
_BLOCK = 256  # terms whose Gram matrix a large problem forms, in less time than a few passes
_SETTLED = 2e-3  # this share of J leaves the error within a few percent of the exact solution's
_ROUGHLY = 0.1  # the same for a span that only gives the next one its start
_FLOOR = 1e-3  # a hundredth of the freedom that is left on the Sobolev spaces


@dataclass(frozen=True)
class Spline(Method):
    """Least squares on the first 2n terms, each held back by its singular value.

    This is a smoothing spline, or Tikhonov regularisation in the space's own norm (Wahba, 1990).
    On single terms of the unit ball its error is close to σ(n + 1), which is measured and not
    proved. It takes some tens of passes over the points, where `Optimized` takes one and has a
    guarantee. Raises ValueError on a space without singular values; there, use `Adaptive` or
    `LeastSquares`.

    >>> space = mcdist.spaces.MixedTorus(d=2, r=2)
    >>> f = mcdist.builtin_function("bspline", space)
    >>> f.error(mcdist.approximate(f, space, 400, method=Spline(), seed=0)) < 0.01
    True
    """


class _SplineAlgorithm(Approximator, method=Spline, name="spline"):
    def check(self, basis: Basis) -> None:
        if not basis.has_spectrum:
            other = "adaptive" if basis.factors else "least-squares"
            raise ValueError(
                f"The method 'spline' needs singular values, and {basis!r} has none. "
                f"Use method={other!r}."
            )

    def levels(self, basis: Basis, n: int) -> Levels:
        terms = basis.at_most(2 * n)
        if terms > ceilings.TERMS:
            raise ValueError(
                f"The method 'spline' needs {terms:,} terms for n = {n:,}, above the limit of "
                f"{ceilings.TERMS:,}. Lower n, or use method='optimized'."
            )
        return (Level(n, terms),)

    def approximate(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Posterior:
        spans = basis.spans(_sizes(basis, *self.levels(basis, n)[0]))
        span, constant = spans[-1], _constant(basis)
        parts = _observe(run, points.designs(run, basis, span, n))
        scaling = Scaling.of(parts, None if basis.factors else span, centred=bool(constant))
        whole = Sample(run, parts, scaling)
        even, checks = Sample(run, parts[:1], scaling), Sample(run, parts[1:], scaling)
        error = np.full(len(scaling.scale), np.nan)
        if not whole.count:
            return Posterior(Expansion(basis.span(1), np.zeros((1, len(error)))), error)
        checked = checks.count >= points.LEAST_CHECKS and even.count > 1
        fitted = even if checked else whole
        penalty = _penalty(basis, len(span), whole.count)
        if constant:
            penalty[0] = 0
        gram = fitted.gram(spans[0])
        ridge = _RIDGE if whole.count < n else 0.0
        c, settled, ridge = _fit(fitted, spans, penalty, gram, ridge)
        if checked:
            # Check points can miss an error that is local, and the residual one that aliases.
            crossed = even.residual(span, c)[1] / _unfitted(penalty + ridge, even.count) ** 2
            error = np.sqrt(np.maximum(crossed, checks.residual(span, c)[1]))
        if checked and len(spans) == 1:  # only here are they a share worth another solve
            gram += (checks.gram(span) - gram) * (checks.count / whole.count)
            c, settled = Solver.of(whole, penalty + ridge, gram).solve(span, c, _SETTLED)
        if not settled:
            warn(
                f"The spline has not converged in {solver.STEPS} steps, so its error may be far "
                "above σ(n + 1): its points leave gaps that are too wide for this smoothness. "
                "Use a space whose singular values fall more slowly, or method='least-squares'."
            )
        if constant:
            c[0] += scaling.shift / constant
        return Posterior(Expansion(span, c * scaling.scale), error * scaling.scale)


def _fit(
    sample: Sample, spans: list[Span], penalty: Array, gram: Array, ridge: float
) -> tuple[Array, bool, float]:
    """The coefficients, whether they have settled, and what is left of the ridge.

    The leading terms must be right to many digits. They get those on the short spans, where steps
    are cheap and converge fast. Each span starts from the one before, with few digits to gain.

    Skipped points can leave a hole, where a smooth continuation strays far. The ridge, a penalty
    on all terms, keeps the fit near its mean there. It is eased as far as the residual allows.
    """
    c, settled = np.zeros((1, len(sample.scaling.scale))), False
    current = Solver.of(sample, penalty + ridge, gram)
    for span in spans:
        while True:
            c, settled = current.solve(span, c, _SETTLED if span is spans[-1] else _ROUGHLY)
            if not ridge:
                break
            size = np.maximum(squared(c).sum(axis=0), np.finfo(float).eps ** 2)
            eased = float(np.max(sample.residual(span, c)[1] / size))
            if eased > ridge / 10:
                break
            ridge, current = eased, Solver.of(sample, penalty + eased, gram)
    return c, settled, ridge


def _sizes(basis: Basis, n: int, m: int) -> list[int]:
    """Of the spans to solve on. The first one gets a dense matrix."""
    dense = _DENSE if basis.factors else 2 * _DENSE  # without the compiled loops a pass costs more
    if m <= 4 * _BLOCK or (m <= dense and n <= 2 * dense):
        return [m]
    # The quarter halves the steps on the whole span. Below it, all spans converge fast.
    sizes = [m, m // 4]
    while sizes[-1] // 8 > 2 * _BLOCK:
        sizes.append(sizes[-1] // 8)
    return sorted({_BLOCK, *sizes})


def _observe(run: Run, designs: list[Design]) -> Parts:
    shards: dict[Design, list[Shard]] = {design: [] for design in designs}
    for design, part in run.observe(designs):
        shards[design] += part
    return list(shards.items())


def _constant(basis: Basis) -> complex:
    """b_1 if it is constant, and otherwise 0."""
    if basis.factors:
        return 1.0
    values = basis.span(1).matrix(basis.spread_points(1024))[:, 0]
    # The second test rules out a function that differs on a set too small for these points.
    even = np.all(abs(values - values[0]) < 1e-14) and abs(abs(values[0]) - 1) < 1e-14
    return values[0] if even else 0.0


def _penalty(basis: Basis, m: int, n: int) -> Array:
    """0.3 (σ(n + 1) / σ(j))² for j <= m."""
    log_sigma = basis.spectrum(m).log_sigma(np.arange(1, m + 1))
    # Past the end of a finite basis σ is 0. The penalty fades there, to rounding at n = 5 m.
    level = log_sigma[n] if n < m else log_sigma[-1] - 4.5 * ((n + 1) / m - 1)
    return np.asarray(_PENALTY * np.exp(np.minimum(2 * (level - log_sigma), _STEEPEST)))


def _unfitted(penalty: Array, n: int) -> float:
    """The share s of n random points' freedom that the fit leaves: n s + Σ s / (s + p_j) = n.

    The residual is smaller than the error by this factor, as in generalised cross-validation.
    """
    from scipy.optimize import brentq

    def excess(s: float) -> float:
        return float(n * s + np.sum(s / (s + penalty)) - n)

    # Below the floor the fit interpolates, and its residual is rounding.
    return _FLOOR if excess(_FLOOR) >= 0 else float(brentq(excess, _FLOOR, 1, xtol=1e-6))
