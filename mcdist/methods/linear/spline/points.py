"""The spline's points: as even as the space allows, and a few independent ones to check it on."""

import math
from functools import partial

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.factors import Fourier
from mcdist.bases.product_span import Factors, sobol_points
from mcdist.bases.span import Span
from mcdist.parallel.design import Design
from mcdist.parallel.run import Run
from mcdist.util.arrays import Array

LEAST_CHECKS = 4  # an estimate from fewer points is too often small by luck
_ENDS = 1 / 8  # of a step. With a whole step, 97% of a B-spline's squared error lay at the ends.
_POOL = 16  # candidates for each point, so that the cells' masses vary by a quarter


def designs(run: Run, basis: Basis, span: Span, n: int) -> list[Design]:
    """The even points, then any check points. They follow the measure on a torus or a cube, and
    elsewhere the span's density.
    """
    checks = min(n // 4, math.isqrt(2 * n))  # 32 of 512 raise the error by a few percent
    checks = checks if checks >= LEAST_CHECKS else 0
    size = n - checks
    if basis.factors:
        net = partial(_net, basis.factors, size, int(run.rng("scrambling").integers(2**63)))
        even = run.design("points", size, net, span.shard_points)
    else:
        even = run.independent("points", size, partial(_stratified, span))
    sample = basis.sample if basis.factors else span.sample
    return [even, run.independent("check points", checks, sample)] if checks else [even]


def _net(
    factors: Factors, size: int, seed: int, start: int, count: int, rng: np.random.Generator
) -> Array:
    shared = np.random.default_rng(seed)  # all shards belong to one net
    if len(factors) > 1:
        return factors.quantile(sobol_points(len(factors), count, shared, start))
    shift = shared.random()
    # The gaps at an interval's ends are short, since an error beyond the last point stays unseen.
    ends = 1 if isinstance(factors[0], Fourier) else _ENDS
    steps = np.arange(start, start + count)[:, None]
    return factors.quantile((steps + ends * shift) / (size - 1 + ends))


def _stratified(span: Span, count: int, rng: np.random.Generator) -> Array:
    """Cut a larger sample into cells of equal size, by halves, and take one point from each."""
    pool = span.sample(_POOL * count, rng)
    widths = np.ptp(pool, axis=0)
    widths[widths == 0] = 1
    cells, chosen = [pool], []
    while cells:
        cell = cells.pop()
        if len(cell) == _POOL:
            chosen.append(cell[rng.integers(_POOL)].copy())
        else:
            order = np.argsort(cell[:, np.argmax(np.ptp(cell, axis=0) / widths)], kind="stable")
            cells += np.split(cell[order], [len(cell) // _POOL // 2 * _POOL])
    return np.array(chosen)
