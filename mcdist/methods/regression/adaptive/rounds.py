"""The rounds of `Adaptive`: draw points for the terms so far, evaluate, and choose again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from mcdist.base import checks
from mcdist.base.arrays import Array
from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors, ProductSpan, sobol_points
from mcdist.bases.span import Expansion
from mcdist.bases.terms import Terms
from mcdist.methods.method import Approximator, Level, Levels, Method
from mcdist.parallel.blas import one_thread
from mcdist.parallel.run import Run
from mcdist.surrogates.surrogate import Surrogate

_FIRST = 32  # the fewest points in the first round


@dataclass(frozen=True)
class Adaptive(Method):
    """Weighted least squares that chooses its own terms, in about five wide rounds.

    The default for `Inputs`, and the best use of a costly f on any product space. It keeps at most
    2,500 terms and solves on the calling machine, so for a cheap f and n above about 50,000 use
    `Optimized` or `LeastSquares`. With a checkpoint, a larger n continues a finished run. Raises
    ValueError unless the space is a product of univariate ones.

    >>> space = mcdist.spaces.MixedTorus(d=3, r=1)
    >>> f = lambda x: np.cos(2 * np.pi * x[:, 0]) * np.sin(2 * np.pi * x[:, 2])
    >>> mcdist.approximate(f, space, n=200, method=Adaptive(), seed=0).error_estimate < 1e-10
    True
    """


class _AdaptiveAlgorithm(Approximator, method=Adaptive, name="adaptive"):
    stops_early = grows = True

    def check(self, basis: Basis) -> None:
        if not basis.factors:
            raise ValueError(
                f"The method 'adaptive' needs a product of univariate spaces, not {basis!r}. "
                "Use method='least-squares'."
            )

    def levels(self, basis: Basis, n: int) -> Levels:
        """Each round, with no terms, since those are not known in advance."""
        ends = [0, *_ends(n, early=False)]
        return tuple(Level(int(size), 0) for size in np.diff(ends))

    def approximate(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Surrogate:
        def reached(found: Surrogate, used: int) -> bool:
            return tolerance is not None and bool(np.all(found.error <= tolerance))

        return _learn(
            run,
            basis,
            _ends(n, early=tolerance is not None),
            None if tolerance is None else reached,
        )

    def control(self, run: Run, basis: Basis, n: int) -> Expansion:
        errors: list[float] = []

        def futile(found: Surrogate, used: int) -> bool:
            """If the surrogate is poor and slow to improve, the rule uses points better."""
            spread = np.linalg.norm(found.expansion.coefficients[1:], axis=0)
            total = np.hypot(spread, found.error)
            errors.append(
                float(
                    np.min(np.divide(found.error, total, out=np.ones_like(total), where=total > 0))
                )
            )
            return (
                used >= max(n // 4, 4 * basis.d)
                and len(errors) > 1
                and errors[-1] > max(0.05, 0.6 * errors[-2])
            )

        return _learn(run, basis, _ends(n, early=False), futile).expansion


def _ends(n: int, early: bool) -> list[int]:
    """The points used after each round. To stop `early`, the rounds start smaller."""
    ends = [n // 2**k for k in range(30 if early else 3, 0, -1)] + [3 * n // 4]
    return [*(end for end in ends if end >= min(_FIRST, max(8, n // 2))), n]


def _passes(used: int, last: bool) -> int:
    """How often the terms are chosen anew in a round. Few points need more, and can afford it."""
    return (8 if used <= 256 else 4 if used <= 4096 else 2) + 2 * last


def _learn(
    run: Run, basis: Basis, ends: list[int], stop: Callable[[Surrogate, int], bool] | None
) -> Surrogate:
    from mcdist.methods.regression.adaptive.history import (
        History,
    )  # SciPy's linear algebra is slow to import

    checks.fits_in_memory("The points of the method 'adaptive'", ends[-1], 8 * basis.d)
    factors, used = Factors(basis.factors or ()), 0
    terms = basis.terms(basis.at_most(min(1 + basis.d, 1 + ends[0] // 2)))
    with one_thread():  # again, now that SciPy's BLAS is loaded
        history = History(basis, run.earlier)
        terms = history.important() or terms
        for k in count(1):
            run.status(f"round {k}")
            end = next(end for end in ends if end > used)
            drawn = run.remember(f"round {k}", partial(_draw, run, factors, terms, used, end))
            used += len(drawn["points"])
            history.add(
                ProductSpan(factors, Terms(drawn["axes"], drawn["degrees"])),
                *run.gather(run.given(f"round {k}", drawn["points"])),
            )
            history.learn(_passes(used, used >= ends[-1]))
            terms = history.important() or terms
            if used >= ends[-1] or run.evaluator.waiting:
                return history.surrogate()
            if stop is not None and stop(found := history.surrogate(), used):
                return found
    raise AssertionError


def _draw(run: Run, factors: Factors, terms: Terms, start: int, end: int) -> dict[str, Array]:
    """Points from the terms' density, driven by the next rows of one Sobol' sequence."""
    reach = np.array([factor.sampled_degree for factor in factors])
    terms = terms[np.all(terms.degrees <= reach[terms.axes], axis=1)]
    u = sobol_points(len(factors), end - start, run.rng(f"scrambling{run.earlier_key}"), start)
    rng = run.rng(f"terms from {start}")
    choices = ((rng.permutation(len(u)) + rng.random()) * len(terms) / len(u)).astype(int)
    points = ProductSpan(factors, terms).place(u, choices, rng)
    return {"points": points, "axes": terms.axes, "degrees": terms.degrees}
