"""A Gaussian process for the quantity that a limit is set on, to show where the runs say little."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcdist.bases.product_span import Factors
from mcdist.methods.regression.blend import kernels
from mcdist.methods.regression.blend.kernels import Chain, Parallel
from mcdist.methods.regression.blend.tuning import Tuned
from mcdist.methods.reliability.limits import Limit
from mcdist.surrogates.process import Process
from mcdist.surrogates.scales import Scale, Variables
from mcdist.util.arrays import Array

_CENTRES = 400  # of more runs, half are those nearest to the limit
_PRICE = 2.0  # in the log of a left-out error, if directions had as many numbers as there are runs


@dataclass(frozen=True, eq=False)
class Kriging:
    """`misses` and their expected `spreads` are for the runs at `rows`, each left out."""

    variables: Variables
    factors: Factors
    process: Process
    scale: Scale
    size: float  # the process's standard deviation
    rows: Array
    misses: Array
    spreads: Array

    def __call__(self, x: Array, threshold: float) -> tuple[Array, Array]:
        """Its values, and their standard deviation on the side that faces the threshold."""
        s = self.variables(self.factors, x)
        g = self.process(s)
        y = self.scale.back(g)[0]
        step = 2 * self.size * np.sqrt(self.process.variance(s))[:, None]
        beyond = self.scale.back(g + np.where(y < threshold, step, -step))[0]
        return y[:, 0], np.maximum(abs(beyond - y)[:, 0] / 2, 1e-300)

    def outside(self, x: Array) -> Array:
        """By how many standard deviations of an input each point leaves the runs' box."""
        s, known = self.variables(self.factors, x), self.process.centres
        return np.asarray(abs(s - np.clip(s, known.min(axis=0), known.max(axis=0))).max(axis=1))

    def error(self, near: Array) -> float:
        unit = max(abs(self.misses).max(), 1e-300)
        return float(unit * np.sqrt(np.average((self.misses / unit) ** 2, weights=near[self.rows])))

    def excess(self, misses: Array, near: Array) -> float:
        """By what factor such misses at all runs exceed the expected ones, under these weights."""
        ratios = np.minimum(abs(misses[self.rows]) / self.spreads, 1e100)
        return float(np.sqrt(np.average(ratios**2, weights=near[self.rows])))


def kriging_for(
    limits: Sequence[Limit],
    variables: Variables,
    factors: Factors,
    runs: tuple[Array, Array],
    parallel: Parallel,
    *,
    crossing: bool,
) -> Kriging | None:
    """For limits on one quantity: the kernel that predicts best near them. None if it is constant.

    With `crossing`, positive values get a scale that can reach zero, unless runs have shown where
    the limits lie.
    """
    x, y = runs
    near = np.sum([limit.nearness(y) for limit in limits], axis=0)
    rows = np.argsort(-near, kind="stable")
    rest = np.random.default_rng(0).permutation(rows[_CENTRES // 2 :])[: _CENTRES // 2]
    rows = np.sort(np.append(rows[: _CENTRES // 2], rest))
    rows = rows[np.sort(np.unique(x[rows], axis=0, return_index=True)[1])]
    s, v = variables(factors, x[rows]), limits[0].quantity(y[rows])[:, None]
    if len(rows) < 4 or not np.ptp(v):
        return None
    lowest = min(limit.threshold for limit in limits)
    may = v.min() > 0 and lowest > (v.min() if crossing else 0)
    scale = Scale.of(v, bool(may and kernels.stays_positive(s, v)))
    chains = [Chain(c.family, c.ranks[:3]) for c in kernels.chains(s.shape[1], len(s))]
    calls = [partial(kernels.run_chain, chain, scale, True, s, v) for chain in chains]
    found = [
        _through(tuned, variables, factors, rows, s, v)
        for chain in parallel(calls)
        for tuned in chain
    ]
    return min(found, key=lambda k: k.error(near) * _optimism(k))


def _optimism(kriging: Kriging) -> float:
    return float(np.exp(_PRICE * kriging.process.kernel.directions.size / len(kriging.rows)))


def _through(
    tuned: Tuned, variables: Variables, factors: Factors, rows: Array, s: Array, v: Array
) -> Kriging:
    g = tuned.scale.forward(v)[0]
    process, variances = Process.through(tuned.kernel, s, g)
    size = float(np.sqrt(max(np.mean(g * process.weights), 1e-300)))
    left_out = tuned.scale.back(g - process.weights * variances[:, None])[0]
    spreads = size * np.sqrt(variances) * tuned.scale.back(g)[1][:, 0]
    misses = (v - left_out)[:, 0]
    return Kriging(variables, factors, process, tuned.scale, size, rows, misses, spreads + 1e-300)
