"""The default surrogate on awkward simulators, beside Kriging: python awkward.py [GROUP ...]"""

from functools import cache, partial

import dask
import kriging
import numpy as np
from awkward_simulators import ASIDE, AWKWARD, DEVELOPED, KINDS
from blend import kept, miss, points, timed
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import main, row

import mcdist
from mcdist.spaces import Inputs


@cache
def fresh(name):
    laws, f = AWKWARD[name]
    x = points(laws.values(), np.random.default_rng(1).random((20_000, len(laws))))
    return x, f(x)


@cache
def figures(name):
    """The true mean and 99% quantile."""
    laws, f = AWKWARD[name]

    def sampled():
        sequence = stats.qmc.Sobol(len(laws), rng=7)
        y = np.concatenate([f(points(laws.values(), sequence.random(2**14))) for _ in range(32)])
        return [y.mean(), np.quantile(y, 0.99)]

    return kept(f"{name} figures", sampled)


def kriging_error(name, n, seed):
    """libKriging's, at the better of its two kernels, from Sobol' points."""
    (laws, f), (at, y) = AWKWARD[name], fresh(name)
    x = points(laws.values(), stats.qmc.Sobol(len(laws), rng=seed).random(n))

    def attempt(kernel):
        try:
            predict = kriging.libkriging(kriging.scores(laws.values(), x), f(x), kernel, False)
        except RuntimeError:  # a matrix that is not definite
            return np.inf
        return miss(predict(kriging.scores(laws.values(), at)), y)

    return min(kept(f"{name} {n} {seed} {own}", partial(attempt, own)) for own in kriging.KERNELS)


def drawn(name, n, seed):
    laws, f = AWKWARD[name]
    return mcdist.approximate(f, Inputs(laws), n, seed=seed, batch_size=n)


def given(name, n, seed):
    laws, f = AWKWARD[name]
    x = points(laws.values(), np.random.default_rng(seed + 10).random((n, len(laws))))
    return mcdist.Approximation.from_data(Inputs(laws), x, f(x))


def honesty(title, fits):
    """`fits` maps a name and a seed to a fit."""
    factors, covered, misses, widths, held = [], [], [], [], []
    for (name, _), fit in fits.items():
        x, y = fresh(name)
        factors.append(fit.error_estimate / (miss(fit(x), y) * y.std()))
        top = np.argsort(y, kind="stable")[-len(y) // 20 :]
        low, high = fit.interval(x[top])
        covered.append(np.mean((low <= y[top]) & (y[top] <= high)))
        truth, found = np.array(figures(name)), np.array([fit.mean, fit.quantile(0.99)])
        low, high = np.transpose([fit.mean_interval(), fit.quantile_interval(0.99)])
        held.append((low <= truth) & (truth <= high))
        misses.append(abs(found - truth) / y.std())
        widths.append((high - low) / y.std())
    off = np.exp(abs(np.log(factors)))
    far = [
        f"{key[0]} {own:.2g}" for key, own in zip(fits, factors, strict=True) if not 0.5 < own < 2
    ]
    row(f"{title}: estimates within a factor of 2", np.mean(off < 2), ">= 0.9", ", ".join(far))
    row(f"{title}: the largest factor", off.max(), "<= 5")
    row(f"{title}: 85% of the top twentieth covered", np.mean(np.array(covered) >= 0.85), ">= 0.8")
    ratios = np.median(widths, axis=0) / np.median(misses, axis=0)
    for j, figure in enumerate(["mean", "99% quantile"]):
        missed = ", ".join(key[0] for key, own in zip(fits, held, strict=True) if not own[j])
        row(f"{title}: intervals that hold the {figure}", np.mean(held, 0)[j], ">= 0.9", missed)
        row(f"{title}: their median width over the median miss", ratios[j], "<= 10")


def fitted(build, names, n, seeds):
    cases = [(name, seed) for name in names for seed in range(seeds)]
    return {case: timed(partial(build, case[0], n, case[1]))[0] for case in cases}


def compare(title, names, seeds=2):
    fits, ratios = fitted(drawn, names, 128, seeds), {}
    for name in names:
        x, y = fresh(name)
        own = [miss(fits[name, seed](x), y) for seed in range(seeds)]
        rival = [kriging_error(name, 128, seed) for seed in range(seeds)]
        ratios[name] = stats.gmean(own) / stats.gmean(rival)
        target = "<= 0.6" if KINDS[name] == "jump" else "<= 1.1"
        row(f"{name}: error over Kriging's", ratios[name], target, f"{stats.gmean(own):.2g}")
    row(f"{title}: each at least 0.1", stats.gmean(np.maximum([*ratios.values()], 0.1)), "<= 0.3")
    honesty(title, fits)


def aside():
    compare("set aside", ASIDE)


def developed():
    compare("developed", DEVELOPED)


def random_runs():
    honesty("128 given runs", fitted(given, AWKWARD, 128, 1))


def more_runs():
    honesty("n = 512", fitted(drawn, AWKWARD, 512, 1))


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        main([aside, developed, random_runs, more_runs])
