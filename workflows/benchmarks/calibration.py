"""Calibration beside Gauss–Newton and PyVBMC, and the coverage of its intervals.

python calibration.py [posteriors] [laplace] [coverage] [pyvbmc] [--seeds 10] [--only NAME ...]
"""

import argparse
import time
import warnings

import dask
import numpy as np
from inverse_problems import PROBLEMS, SET_ASIDE
from posteriors import at_scores, errors, is_right, laplace, reference, residuals
from threadpoolctl import threadpool_limits

import mcdist

FAR = 0.5  # standard deviations, from which a result must carry a warning
DOUBTS = "More runs are needed than", "has not converged"


def calibrated(problem, n, seed, **options):
    """The samples of the inputs and the noise, the warnings, and the CPU time."""
    names = [f"x{i}" for i in range(len(problem.laws))]
    space, start = (
        mcdist.spaces.Inputs(dict(zip(names, problem.laws, strict=True))),
        time.process_time(),
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        samples = mcdist.calibrate(problem.f, space, n, seed=seed, **options).samples
    kept = [samples[name].values.ravel() for name in [*names, "noise_y"] if name in samples]
    text = " ".join(str(warning.message) for warning in caught)
    return np.column_stack(kept), text, time.process_time() - start


def label(name):
    half = "set aside" if name in SET_ASIDE else ""
    return f"{name:<11} d = {len(PROBLEMS[name].laws):<3}{half:<10}"


def posteriors(names, seeds, budgets):
    for n in budgets:
        print(f"\nn = {n}: the worst errors of a mean, a standard deviation, χ² and a mode's share")
        for name in (own for own in names if n < 100 or len(PROBLEMS[own].laws) <= 8):
            problem, found, warned, times = PROBLEMS[name], [], [], []
            for seed in range(seeds):
                options = {"measured": problem.measured, "noise": problem.noise}
                x, text, seconds = calibrated(problem, n, seed, **options)
                found.append(errors(name, x))
                warned.append(any(doubt in text for doubt in DOUBTS))
                times.append(seconds)
            right, warned = np.array([*map(is_right, found)]), np.array(warned)
            far = np.array(found)[:, :2].max(axis=1) > FAR
            print(
                f"{label(name)} right {right.sum()}/{seeds}  {np.max(found, axis=0).round(2)}  "
                f"far off {far.sum()}, unwarned {np.sum(far & ~warned)}, "
                f"right but warned {np.sum(right & warned)}  "
                f"{np.median(times):.1f} s, at most {max(times):.1f}",
                flush=True,
            )


def gauss_newton(names):
    """From the prior's median, with differences for derivatives, and in normal scores."""
    print("\nGauss–Newton and Laplace")
    for name in names:
        problem, calls = PROBLEMS[name], []

        def counted(w, problem=problem, calls=calls):
            calls.append(w)
            return residuals(problem, problem.measured, w)

        mode, root, _ = laplace(counted, np.zeros(d := len(problem.laws)))
        w = mode + np.random.default_rng(0).standard_normal((4000, d)) @ root.T
        found = errors(name, at_scores(problem, w))
        print(f"{label(name)} right: {is_right(found)}  {np.round(found, 2)}  {len(calls)} runs")


def coverage(names, seeds):
    """Truths come from the prior, and the noise, which is not told, from a log-uniform law."""
    print("\nThe share of 90% intervals that hold the truth, from 50 runs")
    inputs, levels, alarms = [], [], 0
    for name in names:
        problem, own = PROBLEMS[name], []
        for seed in range(seeds):
            rng = np.random.default_rng([seed, list(PROBLEMS).index(name)])
            truth = at_scores(problem, rng.standard_normal((1, len(problem.laws))))
            y, noise = problem.f(truth)[0], problem.noise * 3 ** rng.uniform(-1, 1)
            x, text, _ = calibrated(problem, 50, seed, measured=y + noise * rng.normal(size=len(y)))
            low, high = np.quantile(x, [0.05, 0.95], axis=0)
            *held, level = (low <= np.append(truth, noise)) & (np.append(truth, noise) <= high)
            own, levels = own + held, [*levels, level]
            alarms += "cannot match" in text or "disagrees" in text
        inputs += own
        print(f"{label(name)} {np.mean(own):.2f}", flush=True)
    for kind, held in (("inputs", inputs), ("noise levels", levels)):
        print(f"{np.mean(held):.3f} of {len(held)} {kind}")
    print(f"false alarms on the residuals: {alarms}")


def variational(names):
    """At its default budget, in normal scores, with the prior's middle 68% as plausible."""
    from pyvbmc import VBMC

    print("\nPyVBMC")
    for name in names:
        problem, start = PROBLEMS[name], time.process_time()
        ones, measured = np.ones((1, len(problem.laws))), problem.measured

        def log_density(w, problem=problem, measured=measured):
            # Far in the tails a model may overflow, and PyVBMC takes only finite values.
            gaps = np.nan_to_num(residuals(problem, measured, np.atleast_2d(w)), nan=1e3)
            return -np.sum(gaps.clip(-1e6, 1e6) ** 2) / 2

        np.random.seed(0)  # noqa: NPY002 - it draws from the global state
        solver = VBMC(
            log_density, 0 * ones, -np.inf * ones, np.inf * ones, -ones, ones, {"display": "off"}
        )
        posterior, result = solver.optimize()
        found = errors(name, at_scores(problem, posterior.sample(4000)[0]))
        print(
            f"{label(name)} right: {is_right(found)}  {np.round(found, 2)}  "
            f"{result['func_count']} runs  {time.process_time() - start:.0f} s",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["posteriors", "laplace", "coverage", "pyvbmc"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", nargs="+", default=list(PROBLEMS))
    parser.add_argument("-n", type=int, nargs="+", default=[60, 100])
    options = parser.parse_args()
    for name in options.only:
        reference(name)
    np.set_printoptions(suppress=True)
    if "posteriors" in options.parts:
        posteriors(options.only, options.seeds, options.n)
    if "laplace" in options.parts:
        gauss_newton(options.only)
    if "coverage" in options.parts:
        coverage([name for name in options.only if len(PROBLEMS[name].laws) <= 6], options.seeds)
    if "pyvbmc" in options.parts:
        variational(options.only)


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        main()
