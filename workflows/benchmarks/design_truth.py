"""Optima and risks by brute force on the model itself. Of mcdist, only the ranges are used."""

import numpy as np
from scipy import optimize, special, stats
from scipy.stats import qmc

from mcdist.spaces import DesignVariable


def normal_points(d, count, seed=0):
    return special.ndtri(qmc.Sobol(d, rng=seed).random(count).clip(1e-12, 1 - 1e-12))


class Truth:
    """Designs are points u of the unit cube, and z has a normal score for each input."""

    def __init__(self, problem):
        self.problem, self.laws = problem, list(problem.inputs.values())
        self.chosen = [law for law in self.laws if isinstance(law, DesignVariable)]
        self.low, self.high = np.array([(law.low, law.high) for law in self.chosen]).T
        self.risks = np.broadcast_to(problem.risk or 0.5, len(problem.above))
        names, correlations = list(problem.inputs), np.eye(len(self.laws))
        for pair, value in (problem.correlation or {}).items():  # of normal inputs only
            i, j = map(names.index, pair)
            correlations[i, j] = correlations[j, i] = value
        self.root = np.linalg.cholesky(correlations)

    def draws(self, z):
        """The uncertain inputs, after the scores of the design variables."""
        x = z @ self.root.T
        for j in range(len(self.chosen), len(self.laws)):
            tail = special.ndtr(-abs(x[:, j]))
            x[:, j] = np.where(x[:, j] > 0, self.laws[j].isf(tail), self.laws[j].ppf(tail))
        return x

    def outputs(self, u, draws):
        """The cost, and then the margins, which are positive where a limit is broken."""
        x = draws.copy()
        for j, value in enumerate(self.low + u * (self.high - self.low)):
            x[:, j] = value + x[:, j] * (self.chosen[j].std or value * (self.chosen[j].cov or 0))
        return self.problem(x) - [0, *self.problem.above]

    def cost(self, u):
        return self.outputs(u, self.draws(normal_points(len(self.laws), 2**14)))[:, 0].mean()

    def sample(self, u, limit, count, seed=0):
        """Draws and weights, about those points of a sphere at which the margin is largest."""
        d, radius = len(self.laws), stats.norm.isf(self.risks[limit])
        rng, centres = np.random.default_rng(seed), np.zeros((8, d))
        for spread in np.geomspace(2, 0.05, 24):  # eight populations climb on the sphere
            z = centres[:, None] + spread * rng.normal(size=(8, 96, d))
            z *= radius / np.linalg.norm(z, axis=2, keepdims=True)
            margins = self.outputs(u, self.draws(z.reshape(-1, d)))[:, limit + 1].reshape(8, -1)
            best = np.argsort(-margins, axis=1)[:, :12, None]
            centres = np.take_along_axis(z, best, axis=1).mean(axis=1)
        centres[0] = 0
        z = normal_points(d, count, seed) + np.repeat(centres, count // 8, axis=0)
        ratios = np.exp(z @ centres.T - np.sum(centres**2, axis=1) / 2).mean(axis=1)
        return self.draws(z), 1 / ratios / count

    def probabilities(self, u):
        samples = (self.sample(u, i, 2**15, seed=1) for i in range(len(self.risks)))
        return np.array(
            [w @ (self.outputs(u, x)[:, i + 1] > 0) for i, (x, w) in enumerate(samples)]
        )

    def quantile(self, u, limit, draws, weights):
        """Averaged over the levels within a tenth of the risk, so that it is smooth in u."""
        margins = self.outputs(u, draws)[:, limit + 1]
        order = np.argsort(-margins)
        levels = np.cumsum(weights[order]) / self.risks[limit]
        return np.interp(np.linspace(0.9, 1.1, 41), levels, margins[order]).mean()

    def _descend(self, u, cost, margins, step):
        size, sizes = (
            abs(cost(u)),
            np.linalg.norm(optimize.approx_fprime(u, margins, 1e-3).T, axis=0),
        )
        return optimize.minimize(
            lambda u: cost(u) / size,
            u,
            method="SLSQP",
            bounds=[(0, 1)] * len(u),
            constraints={"type": "ineq", "fun": lambda u: -margins(u) / sizes},
            options={"eps": step, "ftol": step**2, "maxiter": 40 if step > 1e-6 else 300},
        ).x

    def optimum(self):
        """The design and its cost."""
        starts = qmc.Sobol(len(self.chosen), rng=0).random(256)
        if self.problem.risk is None:
            return self._plain_optimum(starts[:64])
        bulk = self.draws(normal_points(len(self.laws), 2048))
        tried = np.array([self.outputs(u, bulk) for u in starts])
        excess = np.maximum(np.mean(tried[:, :, 1:] > 0, axis=1) - self.risks, 0).sum(axis=1)
        u = starts[np.lexsort([tried[:, :, 0].mean(axis=1), excess])[0]]
        for count in (2**11, 2**12, 2**13, 2**14):
            samples = [self.sample(u, i, count) for i in range(len(self.risks))]

            def margins(u, samples=samples):
                return np.array([self.quantile(u, i, *own) for i, own in enumerate(samples)])

            u = self._descend(u, lambda u: self.outputs(u, bulk)[:, 0].mean(), margins, 1e-3)
        return u, self.cost(u)

    def _plain_optimum(self, starts):
        def outputs(u):
            return self.outputs(u, np.zeros((1, len(u))))[0]

        ends = [
            self._descend(u, lambda u: outputs(u)[0], lambda u: outputs(u)[1:], 1e-7)
            for u in starts
        ]
        best = min((u for u in ends if outputs(u)[1:].max() < 1e-6), key=lambda u: outputs(u)[0])
        return best, outputs(best)[0]
