"""Weighted least squares with a penalty on each coefficient."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, cho_solve, lapack

from mcdist.base.arrays import Array
from mcdist.spaces.span import Span

_ROWS = 1024


@dataclass(frozen=True, eq=False)
class Data:
    """Points (n, d), their weights (n,) with mean 1, and real values (n, q)."""

    x: Array
    weights: Array
    y: Array


class Ridge:
    """Minimises Σ_i w_i (y_i − g(x_i))² + Σ_j penalty_j c_j²."""

    def __init__(self, span: Span, data: Data, penalty: Array) -> None:
        self.span, self._x, self._weights = span, data.x, data.weights[:, None]
        gram = np.zeros((len(span), len(span)), order="F")
        for block in self._blocks():
            gram = blas.dsyrk(1.0, block, 1.0, gram, trans=1, lower=1, overwrite_c=1)
        # The floor keeps the matrix definite where terms cannot be told apart on these points.
        self._penalty, floored = penalty[:, None], np.maximum(penalty, 1e-12 * np.diag(gram))
        gram[np.diag_indices_from(gram)] += floored
        self._factor = lapack.dpotrf(gram, lower=1, overwrite_a=1)[0]
        self._inverse = lapack.dtrtri(self._factor, lower=1)[0]
        self.variances: Array = np.einsum(
            "ij,ij->j", self._inverse, self._inverse
        )  # over the noise's
        self.kept = np.clip(1 - floored * self.variances, 1e-9, 1)  # of each term's own estimate

    def _blocks(self) -> Iterator[Array]:
        for start in range(0, len(self._x), _ROWS):
            rows = slice(start, start + _ROWS)
            yield self.span.matrix(self._x[rows]) * np.sqrt(self._weights[rows])

    def solve(self, y: Array) -> tuple[Array, Array]:
        """The coefficients and the residual. A second step mends what the normal equations lose."""
        c, residual = np.zeros((len(self.span), y.shape[1])), y
        for _ in range(2):
            right = self.span.adjoint(self._weights * residual, self._x) - self._penalty * c
            c = c + cho_solve((self._factor, True), right, check_finite=False)
            residual = y - self.span.evaluate(c, self._x)
        return c, residual

    def leverages(self) -> Array:
        """How much of each value comes back in the fit at its own point."""
        whitened = (
            blas.dtrmm(1.0, self._inverse, b, side=1, lower=1, trans_a=1) for b in self._blocks()
        )
        return np.concatenate([np.einsum("ij,ij->i", block, block) for block in whitened])
