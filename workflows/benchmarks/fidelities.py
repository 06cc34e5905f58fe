"""A `Fidelity` beside fine runs alone and SMT's co-kriging, for the cost of 30 fine runs.

    python workflows/benchmarks/fidelities.py [open | aside | all] [seeds] [job]

The job is approximate, probability or integrate. Errors are geometric means over the seeds, as
shares of the spread. The peer is slow, and has two seeds. Truths and the other methods' errors are
kept in the temporary folder.
"""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import dask
import numpy as np
from discretisations import ASIDE, PROBLEMS
from scipy.stats import qmc

import mcdist

BUDGET, TRUTH, TESTED, TAIL = 30, 2**14, 2048, 0.02
FINE_SHARE = 0.6  # of the peer's budget. The rest is split evenly among the coarser levels.
KEPT = Path(tempfile.gettempdir()) / "mcdist-fidelities"


def points(problem, count, seed):
    u = qmc.Sobol(len(problem.laws), seed=seed).random(count)
    return np.column_stack([law.ppf(own) for law, own in zip(problem.laws, u.T, strict=True)])


def truth(name):
    if not (path := KEPT / f"{name}.npz").exists():
        x = points(PROBLEMS[name], TRUTH, 1000)
        np.savez(path, x=x, y=np.concatenate(list(map(PROBLEMS[name].fine, np.split(x, 64)))))
    with np.load(path) as stored:
        return stored["x"][:TESTED], stored["y"]


def error_of(predicted, y):
    return float(np.sqrt(np.mean((predicted - y[:TESTED]) ** 2)) / y.std())


def kept(measure, name, seed):
    if not (path := KEPT / f"{measure.__name__}-{name}-{seed}.json").exists():
        path.write_text(json.dumps(measure(PROBLEMS[name], seed, *truth(name))))
    return json.loads(path.read_text())


def fine_alone(problem, seed, x, y):
    space = mcdist.spaces.Inputs(problem.inputs)
    return error_of(mcdist.approximate(problem.fine, space, BUDGET, seed=seed)(x), y)


def co_kriging(problem, seed, x, y):
    """On nested Sobol' points, with SMT's defaults."""
    from smt.applications.mfk import MFK

    share = (1 - FINE_SHARE) / (len(problem.levels) - 1)
    counts = [*(int(BUDGET * share / cost + 1e-9) for cost in problem.cost[:-1])]
    runs, peer = points(problem, counts[0], seed), MFK(print_global=False)
    for level, count in enumerate(counts):
        values = problem.solver(runs[:count], problem.levels[level])
        peer.set_training_values(runs[:count], values, name=level)
    fine = runs[: round(FINE_SHARE * BUDGET)]
    peer.set_training_values(fine, problem.fine(fine))
    peer.train()
    return error_of(peer.predict_values(x)[:, 0], y)


def fine_probability(problem, seed, x, y):
    space, limit = mcdist.spaces.Inputs(problem.inputs), np.quantile(y, 1 - TAIL)
    return abs(
        mcdist.probability(problem.fine, space, BUDGET, above=limit, seed=seed).value / TAIL - 1
    )


def fine_integral(problem, seed, x, y):
    found = mcdist.integrate(problem.fine, mcdist.spaces.Inputs(problem.inputs), BUDGET, seed=seed)
    return abs(found.value - y.mean()) / y.std()


def holds(interval, value):
    return float(np.mean((interval[0] <= value) & (value <= interval[1])))


def approximate(f, name, seed):
    (x, y), start = truth(name), time.process_time()
    fit = mcdist.approximate(f, PROBLEMS[name].space, BUDGET, seed=seed)
    seconds, error = time.process_time() - start, error_of(fit(x), y)
    return {
        "error": error,
        "/ fine": error / kept(fine_alone, name, seed),
        "/ MFK": error / np.sqrt(kept(co_kriging, name, 0) * kept(co_kriging, name, 1)),
        "estimate": fit.error_estimate / y.std() / error,
        "seconds": seconds,
        "holds run": holds(fit.interval(x), y[:TESTED]),
        "holds mean": holds(fit.mean_interval(), y.mean()),
        "holds q95": holds(fit.quantile_interval(0.95), np.quantile(y, 0.95)),
    }


def probability(f, name, seed):
    limit = np.quantile(truth(name)[1], 1 - TAIL)
    found = mcdist.probability(f, PROBLEMS[name].space, BUDGET, above=limit, seed=seed)
    error, (low, high) = abs(found.value / TAIL - 1), found.interval()
    return {
        "error": error,
        "/ fine": error / kept(fine_probability, name, seed),
        "width": (high - low) / TAIL,
        "holds": holds((low, high), TAIL),
    }


def integrate(f, name, seed):
    y, found = truth(name)[1], mcdist.integrate(f, PROBLEMS[name].space, BUDGET, seed=seed)
    error = abs(found.value - y.mean()) / y.std()
    return {
        "error": error,
        "/ fine": error / kept(fine_integral, name, seed),
        "holds": holds(found.interval(), y.mean()),
    }


def measure(job, name, seed):
    problem, levels = PROBLEMS[name], []

    def f(x):
        levels.extend(x[:, -1])
        return problem(x)

    figures = job(f, name, seed)
    counts = np.array([levels.count(level) for level in problem.levels])
    if counts @ problem.cost > BUDGET + 1e-9:
        raise SystemExit(f"{name}, seed {seed}: the runs {counts} exceed the budget.")
    return figures | {"fine runs": counts[-1], "coarsest": counts[0]}


def show(label, rows):
    means = {
        key: np.mean(column) if key.startswith("holds") else np.exp(np.mean(np.log(column)))
        for key in rows[0]
        for column in [[row[key] for row in rows]]
    }
    print(f"{label:11}", *(f"{key} {mean:<6.3g}" for key, mean in means.items()), flush=True)


def main(half="all", seeds="5", job="approximate"):
    KEPT.mkdir(exist_ok=True)
    warnings.simplefilter("ignore")
    dask.config.set(scheduler="synchronous")
    task = {own.__name__: own for own in (approximate, probability, integrate)}[job]
    names = [name for name in PROBLEMS if half == "all" or (name in ASIDE) == (half == "aside")]
    rows = {}
    for name in names:
        rows[name] = [measure(task, name, seed) for seed in range(int(seeds))]
        show(name, rows[name])
    show("all", [row for name in names for row in rows[name]])
    show("that help", [row for name in names if not PROBLEMS[name].misleads for row in rows[name]])


if __name__ == "__main__":
    main(*sys.argv[1:])
