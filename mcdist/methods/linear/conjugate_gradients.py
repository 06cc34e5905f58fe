"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), on many columns at once."""

from collections.abc import Callable

import numpy as np

from mcdist.util.arrays import Array, squared

Operator = Callable[[Array], Array]


class ConjugateGradients:
    """The iteration for A c = b, with A positive semidefinite. Its caller decides when to stop.

    It starts from any c with its residual r = b − A c, and treats each column by itself. This is
    Algorithm 9.1 of Saad, Iterative Methods for Sparse Linear Systems (2003).
    """

    def __init__(
        self, apply: Operator, start: Array, residual: Array, precondition: Operator | None = None
    ) -> None:
        self._apply, self._precondition = apply, precondition
        self.solution, self._residual = start, residual
        # `squared_residual` is r* M⁻¹ r, for the preconditioner M.
        self._direction, self.squared_residual = self._preconditioned(residual)

    def step(self, active: Array) -> Array:
        """Move the active columns. Returns how far c* A c − 2 Re c* b has fallen in each."""
        image, before = self._apply(self._direction), self.squared_residual
        curvature = _inner(self._direction, image)
        moving = active & (curvature > 0) & (before > 0)
        alpha = _ratio(before, curvature, moving)
        self.solution = self.solution + alpha * self._direction
        self._residual = self._residual - alpha * image
        steepest, self.squared_residual = self._preconditioned(self._residual)
        beta = _ratio(self.squared_residual, before, moving)
        self._direction = steepest + beta * self._direction
        return np.asarray(alpha * before)

    def _preconditioned(self, residual: Array) -> tuple[Array, Array]:
        if self._precondition is None:
            return residual, squared(residual).sum(axis=0)
        steepest = self._precondition(residual)
        return steepest, _inner(residual, steepest)


def _inner(a: Array, b: Array) -> Array:
    return np.asarray(np.sum((a.conj() * b).real, axis=0))


def _ratio(a: Array, b: Array, where: Array) -> Array:
    return np.asarray(np.divide(a, b, out=np.zeros_like(a), where=where))
