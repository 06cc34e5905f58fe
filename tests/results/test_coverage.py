"""Over many seeds, the 95% intervals hold the truth about that often."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import box, cautioned

import mcdist
from mcdist.spaces import Inputs

pytestmark = pytest.mark.slow
SEEDS = 30
NORMAL = Inputs(dict.fromkeys("abc", stats.norm()))
MODELS = {
    "smooth": (box("abcd"), lambda x: np.tanh(x[:, 0] + x[:, 1] * x[:, 2]) / (2 + x[:, 3])),
    "kinked": (box("abc"), lambda x: np.maximum(x[:, 0] + x[:, 1] ** 2, x[:, 2])),
    "unbounded": (NORMAL, lambda x: np.hypot(3 + x[:, 0], x[:, 1]) + np.sin(x[:, 2])),
}


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("name", MODELS)
def test_intervals_of_values_cover(name, noise):
    (space, f), shares = MODELS[name], []
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        x, fresh = space.sample(80, seed=seed), space.sample(1000, seed=1000 + seed)
        y, truth = (f(at) + noise * rng.normal(size=len(at)) for at in (x, fresh))
        low, high = cautioned(mcdist.Approximation.from_data, space, x, y)[0].interval(fresh)
        shares.append(np.mean((low <= truth) & (truth <= high)))
    # The range of the benchmarks. The smooth model without noise lies at its lower end.
    allowed = 2 * stats.sem(shares)
    assert 0.88 - allowed < np.mean(shares) < 0.995 + allowed


@pytest.mark.parametrize("searches", [False, True])
def test_intervals_of_probabilities_cover(searches):
    def f(x):
        return x[:, 0] + np.hypot(1, x[:, 1]) + 0 * x[:, 2]

    truth = integrate.quad(lambda b: stats.norm.pdf(b) * stats.norm.sf(5 - np.hypot(1, b)), -9, 9)[
        0
    ]
    misses = 0
    for seed in range(SEEDS):
        if searches:
            found = mcdist.probability(f, NORMAL, 40, above=5, seed=seed)
        else:
            found = cautioned(mcdist.approximate(f, NORMAL, 40, seed=seed).probability, above=5)[0]
        low, high = found.interval()
        misses += not low <= truth <= high
    assert misses <= stats.binom(SEEDS, 0.05).ppf(0.99)
