"""Warnings on the posterior: its sampler, the edges of its prior, tied inputs, and predictions."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from mcdist.analysis.inference.tempering import CONVERGED, Chains
from mcdist.goals.calibration.target import Target
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array
from mcdist.util.display import listed
from mcdist.util.outputs import Output, places

_FAR = 3.0  # standard deviations of the prior
_LOOSE, _TIED = 0.3, 0.25  # of the prior's width, and of that with the other inputs free
_SOME = 256  # draws


def on_sampler(chains: Chains) -> Iterator[str]:
    if chains.r_hat > CONVERGED:
        yield (
            f"The sampler has not converged: its chains disagree, with R̂ = {chains.r_hat:.2f}. "
            "The posterior has many modes, or a very thin ridge. Narrow the inputs' laws, or make "
            "inputs that the measurements cannot tell apart constant."
        )


def on_edges(target: Target, w: Array) -> Iterator[str]:
    basis, z, x = target.scores.basis, target.scores.own(w), target.scores(w)
    for axis in target.scores.axes:
        factor, name, own = basis.joint[axis], basis.names[axis], z[:, axis]
        if factor.discrete:
            continue
        side = int(np.median(own) > 0)
        end, which = factor.support[side], ("lower", "upper")[side]
        gap = np.quantile(abs(x[:, axis] - end), 0.05) if np.isfinite(end) else np.inf
        if gap < 0.25 * x[:, axis].std() and ndtr(own).std() < 0.15:
            yield (
                f"The posterior of {name} presses on the {which} edge of its prior, {end:.6g}. "
                "Unless that is a physical limit, widen its law and calibrate again."
            )
        elif abs(own.mean()) > _FAR:
            yield (
                f"The posterior of {name} presses on the {which} edge of its prior: it lies "
                f"{abs(own.mean()):.1f} standard deviations out, at {x[:, axis].mean():.6g}. "
                "Check its law and its units."
            )


def on_ties(target: Target, w: Array) -> Iterator[str]:
    """By the Gauss–Newton precision at some draws, so that a bent ridge counts and modes do not."""
    scores, observations = target.scores, target.observations
    axes = [axis for axis in scores.axes if not scores.basis.joint[axis].discrete]
    if len(axes) < 2:
        return
    z, step = scores.own(w[:: len(w) // 32]), 0.01
    moved = z[:, None] + step * np.vstack([own := np.eye(z.shape[1])[axes], -own])
    y = target.emulator.mean(scores.normal.at_scores(moved.reshape(-1, z.shape[1])))
    noise = observations.site_noise(target.emulator.mean(scores.normal.at_scores(z)))
    up, down = np.split((observations.at_sites(y) / noise).reshape(len(z), 2 * len(axes), -1), 2, 1)
    slopes = (up - down) / (2 * step)
    precision = slopes @ slopes.transpose(0, 2, 1) + np.eye(len(axes))
    free = np.sqrt(abs(np.diagonal(np.linalg.pinv(precision), axis1=1, axis2=2)))
    held = np.diagonal(precision, axis1=1, axis2=2) ** -0.5
    is_tied = (np.median(free, axis=0) > _LOOSE) & (np.median(held / free, axis=0) < _TIED)
    if not is_tied.any():
        return
    covariance = np.linalg.pinv(precision) / (free[:, :, None] * free[:, None, :])
    is_tied |= np.median(abs(covariance[:, is_tied]), axis=0).max(axis=0) > 0.7
    names = [scores.basis.names[axis] for axis in np.array(axes)[is_tied]]
    names += ["the other inputs"] if len(names) == 1 else []
    yield (
        f"The measurements cannot tell {listed(names)} apart: they fix a combination of them, and "
        "the rest comes from the prior. Use the samples jointly, or measure something else too."
    )


def on_failures(target: Target, w: Array, runs: Dataset) -> Iterator[str]:
    """Runs that fail at random leave the posterior whole."""
    classifier, failed = target.classifier, runs.points[~runs.good]
    if classifier.region is None:
        return
    misfits = target.observations.misfit(
        target.emulator.mean(np.vstack([failed, target.scores(w)]))
    )
    as_good = np.sum(misfits[: len(failed)] < np.quantile(misfits[len(failed) :], 0.99))
    if as_good > 1 or np.mean(classifier.excess(target.scores(w)) > 0.2) > 0.02:
        yield (
            "The posterior borders on inputs at which runs fail, and is cut off there. If such "
            "inputs are possible, it is biased. Mend those runs."
        )


def on_predictions(posterior: Posterior, x: Array, outputs: Sequence[Output]) -> Iterator[str]:
    """The samples hold the surrogate's mean, and so leave its own error out."""
    x = x[:: len(x) // _SOME]
    y = posterior.mean(x)
    errors = np.mean(posterior.std(x, predicted=y) ** 2, axis=0)
    spreads = y.var(axis=0) + (1e-4 * abs(y).mean(axis=0)) ** 2 + 1e-200
    poor = []
    for output, columns in places(outputs):
        if errors[columns].sum() > 0.5**2 * spreads[columns].sum():
            poor.append(output.name)
    if poor:
        yield (
            f"More runs are needed to predict {listed(poor)}: the surrogate's error there is above "
            "half of the spread of the samples, which leave it out. Raise n."
        )


def on_interpolation(target: Target, outputs: Sequence[Output], best: Array) -> Iterator[str]:
    """A line between two entries misses a curve by its bend, here that of the `best` values."""
    observations = target.observations
    noise = observations.site_noise(best[None, observations.columns])
    for output, columns in places(outputs):
        sites = np.isin(observations.neighbours[:, 0], columns) & (observations.shares > 0)
        if not sites.any() or len(columns) < 3:
            continue
        axis = np.array(output.axis or columns, float)
        bends = np.pad(np.diff(np.diff(best[columns]) / np.diff(axis)), 1, "edge")
        bends /= np.pad(axis[2:] - axis[:-2], 1, "edge")
        left, shares = observations.neighbours[sites, 0] - columns[0], observations.shares[sites]
        bend = (bends[left] + bends[left + 1]) / 2
        errors = bend * shares * (1 - shares) * np.diff(axis)[left] ** 2 / noise[sites]
        if errors @ errors > 1:
            yield (
                f"The model gives {output.name} at too few places: a line between them is off by "
                f"up to {abs(errors).max():.2g} times the noise where it was measured. Have it "
                "give more places, or those that were measured."
            )
