"""Many workers and many cells: python scale.py [GROUP ...]"""

import subprocess
import sys
import tempfile
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import distributed
import numpy as np
import xarray
from scipy import stats
from timing import best, main, python, row, seconds, with_peak

import mcdist
from mcdist.parallel.clusters import processes

TORUS = mcdist.spaces.MixedTorus(2, 1)
MODEL = """
import time

def f(x):
    start = time.perf_counter()
    time.sleep(0.4 / 512 * len(x))
    with open({log!r}, "ab", buffering=0) as log:
        log.write(b"%f " % (time.perf_counter() - start))
    return (x * (1 - x)).sum(axis=1)
"""
ALONE = """
import dask, mcdist, numpy as np, time
f, space, times = lambda x: np.cos(x.sum(axis=1)), mcdist.spaces.MixedTorus({d}, 2), []
with dask.config.set(scheduler="synchronous"):
    for n in [2**16] + [2**{power}] * {rounds}:
        start = time.process_time()
        mcdist.approximate(f, space, n, seed=0, method={method!r})
        times.append(time.process_time() - start)
print(min(times[1:]))
"""
SWEEP = """
import mcdist, time
from mcdist.parallel.clusters import processes
with processes.local(2) as client:
    start = time.perf_counter()
    assert mcdist.sweep("{folder}/study.toml", "{folder}/out.zarr", client=client).done.all()
    print(time.perf_counter() - start)
"""


def sleeping(pause, space, n, client, method=None):
    def f(x):
        time.sleep(pause * len(x))
        return np.sin(x.sum(axis=1))

    mcdist.approximate(f, space, n, seed=0, client=client, method=method)


def speedup():
    """One worker cannot be faster than the sum of the sleeps, so that stands for it."""
    inputs = mcdist.spaces.Inputs({"a": stats.norm(), "b": stats.uniform()})
    with processes.local(16) as client:
        for space, method, n, pause in [
            (TORUS, None, 256, 0.5),
            (TORUS, None, 4096, 0.05),
            (inputs, "adaptive", 256, 0.5),
            (inputs, "blend", 256, 0.5),
            (inputs, "blend", 256, 2),
        ]:
            sleeping(0.01, space, n, client, method)  # workers import their modules
            took = seconds(partial(sleeping, pause, space, n, client, method))
            work = f"16 workers, {method or 'torus'}, n = {n}: speed over one"
            row(work, n * pause / took, ">= 13", f"f sleeps {pause} s")


def threaded(workers, threads):
    return distributed.Client(
        n_workers=workers, threads_per_worker=threads, host="127.0.0.1", dashboard_address=None
    )


def busy_share(pauses, space, n, client, seed=0, checkpoint=False):
    """The threads' share of sleep from the first run to the last, and this process's CPU share."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "runs")

        def f(x):
            start, pause = time.time(), pauses(x).sum()
            time.sleep(pause)
            with log.open("a") as file:
                file.write(f"{start} {time.time()} {pause}\n")
            return np.exp(np.sin(x).mean(axis=1))

        path, before = Path(folder, "kept") if checkpoint else None, time.process_time()
        call = partial(mcdist.approximate, f, space, n, seed=seed, client=client, checkpoint=path)
        took = seconds(call)
        starts, ends, slept = np.loadtxt(log).T
    span = ends.max() - starts.min()
    share = slept.sum() / span / sum(client.nthreads().values())
    core = (time.process_time() - before) / took
    return share, f"{span:.1f} s; the call took {took:.1f} s, and {core:.0%} of a core here"


def lognormal(x):
    """σ = 1 around 1 s, and cut at 12 s. Each point has its own time."""
    z = [np.random.default_rng(zlib.crc32(point.tobytes())).standard_normal() for point in x]
    return np.minimum(np.exp(z), 12)


def rounds():
    space = mcdist.spaces.Inputs({f"x{i}": stats.uniform() for i in range(4)})
    with threaded(4, 8) as client:
        sleeping(0.01, space, 64, client)  # workers import their modules
        share, detail = busy_share(lognormal, space, 1024, client)
    row("32 threads, Inputs, n = 1024, lognormal times: busy", share, ">= 0.8", detail)


def threads():
    with threaded(4, 128) as client:
        sleeping(0.01, TORUS, 256, client)
        share, detail = busy_share(lambda x: np.ones(len(x)), TORUS, 8192, client, checkpoint=True)
    row("512 threads, torus, n = 8192, 1 s, a checkpoint: busy", share, ">= 0.8", detail)


def small_cells():
    """Each cell has 256 values and 256 test points. Short sleeps overrun, so f times itself."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "calls")
        Path(folder, "model.py").write_text(MODEL.format(log=str(log)))
        head = 'function = "model.py:f"\nspace = "mixed-torus"\nrepeats = 25'
        Path(folder, "study.toml").write_text(f"{head}\n[grid]\nd = [2, 3]\nr = [1, 2]\nn = [256]")
        words = [sys.executable, "-m", "mcdist", "sweep", "study.toml", "--out", "out.zarr"]
        command = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        took = seconds(partial(command, [*words, "--workers", "2"]))
        own = np.loadtxt(log).sum()
    work = "100 cells of 0.4 s, two workers: time over half of f's"
    row(work, 2 * took / own, "<= 1.4", f"{took:.1f} s; f took {own:.1f} s")


def cosine(x):
    return np.cos(x.sum(axis=1))


def one_thread(d, power, method=None, rounds=3):
    """CPU seconds of one thread while the other core runs the same: the unit of the rows below."""
    code = ALONE.format(d=d, power=power, method=method, rounds=rounds)
    with ThreadPoolExecutor(2) as pool:
        return np.mean([*map(float, pool.map(python, [code, code]))])


def cpu_seconds(client, call):
    """Of this process with its scheduler, and of each worker, less what they use when idle."""

    def during(call):
        before = [time.process_time(), *client.run(time.process_time).values()]
        took = seconds(call)
        after = [time.process_time(), *client.run(time.process_time).values()]
        return np.subtract(after, before), took

    (busy, took), (idle, waited) = during(call), during(partial(time.sleep, 2))
    return busy, busy - idle * took / waited


def call_on(client, d, power, method=None):
    space = mcdist.spaces.MixedTorus(d, 2)
    return partial(
        mcdist.approximate, cosine, space, 2**power, seed=0, method=method, client=client
    )


def shares(client, d, power, rounds):
    call = call_on(client, d, power)
    call()  # workers import their modules
    costs = np.array([cpu_seconds(client, call) for _ in range(rounds)])
    return costs[costs[:, 0].sum(axis=1).argmin()] / one_thread(d, power, rounds=rounds)


def eight_processes():
    for d in (4, 10):
        with processes.local(8) as client:
            busy, net = shares(client, d, 20, rounds=3)
        detail = f"{net.sum():.2f} without idling; the driver {busy[0]:.2f}"
        row(f"8 workers, d = {d}, n = 2^20: CPU of all processes", busy.sum(), "<= 1.3", detail)
        row("the same: of the busiest", busy.max(), "<= 0.17", f"the idlest {busy.min():.2f}")


def many_processes():
    with processes.local(32) as client:
        net = shares(client, 4, 22, rounds=1)[1]
    detail = f"all {net.sum():.2f}; the driver {net[0]:.3f}"
    row("32 workers, d = 4, n = 2^22: CPU of the busiest", net.max(), "<= 0.05", detail)


def two_processes():
    with processes.local(2) as client:
        plain, lattice = best(call_on(client, 4, 20), call_on(client, 4, 24, "lattice"), rounds=4)
    row(
        "2 workers, n = 2^20: efficiency", one_thread(4, 20) / 2 / plain, ">= 0.9", f"{plain:.2f} s"
    )
    alone = float(python(ALONE.format(d=4, power=24, method="lattice", rounds=3)))
    row(
        "2 workers, lattice, n = 2^24: speed over one thread",
        alone / lattice,
        ">= 1",
        f"{alone:.2f} s",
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
    main(
        [
            rounds,
            threads,
            small_cells,
            two_processes,
            eight_processes,
            many_processes,
            speedup,
            cells,
        ]
    )
