"""What the archives `kinds-version-N.zip` hold. Each was written by its own version of mcdist."""

from functools import partial

import numpy as np
from scipy import stats

import mcdist
from mcdist.spaces import Inputs, MixedCube

PLAIN = Inputs({"a": stats.uniform(1, 1), "b": stats.norm(0, 1)})
CUBE = MixedCube(2, 2)


def model(x):
    return np.tanh(x[:, 0] + x[:, 1] / 2)


# Each was interrupted, and left the checkpoint NAME.cut.
CALLS = {
    "blend": partial(mcdist.approximate, space=PLAIN, n=32, seed=0),
    "optimized": partial(mcdist.approximate, space=CUBE, n=64, seed=0),
    "smolyak": partial(mcdist.approximate, space=CUBE, n=64, seed=0, method="smolyak"),
    "frolov": partial(mcdist.integrate, space=CUBE, n=256, seed=0, method="frolov"),
    "search": partial(mcdist.probability, space=PLAIN, n=24, seed=0, below=0.3),
    "given": partial(
        mcdist.approximate,
        space=PLAIN,
        n=24,
        seed=0,
        method="adaptive",
        data=(x := np.column_stack([np.linspace(1, 2, 9), np.cos(np.arange(9))]), model(x)),
    ),
}


def _several(x):
    a, b, c, metal = x.T
    return np.column_stack([np.exp(np.tanh(a + b)) + metal, a * b + c, 1 / (1 + (a - c) ** 2)])


def _laws():
    measured = np.exp(np.sin(np.arange(40.0)))
    inputs = {"a": stats.lognorm(0.3), "b": stats.gaussian_kde(measured), "c": stats.norm()}
    space = Inputs(inputs | {"metal": ["tin", "lead", "zinc"]})
    return mcdist.approximate(_several, space, 40, seed=0)


def _table():
    x = PLAIN.sample(20, seed=1)
    return mcdist.approximate(model, PLAIN, 0, data=(x, model(x)))


def _waves():
    space = mcdist.spaces.MixedTorus(2, 1)
    return mcdist.approximate(lambda x: np.exp(2j * np.pi * x[:, 0]), space, 64, seed=0)


# Each was saved as NAME.zarr.
FITS = {"laws": _laws, "table": _table, "waves": _waves}


def figures(fit):
    x = np.array([[1.2, 0.7, 0.4, 2]])[:, : fit.space.d]
    found = [fit(x), fit.error_estimate, fit.evaluations]
    if isinstance(fit.space, Inputs):
        found += [*fit.interval(x), fit.runs.a.values]
    return np.concatenate([np.ravel(part) for part in found]).real.tolist()


# A sweep that was interrupted within its only cell, while the file "halt" was there.
STUDY = """function = "halting.py:f"
space = "mixed-cube"
seed = 0
batch_size = 4
test_points = 0
grid = { d = 1, r = 1, n = 40 }
"""
HALTING = """from pathlib import Path

def f(x):
    calls = Path("calls.log")
    if Path("halt").exists() and calls.exists() and len(calls.read_text().split()) >= 12:
        raise KeyboardInterrupt
    with calls.open("a") as log:
        log.write("".join(f"{a!r}\\n" for a in x[:, 0].tolist()))
    return x[:, 0]
"""
