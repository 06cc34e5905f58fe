"""Ratios of speed, each within this one run: python speed.py [GROUP ...]"""

import os
import platform
import re
import subprocess
import sys
import tempfile
from functools import partial

import dask
import numpy as np
import peers
from problems import uniform
from threadpoolctl import threadpool_info
from timing import best, main, python, row, seconds, with_peak

import mcdist
from mcdist.compiled import simd, tiles
from mcdist.parallel.clusters import processes
from mcdist.spaces import MixedCube, MixedTorus
from mcdist.spaces.space import basis_of

M = 16384
OLD_CPU = {"OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"}
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,-avx512f",
    "OPENBLAS_CORETYPE": "Haswell",
}
RNG = np.random.default_rng(0)
PEAK = """
import mcdist
method = mcdist.methods.Schedule([({n} // 4, 100), (3 * {n} // 4, 2000)])
mcdist.approximate(lambda x: x[:, 0], mcdist.spaces.MixedTorus(4, 2), {n}, method=method)
"""


def cheap(x):
    return x[:, 0] * x[:, -1]


def loops(space, m, k):
    """The two sums, as calls. Their layouts are built already, as on all shards but the first."""
    span, x = basis_of(space).span(m), space.sample(k, seed=0)
    calls = (
        partial(span.evaluate, RNG.random((m, 1)), x),
        partial(span.adjoint, RNG.random((k, 1)), x),
    )
    best(*calls, rounds=1)
    return calls


def dense():
    for d in (4, 10):
        space = MixedTorus(d, 2)
        x, c = space.sample(256, seed=0), RNG.random(M) + 0j
        frequencies = (basis_of(space).terms(M).dense(d).T + 1.0) // 2
        plain = partial(lambda x, k, c: np.exp(2j * np.pi * (x @ k)) @ c, x, frequencies, c)
        slow, *fast = best(plain, *loops(space, M, 32768))
        for name, time in zip(("evaluation", "adjoint"), fast, strict=True):
            row(f"{name}, d = {d}: speed over dense NumPy", 128 * slow / time, ">= 100")


def dgemm():
    """Each width of vector that this CPU has, in a process of its own."""
    free = {key: value for key, value in os.environ.items() if key not in OLD_CPU}
    free["PYTHONPATH"] = os.pathsep.join(sys.path)
    if not simd.NARROW:
        print(python("import speed; speed.rates('AVX-512', 0.4, 0.15)", free), end="")
    if platform.machine() != "x86_64":
        print(python("import speed; speed.rates('this CPU', 0.4, 0.15)", free), end="")
        return
    with tempfile.TemporaryDirectory() as empty:  # code from a cache shows no assembly
        code = "import speed; speed.rates('AVX2', 0.6, 0.2); speed.check_avx2()"
        print(python(code, free | AVX2 | {"NUMBA_CACHE_DIR": empty}), end="")


def rates(width, usual, at_500):
    square = np.ones((1000, 1000))
    for d in (2, 4, 10, 50, 500):
        blas, *times = best(lambda: square @ square, *loops(MixedTorus(d, 2), M, 8192), rounds=30)
        for name, time in zip(("evaluation", "adjoint"), times, strict=True):
            own, target = M * 8192 / time / 1e9, f">= {at_500 if d == 500 else usual}"
            detail = f"{own:.0f} and {1 / blas:.0f} billion a second"
            row(f"{name}, {width}, d = {d}: rate over dgemm's", own * blas, target, detail)


def check_avx2():
    """Both sides ran on 16 registers of four lanes."""
    cores = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    assert cores == {"Haswell"}, f"OpenBLAS ran as {cores}"
    for loop in (tiles.evaluate, tiles.adjoint):
        code = loop.inspect_asm(loop.signatures[0])
        assert re.search(r"vfmadd.*%ymm", code), f"{loop} has no AVX2"
        assert not re.search(r"%zmm|%[xy]mm(1[6-9]|[23]\d)", code), f"{loop} has AVX-512"


def bases():
    for d in (2, 4, 10, 50, 500):
        others = {
            "cube r = 1": MixedCube(d, 1),
            "cube r = 3": MixedCube(d, 3),
            "Inputs": uniform(d),
        }
        torus = loops(MixedTorus(d, 2), M, 8192)
        for name, space in others.items():
            times = best(*loops(space, M, 8192), *torus)
            ratio = sum(times[:2]) / sum(times[2:])
            target = "<= 3" if name == "cube r = 3" and d <= 4 else "<= 2"
            row(f"{name}, d = {d}: time over the torus's", ratio, target)


def nufft():
    import finufft

    for d in (1, 2, 3):
        for m in (100, 1000, 10_000, 100_000):
            space, k = MixedTorus(d, 2), 65536
            box = tuple(2 * ((basis_of(space).terms(m).highest(d) + 1) // 2) + 1)
            if np.prod(box) * 2**d > 2e8:  # its grid would take over 3 GB
                continue
            angles = list(2 * np.pi * RNG.random((d, k)))
            options = {"eps": 1e-13, "nthreads": 1, "allow_tol_too_small": 1, "showwarn": 0}
            plans = [finufft.Plan(kind, box, **options) for kind in (2, 1)]

            def transform(plan, data, angles=angles):
                plan.setpts(*angles)
                plan.execute(data)

            theirs = map(partial, [transform] * 2, plans, [np.ones(s, complex) for s in (box, k)])
            times = best(*loops(space, m, k), *theirs, rounds=3)
            worse = max(times[0] / times[2], times[1] / times[3])
            row(f"d = {d}, m = {m}: time over FINUFFT's", worse, "<= 0.333" if d == 3 else "<= 1.2")


def surrogate():
    import openturns as ot

    d, m, x = 6, 400, RNG.random((100_000, 6))

    def f(points):
        return np.exp(points.sum(axis=1))

    fit = mcdist.approximate(f, uniform(d), 2000, method=mcdist.methods.LeastSquares(m), seed=0)
    chaos = peers.chaos(
        x[:2000], f(x[:2000]), peers.legendre_basis(d), m, ot.LeastSquaresStrategy()
    )
    grid = peers.tasmanian(f, d, m, 0, ("leja", "iptotal"))
    own, *others = best(*(partial(model, x) for model in (fit, chaos, grid)), rounds=3)
    detail = f"{own * 1e3:.1f} ms; OpenTURNS {others[0]:.2f} s, Tasmanian {others[1]:.2f} s"
    row("fit(x), 400 terms: speed over the faster peer", min(others) / own, ">= 20", detail)


def whole_run(space=None, n=2**20, client=None):
    mcdist.approximate(cheap, space or MixedTorus(4, 2), n, seed=0, client=client)


def overhead():
    space, calls, before = MixedTorus(4, 2), [], None
    for samples, terms in mcdist.plan(space, 2**20).levels:
        calls += [loops(space, terms, samples)[1]]
        calls += [loops(space, before, samples)[0]] if before else []
        before = terms
    with dask.config.set(scheduler="synchronous"):
        whole, alone = best(whole_run, lambda: [call() for call in calls], rounds=3)
    row(
        "approximate, n = 2^20, d = 4: time over its loops'",
        whole / alone,
        "<= 1.3",
        f"{whole:.1f} s",
    )


def cores():
    def independent(count):
        words = [sys.executable, __file__, "--one-run"]
        runs = [subprocess.Popen(words, stdout=subprocess.PIPE) for _ in range(count)]
        return max(float(run.communicate()[0]) for run in runs)

    def on(client=None, **settings):
        with dask.config.set(settings):
            whole_run(client=client)

    with processes.local(2) as client:
        calls = (
            partial(on, scheduler="synchronous"),
            partial(on, scheduler="threads", num_workers=2),
        )
        one, *two = best(*calls, partial(on, client), rounds=3)
    reach = 2 * independent(1) / independent(2)
    for name, time in zip(("threads", "worker processes"), two, strict=True):
        target, detail = (
            f">= {min(1.8, 0.9 * reach):.2f}",
            f"two independent runs reach {reach:.2f}",
        )
        row(f"the same on two {name}: speed over one core", one / time, target, detail)


def listing():
    for d in (10, 500):
        space, m = MixedTorus(d, 2), 10**6
        own = seconds(partial(basis_of(space).terms, m))
        # A run needs two points a term at the least. One shard's time gives that of all of them.
        run = sum(best(*loops(space, m, 8192), rounds=2)) * 2 * m / 8192
        row(f"listing 1e6 terms, d = {d}: time over a run's", own / run, "<= 0.05", f"{own:.2f} s")


def start():
    first = (
        "import mcdist; mcdist.approximate(lambda x: x[:, 0], mcdist.spaces.MixedTorus(2, 2), 1000)"
    )
    for work, code, beside, target in [
        ("import mcdist", "import mcdist", "import xarray", "<= 1"),
        ("mcdist --help", "from mcdist.cli import main; main(['--help'])", "import xarray", "<= 1"),
        ("the first call", first, "import dask.array, numba", "<= 2"),
    ]:
        own, other = best(partial(python, code), partial(python, beside))
        row(f"{work}: time over `{beside}`", own / other, target, f"{own:.2f} s")


def growth():
    """At these sizes, any step that took every term at every point would take most of the time."""
    tori = [MixedTorus(1, 1), MixedTorus(2, 1), MixedTorus(2, 2)]
    cubes = [MixedCube(d, r) for d, r in [(1, 1), (1, 2), (1, 3), (2, 2), (2, 3)]]
    for space in tori + cubes:
        with dask.config.set(scheduler="synchronous"):
            small, large = best(*(partial(whole_run, space, n * 2**17) for n in (1, 10)), rounds=3)
        row(
            f"{space!r}: time for 10 times n",
            large / small,
            "<= 15",
            f"{small:.2f} s, {large:.2f} s",
        )


def memory():
    small, large = (with_peak(PEAK.format(n=n))[-1] for n in (4 * 10**6, 4 * 10**7))
    row(
        "peak memory for 10 times n, from 4e6",
        large / small,
        "<= 1.5",
        f"{small:.0f} MB, {large:.0f} MB",
    )


if __name__ == "__main__":
    peers.prepare()
    if sys.argv[1:] == ["--one-run"]:
        with dask.config.set(scheduler="synchronous"):
            print(*best(whole_run, rounds=3))
    else:
        main(
            [dense, dgemm, bases, nufft, surrogate, overhead, cores, listing, start, growth, memory]
        )
