"""Curves and fields beside principal components with Kriging: python curves.py open|aside|sizes

Needs pylibkriging. Its errors are kept in the folder CACHE, by default results.
"""

import json
import os
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import dask
import histories
import kriging
import numpy as np
from scipy.stats import qmc

import mcdist

N, TESTS, MOST_COMPONENTS = 128, 2000, 24


def points(laws, levels):
    return np.column_stack([law.ppf(u) for law, u in zip(laws, levels.T, strict=True)])


def space_of(laws):
    return mcdist.spaces.Inputs({f"x{i}": law for i, law in enumerate(laws)})


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def peer_error(f, laws, tests, seed):
    """On Sobol' points, with the kernel and the number of components that prove best."""
    file = Path(os.environ.get("CACHE", "results"), f"components-{f.__name__}-{seed}.json")
    if not file.exists():
        x = points(laws, qmc.Sobol(len(laws), seed=seed).random(N))
        y, errors = f(x), []
        modes = np.linalg.svd(y - y.mean(axis=0), full_matrices=False)[2][:MOST_COMPONENTS]
        for kernel in kriging.KERNELS:
            misses = f(tests) - y.mean(axis=0)
            for mode in modes:
                scores = (y - y.mean(axis=0)) @ mode
                model = kriging.libkriging(kriging.scores(laws, x), scores, kernel, noisy=False)
                misses -= np.outer(model(kriging.scores(laws, tests)), mode)
                errors.append(rms(misses))
        file.parent.mkdir(exist_ok=True)
        file.write_text(json.dumps(np.nanmin(errors)))
    return json.loads(file.read_text())


def timed(call):
    start = time.process_time()
    return call(), time.process_time() - start


def accuracy(functions, seed=0):
    ratios = []
    print("history        error/peer  estimate/error  coverage  seconds")
    for f in functions:
        laws = histories.LAWS[f]
        tests = points(laws, np.random.default_rng(1).random((TESTS, len(laws))))
        fit, seconds = timed(partial(mcdist.approximate, f, space_of(laws), N, seed=seed))
        truth, (low, high) = f(tests), fit.interval(tests)
        error, covered = rms(fit(tests) - truth), np.mean((low <= truth) & (truth <= high))
        ratios.append(error / peer_error(f, laws, tests, seed))
        print(
            f"{f.__name__:14} {ratios[-1]:10.3g} {rms(fit.error_estimate) / error:15.2f} "
            f"{covered:9.3f} {seconds:8.1f}",
            flush=True,
        )
    print(f"geometric mean {np.exp(np.mean(np.log(ratios))):10.3f}")


def plume(x, shape=(250, 400)):
    """A field: the steady plume of a source in a stream."""
    speed, dispersivity, retardation, decay, source = x.T[:, :, None]
    along, across = np.linspace(0.2, 3, shape[1]), np.linspace(-1, 1, shape[0])
    width = 100 * dispersivity * along / speed
    level = source * np.exp(-decay * along / speed) / np.sqrt(width)
    field = np.empty((len(x), *shape))
    for i, offset in enumerate(across):
        field[:, i] = level * np.exp(-((offset - (retardation - 1.25) * along / 3) ** 2) / width)
    return field


def sizes():
    """CPU times, without the model's, over that for one entry of the same model."""
    space = space_of(histories.LAWS[histories.breakthrough])
    curve = partial(histories.breakthrough, count=1000)
    cases = {
        "curve of 1,000": (curve, lambda x: curve(x)[:, -1]),
        "field of 100,000": (plume, lambda x: plume(x, (5, 5))[:, 2, 2]),
    }
    for name, (f, entry) in cases.items():
        alone = min(timed(partial(mcdist.approximate, entry, space, N, seed=0))[1] for _ in "ab")
        fit, seconds = timed(partial(mcdist.approximate, f, space, N, seed=0))
        values, of_model = timed(partial(f, points(histories.LAWS[histories.breakthrough], _HALF)))
        with tempfile.TemporaryDirectory() as folder:
            saving = timed(partial(fit.save, f"{folder}/fit.zarr"))[1]
            loading = timed(lambda: repr(mcdist.load(f"{folder}/fit.zarr")))[1]
        tracemalloc.start()
        mcdist.approximate(f, space, N, seed=0)
        memory = tracemalloc.get_traced_memory()[1] / values.nbytes
        tracemalloc.stop()
        print(
            f"{name}: {(seconds - of_model) / alone:.1f} times one output's {alone:.2f} s, "
            f"{memory:.1f} times the runs' memory, saved in {saving:.2f} s, "
            f"loaded and printed in {loading:.2f} s"
        )


_HALF = np.full((N, 5), 0.5)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    dask.config.set(scheduler="synchronous")
    if sys.argv[1] == "sizes":
        sizes()
    else:
        accuracy(
            histories.OPEN if sys.argv[1] == "open" else histories.SET_ASIDE,
            *map(int, sys.argv[2:]),
        )
