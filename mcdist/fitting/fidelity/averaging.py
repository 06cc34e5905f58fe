"""Gaussian processes on a dozen runs, averaged over their kernels by the marginal likelihood.

So few runs do not decide a best kernel. The hyperparameters are drawn by adaptive importance
sampling instead, and the weights without each run give residuals that count their choice too.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, softmax

from mcdist.compiled.radial import SMOOTH
from mcdist.surrogates.kernel import CONSTANT_VARIANCE, Kernel
from mcdist.util.arrays import Array

_STAGES, _DRAWS = 3, 128
_ELITE = 12  # draws that the next stage centres on
_SHARED = 5  # hyperparameters beside one relevance for each feature


class Kernels(NamedTuple):
    """Rational quadratic kernels with a linear trend. The first axis runs over them."""

    metrics: Array  # the squared inverse length scale of each feature
    trends: Array  # the variance of each feature's slope
    nuggets: Array

    @classmethod
    def at(cls, z: Array, inputs: int) -> Self:
        """Standard normal z give the prior. Features after the `inputs` are coarse values."""
        length, trend, value_length, value_trend, nugget = z[:, :_SHARED].T[:, :, None]
        relevance = np.exp(2 * z[:, _SHARED:])
        relevance[:, :inputs] /= inputs
        relevance[:, inputs:] *= np.exp(2 * value_length)
        trends = relevance * np.exp(-2 + 2 * trend)
        trends[:, inputs:] = np.exp(2.5 * value_trend)
        nuggets = np.exp(np.maximum(-10 + 4 * nugget[:, 0], -22))
        return cls(relevance * np.exp(-2 + 1.4 * length), trends, nuggets)

    def take(self, rows: Array | slice) -> Self:
        return type(self)(*(part[rows] for part in self))

    def matrices(self, s: Array, others: Array) -> Array:
        shape, count = (-1, len(s), len(others)), s.shape[1]
        distances = self.metrics @ ((s[:, None] - others) ** 2).reshape(-1, count).T
        products = self.trends @ (s[:, None] * others).reshape(-1, count).T
        values = (2 / (2 + distances)) ** 2 + CONSTANT_VARIANCE + products
        return np.asarray(values.reshape(shape))

    def among(self, s: Array) -> Array:
        """With the nugget, and with a jitter that grows with the diagonal."""
        matrices, runs = self.matrices(s, s), np.arange(len(s))
        matrices[:, runs, runs] += self.nuggets[:, None] + 1e-12 * matrices[:, runs, runs]
        return matrices

    def typical(self, weights: Array) -> Kernel:
        """One kernel that stands for these."""
        metric, trend, nugget = (weights @ np.log(part) for part in self)
        flat, none = np.zeros(len(metric)), np.zeros((len(metric), 0))
        mean_trend = float(logsumexp(trend, b=1 / len(trend)))
        return Kernel(SMOOTH, flat, metric / 2, none, mean_trend, float(nugget))


@dataclass(frozen=True, eq=False)
class Draws:
    """Kernels with the logarithms of their importance weights, which add up to the evidence."""

    kernels: Kernels
    log_weights: Array
    left_out: Array  # (kernels, runs): the same, without each run


def draw_kernels(s: Array, targets: Array, inputs: int) -> Draws:
    """For features (k, f) and targets (k, p), each of which has an amplitude of its own."""
    rng, size = np.random.default_rng(0), _SHARED + s.shape[1]
    proposals = [(np.zeros(size), np.ones(size))]
    z, evidence = np.zeros((0, size)), np.zeros((0, 1 + len(s)))
    for _ in range(_STAGES):
        new = rng.normal(*proposals[-1], (_DRAWS, size))
        z = np.vstack([z, new])
        evidence = np.vstack([evidence, _log_evidence(Kernels.at(new, inputs), s, targets)])
        elite = z[np.argsort(np.sum(z**2, axis=1) / 8 - evidence[:, 0], kind="stable")[:_ELITE]]
        proposals.append((elite.mean(axis=0), np.sqrt((elite.var(axis=0) + 0.7) / 2)))
    densities = [_log_normal(z, *proposal) for proposal in proposals[:-1]]
    weights = evidence + (densities[0] - logsumexp(densities, axis=0))[:, None]
    return Draws(Kernels.at(z, inputs), weights[:, 0], weights[:, 1:])


def _log_normal(z: Array, mean: Array, std: Array) -> Array:
    return np.asarray(-np.sum(((z - mean) / std) ** 2 / 2 + np.log(std), axis=1))


def _log_evidence(kernels: Kernels, s: Array, targets: Array) -> Array:
    """Of all runs, and then without each. The mean and the amplitude are integrated out."""
    count, outputs = targets.shape
    matrices, centred = kernels.among(s), targets - targets.mean(axis=0)
    inverses, log_determinants = np.linalg.inv(matrices), np.linalg.slogdet(matrices)[1][:, None]
    alphas, precisions = inverses @ centred, abs(np.einsum("mii->mi", inverses))
    squares = np.sum(alphas * centred, axis=1, keepdims=True)
    without = np.maximum(squares - alphas**2 / precisions[:, :, None], 1e-9 * squares)
    misfits = np.log(np.maximum(np.hstack([squares, without]), 1e-28)).sum(axis=2)
    sizes = np.hstack([log_determinants, log_determinants + np.log(precisions)])
    freedom = np.append(count - 1, np.full(count, count - 2))
    return np.asarray(-(outputs * sizes + freedom * misfits) / 2)


def heaviest(log_weights: Array, count: int) -> tuple[Array, Array]:
    """The rows that are among the `count` heaviest of any column, and their weights in each."""
    rows = np.unique(np.argsort(-log_weights, axis=0, kind="stable")[:count])
    return rows, softmax(log_weights[rows], axis=0)
