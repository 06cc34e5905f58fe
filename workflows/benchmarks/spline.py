"""The spline's errors, cost and bits: python spline.py [GROUP ...]"""

import dask
import numpy as np
from timing import main, row, with_peak

import mcdist
from mcdist.parallel.clusters import processes
from mcdist.spaces import IsotropicTorus, MixedCube, MixedTorus
from mcdist.spaces.space import basis_of

SPACES = [
    *(MixedTorus(d, r) for d, r in [(1, 2), (2, 2), (4, 2), (4, 4), (20, 2)]),
    *(MixedCube(1, 3), MixedCube(3, 2), IsotropicTorus(3, 2)),
]
# Every sum over the points counts as a pass, however few terms it has.
LARGE = """
import dask, mcdist
from mcdist.parallel.run import Run
dask.config.set(scheduler="synchronous")
sizes, total = [], Run.total
def counted(run, sums, design, shards):
    sizes.append(design.size)
    return total(run, sums, design, shards)
Run.total = counted
space = mcdist.spaces.MixedTorus(4, 2)
f = mcdist.builtin_function("{name}", space, 65536, method="spline")
fit = mcdist.approximate(f, space, 65536, method="spline", seed=0)
print(sum(sizes) / 65536, f.error(fit), fit.error_estimate)
"""


def single_terms(space, n, ranks, seeds):
    """One fit serves all the terms, as the outputs of one f."""
    basis, sigma = basis_of(space), space.singular_values(3 * n)
    span, inside = basis.span_of(basis.terms(3 * n)[ranks - 1]), ranks <= 2 * n
    sizes, squares = sigma[ranks - 1], []
    for seed in range(seeds):
        fit = mcdist.approximate(
            lambda x: span.matrix(x) * sizes, space, n, method="spline", seed=seed, batch_size=n
        )
        misses = fit.coefficients.copy()
        misses[ranks[inside] - 1, np.flatnonzero(inside)] -= sizes[inside]
        squares.append(np.sum(misses**2, axis=0) + ~inside * sizes**2)
    errors = np.sqrt(np.mean(squares, axis=0)) / sigma[n]
    detail = f"at rank {ranks[errors.argmax()]}, of {len(ranks)} terms"
    row(f"{space!r}, n = {n}: error over σ(n + 1)", errors.max(), "<= 2.5", detail)


def terms512():
    for space in SPACES:
        single_terms(space, 512, np.arange(1, 1537), seeds=8)


def terms4096():
    # Each output costs passes of its own. Most ranks lie near n, where the errors are largest.
    ranks = np.r_[1, 2, 30, 300, 1000, np.linspace(1600, 5000, 16).astype(int), 4097, 6000, 8193]
    for space in SPACES:
        single_terms(space, 4096, ranks, seeds=4)


def large():
    for name in ("bspline", "worst"):
        passes, error, estimate, peak = with_peak(LARGE.format(name=name))
        detail = f"error {error:.3g}, estimated {estimate:.3g}"
        row(f"{name}, n = 65,536, d = 4, r = 2: passes", passes, "<= 60", detail)
        row("the same: peak memory in MB", peak, "<= 1000")


def estimates():
    ratios = []
    for space in SPACES:
        f = mcdist.builtin_function("bspline", space)
        for n in (128, 512, 2048):
            fits = [mcdist.approximate(f, space, n, method="spline", seed=s) for s in range(4)]
            ratios += [fit.error_estimate / f.error(fit) for fit in fits]
    row("bspline: least estimate over the true error", min(ratios), ">= 0.5")
    row("bspline: median", np.median(ratios))
    row("bspline: largest", max(ratios))


def bits():
    def fit(**options):
        space = MixedTorus(3, 2)
        f = mcdist.builtin_function("bspline", space)
        return mcdist.approximate(f, space, 13_000, method="spline", seed=0, **options).coefficients

    alone = fit()
    for workers in (1, 3):
        with processes.local(workers) as client:
            differing = np.count_nonzero(fit(client=client) != alone)
        row(f"coefficients that differ between no client and {workers} workers", differing, "<= 0")


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        main([terms512, terms4096, large, estimates, bits])
