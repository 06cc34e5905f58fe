"""What `jobs-version-N.zip` holds: the kinds of result that came with version 3.

To write such an archive: python -m storage.stored_jobs OUT, from the folder of the tests.
"""

import json
import shutil
import sys
import tempfile
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from support import Counted, stored_runs

import mcdist
from mcdist.spaces import DesignVariable, Fidelity, Inputs, Seed

LAWS = {"a": stats.uniform(1, 1), "b": stats.norm(0, 1)}


def model(x):
    coarseness = np.sum(0.1 / x[:, 2:] ** 2, axis=1)
    return np.column_stack([x[:, 0] ** 2, np.tanh(x[:, 0] + x[:, 1] / 4) + coarseness])


# Each was saved as NAME.zarr. It was also interrupted, and left the checkpoint NAME.cut.
CALLS = {
    "calibration": partial(
        mcdist.calibrate, space=Inputs(LAWS), n=24, measured=[2, 0.9], noise=0.02, seed=0
    ),
    "optimum": partial(
        mcdist.optimize,
        space=Inputs(LAWS | {"a": DesignVariable(1, 2)}),
        n=24,
        minimize=0,
        below=[None, 0.7],
        risk=0.01,
        seed=0,
    ),
    "fidelity": partial(
        mcdist.approximate,
        space=Inputs(LAWS | {"m": Fidelity([2, 9], cost=[0.2, 1])}),
        n=14,
        seed=0,
    ),
}
# Each was fitted to 40 given runs, and saved as NAME.zarr.
FUNCTIONS = {
    "cap": lambda a, b: np.minimum(np.exp(a + b / 3), 5),
    "kink": lambda a, b: np.maximum(np.sin(a), 0.9 + b / 3),
    "jump": lambda a, b: np.sin(a) + 2 * (a + b > 1.5),
    "front": lambda a, b: np.tanh(np.arange(40) / 2 - (6 * a + b)[:, None]),
    "seed": lambda a, b, seed: np.exp(a + b / 3 + np.sin(seed) / 4),
}


def figures(result):
    fit = getattr(result, "fit", result)
    found = [fit({"a": [1.2, 1.7], "b": [0.7, -0.4]}), fit.error_estimate, fit.evaluations]
    if isinstance(result, mcdist.Calibration):
        found += [result.best["a"], result.samples["b"].mean()]
    if isinstance(result, mcdist.Optimum):
        found += [result.design["a"], result.value, result.probabilities[0].interval()]
    return np.concatenate([np.ravel(part) for part in found]).tolist()


def write(folder):
    results = {name: call(model) for name, call in CALLS.items()}
    for name, f in FUNCTIONS.items():
        space = Inputs(LAWS | {"seed": Seed()} if name == "seed" else LAWS)
        x = space.sample(40, seed=0)
        results[name] = mcdist.Approximation.from_data(space, x, f(*x.T))
    found = {}
    for name, result in results.items():
        result.save(folder / f"{name}.zarr")
        found[f"{name}.zarr"] = figures(result)
    for name, call in CALLS.items():
        with suppress(KeyboardInterrupt):
            call(Counted(model, 18), checkpoint=folder / f"{name}.cut", batch_size=2)
        found[f"{name}.cut"] = len(stored_runs(folder / f"{name}.cut").points)
    (folder / "figures.json").write_text(json.dumps(found))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        write(Path(scratch))
        shutil.make_archive(sys.argv[1].removesuffix(".zip"), "zip", scratch)
