"""Minimise J(c) = mean of w |y − B c|² + Σ penalty_j |c_j|², by conjugate gradients."""

from dataclasses import dataclass

import numpy as np

from mcdist.bases.span import Span
from mcdist.methods.linear.conjugate_gradients import ConjugateGradients
from mcdist.methods.linear.spline.sample import Sample
from mcdist.util.arrays import Array, squared

STEPS = 500  # the most seen on one span were 180 up to r = 16, and 480 at r = 32
_ROUNDING = (np.finfo(float).eps / 4) ** 2  # of J, for values of size 1
_RESTART = 1e-10  # J is tracked by subtraction, so it loses its digits below this share
_SHIFT = 1e-12  # above the rounding of a Gram matrix, so that Cholesky's method succeeds
_DIAGONAL = 0.3  # stands for the Gram matrix. Its mean, 1, took a tenth more steps.


@dataclass(frozen=True)
class Solver:
    """The preconditioner is exact on the leading terms, and diagonal on the rest."""

    sample: Sample
    penalty: Array  # (m, 1)
    factor: Array  # Cholesky's, of the leading block

    @classmethod
    def of(cls, sample: Sample, penalty: Array, gram: Array) -> "Solver":
        from scipy.linalg import cholesky

        block, largest = gram.copy(order="F"), max(1, gram.diagonal().real.max())
        block[np.diag_indices(len(gram))] += penalty[: len(gram)] + _SHIFT * largest
        return cls(sample, penalty[:, None], cholesky(block, overwrite_a=True))

    def solve(self, span: Span, start: Array, share: float) -> tuple[Array, bool]:
        """Go on until recent steps gain less than this share of J. Also tells if they did."""
        c = np.pad(start, [(0, len(span) - len(start)), (0, 0)])
        left, settled = STEPS, False
        while left > 0 and not settled:
            c, steps, settled = self._descend(span, c, share, left)
            left -= steps
        return c, settled

    def _precondition(self, residual: Array) -> Array:
        from scipy.linalg import cho_solve

        size = len(self.factor)
        result: Array = residual / (_DIAGONAL + self.penalty[: len(residual)])
        result[:size] = cho_solve((self.factor, False), residual[:size], check_finite=False)
        return result

    def _descend(self, span: Span, c: Array, share: float, steps: int) -> tuple[Array, int, bool]:
        """Each output by itself, from the true residual, until J settles or must be found anew."""
        penalty, exact = self.penalty[: len(span)], len(span) == len(self.factor)

        def normal_matrix(direction: Array) -> Array:
            return np.asarray(self.sample.product(span, direction) + penalty * direction)

        projected, mean_square = self.sample.residual(span, c)
        iteration = ConjugateGradients(
            normal_matrix, c, projected - penalty * c, self._precondition
        )
        history = [mean_square + np.sum(penalty * squared(c), axis=0)]  # of J
        active = iteration.squared_residual > _ROUNDING
        needs_restart = np.zeros_like(active)
        while active.any() and len(history) <= steps:
            history.append(history[-1] - iteration.step(active))
            # J exceeds its minimum by the gains still to come. The last third stands for those.
            earlier = max(0, len(history) - 1 - max(2, len(history) // 3))
            excess = iteration.squared_residual if exact else history[earlier] - history[-1]
            needs_restart |= active & (history[-1] < _RESTART * history[0])
            active &= ~needs_restart & (excess > share * history[-1] + _ROUNDING)
        return iteration.solution, len(history), not np.any(active | needs_restart)
