"""Given runs on a basis that is no product: least squares on its first terms."""

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion, stable_terms
from mcdist.fitting.chaos.sparse import Chaos
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import CrossValidation, Posterior
from mcdist.util import checks
from mcdist.util.arrays import Array


def fit_leading(basis: Basis, data: Dataset) -> Chaos:
    """From distinct points that lack no value."""
    x, y = data.points, data.values
    span = basis.span(basis.at_most(min(stable_terms(len(x)), 2500)))
    checks.fits_in_memory("The matrix of basis values", len(x), 8 * len(span))
    matrix = span.matrix(x)
    used = _independent(matrix)
    inverse = np.linalg.pinv(matrix[:, used])
    c = np.zeros((len(span), y.shape[1]), np.result_type(inverse, y))
    c[used] = inverse @ y
    spare = np.maximum(1 - np.sum(matrix[:, used] * inverse.T, axis=1).real, 1e-9)
    residuals = (y - matrix @ c) / spare[:, None]
    enlarged = max(1, (1 + np.linalg.norm(inverse) ** 2) / np.mean(1 / spare))
    error = np.linalg.norm(residuals, axis=0) * np.sqrt(enlarged / len(x))
    said: tuple[str, ...] = ()
    if not used.all():
        # A hidden term may be as large as the average one after the first.
        sizes = abs(c[used][min(1, used.sum() - 1) :]) ** 2
        error = np.hypot(error, np.sqrt(np.sum(~used) * sizes.mean(axis=0)))
        said = (
            f"The runs cannot tell term {np.argmin(used) + 1} from those before it. The fit "
            f"leaves out {np.sum(~used):,} such terms of {len(span):,}.",
        )
    checked = CrossValidation(data.with_weights(np.ones(len(x))), residuals)
    posterior = Posterior(Expansion(span, c), error, checked, notes=said)
    return Chaos(posterior, np.zeros(len(error), bool))


def _independent(matrix: Array) -> Array:
    """The columns that are no combination of those before them."""
    reduced = np.asarray(np.linalg.qr(matrix, mode="r"))
    found, used = np.zeros((0, len(reduced)), reduced.dtype), np.zeros(matrix.shape[1], bool)
    least = 1e-8 * np.sqrt(len(matrix))
    if np.all(abs(np.diag(reduced)) > least):
        return ~used
    for j, column in enumerate(reduced.T):
        for _ in range(2):
            column = column - (found.conj() @ column) @ found
        if np.linalg.norm(column) > least:
            found, used[j] = np.vstack([found, column / np.linalg.norm(column)]), True
    return used
