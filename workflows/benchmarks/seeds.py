"""Models with a `Seed`: the figures from 300 runs, beside plain Monte Carlo with 200,000.

    python workflows/benchmarks/seeds.py [open | aside | all] [seeds] [approximate | probability]

Errors are medians over the seeds. "sample" is what the runs of a plain sample of 300 would give.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from stochastic_simulators import ASIDE, STOCHASTIC

import mcdist

RUNS, REFERENCE, PLACES, REPEATS, TAIL = 300, 200_000, 200, 1000, 0.02


def reference(name):
    """A plain sample, and many runs at each of a few points."""
    path = Path(tempfile.gettempdir()) / f"mcdist-seeds-{name}.npz"
    if not path.exists():
        (laws, solve), rng = STOCHASTIC[name], np.random.default_rng(1)
        x = np.array([law.rvs(REFERENCE, random_state=rng) for law in laws.values()])
        repeated = solve(rng, *np.repeat(x[:, :PLACES], REPEATS, axis=1)).reshape(PLACES, -1)
        y, again = solve(rng, *x), solve(rng, *x)
        share = np.mean((y - again) ** 2) / 2 / y.var()
        np.savez(path, y=y, share=share, x=x[:, :PLACES].T, repeated=repeated)
    return np.load(path)


def measure(name, seed, job, truth):
    laws, solve = STOCHASTIC[name]
    space, y = mcdist.spaces.Inputs(laws | {"seed": mcdist.spaces.Seed()}), truth["y"]
    limit, spent = np.quantile(y, 1 - TAIL), []

    def f(x):
        start = time.process_time()
        value = solve(np.random.default_rng(int(x[-1])), *x[:-1, None])[0]
        spent.append(time.process_time() - start)
        return value

    start, options = time.process_time(), {"seed": seed, "vectorized": False}
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        if job == "probability":
            fit = (found := mcdist.probability(f, space, RUNS, above=limit, **options)).fit
        else:
            fit = mcdist.approximate(f, space, RUNS, **options)
        seconds = time.process_time() - start - sum(spent)
        found = found if job == "probability" else fit.probability(above=limit)
    exact, (low, high), repeated = np.mean(y > limit), found.interval(), truth["repeated"]
    lows, highs = fit.interval(truth["x"])
    noise = repeated.var(axis=1, ddof=1).mean()
    misses = np.mean((fit(truth["x"]) - repeated.mean(axis=1)) ** 2) - noise / REPEATS
    plain = y[seed * RUNS : (seed + 1) * RUNS]
    return {
        "std": abs(fit.variance**0.5 / y.std() - 1),
        "sample's": abs(plain.std() / y.std() - 1),
        "P": abs(found.value / exact - 1),
        "sample's P": abs(np.mean(plain > limit) / exact - 1),
        "covers": low <= exact <= high,
        "high/low": high / max(low, 1e-9),
        "new runs": np.mean((lows[:, None] <= repeated) & (repeated <= highs[:, None])),
        "estimate": fit.error_estimate / np.sqrt(max(misses, 1e-300)),
        "share": float(fit.sobol().total_order.sel(input="seed")),
        "true share": float(truth["share"]),
        "warned": bool(warned),
        "seconds": seconds,
    }


def main(half="all", seeds="10", job="approximate"):
    names = [name for name in STOCHASTIC if half in ("all", "aside" if name in ASIDE else "open")]
    for name in names:
        truth = dict(reference(name))
        rows = [measure(name, seed, job, truth) for seed in range(int(seeds))]
        if name == names[0]:
            print(" " * 11 + "".join(f"{key:>11}" for key in rows[0]))
        cells = [
            f"{sum(own)}/{len(own)}" if key in ("covers", "warned") else f"{np.median(own):.3g}"
            for key, own in ((key, [row[key] for row in rows]) for key in rows[0])
        ]
        print(f"{name:<11}" + "".join(f"{cell:>11}" for cell in cells), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
