"""`optimize` against optima and risks by brute force, and beside other optimisers.

    python design.py uncertain [--seeds 5] [-n 60]
    python design.py plain [--seeds 5] [--method mcdist|cobyqa|bayes]

Optima are kept in build/design-optima.json. "bayes" needs the package bayesian-optimization.
"""

import argparse
import json
import time
import warnings
from contextlib import suppress
from pathlib import Path

import dask
import numpy as np
from design_problems import ASIDE, PLAIN, UNCERTAIN
from design_truth import Truth
from scipy import optimize

import mcdist

CACHE = Path("build/design-optima.json")


def least_cost(name, truth):
    known = json.loads(CACHE.read_text()) if CACHE.exists() else {}
    if name not in known:
        known[name] = truth.optimum()[1]
        CACHE.parent.mkdir(exist_ok=True)
        CACHE.write_text(json.dumps(known))
    return known[name]


def by_mcdist(truth, n, seed):
    """The design in the unit cube, and whether it came with a warning on its quality."""
    problem = truth.problem
    space = mcdist.spaces.Inputs(problem.inputs, correlation=problem.correlation)
    task = {"minimize": 0, "above": [None, *problem.above], "risk": problem.risk}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = mcdist.optimize(problem, space, n, seed=seed, **task)
    warned = any(word in str(own.message) for own in said for word in ("More runs", "was found"))
    return (np.array([*found.design.values()]) - truth.low) / (truth.high - truth.low), warned


class Runs:
    """A plain problem on the unit cube, which runs each point once and stops after n."""

    def __init__(self, truth, n):
        self.truth, self.n, self.seen = truth, n, {}

    def __call__(self, u):
        if (key := tuple(u)) not in self.seen:
            if len(self.seen) == self.n:
                raise StopIteration
            self.seen[key] = self.truth.outputs(np.array(u), np.zeros((1, len(u))))[0]
        return self.seen[key]

    def best(self):
        """A peer may break a limit by a millionth of that margin's range among its runs."""
        y = np.array([*self.seen.values()])
        excess = np.maximum(y[:, 1:] / np.ptp(y[:, 1:], axis=0) - 1e-6, 0).max(axis=1)
        row = np.lexsort([y[:, 0], excess])[0]
        return np.array([*self.seen][row]), excess[row] == 0


def by_cobyqa(truth, n, seed):
    """From a random start, and from another whenever it ends early. Its figures are scaled by
    their spread over the ranges, which it is told for free."""
    runs, rng, p = Runs(truth, n), np.random.default_rng(seed), len(truth.low)
    sizes = np.std([truth.outputs(u, np.zeros((1, p)))[0] for u in rng.random((64, p))], axis=0)
    limits = optimize.NonlinearConstraint(lambda u: runs(u)[1:] / sizes[1:], -np.inf, 0)
    how = {"bounds": [(0, 1)] * p, "constraints": limits, "options": {"initial_tr_radius": 0.25}}
    with suppress(StopIteration):
        while len(runs.seen) < n:
            optimize.minimize(
                lambda u: runs(u)[0] / sizes[0], rng.random(p), method="COBYQA", **how
            )
    return runs.best()


def by_bayes(truth, n, seed):
    """Constrained expected improvement, with the package's defaults."""
    from bayes_opt import BayesianOptimization

    runs, names = Runs(truth, n), [f"u{i}" for i in range(len(truth.low))]

    def outputs(**u):
        return runs([u[name] for name in names])

    ends = np.full(len(truth.risks), -np.inf), np.zeros(len(truth.risks))
    limits = optimize.NonlinearConstraint(lambda **u: outputs(**u)[1:].squeeze(), *ends)
    ranges = dict.fromkeys(names, (0, 1))
    search = BayesianOptimization(
        lambda **u: -outputs(**u)[0], ranges, constraint=limits, random_state=seed, verbose=0
    )
    with warnings.catch_warnings(action="ignore"):
        for _ in range(2 * n):  # a point that comes up again is free
            if len(runs.seen) == n:
                break
            # It cannot propose a point until one is feasible.
            is_blind = len(runs.seen) < 10 or search.max is None
            search.maximize(init_points=int(is_blind), n_iter=int(not is_blind))
    return runs.best()


def one_run(truth, least, method, n, seed):
    """The cost's excess, the largest risk over the allowed, a warning, and the CPU time."""
    start, warned = time.process_time(), False
    if method == "mcdist":
        u, warned = by_mcdist(truth, n, seed)
        is_feasible = truth.outputs(u, np.zeros((1, len(truth.laws))))[0, 1:].max() <= 1e-12
    else:
        u, is_feasible = {"cobyqa": by_cobyqa, "bayes": by_bayes}[method](truth, n, seed)
    seconds, excess = time.process_time() - start, (truth.cost(u) - least) / abs(least)
    if truth.problem.risk is None:
        return excess if is_feasible else np.inf, 0, warned, seconds
    return excess, (truth.probabilities(u) / truth.risks).max(), warned, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["uncertain", "plain"])
    parser.add_argument("--method", choices=["mcdist", "cobyqa", "bayes"], default="mcdist")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", default="", help="a part of the problems' names")
    parser.add_argument("-n", type=int, default=60)
    given = parser.parse_args()
    dask.config.set(scheduler="synchronous")
    print(f"{'problem':36} met  median cost  worst cost  worst risk  warned  silent  seconds")
    for name, problem in (UNCERTAIN if given.kind == "uncertain" else PLAIN).items():
        if given.only not in name:
            continue
        truth, seeds = Truth(problem), range(100, 100 + given.seeds)
        least = least_cost(name, truth)
        runs = [one_run(truth, least, given.method, given.n, seed) for seed in seeds]
        excess, risk, warned, seconds = np.array(runs, float).T
        met, silent = np.sum((excess <= 0.01) & (risk <= 1.2)), np.sum((risk > 2) & (warned == 0))
        label = f"{name} (aside)" if name in ASIDE else name
        print(
            f"{label:36} {met:3} {np.median(excess):12.2%} {excess.max():11.2%} {risk.max():11.2f}"
            f" {warned.sum():7.0f} {silent:7} {np.median(seconds):8.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
