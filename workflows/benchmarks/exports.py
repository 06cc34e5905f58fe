"""A surrogate beside its exported C, and its gradient beside its value: python exports.py"""

import ctypes
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import dask
import numpy as np
from awkward_simulators import AWKWARD
from simulators import SIMULATORS
from threadpoolctl import threadpool_limits
from timing import best, main, row

import mcdist
from mcdist.spaces import Inputs

CALLS = 200
# The loop is in C too, or the figure would be that of ctypes.
LOOP = """void part(const double *x, double *y);
void repeat(const double *x, double *y, int count) { while (count--) part(x, y); }
"""


def compiled(fit, folder):
    fit.export(folder / "part.c")
    (folder / "loop.c").write_text(LOOP)
    words = [
        "gcc",
        "-std=c99",
        "-O2",
        "-shared",
        "-fPIC",
        "part.c",
        "loop.c",
        "-o",
        "part.so",
        "-lm",
    ]
    subprocess.run(words, cwd=folder, check=True)
    return ctypes.CDLL(folder / "part.so").repeat


def repeated(function, x):
    for _ in range(CALLS):
        function(x)


def compare(name, method=None):
    laws, f = (SIMULATORS | AWKWARD)[name]
    with warnings.catch_warnings(action="ignore"):
        fit = mcdist.approximate(f, Inputs(laws), 128, seed=0, batch_size=128, method=method)
    many, title = fit.space.sample(10_000, seed=1), f"{name}, {method or 'blend'}"
    one, y = many[:1].copy(), np.empty(1)
    with tempfile.TemporaryDirectory() as folder:
        in_c = partial(compiled(fit, Path(folder)), one.ctypes, y.ctypes, CALLS)
        c, value, gradient = best(
            in_c, partial(repeated, fit, one), partial(repeated, fit.gradient, one)
        )
    times = f"{1e6 * value / CALLS:.0f} and {1e6 * c / CALLS:.2g} µs"
    row(f"{title}: fit(x) on one point over C", value / c, "<= 100", times)
    row(f"{title}: gradient over value, one point", gradient / value, "<= 5")
    value, gradient = best(partial(fit, many), partial(fit.gradient, many))
    row(f"{title}: the same, 10,000 points", gradient / value, "<= 5")


def blends():
    for name in ("projectile", "water_network", "snap_through"):
        compare(name)


def expansion():
    compare("projectile", "adaptive")


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        main([blends, expansion])
