"""Many workers and many cells: python scale.py [GROUP ...]"""

import os
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import xarray
from scipy import stats
from timing import main, row, seconds, with_peak

import mcdist
from mcdist.parallel.clusters import processes

TORUS = mcdist.spaces.MixedTorus(2, 1)
SWEEP = """
import mcdist, time
from mcdist.parallel.clusters import processes
with processes.local(2) as client:
    start = time.perf_counter()
    assert mcdist.sweep("{folder}/study.toml", "{folder}/out.zarr", client=client).done.all()
    print(time.perf_counter() - start)
"""


def sleeping(pause, space, n, client):
    def f(x):
        time.sleep(pause * len(x))
        return np.sin(x.sum(axis=1))

    mcdist.approximate(f, space, n, seed=0, client=client)


def speedup():
    """One worker cannot be faster than the sum of the sleeps, so that stands for it."""
    inputs = mcdist.spaces.Inputs({"a": stats.norm(), "b": stats.uniform()})
    with processes.local(16) as client:
        for space, n, pause in [
            (TORUS, 256, 0.5),
            (TORUS, 4096, 0.05),
            (inputs, 256, 0.5),
            (inputs, 256, 2),
        ]:
            sleeping(0.01, space, n, client)  # workers import their modules
            took = seconds(partial(sleeping, pause, space, n, client))
            work = f"16 workers, {type(space).__name__}, n = {n}: speed over one"
            row(work, n * pause / took, ">= 13", f"f sleeps {pause} s")


def scheduler():
    """The driver and the scheduler share this process, so its CPU time is what limits a run."""
    for workers in (2, 8, 32):
        with processes.local(workers) as client:
            n = min(256, 16 * workers)
            sleeping(0.01, TORUS, 256, client)
            before = sum(os.times()[:2])
            took = seconds(partial(sleeping, 1, TORUS, n, client))
            busy = sum(os.times()[:2]) - before
        detail = f"{busy / n * 1e3:.0f} ms a task; workers are busy {n / workers / took:.0%}"
        row(
            f"{workers} workers, 1 s tasks: the scheduler's share of a core",
            busy / took,
            "",
            detail,
        )


def cells():
    costs = []
    for repeats in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            grid = f"d = [1, 2, 3, 4, 5]\nr = [1, 2]\nn = {list(range(16, 176, 16))}"
            head = f'function = "bspline"\nspace = "mixed-torus"\nrepeats = {repeats}'
            Path(folder, "study.toml").write_text(f"{head}\n[grid]\n{grid}")
            costs.append(np.array(with_peak(SWEEP.format(folder=folder))))
            store = Path(folder, "out.zarr")
            files = sum(path.is_file() for path in store.rglob("*"))
            loading = seconds(lambda store=store: xarray.open_zarr(store).error.load())
    (time_ratio, memory_ratio), (took, peak) = costs[1] / costs[0] / 10, costs[1]
    row("100,000 cells: time a cell over that at 10,000", time_ratio, "<= 1.5", f"{took:.0f} s")
    row("100,000 cells: memory a cell over that at 10,000", memory_ratio, "<= 1.5")
    row("100,000 cells: MB in the driver", peak, "<= 1000")
    row("100,000 cells: files", files, "<= 2000")
    row("100,000 cells: seconds to load `error`", loading, "<= 1")


if __name__ == "__main__":
    main([speedup, scheduler, cells])
