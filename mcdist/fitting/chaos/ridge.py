"""Ridge regression: weighted least squares with a penalty of its own on each coefficient."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas, cho_solve, lapack

from mcdist.bases.span import Span
from mcdist.bases.terms import Terms
from mcdist.surrogates.dataset import Dataset
from mcdist.util.arrays import Array

_ROWS = 1024


class Gram:
    """The weighted products of terms at the points. Those of the terms before are used again."""

    def __init__(self, data: Dataset) -> None:
        self.x, self.weights = data.points, data.weights[:, None]
        self.terms: Terms | None = None
        self._matrix = np.zeros((0, 0))

    def blocks(self, span: Span) -> Iterator[Array]:
        for start in range(0, len(self.x), _ROWS):
            rows = slice(start, start + _ROWS)
            block = span.matrix(self.x[rows])
            block *= np.sqrt(self.weights[rows])
            yield block

    def of(self, span: Span) -> Array:
        old = (
            np.full(len(span), -1) if self.terms is None else self.terms.finder()(span.terms.keys())
        )
        new = np.flatnonzero(old < 0)
        if 3 * len(new) > len(span):
            matrix = sum(block.T @ block for block in self.blocks(span))
        else:
            matrix = self._matrix.take(old, axis=0).take(old, axis=1)
            if len(new):
                matrix[new] = sum(block.T[new] @ block for block in self.blocks(span))
                matrix[:, new] = matrix[new].T
        self.terms, self._matrix = span.terms, np.asarray(matrix)
        return self._matrix.copy().T


class Ridge:
    """Minimises Σ_i w_i (y_i − g(x_i))² + Σ_j penalty_j c_j²."""

    def __init__(self, span: Span, products: Gram, penalty: Array) -> None:
        self.span, self._x, self._weights = span, products.x, products.weights
        self._products, gram = products, products.of(span)
        # The floor keeps the matrix definite where terms cannot be told apart on these points.
        self._penalty, floored = penalty[:, None], np.maximum(penalty, 1e-12 * np.diag(gram))
        gram[np.diag_indices_from(gram)] += floored
        self._factor = lapack.dpotrf(gram, lower=1, overwrite_a=1)[0]
        inverse = lapack.dtrtri(self._factor, lower=1)[0]
        # Of each coefficient, over that of the noise.
        self.variances: Array = np.einsum("ij,ij->j", inverse, inverse)
        self.kept = np.clip(1 - floored * self.variances, 1e-9, 1)  # of each term's own estimate

    def solve(self, y: Array) -> tuple[Array, Array]:
        """The coefficients and the residual. One step of iterative refinement follows."""
        c, residual = np.zeros((len(self.span), y.shape[1])), y
        for _ in range(2):
            right = self.span.adjoint(self._weights * residual, self._x) - self._penalty * c
            c = c + cho_solve((self._factor, True), right, check_finite=False)
            residual = y - self.span.evaluate(c, self._x)
        return c, residual

    def root(self) -> Array:
        """Random columns whose outer products add up to about the coefficients' covariance."""
        probes = np.random.default_rng(0).choice([-0.25, 0.25], (len(self.span), 16))
        return np.asarray(blas.dtrsm(1.0, self._factor, probes, lower=1, trans_a=1))

    def leverages(self) -> Array:
        """How much of each value comes back in the fit at its own point."""
        whitened = (
            blas.dtrsm(1.0, self._factor, b, side=1, lower=1, trans_a=1)
            for b in self._products.blocks(self.span)
        )
        return np.concatenate([np.einsum("ij,ij->i", block, block) for block in whitened])
