"""Fit a classifier by expectation propagation, as in section 3.6 of Rasmussen and Williams.

Laplace's method is far too unsure where the classes can be told apart without a miss. Each label
becomes a normal *site*: a value with a noise of its own, on which a process is then conditioned.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack
from scipy.special import log_ndtr

from mcdist.compiled.radial import SMOOTH
from mcdist.surrogates.classifier import Classifier
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.kernel import Kernel
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

CURVATURES = 0.06, 0.2, 0.6, 1.5  # inverse length scales times √d: from a plane to a winding edge
_NOISE = 1e-5  # over the latent variance. The labels are taken to be a function of the inputs.
_SWEEPS, _DAMPING = 16, 0.6
_MOST_RUNS = 384
_IDLE = 1e-3  # a site that adds less than this share to its cavity's precision is dropped
_EVEN = 0.3  # the share of the metric that all features get alike


class Classified(NamedTuple):
    classifier: Classifier
    scores: Array  # as `Classifier.score` at each run, when that is left out
    cost: float  # minus the log of the probability of each label when it is left out, summed


def classify(
    features: Features, s: Array, inside: Array, curvatures: Sequence[float] = CURVATURES
) -> Classified:
    """From the features s of runs in random order, and whether each is `inside` the class."""
    if len(s) <= _MOST_RUNS:
        return _best(features, s, inside, curvatures)
    # Of many runs, those count that a first classifier is least sure to get right.
    signs, turns = 2 * inside - 1, np.where(inside, inside.cumsum(), (~inside).cumsum())
    rows = np.argsort(turns, kind="stable")[:_MOST_RUNS]
    for _ in range(2):
        found = _best(features, s[rows], inside[rows], curvatures)
        scores = found.classifier.score(s)
        scores[rows] = found.scores
        rows = np.argsort(signs * scores, kind="stable")[:_MOST_RUNS]
    return Classified(found.classifier, scores, float(-log_ndtr(signs * scores).sum()))


def _best(features: Features, s: Array, inside: Array, curvatures: Sequence[float]) -> Classified:
    even = np.full(s.shape[1], s.shape[1] ** -0.5)
    fits = [_propagate(features, s, inside, curvature * even) for curvature in curvatures]
    k = int(np.argmin([fit.cost for fit in fits]))
    if len(curvatures) == 1:
        return fits[k]
    # Once more, with shorter length scales along the inputs that move the edge.
    process, step = fits[k].classifier.process, 1e-3 * np.eye(s.shape[1])
    at, values = process.centres, process.latent_mean(process.centres)
    squares = np.array([np.sum((process.latent_mean(at + h) - values) ** 2) for h in step])
    metric = _EVEN * even**2 + (1 - _EVEN) * squares / max(squares.sum(), 1e-300)
    return _propagate(features, s, inside, curvatures[k] * np.sqrt(metric))


def _propagate(features: Features, s: Array, inside: Array, inverse_lengths: Array) -> Classified:
    d, signs, size = s.shape[1], 2.0 * inside - 1, np.sum(inverse_lengths**2)
    logs, noise = np.log(inverse_lengths), _NOISE * size
    kernel = Kernel(SMOOTH, np.zeros(d), logs, np.zeros((d, 0)), -30.0, float(np.log(noise)))
    prior = kernel.matrix(s, s)
    precisions, shifts = np.full(len(s), 1 / size), signs / np.sqrt(size)  # of the sites
    for _ in range(_SWEEPS):
        means, variances = _cavities(prior, precisions, shifts)
        spreads = np.sqrt(variances + noise)
        z = signs * means / spreads
        hazard = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        shrinkage = np.minimum(hazard * (z + hazard), 0.999) / spreads**2
        new = np.maximum(shrinkage / (1 - variances * shrinkage), 1e-4 * _IDLE / variances)
        new_shifts = new * means + signs * hazard / spreads * (1 + new * variances)
        precisions += _DAMPING * (new - precisions)
        shifts += _DAMPING * (new_shifts - shifts)
    gains = precisions * variances
    kept = gains >= min(_IDLE, gains[inside].max(initial=1), gains[~inside].max(initial=1))
    kernel = replace(kernel, nugget_factors=1 / (noise * precisions[kept]))
    kernel, lower = kernel.regularised(s[kept])
    weights = cho_solve((lower, True), (shifts / precisions)[kept, None])
    warp = OutputWarp.identity(1)
    process = GaussianProcess(features, kernel, warp, s[kept], weights, np.ones(1))
    return Classified(Classifier(process), signs * z, float(-log_ndtr(z).sum()))


def _cavities(prior: Array, precisions: Array, shifts: Array) -> tuple[Array, Array]:
    """The latent mean and variance at each run, given the sites of all the others."""
    roots = np.sqrt(precisions)
    lower = lapack.dpotrf(prior * np.outer(roots, roots) + np.eye(len(roots)), lower=1)[0]
    inverse = lapack.dtrtri(lower, lower=1, overwrite_c=1)[0]
    diagonal, values = np.einsum("ij,ij->j", inverse, inverse), shifts / roots
    means = (values - inverse.T @ (inverse @ values) / diagonal) / roots
    return means, np.maximum(1 / diagonal - 1, 1e-14) / precisions
