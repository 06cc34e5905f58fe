"""Pick the next points, one by one, where a kernel expects to gain the most in the mean square."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors
from mcdist.compiled.radial import SMOOTH
from mcdist.methods.regression.blend.blending import open_columns, variables_for
from mcdist.methods.regression.blend.kernels import Chain, run_chain
from mcdist.surrogates.process import Process
from mcdist.surrogates.scales import Scale, Variables, bent
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array

_NODES = 1024  # points of the measure, over which the gain is averaged
_ROUNDING = 1e-12  # of a variance before any run
_LEAD = 0.6  # the most that its left-out error may be, over that of the polynomials


@dataclass(frozen=True, eq=False)
class Guide:
    basis: Basis
    variables: Variables
    process: Process
    scale: Scale

    @classmethod
    def of(cls, basis: Basis, plain: Surrogate) -> Self | None:
        """For the worst output. None where the polynomials are about as good, and know best."""
        columns = open_columns(plain)
        if not len(columns) or plain.sample is None or plain.validation is None:
            return None
        column = columns[
            np.argmax(plain.error[columns] ** 2 / (plain.variance()[columns] + 1e-300))
        ]
        (x, weights, _), y = plain.sample, plain.validation.values[:, [column]]
        variables = variables_for(basis, plain)
        s = variables(Factors(basis.factors or ()), x)
        if len(s) < 4 * s.shape[1]:
            return None
        ranks = (0, 1) if len(s) >= 8 * s.shape[1] > 8 else (0,)
        tuned = run_chain(Chain(SMOOTH, ranks), Scale.of(y, positive=False), True, s, y)[-1]
        g = tuned.scale.forward(y)[0]
        process, variances = Process.through(tuned.kernel, s, g)
        misses = (y - tuned.scale.back(g - process.weights * variances[:, None])[0]) / plain.error[
            column
        ]
        leads = np.average(misses[:, 0] ** 2, weights=weights) < _LEAD**2
        return cls(basis, variables, process, tuned.scale) if leads else None

    def pick(self, offered: Array, running: list[Array], count: int) -> Array:
        factors = Factors(self.basis.factors or ())
        nodes, options, *others = (
            self.variables(factors, x)
            for x in (self.basis.spread_points(_NODES), offered, *running)
        )
        slopes = self.scale.back(self.process(nodes))[1][:, 0]
        weights, more = (slopes / slopes.max()) ** 2, np.vstack([options[:0], *others])
        return offered[most_telling(self.process, more, nodes, weights, options, count)]


def most_telling(
    process: Process, more: Array, nodes: Array, weights: Array, options: Array, count: int
) -> list[int]:
    """The options that take the most off the weighted variance at the nodes.

    The variance needs no values, so `more` points, which may still be running, count as known.
    """
    kernel, known = process.kernel, np.vstack([process.centres, more])
    later = Process(kernel, known, np.zeros((len(known), 0)))
    nodes, options = (bent(s, kernel.bends) for s in (nodes, options))
    at_nodes, at_options = later.whitened(nodes), later.whitened(options)
    across = kernel.matrix(nodes, options) - at_nodes.T @ at_options
    among = kernel.matrix(options, options) - at_options.T @ at_options
    prior, roots = kernel.diagonal(nodes), np.sqrt(weights)
    left = weights * (prior - np.sum(at_nodes**2, axis=0))
    nugget = kernel.nugget(len(known)) + _ROUNDING * np.median(prior)
    return _greedy(across * roots[:, None], among, left, nugget, count)


def _greedy(across: Array, among: Array, left: Array, nugget: float, count: int) -> list[int]:
    """Each pick takes its part off the covariances, as in a pivoted Cholesky factorisation.

    Rounding must not take off more than the variance that is `left` at a node or an option.
    """
    gains, variances = np.sum(across**2, axis=0), np.diag(among).copy()
    on_nodes, on_options = np.zeros((count, len(across))), np.zeros((count, len(among)))
    picks: list[int] = []
    for k in range(count):
        worth = gains / (np.maximum(variances, 0) + nugget)
        worth[picks] = -np.inf
        picks.append(j := int(np.argmax(worth)))
        size, earlier = np.sqrt(max(variances[j], 0) + nugget), on_options[:k, j]
        u = on_nodes[k] = _within(left, (across[:, j] - earlier @ on_nodes[:k]) / size)
        v = on_options[k] = _within(variances, (among[j] - earlier @ on_options[:k]) / size)
        gains += v * (v * (u @ u) - 2 * (u @ across - (on_nodes[:k] @ u) @ on_options[:k]))
        variances, left = variances - v**2, left - u**2
    return picks


def _within(variances: Array, parts: Array) -> Array:
    most = np.sqrt(np.maximum(variances, 0))
    return np.asarray(np.clip(parts, -most, most))
