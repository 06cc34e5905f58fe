"""`Adaptive`, and what it shares with `Blend`: both regress on any runs, and choose their own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.learning.goal import Goal, Setting
from mcdist.learning.loop import pursue
from mcdist.learning.rounds import round_ends
from mcdist.methods.method import Approximator, Level, Levels, Method
from mcdist.parallel.calls import side_by_side
from mcdist.parallel.executor import Executor
from mcdist.parallel.run import Run
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior
from mcdist.util import checks
from mcdist.util.outputs import Output

if TYPE_CHECKING:
    from mcdist.fitting.fitter import Fitter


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


class Regression(Approximator):
    """A method that can fit runs in any design, and so serve any goal and go on from any other."""

    stops_early = True
    blends: ClassVar[bool]

    def fitter(
        self, basis: Basis, executor: Executor, outputs: Callable[[], Sequence[Output]] = tuple
    ) -> Fitter:
        """`outputs` says what the values are, once that is known."""
        from mcdist.fitting.fitter import Fitter  # SciPy's linear algebra is slow to import

        return Fitter(basis, self.blends, partial(side_by_side, executor), outputs=outputs)

    def levels(self, basis: Basis, n: int) -> Levels:
        """Each round, with no terms, since those are not known in advance."""
        ends = [0, *round_ends(n, early=False, overlapping=True)]
        return tuple(Level(int(size), 0) for size in np.diff(ends))

    def goal(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Goal:
        from mcdist.learning.accuracy import Accuracy
        from mcdist.learning.fidelity.goal import AcrossLevels

        checks.fits_in_memory("The points of the method 'adaptive'", n, 8 * basis.d)
        earlier = None if run.earlier is None else Dataset.of(*run.earlier)
        fitter = self.fitter(basis, run.evaluator.executor, run.outputs)
        setting = Setting(run, fitter, n, tolerance, earlier)
        return Accuracy(setting) if basis.fidelities is None else AcrossLevels(setting, Accuracy)

    def approximate(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Posterior:
        return pursue(self.goal(run, basis, n, tolerance))

    def control(self, run: Run, basis: Basis, n: int) -> Expansion:
        from mcdist.learning.accuracy import Control

        checks.fits_in_memory("The points of the method 'adaptive'", n, 8 * basis.d)
        fitter = self.fitter(basis, run.evaluator.executor)
        fitter = replace(fitter, blends=False, learns_scatter=False)
        return pursue(Control(Setting(run, fitter, n))).expansion


class _AdaptiveAlgorithm(Regression, method=Adaptive, name="adaptive"):
    blends = False

    def check(self, basis: Basis) -> None:
        if not basis.factors:
            raise ValueError(
                f"The method 'adaptive' needs a product of univariate spaces, not {basis!r}. "
                "Use method='least-squares'."
            )
