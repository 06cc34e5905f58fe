"""The claims that a study file cannot state. Each draws its plot, and returns whether it holds."""

import time
from pathlib import Path

import numpy as np

import mcdist
from mcdist.methods import Multilevel, Nested
from mcdist.methods.multilevel.lattice_sums import lattice_sums
from mcdist.methods.multilevel.lattices import Lattice
from mcdist.reports.canvas import COLOURS
from mcdist.spaces import IsotropicTorus, MixedCube, MixedTorus, Tensor
from mcdist.spaces.space import basis_of


def simulated(space, c, n, method, repeats=20):
    """The root mean square of the exact error, for the function with coefficients c."""
    squares = []
    for seed in range(repeats):
        fit = mcdist.approximate(
            lambda x: space.basis(x, len(c)) @ c, space, n, method=method, seed=seed
        )
        m = len(fit.coefficients)
        squares.append(np.sum((fit.coefficients - c[:m]) ** 2) + np.sum(c[m:] ** 2))
    return np.sqrt(np.mean(squares))


def tensor(axes):
    """A product of spaces with the rates 1, 2 and 2 has the rate 1, with no logarithm."""
    space = Tensor([MixedTorus(1, 1), MixedCube(1, 2), IsotropicTorus(2, 4)])
    budgets = 2 ** np.arange(6, 23, 2)
    plans = [mcdist.plan(space, n, method="multilevel") for n in budgets]
    worst, errors = np.array([plan.worst_case_error for plan in plans]), []
    for plan in plans[:5]:
        c = space.singular_values(plan.levels[-1].terms + 1)
        c[:-1] = 0
        errors.append(simulated(space, c, plan.n, "multilevel", repeats=10))
    rate = np.log(worst[-2] / worst[-1]) / np.log(4)
    axes.plot(budgets[:5], errors, "o", label="first function beyond the terms")
    axes.plot(budgets, worst, "--", label=f"worst case: last rate {rate:.2f}")
    axes.plot(budgets, [plan.lower_bound for plan in plans], "-.", c="grey", label="lower bound")
    axes.set(xlabel="n", ylabel="error", title="torus × cube × isotropic torus")
    return abs(rate - 1) < 0.1 and np.all(errors < 1.1 * worst[:5])


def nested(axes):
    """Q_m needs only a bound on the tails. The function is cut after 8192 terms."""
    space, method, k = MixedTorus(1, 1), Nested(lambda m: (m + 1.0) ** -2), np.arange(1.0, 8193)
    plans = [mcdist.plan(space, n, method=method) for n in 4 ** np.arange(3, 8)]
    terms = np.array([plan.levels[-1].terms for plan in plans])
    errors = [simulated(space, np.sqrt(k**-2 - (k + 1) ** -2), plan.n, method) for plan in plans]
    axes.plot(terms, errors, "o-", label="Q_m")
    axes.plot(terms, np.sqrt(2) / (terms + 1), ":", label="paper's bound")
    axes.plot(terms, 1 / (terms + 1), c="grey", lw=0.8, label="projection")
    axes.set(xlabel="m", ylabel="error", title="a function outside the space")
    return np.all(errors < np.sqrt(2) / (terms + 1))


def headline(axes):
    """A million values in 500 dimensions. f has norm 1, and the method sees only its values."""
    space, budgets, errors = MixedTorus(500, 8), [10**4, 10**5, 10**6], {}
    size = 0.8 * space.singular_values(2)[1] * np.sqrt(2 / 500)

    def f(x):
        return 0.6 + size * np.cos(2 * np.pi * x).sum(axis=1)

    for label, method in [("direct", "direct"), ("Q_n of order p", Multilevel("preasymptotic"))]:
        runs = []
        for n in budgets:
            start = time.perf_counter()
            runs.append(mcdist.integrate(f, space, n, method=method, seed=0))
        errors[label] = abs(runs[-1].value - 0.6)
        print(
            f"  {label}: error {errors[label]:.1e}, standard error {runs[-1].standard_error:.1e}, "
            f"{time.perf_counter() - start:.0f} s"
        )
        axes.plot(budgets, [run.standard_error for run in runs], "o-", label=label)
    bounds = [mcdist.plan(space, n, method=method, job="integrate").bound for n in budgets]
    if (status := Path("/proc/self/status")).exists():
        print(f"  peak memory {int(status.read_text().split('VmHWM:')[1].split()[0]) // 1024} MB")
    print(f"  the paper's bound {bounds[-1]:.1e}")
    axes.plot(budgets, bounds, ":", c="grey", label="paper's bound")
    axes.set(xlabel="n", ylabel="standard error", title="d = 500, r = 8")
    return errors[label] < 2e-11 and bounds[-1] < 5e-7


def planned(axes):
    """The README's plot: runs on the worst function have the error that `plan` gave beforehand."""
    space, budgets, errors = MixedTorus(4, 2), 4 ** np.arange(4, 9), []
    for n in budgets:
        f = mcdist.builtin_function("worst", space, n, method="multilevel")
        fits = (mcdist.approximate(f, space, n, method="multilevel", seed=s) for s in range(5))
        errors.append(np.sqrt(np.mean([f.error(fit) ** 2 for fit in fits])))
    plans = [mcdist.plan(space, n, method="multilevel").worst_case_error for n in budgets]
    axes.plot(budgets, plans, c="grey", label="planned, with no value of f")
    axes.plot(budgets, errors, "o", c=COLOURS[0], ms=7, label="measured on the worst f")
    axes.set(xlabel="values of f", ylabel="error", title="The worst error is known before the run")
    return np.all(abs(np.array(errors) / plans - 1) < 0.25)


def weights(*panels):
    """With the weights j^−2, errors meet the exact identity, and hardly grow with d."""
    budgets, seeds, deviations = 4 ** np.arange(3, 8), 20, []
    for d, axes in zip((10, 1000), panels, strict=True):
        space = MixedTorus(d, 1, weights={"decay": 2})
        for name, colour in zip(("worst", "bspline"), COLOURS, strict=False):
            measured, exact = [], []
            for n in budgets:
                f = mcdist.builtin_function(name, space, n)
                fits = (mcdist.approximate(f, space, n, seed=seed) for seed in range(seeds))
                squares = np.array([(f.error(fit) / f.norm) ** 2 for fit in fits])
                measured.append(squares.mean())
                exact.append(expected_square(f, space, n) / f.norm**2)
                standard_error = squares.std(ddof=1) / np.sqrt(seeds)
                deviations.append(abs(measured[-1] - exact[-1]) / standard_error)
            measured, exact = np.sqrt(measured), np.sqrt(exact)
            axes.plot(budgets, measured, "o", c=colour, label=f"{name}: measured")
            axes.plot(budgets, exact, c=colour, lw=1, label=f"{name}: exact identity")
            print(
                f"  d = {d}, {name}: {measured[-1]:.3e} against {exact[-1]:.3e}, "
                f"and always within {np.max(abs(measured / exact - 1)):.1%}"
            )
        plain = [mcdist.plan(MixedTorus(d, 1), n).worst_case_error for n in budgets]
        print(f"  d = {d}, worst case without weights: {plain[-1]:.3e}")
        axes.plot(budgets, plain, "--", c="grey", label="worst case without weights")
        axes.set(xlabel="n", title=f"d = {d:,}, r = 1, weights 1/j²")
    panels[0].set(ylabel="error over the norm of f")
    print(f"  the largest deviation is {max(deviations):.1f} standard errors")
    return max(deviations) < 4


def expected_square(f, space, n):
    """The exact identity, from the squared norm of f beyond the terms of each level."""
    coefficient, tail = f.exact(basis_of(space).terms(1))
    error = coefficient[0] ** 2 + tail
    for samples, m in mcdist.plan(space, n).levels:
        tail = f.exact(basis_of(space).terms(m))[1]
        error = tail + ((m - 1) * error + tail) / samples
    return error


def lattices(axes):
    """Lattices have the mean squared error of independent points at most, and a heavier tail."""
    space, seeds, errors = MixedTorus(4, 2), 300, {}
    f = mcdist.builtin_function("bspline", space)
    for method in ("optimized", "lattice"):
        fits = (mcdist.approximate(f, space, 2**13, method=method, seed=s) for s in range(seeds))
        errors[method] = np.sort([f.error(fit) for fit in fits])
    unit = np.sqrt(np.mean(errors["optimized"] ** 2))
    for label, own in zip(("independent points", "lattices"), errors.values(), strict=True):
        axes.step(own / unit, np.arange(seeds, 0, -1) / seeds, label=label)
        figures = np.array([np.sqrt(np.mean(own**2)), *np.quantile(own, [0.5, 0.99, 1])]) / unit
        print("  {}: rms {:.2f}, median {:.2f}, 99% {:.2f}, most {:.2f}".format(label, *figures))
    axes.set(xlabel="error over the rms of independent points", ylabel="share of runs above it")
    axes.set(title="bspline, d = 4, r = 2, n = 8192", xlim=(0.2, 10))
    squares = (errors["lattice"] / unit) ** 2
    return squares.mean() < 1 + 3 * squares.std() / np.sqrt(seeds) and identity()


def identity():
    """Over all z modulo 7, and shifts that average exactly, one level's error is the identity."""
    span, c = basis_of(MixedTorus(2, 1)).span(13), np.linspace(1, 2, 13)[:, None]
    first, squares = basis_of(MixedTorus(2, 1)).span(5), []
    for *z, a, b in np.ndindex(7, 7, 7, 7):
        lattice = Lattice(7, np.array(z), np.array([a, b], np.uint64) * (2**64 // 7), np.ones(2))
        y = span.evaluate(c, lattice.points(np.arange(7)))
        squares.append(np.sum((lattice_sums(first, None, lattice, None, y).sums / 7 - c[:5]) ** 2))
    return np.isclose(np.mean(squares), (4 * np.sum(c**2) + np.sum(c[5:] ** 2)) / 7, rtol=1e-12)
