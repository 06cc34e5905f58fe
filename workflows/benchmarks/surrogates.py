"""Accuracy for each value of f, beside the peers: python surrogates.py [GROUP ...]

The peers take most of an hour, so results/peers.json keeps their errors. Times are always fresh.
"""

import json
import time
from functools import partial
from pathlib import Path

import dask
import numpy as np
import peers
from problems import FURTHER, MAIN, problem, relative_error, test_set, uniform
from scipy import integrate, stats
from timing import main, row

import mcdist

SEEDS = range(5)
# The better peer's errors at n = 1024 in an independent run. They count where they are lower.
EARLIER = dict(
    zip(
        MAIN,
        [8.7e-16, 3.6e-4, 3e-4, 2.1e-5, 7.4e-3, 1.3e-5, 0.26, 6.6e-3, 0.49, 4.6e-3],
        strict=True,
    )
)
KEPT = Path("results/peers.json")


def floored_mean(ratios, floor):
    return stats.gmean(np.maximum(ratios, floor))


def timed(name, build):
    """A surrogate's error, the seconds that it took apart from those in f, and itself."""
    inside = []

    def f(x):
        start = time.perf_counter()
        values = problem(name)[1](x)
        inside.append(time.perf_counter() - start)
        return values

    start = time.perf_counter()
    surrogate = build(f)
    took = time.perf_counter() - start - sum(inside)
    return relative_error(name, surrogate), took, surrogate


def own(name, n, seed, method=None):
    space = uniform(problem(name)[0])
    return timed(name, lambda f: mcdist.approximate(f, space, n, seed=seed, method=method))


def peer(library, name, n):
    """The median error at the setting that does best on the test points, and that setting."""
    kept, key = json.loads(KEPT.read_text()) if KEPT.exists() else {}, f"{library} {name} {n}"
    if key not in kept:
        d, fit = problem(name)[0], getattr(peers, library)

        def attempt(setting, seed):
            return timed(name, lambda f: fit(f, d, n, seed, setting))[0]

        first = {s: attempt(s, 0) for s in getattr(peers, f"{library}_settings")(d, n)}
        setting = min(first, key=first.get)
        more = [attempt(setting, seed) for seed in SEEDS[1:] if library == "openturns"]
        kept[key] = np.median([first[setting], *more]), setting
        KEPT.parent.mkdir(exist_ok=True)
        KEPT.write_text(json.dumps(kept, indent=1))
    return kept[key]


def compare(names, n, target, worst=""):
    ratios, times, honest = [], [], []
    own(next(iter(names)), n, 0)  # load the compiled code
    for name in names:
        runs = [own(name, n, seed) for seed in SEEDS]
        error, took = np.median([run[:2] for run in runs], axis=0)
        (chaos, setting), (grid, _) = (peer(p, name, n) for p in ("openturns", "tasmanian"))
        again = partial(peers.openturns, d=problem(name)[0], n=n, seed=0, setting=setting)
        rival = min(chaos, grid, EARLIER[name] if n == 1024 else np.inf)
        ratios.append(max(error, 1e-10) / max(rival, 1e-10))
        times.append((took, own(name, n, 0, "adaptive")[1], timed(name, again)[1]))
        spread = test_set(name)[1].std()
        honest += [0.5 <= fit.error_estimate / spread / e <= 2 for e, _, fit in runs if e > 1e-12]
        detail = f"mcdist {error:.1e}, OpenTURNS {chaos:.1e}, Tasmanian {grid:.1e}"
        row(f"{name}, n = {n}: error over the better peer's", ratios[-1], worst, detail)
    row(f"n = {n}: geometric mean, each at least 0.1", floored_mean(ratios, 0.1), target)
    row(f"n = {n}: share of error estimates within a factor 2", np.mean(honest), ">= 0.9")
    mine, plain, theirs = np.sum(times, axis=0)
    row(f"n = {n}: time over OpenTURNS's", mine / theirs, "", f"{mine:.1f} s and {theirs:.0f} s")
    row(f"n = {n}: time over Adaptive's", mine / plain, "<= 10")
    row(f"n = {n}: Adaptive's time over OpenTURNS's", plain / theirs, "<= 0.1" * (n == 1024))


def small():
    compare(MAIN, 128, "<= 1")


def large():
    compare(MAIN, 1024, "<= 0.4", "<= 1.5")


def further():
    compare(FURTHER, 256, "")


def long():
    for name in MAIN:
        error, took, _ = own(name, 8192, 0, "adaptive")
        row(f"{name}, n = 8192: Adaptive's seconds", took, "<= 30", f"error {error:.1e}")


def integrals():
    """All three are unbiased, so the spread over seeds is the root mean square error."""
    ratios = []
    for name in MAIN:
        d, f = problem(name)

        def quad(seed, d=d, f=f):
            options = {"n_estimates": 8, "n_points": 512, "qrng": stats.qmc.Sobol(d, rng=seed)}
            rule = integrate.qmc_quad(lambda x: f(np.atleast_2d(x.T)), [0] * d, [1] * d, **options)
            return rule.integral

        runs = [mcdist.integrate(f, uniform(d), 4096, seed=seed) for seed in range(12)]
        mine = np.std([run.value for run in runs], ddof=1)
        sobol = np.std([f(stats.qmc.Sobol(d, rng=seed).random(4096)).mean() for seed in range(60)])
        ratios.append(mine / sobol)
        split = np.std([quad(seed) for seed in range(60)])
        row(
            f"{name}, integral: error over qmc_quad's",
            mine / split,
            "<= 2",
            f"{ratios[-1]:.2g} of Sobol's",
        )
    row(
        "integrals over Sobol's: geometric mean, each at least 0.01",
        floored_mean(ratios, 0.01),
        "<= 0.2",
    )


if __name__ == "__main__":
    peers.prepare()
    with dask.config.set(scheduler="synchronous"):
        main([small, large, further, long, integrals])
