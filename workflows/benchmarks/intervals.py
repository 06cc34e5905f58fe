"""How often the 95% intervals of the mean and of quantiles hold the truth, and how wide they are.

    python workflows/benchmarks/intervals.py [open | aside | all] [seeds] [folder for the fits]

The models are the awkward simulators, at n = 128. The truth is from 2²⁰ Sobol' points of its own.
A width is the median over the seeds, divided by the median miss.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from awkward_simulators import ASIDE, AWKWARD, DEVELOPED
from scipy.stats import qmc

import mcdist

RUNS, SHARES = 128, [0.01, 0.5, 0.99]
HEADINGS = ["mean", *(f"{share:.0%}" for share in SHARES)]


def truth(name):
    """The mean and the quantiles, and then the standard deviation."""
    path = Path(tempfile.gettempdir()) / f"mcdist-intervals-{name}.npy"
    if not path.exists():
        (laws, f), parts = AWKWARD[name], []
        for u in np.split(qmc.Sobol(len(laws), seed=1).random(2**20) + 2.0**-31, 128):
            columns = [law.ppf(own) for law, own in zip(laws.values(), u.T, strict=True)]
            parts.append(f(np.transpose(columns)))
        y = np.concatenate(parts)
        np.save(path, [y.mean(), *np.quantile(y, SHARES), y.std()])
    return np.load(path)


def fitted(name, seed, folder):
    path = Path(folder) / f"{name}-{seed}"
    if not path.exists():
        laws, f = AWKWARD[name]
        mcdist.approximate(f, mcdist.spaces.Inputs(laws), RUNS, seed=seed).save(path)
    return mcdist.load(path)


def measure(name, seed, folder):
    """For each figure: whether its interval holds, its width, and the miss."""
    fit, (*figures, std) = fitted(name, seed, folder), truth(name)
    low, high = np.column_stack([fit.mean_interval(), fit.quantile_interval(SHARES)])
    misses = abs(np.append(fit.mean, fit.quantile(SHARES)) - figures)
    return (low <= figures) & (figures <= high), (high - low) / std, misses / std


def line(label, found):
    widths, misses = np.median(found[:, 1:], axis=0)
    cells = zip(found[:, 0].mean(axis=0), widths / np.maximum(misses, 1e-300), strict=True)
    print(f"{label:16}", *(f"{held:9.0%} {ratio:5.1f}" for held, ratio in cells), flush=True)


def main(which="open", seeds=4, folder=None):
    warnings.simplefilter("ignore", UserWarning)
    names = {"open": DEVELOPED, "aside": ASIDE, "all": list(AWKWARD)}[which]
    print(f"{'held, width':16}", *(f"{heading:>15}" for heading in HEADINGS))
    with tempfile.TemporaryDirectory() as scratch:
        found = []
        for name in names:
            found.append([measure(name, seed, folder or scratch) for seed in range(int(seeds))])
            line(name, np.array(found[-1]))
    line("all", np.concatenate(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
