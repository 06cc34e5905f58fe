"""Polynomials that have no formula, from the Stieltjes procedure on a quadrature rule."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from mcdist.distributions import tails
from mcdist.distributions.polynomials import Continuous, Law
from mcdist.distributions.quadrature import refined_rule
from mcdist.distributions.tabulation import Tabulated
from mcdist.util.arrays import Array

USEFUL = 16  # polynomials that can be trusted only below this degree are not worth having
_STEP = 0.004


class Numerical(Law):
    """Polynomials for a measure that is given by nodes and weights."""

    _highest = 256  # the degree at which they stop

    def _orthonormalise(
        self, t: Array, weights: Array, edge: Array, allowed: float = 1e-10
    ) -> None:
        """Run the Stieltjes procedure for as long as its polynomials can be trusted.

        They cannot once they have mass on the `edge`, where the nodes cut the law off, or once
        the recurrence loses orthogonality, as it does on a short lattice.
        """
        weights = weights / weights.sum()
        self.centre = float(np.sum(weights * t))
        self.spread = float(np.sqrt(np.sum(weights * (t - self.centre) ** 2))) or 1.0
        t = (t - self.centre) / self.spread
        found, a, b = np.zeros((min(len(t), self._highest + 1), len(t))), [], [0.0]
        found[0] = np.sqrt(weights)
        for k in range(1, len(found)):
            a.append(np.sum(t * found[k - 1] ** 2))
            new = (t - a[-1]) * found[k - 1] - b[-1] * found[k - 2]
            length = np.sqrt(np.sum(new**2))
            found[k] = new / max(length, 1e-300)
            drift = abs(np.einsum("ij,j->i", found[: min(k, 8)], found[k])).max()
            if length < 1e-12 or drift > 1e-10 or np.sum(found[k, edge] ** 2) > allowed:
                break
            b.append(length)
        self.size, self._a, self._b = len(b), np.array(a), np.array(b[1:])

    def jacobi(self, degree: int) -> tuple[Array, Array]:
        return self._a[:degree], self._b[:degree]


class Smooth(Numerical, Continuous):
    def __init__(self, distribution: Any, reach: float, refine: bool = True) -> None:
        super().__init__(distribution)
        self.reach = reach
        self._z = np.linspace(-reach, reach, int(2 * reach / _STEP) + 1)
        self._x = tails.at_score(distribution, self._z)
        refined = refined_rule(partial(tails.at_score, distribution), reach) if refine else None
        z, weights = refined or (self._z, np.exp(-(self._z**2) / 2))
        x = tails.at_score(distribution, z) if refined else self._x
        self._orthonormalise(x, weights, abs(z) > reach - 0.5)

    def at_score(self, z: Array) -> Array:
        return np.asarray(np.interp(z, self._z, self._x))


class Scores(Numerical, Continuous):
    """Polynomials in the normal score, which is cut off where it can no longer be computed."""

    changes_variable = True

    def __init__(self, distribution: Any, reach: float) -> None:
        super().__init__(distribution)
        self.reach = reach
        z = np.linspace(-reach, reach, int(2 * reach / _STEP) + 1)
        self._orthonormalise(z, np.exp(-(z**2) / 2), abs(z) > reach - 2 * _STEP, allowed=1e-3)

    def at_score(self, z: Array) -> Array:
        return z

    def variable(self, x: Array) -> Array:
        below, above = self.distribution.cdf(x), self.distribution.sf(x)
        score = np.where(below < above, ndtri(below), -ndtri(above))
        return np.asarray(np.clip(score, -self.reach, self.reach))


class OnTable(Numerical):
    """Polynomials in x, or in log(x − origin), for a tabulated law.

    The rule runs along x, since the quantile function all but jumps between two modes.
    """

    def __init__(self, table: Tabulated, origin: float | None = None) -> None:
        super().__init__(table)
        self._origin, self.changes_variable = origin, origin is not None
        scores = np.linspace(-table.reach, table.reach, int(table.reach / _STEP))
        quantiles = table.ppf(ndtr(scores))
        inside = (table.grid > quantiles[0]) & (table.grid < quantiles[-1])
        edges = self._edges = np.union1d(quantiles, table.grid[inside])
        nodes, weights = np.polynomial.legendre.leggauss(4)
        widths = np.diff(edges)[:, None]
        x = edges[:-1, None] + widths * (nodes + 1) / 2
        # Each cell has the table's own mass, which stays right beside a pole.
        shape = weights * table.pdf(x) + 1e-300
        masses = np.diff(np.maximum.accumulate(table.cdf(edges)))[:, None]
        self._t, self._weights = self.variable(x), masses * (shape / shape.sum(axis=1)[:, None])
        self._highest = max(USEFUL, min(128, 2**23 // x.size))
        self._orthonormalise(self._t.ravel(), self._weights.ravel(), np.zeros(x.size, bool))

    def variable(self, x: Array) -> Array:
        if self._origin is None:
            return x
        return np.asarray(np.log(np.maximum(x, self._edges[0]) - self._origin))

    def draw(self, degree: int, u: Array) -> Array:
        values = self.polynomial(degree, self._t) * np.sqrt(self._weights)
        mass = np.append(0, np.cumsum(np.sum(values**2, axis=1)))
        return np.asarray(np.interp(u * mass[-1], mass, self._edges))
