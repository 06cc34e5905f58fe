"""Bayesian probit regression with wrong labels on both sides, by expectation propagation.

A run fails with the chance ε + (ρ − ε) Φ(f / softness), where f is linear in coefficients with a
standard normal prior. The updates are Minka's, damped and for all runs at once. The two rates are
summed out over a grid, under each run's cavity distribution.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, ndtr

from mcdist.surrogates.failing import Rate
from mcdist.util.arrays import Array

_DAMPING = 0.5
_SWEEPS = 4  # between two estimates of the rates
_SETTLED = 0.03  # a change in the log evidence
_TINY = 1e-12

# For ε and for 1 − ρ, half of the prior lies on 0, and half follows Jeffreys's.
_LEVELS = np.append(0, np.geomspace(0.001, 0.8, 13))
_PRIOR = np.append(0.5, 0.5 * np.sqrt(_LEVELS[1:]) / np.sqrt(_LEVELS[1:]).sum())
_PAIRS = np.nonzero(_LEVELS[:, None] + _LEVELS < 0.85)
_OUTSIDE, _INSIDE = _LEVELS[_PAIRS[0]], 1 - _LEVELS[_PAIRS[1]]
_LOG_PRIOR = np.log(_PRIOR[_PAIRS[0]] * _PRIOR[_PAIRS[1]])


class Probit(NamedTuple):
    log_evidence: float
    mean: Array  # of the coefficients
    root: Array  # of their covariance
    outside: Rate
    inside: Rate
    residuals: Array  # each label less its chance, as the other runs predict that


class _Cavities(NamedTuple):
    """The law of f at each run without that run's site, and the coefficients' with all sites."""

    means: Array
    variances: Array
    mean: Array
    root: Array
    log_normaliser: float


def propagate(terms: Array, failed: Array, softness: float, stages: int = 6) -> Probit:
    precisions, shifts = np.zeros((2, len(failed)))
    outside, inside, evidence = 0.2 * failed.mean(), 0.97, -np.inf
    cavities = _cavities(terms, precisions, shifts)
    for _ in range(stages):
        for _ in range(_SWEEPS):
            new_precisions, new_shifts = _sites(cavities, failed, softness, outside, inside)
            precisions += _DAMPING * (new_precisions - precisions)
            shifts += _DAMPING * (new_shifts - shifts)
            cavities = _cavities(terms, precisions, shifts)
        within = ndtr(cavities.means / np.sqrt(cavities.variances + softness**2))
        likelihoods = _likelihoods(within, failed, _OUTSIDE[:, None], _INSIDE[:, None])
        by_rates = _LOG_PRIOR + np.log(likelihoods).sum(axis=1)
        outside, inside = _OUTSIDE[np.argmax(by_rates)], _INSIDE[np.argmax(by_rates)]
        earlier, evidence = evidence, float(logsumexp(by_rates)) + cavities.log_normaliser
        if abs(evidence - earlier) < _SETTLED:
            break
    members = within * np.where(failed, inside, 1 - inside)
    members = np.minimum(members / _likelihoods(within, failed, outside, inside), 1)
    return Probit(
        evidence,
        cavities.mean,
        cavities.root,
        _rate(1 - members, failed) if outside else Rate(0, 1, is_fixed=True),
        _rate(members, failed) if inside < 1 else Rate(1, 1, is_fixed=True),
        failed - (outside + (inside - outside) * within),
    )


def _rate(weights: Array, failed: Array) -> Rate:
    return Rate(float(weights[failed].sum()), float(weights.sum()))


def _likelihoods(
    within: Array, failed: Array, outside: Array | float, inside: Array | float
) -> Array:
    chances = outside + (inside - outside) * within
    return np.asarray(np.maximum(np.where(failed, chances, 1 - chances), _TINY))


def _sites(
    cavities: _Cavities, failed: Array, softness: float, outside: float, inside: float
) -> tuple[Array, Array]:
    """The precisions and shifts that match moments. A wrong label may not add variance."""
    width = np.sqrt(cavities.variances + softness**2)
    z = np.clip(cavities.means / width, -6, 6)
    density = np.where(failed, 1, -1) * (inside - outside) * np.exp(-(z**2) / 2)
    slope = density / (np.sqrt(2 * np.pi) * width * _likelihoods(ndtr(z), failed, outside, inside))
    curvature = np.maximum(slope * (slope + z / width), 0)
    left = np.maximum(1 - curvature * cavities.variances, 1e-3)
    return curvature / left, (slope + curvature * cavities.means) / left


def _cavities(terms: Array, precisions: Array, shifts: Array) -> _Cavities:
    identity = np.eye(terms.shape[1])
    lower = np.linalg.cholesky(identity + (terms.T * precisions) @ terms)
    root = solve_triangular(lower, identity, lower=True, check_finite=False).T
    whitened = terms @ root
    pull = shifts @ whitened
    marginals = np.einsum("ij,ij->i", whitened, whitened)
    left = np.maximum(1 - precisions * marginals, 1e-6)
    means, variances = (whitened @ pull - shifts * marginals) / left, marginals / left
    gains = 1 + precisions * variances
    sites = (shifts**2 * variances + 2 * shifts * means - precisions * means**2) / gains
    twice = pull @ pull - 2 * np.log(np.diag(lower)).sum() + np.sum(np.log(gains) - sites)
    return _Cavities(means, variances, root @ pull, root, float(twice / 2))
