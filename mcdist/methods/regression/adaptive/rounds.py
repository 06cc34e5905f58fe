"""`Adaptive`, and the sizes of its rounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.methods.method import Approximator, Level, Levels, Method
from mcdist.methods.regression.adaptive.learning import Focus, Learning, Stop, in_rounds
from mcdist.parallel.blas import one_thread
from mcdist.parallel.executor import Executor
from mcdist.parallel.run import Run
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util import checks
from mcdist.util.arrays import Array

_FIRST = 32  # the fewest points in the first round
_FEW = 512  # points, up to which a further solve takes well under a second


@dataclass(frozen=True)
class Adaptive(Method):
    """Weighted least squares that chooses its own terms, in about five wide rounds.

    A pure expansion for a costly f on any product space, and the start of `Blend`. It keeps at most
    2,500 terms and solves on the calling machine, so for a cheap f and n above about 50,000 use
    `Optimized` or `LeastSquares`. With a checkpoint, a larger n continues a finished run. Raises
    ValueError unless the space is a product of univariate ones.

    >>> space = mcdist.spaces.MixedTorus(d=3, r=1)
    >>> f = lambda x: np.cos(2 * np.pi * x[:, 0]) * np.sin(2 * np.pi * x[:, 2])
    >>> mcdist.approximate(f, space, n=200, method=Adaptive(), seed=0).error_estimate < 1e-10
    True
    """


class AdaptiveAlgorithm(Approximator, method=Adaptive, name="adaptive"):
    """It and its subclasses can start from given runs, and go on from a smaller budget."""

    stops_early = True
    pure = True  # its surrogate is an expansion, and nothing else

    def check(self, basis: Basis) -> None:
        if not basis.factors:
            raise ValueError(
                f"The method 'adaptive' needs a product of univariate spaces, not {basis!r}. "
                "Use method='least-squares'."
            )

    def levels(self, basis: Basis, n: int) -> Levels:
        """Each round, with no terms, since those are not known in advance."""
        ends = [0, *_overlapping_ends(n)]
        return tuple(Level(int(size), 0) for size in np.diff(ends))

    def approximate(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Surrogate:
        def reached(found: Surrogate, used: int) -> bool:
            return tolerance is not None and bool(np.all(found.error <= tolerance))

        if tolerance is None:
            return _learn(run, basis, self.learning, _overlapping_ends(n), None, self.pure)
        return _learn(run, basis, self.learning, _ends(n, early=True), reached, self.pure)

    def learning(self, run: Run, basis: Basis) -> Learning:
        return _history(run, basis)

    def fit_given(
        self,
        basis: Basis,
        x: Array,
        y: Array,
        executor: Executor,
        weights: Array | None = None,
        focus: Focus | None = None,
    ) -> Surrogate:
        """From runs that exist, on any basis. `weights` make them stand for the measure."""
        from mcdist.methods.regression.given.fitting import fit_given

        plain = fit_given(basis.marginal, x, y, weights)
        found = self.improved(basis.marginal, plain, executor, focus)
        if basis.joint.copula is None:
            return found
        from mcdist.methods.regression.dependent import under_joint_law

        return under_joint_law(basis, found, self.pure)

    def improved(
        self, basis: Basis, plain: Surrogate, executor: Executor, focus: Focus | None
    ) -> Surrogate:
        return plain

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

        return _learn(run, basis, _history, _ends(n, early=False), futile, pure=True).expansion


def _ends(n: int, early: bool) -> list[int]:
    """The points used after each round. To stop `early`, the rounds start smaller."""
    ends = [n // 2**k for k in range(30 if early else 3, 0, -1)] + [3 * n // 4]
    return [*(end for end in ends if end >= min(_FIRST, max(8, n // 2))), n]


def _overlapping_ends(n: int) -> list[int]:
    """With few points, one more round makes up for drawing each from older values."""
    ends = _ends(n, early=False)
    return [*ends[:-1], 7 * n // 8, n] if 2 * _FIRST <= n <= _FEW else ends


def _history(run: Run, basis: Basis) -> Learning:
    # SciPy's linear algebra is slow to import.
    from mcdist.methods.regression.adaptive.history import History

    return History(basis, run.earlier)


def _learn(
    run: Run,
    basis: Basis,
    begin: Callable[[Run, Basis], Learning],
    ends: list[int],
    stop: Stop | None,
    pure: bool,
) -> Surrogate:
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded before it can be held to one thread

    checks.fits_in_memory("The points of the method 'adaptive'", ends[-1], 8 * basis.d)
    with one_thread():
        learning = begin(run, basis.marginal)
        if basis.joint.copula is not None:
            from mcdist.methods.regression.dependent import Jointly

            learning = Jointly(learning, basis, run, pure)
        return in_rounds(run, learning, ends, stop)
