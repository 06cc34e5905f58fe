"""The default surrogate beside Kriging and `Adaptive`: python blend.py [GROUP ...]

The peers take half an hour, so results/kriging.json keeps their errors. Times are always fresh.
"""

import json
from functools import cache
from pathlib import Path

import kriging
import numpy as np
from scipy import stats
from simulators import SIMULATORS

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
