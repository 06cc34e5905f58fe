"""Failure probabilities from few runs: python reliability.py [GROUP ...]

results/kriging.json keeps the reference values.
"""

import tempfile
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import dask
import numpy as np
import openturns as ot
from blend import kept, timed
from failures import FURTHER, PUBLISHED, at_scores, problem, reference
from hidden_modes import ASIDE, OPEN
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import main, row

import mcdist
from mcdist.modelfile.fitting import fit_model
from mcdist.modelfile.model_file import ModelFile
from mcdist.spaces import Inputs


def truth(name):
    return kept(f"{name} probability", partial(reference, name))


def searched(f, space, n, seed):
    return mcdist.probability(f, space, n, below=0, seed=seed, batch_size=n)


def fitted(f, space, n, seed):
    return mcdist.approximate(f, space, n, seed=seed, batch_size=n).probability(below=0)


def attempt(name, n, seed, how=searched):
    """The relative error, whether the interval covers, its relative width, and the seconds."""
    (laws, f), (p, error) = problem(name), truth(name)
    space = Inputs({f"x{i}": law for i, law in enumerate(laws)})

    def call():
        found = how(f, space, n, seed)
        return found.value, *found.interval()

    (value, low, high), took = timed(call)
    covers = low <= p + 2 * error and p - 2 * error <= high
    return abs(value / p - 1), covers, (high - low) / (value or p), took


def compare(names, n, seeds, targets, how=searched):
    found = []
    for name in names:
        own = np.array([attempt(name, n, seed, how) for seed in range(seeds)])
        detail = "p = {:.3e} ± {:.0e}; ".format(*truth(name))
        detail += f"{own[:, 1].sum():.0f} of {seeds} cover, width {np.median(own[:, 2]):.2g}"
        row(f"{name}, n = {n}: largest relative error", own[:, 0].max(), targets[1], detail)
        found.append(own)
    errors, covers, widths, seconds = np.vstack(found).T
    row("median relative error", np.median(errors), targets[0], f"{seconds.mean():.0f} s a run")
    row("intervals that cover", covers.mean(), ">= 0.9")
    row("median width over the value", np.median(widths), targets[2])


def published():
    compare(PUBLISHED, 200, 2, ("<= 0.03", "<= 0.25", "<= 0.4"))


def further():
    compare(FURTHER, 200, 2, ("", "", ""))


def branches():
    errors = [attempt("FourBranch", 80, seed)[0] for seed in range(10)]
    row("FourBranch, n = 80: largest relative error", max(errors), "<= 0.05", np.round(errors, 3))


def hidden():
    """A second mode that only far runs show, beside closed forms."""
    for half, systems in (("open", OPEN), ("set aside", ASIDE)):
        results = []
        for name, system in systems.items():
            space, p = Inputs({f"x{i}": stats.norm() for i in range(system.d)}), system.probability
            for seed in range(3):
                found = searched(system, space, system.n, seed)
                low, high = found.interval()
                results.append((abs(found.value / p - 1), low <= p <= high, (high - low) / p))
                row(
                    f"{name}, seed {seed}: value over the truth",
                    found.value / p,
                    "",
                    f"{low / p:.3g} to {high / p:.3g}",
                )
        errors, covers, widths = np.transpose(results)
        row(f"{half}: median relative error", np.median(errors), "", f"largest {errors.max():.2g}")
        row(f"{half}: intervals that cover", covers.mean(), ">= 0.9")
        row(f"{half}: median width over the truth", np.median(widths))


def ordinary():
    """From a fit that did not know the limit."""
    compare([*PUBLISHED, *FURTHER], 100, 1, ("", "", ""), fitted)


def subset_sampling(name, size, seed):
    """OpenTURNS's relative error and runs, with so many points in each level."""
    (laws, f), sizes = problem(name), []

    def batch(z):
        sizes.append(len(z))
        with np.errstate(all="ignore"):
            return f(at_scores(laws, np.asarray(z)))[:, None]

    ot.RandomGenerator.SetSeed(seed)
    model = ot.PythonFunction(len(laws), 1, func_sample=batch)
    margin = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(len(laws))))
    method = ot.SubsetSampling(ot.ThresholdEvent(margin, ot.Less(), 0))
    method.setBlockSize(size // 10)
    method.setMaximumOuterSampling(10)
    method.run()
    return abs(method.getResult().getProbabilityEstimate() / truth(name)[0] - 1), sum(sizes)


def subsets():
    """The levels double until the median error over nine seeds is 3%, which is our target."""
    counts = []
    for name in PUBLISHED:
        for size in 500 * 2 ** np.arange(9):
            runs = [subset_sampling(name, int(size), seed) for seed in range(9)]
            error, count = np.median(runs, axis=0)
            if error <= 0.03:
                break
        row(f"{name}: runs of subset sampling", count, detail=f"median error {error:.3f}")
        counts.append(count)
    row("subset sampling: median runs over our 200", np.median(counts) / 200)


def circuit():
    """The shipped filter on ngspice, beside plain sampling of it."""
    path = Path(mcdist.__file__).parent / "examples/filter.toml"
    file, count = ModelFile.read(path, runs_here=True), 10_000

    def plain():
        x = file.basis.space.sample(count, seed=4)
        gain, flo, fhi = np.vstack([part.values for part in file.model(x).good]).T
        return float(np.mean((gain > 7) & (gain < 11) & (flo < 930) & (fhi > 1070)))

    share = kept("filter yield", plain)
    error = np.sqrt(share * (1 - share) / count)
    for near in (True, False):
        with tempfile.TemporaryDirectory() as folder:
            out, how = Path(folder, "fit"), {"tolerance": None, "skip": False, "reuse": False}
            fit_model(path, 100, None, out, nullcontext, near_limits=near, **how)
            limits = {"above": {"gain": 11, "flo": 930}, "below": {"gain": 7, "fhi": 1070}}
            own = 1 - mcdist.load(out).probability(**limits).value
        work = f"filter, 100 runs{' near the limits' * near}: miss in standard errors"
        row(work, abs(own - share) / error, "<= 2", f"{own:.4f}, sampled {share:.4f} ± {error:.4f}")


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        main([published, branches, further, hidden, ordinary, subsets, circuit])
