"""Multilevel Monte Carlo over the levels of a `Fidelity`, on what a surrogate misses.

With a surrogate g, and each level's values after their correction, P_1, …, P_L = f:

    E f = E g + E (P_1 − g) + E (P_2 − P_1) + … + E (P_L − P_{L−1}).

Half of the budget learns g and the corrections. Each term then gets fresh points, in the numbers
that Giles gives, so the sum is unbiased however poor those are.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.fidelities import SLACK
from mcdist.bases.product_span import sobol_points
from mcdist.bases.span import Expansion
from mcdist.fitting.fidelity.chain import Chain
from mcdist.learning.accuracy import Accuracy
from mcdist.learning.fidelity.goal import AcrossLevels
from mcdist.learning.goal import Setting
from mcdist.learning.loop import pursue
from mcdist.methods.adaptive import Regression
from mcdist.methods.method import Mean
from mcdist.methods.quadrature.moments import Moments
from mcdist.parallel.run import Run
from mcdist.util.arrays import Array

_NETS, _FEWEST = 12, 4  # independent parts of a term, which give its standard error
_MOST_LEARNT = 512  # of the budget. More gains less as a surrogate than as points.
_MOST_POINTS = 2**20  # of a coarse term


def multilevel_mean(first: Regression, run: Run, basis: Basis, n: int) -> Mean:
    fitter = replace(first.fitter(basis, run.evaluator.executor), blends=False)
    goal = AcrossLevels(Setting(run, fitter, min(max(n // 2, 1), _MOST_LEARNT)), Accuracy)
    posterior, chain = pursue(goal), goal.chain
    run.status("the mean")
    left = n * (1 + SLACK) - chain.fidelities.cost(goal.data.points)
    plan = run.remember("terms", partial(_plan, chain, posterior.scale, left))
    levels, control = plan["levels"].tolist(), posterior.expansion
    terms = [
        _term(run, basis, chain, control, levels[max(k - 1, 0) : k + 1], count)
        for k, count in enumerate(plan["counts"].tolist())
    ]
    errors = np.array([term.standard_error for term in terms])
    error = np.hypot.reduce(errors)
    # Welch and Satterthwaite's degrees of freedom, for the output that has the fewest.
    shares = np.divide(errors, error, out=np.zeros(errors.shape), where=error > 0) ** 4
    spread = np.max(1 / np.maximum([term.freedom for term in terms], 1) @ shares)
    freedom = int(1 / spread + 1e-9) if spread > 0 else terms[-1].freedom
    value = control.mean + np.sum([term.value for term in terms], axis=0)
    return Mean(value, error, freedom, len(control.span))


def _plan(chain: Chain, missed: Array, budget: float) -> dict[str, Array]:
    """The levels that have proved their worth, and the points of each one's term."""
    costs, used = chain.fidelities.costs, [own for own in chain.coarse.agreements if own.used]
    levels = [*(own.level for own in used), len(costs) - 1]
    each = costs[levels] + np.append(0, costs[levels[:-1]])
    spare = budget - _FEWEST * each.sum()
    is_known = all(len(chain.steps[own.level].groups) == len(chain.groups) for own in used)
    if not used or spare < 0 or chain.top < levels[-1] or not is_known:
        return {"levels": np.array(levels[-1:]), "counts": np.array([int(budget)])}
    shares = [np.hypot.reduce(missed[own]) / (chain.spread(own) or np.inf) for own in chain.groups]
    stds = np.array([np.sqrt(np.mean(np.square(shares))), *(own.corrected for own in used)]) + 1e-12
    counts = _FEWEST + (spare * stds / np.sqrt(each) / (stds @ np.sqrt(each))).astype(int)
    counts[0] += int((budget - counts @ each) / each[0])
    counts[:-1] = np.minimum(counts[:-1], _MOST_POINTS)
    counts[-1] += int((budget - counts @ each) / each[-1])
    return {"levels": np.array(levels), "counts": counts}


def _term(
    run: Run, basis: Basis, chain: Chain, control: Expansion, levels: list[int], count: int
) -> Mean:
    """The mean of the last level less the one before, or less the control if there is one level."""
    name, fidelities = f"term {levels[-1]}", chain.fidelities
    parts = count if count < 4 * _NETS else _NETS
    rng, size = run.rng(name), count // parts
    x = basis.joint.quantile(np.vstack([sobol_points(basis.d, size, rng) for _ in range(parts)]))
    values = []
    for level in levels:
        points, y = run.gather(run.given(f"{name}, level {level}", fidelities.at(x, level)))
        values.append(y if level == fidelities.finest else chain.steps[level](points, y))
    differences = values[-1] - (values[0] if len(levels) > 1 else control(points))
    nets = (own[~np.isnan(own[:, 0])] for own in np.split(differences, parts))
    means = [Moments.of(net).mean for net in nets if len(net)]
    return Moments.of(np.array(means or [np.full(differences.shape[1], np.nan)])).estimate()
