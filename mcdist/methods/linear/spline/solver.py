"""Minimise J(c) = mean of w |y − B c|² + Σ penalty_j |c_j|², by conjugate gradients."""

from dataclasses import dataclass

import numpy as np

from mcdist.bases.span import Span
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
        c, left, settled = np.pad(start, [(0, len(span) - len(start)), (0, 0)]), STEPS, False
        while left > 0 and not settled:
            c, steps, settled = self._descend(span, c, share, left)
            left -= steps
        return c, settled

    def _precondition(self, gradient: Array) -> Array:
        from scipy.linalg import cho_solve

        size = len(self.factor)
        result: Array = gradient / (_DIAGONAL + self.penalty[: len(gradient)])
        result[:size] = cho_solve((self.factor, False), gradient[:size], check_finite=False)
        return result

    def _descend(self, span: Span, c: Array, share: float, steps: int) -> tuple[Array, int, bool]:
        """Each output by itself, from the true residual, until J settles or must be found anew."""
        penalty, exact = self.penalty[: len(span)], len(span) == len(self.factor)
        pull, energy = self.sample.misfit(span, c)
        gradient = pull - penalty * c
        history = [energy + np.sum(penalty * squared(c), axis=0)]
        direction = self._precondition(gradient)
        slope = _inner(gradient, direction)
        moving = slope > _ROUNDING
        spent = np.zeros_like(moving)
        while moving.any() and len(history) <= steps:
            image = self.sample.product(span, direction) + penalty * direction
            length = _ratio(slope, _inner(direction, image), moving)
            c, gradient = c + length * direction, gradient - length * image
            history.append(history[-1] - length * slope)
            steepest = self._precondition(gradient)
            before, slope = slope, _inner(gradient, steepest)
            # J exceeds its minimum by the gains still to come. The last third stands for those.
            earlier = max(0, len(history) - 1 - max(2, len(history) // 3))
            gain = slope if exact else history[earlier] - history[-1]
            spent |= moving & (history[-1] < _RESTART * history[0])
            moving &= ~spent & (gain > share * history[-1] + _ROUNDING)
            direction = steepest + _ratio(slope, before, moving) * direction
        return c, len(history), not np.any(moving | spent)


def _inner(a: Array, b: Array) -> Array:
    return np.asarray(np.sum((a.conj() * b).real, axis=0))


def _ratio(a: Array, b: Array, moving: Array) -> Array:
    return np.asarray(np.divide(a, b, out=np.zeros_like(a), where=moving & (b > 0)))
