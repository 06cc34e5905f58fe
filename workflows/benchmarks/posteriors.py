"""True posteriors of the inverse problems, found without mcdist, and what counts as right.

Each comes from 1,000 chains of differential evolution on the model itself. They start in the modes
that least squares finds from 40 starts, with their Laplace shares, and jumps between those modes
are among their moves. Such chains miss the tip of a thin ridge, so with two inputs the draws come
from a fine grid instead.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
from inverse_problems import PROBLEMS
from scipy import optimize, special

CACHE = Path(os.environ.get("POSTERIORS", tempfile.gettempdir())) / "mcdist-posteriors"
CHAINS, STEPS, THINNED = 1000, 1200, 20


def at_scores(problem, w):
    levels = special.ndtr(np.clip(w, -8, 8))
    return np.column_stack([law.ppf(u) for law, u in zip(problem.laws, levels.T, strict=True)])


def residuals(problem, measured, w):
    """With the prior's, so that their sum of squares is −2 times the log posterior."""
    return np.hstack([(problem.f(at_scores(problem, w)) - measured) / problem.noise, w])


def laplace(function, start):
    """By Gauss–Newton in a trust region: the mode, a root of the covariance, and the log mass."""
    found = optimize.least_squares(lambda w: function(w[None])[0], start, ftol=1e-4, xtol=1e-4)
    root = np.linalg.cholesky(np.linalg.inv(found.jac.T @ found.jac))
    return found.x, root, np.log(np.diag(root)).sum() - found.cost


def _sampled(problem):
    rng, d, measured = np.random.default_rng(0), len(problem.laws), problem.measured

    def function(w):
        return np.nan_to_num(residuals(problem, measured, w), nan=1e6)

    modes = []
    for found in (laplace(function, start) for start in rng.standard_normal((40, d))):
        if all(np.linalg.norm(np.linalg.solve(root, found[0] - w)) > 3 for w, root, _ in modes):
            modes.append(found)
    centres, roots, masses = map(np.array, zip(*modes, strict=True))
    own = rng.choice(len(modes), CHAINS, p=special.softmax(masses))
    w = centres[own] + np.einsum("kij,kj->ki", roots[own], rng.standard_normal((CHAINS, d))) / 3
    costs, kept, half = np.sum(function(w) ** 2, axis=1), [], CHAINS // 2
    for step in range(2 * STEPS):  # each half moves by differences within the other
        rows, others = (slice(half), w[half:]) if step % 2 else (slice(half, None), w[:half])
        first, second = others[rng.integers(half, size=(2, half))]
        scale = rng.choice([1, 1.7 / d**0.5, 0.6 / d**0.5, 0.05], (half, 1), p=[0.1, 0.4, 0.3, 0.2])
        new = w[rows] + scale * (first - second)
        new_costs = np.sum(function(new) ** 2, axis=1)
        taken = rng.exponential(size=half) > (new_costs - costs[rows]) / 2
        w[rows][taken], costs[rows][taken] = new[taken], new_costs[taken]
        if step >= STEPS and step % (2 * THINNED) == 0:
            kept.append(w.copy())
    return at_scores(problem, np.vstack(kept))


def _on_grid(problem):
    """A first grid over the prior shows where the second must lie."""
    low, high = np.full(2, -5.0), np.full(2, 5.0)
    for _ in range(2):
        w = np.stack(np.meshgrid(*np.linspace(low, high, 1200).T), axis=-1).reshape(-1, 2)
        parts = (residuals(problem, problem.measured, part) for part in np.array_split(w, 32))
        costs = np.concatenate([np.sum(part**2, axis=1) for part in parts])
        near, step = w[costs < costs.min() + 60], (high - low) / 1200
        low, high = near.min(axis=0) - 2 * step, near.max(axis=0) + 2 * step
    rows = np.random.default_rng(0).choice(len(w), 30 * CHAINS, p=special.softmax(-costs / 2))
    return at_scores(problem, w[rows])


def reference(name):
    if not (path := CACHE / f"{name}.npy").exists():
        CACHE.mkdir(exist_ok=True)
        with np.errstate(all="ignore"):
            np.save(path, (_sampled if len(PROBLEMS[name].laws) > 2 else _on_grid)(PROBLEMS[name]))
    return np.load(path)


def errors(name, x, truth=None):
    """The worst error of a mean and of a standard deviation, and those of χ² and a mode's share."""
    problem, truth = PROBLEMS[name], reference(name) if truth is None else truth

    def median_chi2(draws):
        gaps = (problem.f(draws[:: max(1, len(draws) // 4000)]) - problem.measured) / problem.noise
        return np.median(np.sum(gaps**2, axis=1))

    share = abs(problem.mode(x).mean() - problem.mode(truth).mean()) if problem.mode else 0.0
    return (
        np.max(abs(x.mean(axis=0) - truth.mean(axis=0)) / truth.std(axis=0)),
        np.max(abs(x.std(axis=0) / truth.std(axis=0) - 1)),
        abs(median_chi2(x) - median_chi2(truth)),
        share,
    )


def is_right(found):
    return bool(np.all(np.array(found) <= [0.2, 0.2, 1.5, 0.05]))
