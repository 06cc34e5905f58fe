"""Lattices beside independent points, on one thread: python lattices.py [GROUP ...]"""

from functools import partial

import dask
import numpy as np
from timing import best, main, row, with_peak

import mcdist
from mcdist.spaces import MixedTorus

LARGEST = """
import time, dask, mcdist
dask.config.set(scheduler="synchronous")
space = mcdist.spaces.MixedTorus(10, 2)
mcdist.approximate(lambda x: x[:, 0] * x[:, -1], space, 10**8, method="lattice", seed=0)
print(time.process_time())
"""


def run(d, n, method):
    mcdist.approximate(lambda x: x[:, 0] * x[:, -1], MixedTorus(d, 2), n, method=method, seed=0)


def speed():
    for d, target in ((4, ">= 10"), (10, ">= 20"), (50, ">= 20")):
        calls = (partial(run, d, 2**20, method) for method in ("optimized", "lattice"))
        slow, fast = best(*calls, rounds=3)
        work = f"lattice, n = 2^20, d = {d}: speed over independent points"
        row(work, slow / fast, target, f"{slow:.1f} s, {fast:.2f} s")


def growth():
    for d in (4, 10, 50):
        small, large = best(*(partial(run, d, n * 2**20, "lattice") for n in (1, 10)), rounds=4)
        work = f"lattice, d = {d}: time for 10 times n, from 2^20"
        row(work, large / small, "<= 13", f"{small:.2f} s, {large:.2f} s")


def memory():
    time, peak = with_peak(LARGEST)
    row("lattice, n = 1e8, d = 10: peak memory in GB", peak / 1024, "<= 4", f"{time:.0f} s")


def accuracy():
    for d in (2, 4, 10):
        space, errors = MixedTorus(d, 2), []
        f = mcdist.builtin_function("bspline", space)
        for method in ("optimized", "lattice"):
            fits = (mcdist.approximate(f, space, 2**14, method=method, seed=s) for s in range(100))
            errors.append(np.sqrt(np.mean([f.error(fit) ** 2 for fit in fits])))
        work = f"lattice, bspline, d = {d}: error over independent points'"
        row(work, errors[1] / errors[0], "<= 1.1", "n = 2^14, 100 seeds")


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        main([speed, growth, memory, accuracy])
