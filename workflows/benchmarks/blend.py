"""The default surrogate beside Kriging and `Adaptive`: python blend.py [GROUP ...]

The peers take half an hour, so results/kriging.json keeps their errors. Times are always fresh.
"""

import json
import resource
import time
import tomllib
import warnings
from functools import cache, partial
from pathlib import Path

import dask
import kriging
import numpy as np
from scipy import stats
from simulators import ASIDE, DEVELOPED, SIMULATORS
from threadpoolctl import threadpool_limits
from timing import best, main, row

import mcdist
from mcdist.modelfile.distributions import distribution
from mcdist.modelfile.model_file import ModelFile
from mcdist.spaces import Inputs

SIDES = "blend", "adaptive", *kriging.LIBRARIES
KEPT = Path("results/kriging.json")


def points(laws, u):
    return np.column_stack([law.ppf(column) for law, column in zip(laws, u.T, strict=True)])


@cache
def fresh(name):
    laws, f = SIMULATORS[name]
    x = points(laws.values(), np.random.default_rng(1).random((5000, len(laws))))
    return x, f(x)


def kept(key, compute):
    def read():
        return json.loads(KEPT.read_text()) if KEPT.exists() else {}

    if key not in read():
        value = compute()
        KEPT.parent.mkdir(exist_ok=True)
        KEPT.write_text(json.dumps(read() | {key: value}, indent=1))
    return read()[key]


def miss(predicted, truth):
    return float(np.sqrt(np.mean((predicted - truth) ** 2)) / truth.std())


def peers(key, laws, runs, tests, noisy):
    """Each library's error at the better of its two kernels."""

    def attempt(library, kernel):
        try:
            predict = library(kriging.scores(laws, runs[0]), runs[1], kernel, noisy)
        except RuntimeError:  # a matrix that is not definite
            return np.inf
        return miss(predict(kriging.scores(laws, tests[0])), tests[1])

    return {
        name: min(
            kept(f"{key} {name} {kernel}", lambda a=library, b=kernel: attempt(a, b))
            for kernel in kriging.KERNELS
        )
        for name, library in kriging.LIBRARIES.items()
    }


def peers_on(name, n, seed):
    laws, f = SIMULATORS[name]
    x = points(laws.values(), stats.qmc.Sobol(len(laws), rng=seed).random(n))
    return peers(f"{name} {n} {seed}", laws.values(), (x, f(x)), fresh(name), noisy=False)


def timed(build):
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):  # a poor fit says so
        return build(), time.process_time() - start


def both(f, space, n, seed):
    """The default fit and that of `Adaptive`, each with its seconds."""
    return [
        timed(partial(mcdist.approximate, f, space, n, seed=seed, method=method, batch_size=n))
        for method in (None, "adaptive")
    ]


def honesty(fit, x, y):
    """The estimate over the true error, and the share that the intervals cover."""
    low, high = fit.interval(x[:1500])
    ratio = fit.error_estimate / (miss(fit(x), y) * y.std())
    return ratio, np.mean((low <= y[:1500]) & (y[:1500] <= high))


def compare(names, n, seeds, target):
    ratios, checks, seconds = [], [], []
    for name in names:
        (laws, f), (x, y), errors = SIMULATORS[name], fresh(name), []
        for seed in range(seeds):
            (fit, took), (plain, base) = both(f, Inputs(laws), n, seed)
            errors.append([miss(fit(x), y), miss(plain(x), y), *peers_on(name, n, seed).values()])
            checks.append((name, *honesty(fit, x, y)))
            seconds.append((took, base))
        own, adaptive, *others = stats.gmean(errors)
        ratios.append(own / min(others))
        detail = ", ".join(map("{} {:.1e}".format, SIDES, [own, adaptive, *others]))
        row(
            f"{name}, n = {n}: error over the best other",
            own / min(adaptive, *others),
            "<= 1.3",
            detail,
        )
    row(
        f"n = {n}: over the best peer, each at least 0.1",
        stats.gmean(np.maximum(ratios, 0.1)),
        target,
    )
    factors = np.array([c[1] for c in checks])
    within = np.mean(abs(np.log(factors)) <= np.log(1.5))
    row(f"n = {n}: estimates within a factor of 1.5", within, ">= 0.85", factors.round(2).tolist())
    covered = [np.mean([c[2] for c in checks if c[0] == name]) for name in names]
    share = np.mean([0.88 <= value <= 0.995 for value in covered])
    row(
        f"n = {n}: problems whose intervals cover 88% to 99.5%",
        share,
        ">= 0.85",
        np.round(covered, 3),
    )
    took, base = np.sum(seconds, axis=0)
    row(
        f"n = {n}: time over Adaptive's", took / base, "<= 10", f"{took / len(seconds):.1f} s a fit"
    )


def aside():
    compare(ASIDE, 128, 3, "<= 0.5")
    compare(ASIDE, 512, 1, "<= 0.4")


def developed():
    compare(DEVELOPED, 128, 3, "")
    compare(DEVELOPED, 512, 1, "")


def wide_aquifer():
    """The aquifer with 20 more inputs, which scale its head a little."""
    laws, f = SIMULATORS["aquifer"]
    more = {f"gauge{i}": stats.uniform(-1, 2) for i in range(20)}
    return laws | more, lambda x: f(x[:, :30]) * (1 + 0.2 * x[:, 30:] @ 0.7 ** np.arange(20))


def noisy():
    """From 200 random runs with noise of 1% of the output's spread, against the values without."""
    cases = {name: case for name, case in SIMULATORS.items() if len(case[0]) >= 6}
    ratios, found = [], []
    for name, (laws, f) in (cases | {"wide aquifer": wide_aquifer()}).items():
        rng = np.random.default_rng(2)
        x, at = np.split(points(laws.values(), rng.random((3200, len(laws)))), [200])
        truth = f(at)
        y = f(x) + 0.01 * truth.std() * rng.normal(size=200)
        fit = timed(partial(mcdist.Approximation.from_data, Inputs(laws), x, y))[0]
        rival = min(peers(f"{name} noisy", laws.values(), (x, y), (at, truth), noisy=True).values())
        ratios.append(miss(fit(at), truth) / rival)
        found.append(f"{name} {ratios[-1]:.2f}")
    row("200 noisy runs: error over Kriging's", stats.gmean(ratios), "<= 0.85", ", ".join(found))


def solver_table(name, count):
    """Random runs of a shipped example on its real solver, whose printed digits are the noise."""
    file = ModelFile.read(Path(mcdist.__file__).parent / f"examples/{name}.toml", runs_here=True)
    x = file.basis.space.sample(count, seed=3)
    y = kept(f"{name} table", lambda: [part.values[0].tolist() for part in file.model(x).good])
    return file, x, np.array(y)


def tables():
    ratios = []
    for name in ("filter", "plate"):
        file, x, y = solver_table(name, 700)
        laws = [
            distribution(entry)
            for entry in tomllib.loads(
                (Path(mcdist.__file__).parent / f"examples/{name}.toml").read_text()
            )["inputs"].values()
        ]
        fit = timed(partial(mcdist.Approximation.from_data, file.basis.space, x[:200], y[:200]))[0]
        for output, column, predicted in zip(file.outputs, y.T, fit(x[200:]).T, strict=True):
            runs, tests = (x[:200], column[:200]), (x[200:], column[200:])
            rivals = [
                peers(f"{name} {output} {k}", laws, runs, tests, k).values() for k in (False, True)
            ]
            ratios.append(miss(predicted, column[200:]) / min(map(min, rivals)))
            row(f"{name}, {output}: error over Kriging's", ratios[-1], "<= 1.15")
    row("tables from solvers: geometric mean", stats.gmean(ratios), "<= 1")


def true_indices(laws, f):
    """By pick-freeze on the simulator itself."""
    a, b = np.split(stats.qmc.Sobol(2 * len(laws), rng=5).random(2**14), 2, axis=1)
    a, b = points(laws, a), points(laws, b)
    at_a, at_b = f(a), f(b)
    changes = np.array(
        [f(np.where(np.arange(len(laws)) == i, b, a)) - at_a for i in range(len(laws))]
    )
    variance = np.var([at_a, at_b])
    first = np.mean((at_b - at_b.mean()) * changes, axis=1) / variance
    return [first.tolist(), (np.mean(changes**2, axis=1) / 2 / variance).tolist()]


def indices(names=ASIDE):
    """At n = 64, where the misses are far larger than those of the reference."""
    misses, halves = [], []
    for name in names:
        laws, f = SIMULATORS[name]
        truth = kept(f"{name} indices", partial(true_indices, list(laws.values()), f))
        found = timed(
            lambda f=f, laws=laws: mcdist.approximate(
                f, Inputs(laws), 64, seed=0, batch_size=64
            ).sobol()
        )[0]
        misses += abs(found.to_dataarray().values - truth).ravel().tolist()
        halves += [*found.first_order_error.values, *found.total_order_error.values]
    row("indices within their intervals", np.mean(np.less_equal(misses, halves)), ">= 0.9")
    row("median half-width over median miss", np.median(halves) / np.median(misses), "<= 6")


def cost():
    for n, most, names in ((1024, 10, DEVELOPED[1:6:2]), (8192, 5, DEVELOPED[1:2])):
        runs = [both(f, Inputs(laws), n, 0) for laws, f in map(SIMULATORS.get, names)]
        took, base = np.sum([[seconds for _, seconds in pair] for pair in runs], axis=0)
        row(
            f"n = {n}: time over Adaptive's",
            took / base,
            f"<= {most}",
            f"{took / len(names):.1f} s a fit",
        )
    row("MB at n = 8192", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, "<= 2000")
    laws, f = SIMULATORS["projectile"]
    fit, (x, y) = both(f, Inputs(laws), 256, 0)[0][0], fresh("projectile")
    z = kriging.scores(laws.values(), x)
    rivals = [
        kriging.libkriging(z[:256], y[:256], kernel, noisy=False) for kernel in kriging.KERNELS
    ]
    own, *others = best(partial(fit, x), *(partial(predict, z) for predict in rivals))
    row("fit(x), 256 runs: speed over libKriging's faster kernel", min(others) / own, ">= 5")


def polynomial():
    """An exact fit needs no other candidate. Timings vary by a tenth."""
    space = Inputs({f"x{i}": stats.norm(1, 0.3) for i in range(6)})

    def f(x):
        return x[:, 0] * x[:, 1] ** 2 - 3 * x[:, 2] + x[:, 3] * x[:, 4] * x[:, 5]

    for n in (128, 1024):
        call = partial(mcdist.approximate, f, space, n, seed=0, batch_size=n)
        own, plain = best(call, partial(call, method="adaptive"))
        row(f"a cubic, n = {n}: time over Adaptive's", own / plain, "<= 1.1", f"{own:.2f} s")


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        main([aside, developed, noisy, tables, indices, cost, polynomial])
