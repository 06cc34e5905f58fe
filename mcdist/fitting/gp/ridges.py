"""A few active directions among many inputs, from hardly more runs than they have entries.

The likelihood's maximum would then fit any runs. So the directions are integrated out instead, by
Laplace's method: f(s) = g(Aᵀs) is linearised in A, whose normal prior becomes a further term of the
kernel. The search starts from a recursive feature machine (Radhakrishnan and others), which narrows
a full metric down to the mean outer product of the gradients.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mcdist.compiled.radial import SMOOTH, radial_matrix
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.fitting.gp.likelihood import maximise
from mcdist.surrogates.features import LOG, Features
from mcdist.surrogates.kernel import CONSTANT_VARIANCE
from mcdist.surrogates.warps import OutputWarp, exponential_warp
from mcdist.util.arrays import Array

MOST_RUNS = 256  # on which directions are searched
_MACHINE_STEPS, _STEPS, _LATER_STEPS = 24, 28, 14
_DAMPING = 0.8
_FIRST_NOISE = 1e-4  # the least, when the search goes on with other runs
_SIZE, _LOG_SIZE_WIDTH = 0.3, 0.4  # the prior of the length of a direction
_FEWEST_FEATURES = 8
_EVEN = 0.5  # the share of the directions' prior variance that all features get alike
_NONE = -20.0  # the log of an inverse length scale or a variance that plays no part


class Ridge(NamedTuple):
    """The state of the search, for standardised latent values."""

    input_warps: Array
    directions: Array  # (d, r)
    variance: float = 10.0
    noise: float = 0.1  # a variance too
    cost: float = np.inf  # the negative log of the marginal likelihood


def is_worth_trying(count: int, d: int) -> bool:
    """With more runs, the likelihood's maximum finds two directions as well."""
    return d >= _FEWEST_FEATURES and 1.5 * d + 12 <= count <= 9 * d


@np.errstate(all="ignore")
def find_ridge(features: Features, s: Array, latent: Array) -> Ridge:
    """Sums are tried of the inputs themselves, and of their logarithms where those are features."""
    (count, d), found = s.shape, []
    rank = 2 if count > 2 * d else 1
    undone = np.where(features.kinds == LOG, np.minimum(features.spreads, 0.6), 0)
    for rates in [np.zeros(d), undone] if undone.any() else [undone]:
        for centred in (False, True):
            metric = _feature_machine(exponential_warp(s, rates), latent, centred)
            starts = [
                Ridge(rates, 0.35 * metric[:, :r] / np.linalg.norm(metric[:, :r]))
                for r in (1, 2, 3)
            ]
            found.append((refined(starts[rank - 1], s, latent, _STEPS), starts))
    best, starts = min(found, key=lambda pair: pair[0].cost)
    others = [
        refined(starts[r - 1], s, latent, _STEPS) for r in (1, 3) if r != rank and count > r * d
    ]
    return min([best, *others], key=lambda ridge: ridge.cost)


def _feature_machine(t: Array, latent: Array, centred: bool) -> Array:
    """A root of the metric, longest column first. If `centred`, a linear trend does not count."""
    metric, nugget = np.eye(t.shape[1]) / np.sqrt(4 * t.shape[1]), 1e-2 if centred else 1e-3
    y = _standardised(latent)
    for _ in range(_MACHINE_STEPS):
        z = t @ metric
        matrix, slopes = _kernel(z, z)
        weights = lapack.dposv(matrix + nugget * np.eye(len(y)), y)[1]
        gradients = _gradients(slopes * weights, z, z) @ metric.T
        gradients -= gradients.mean(axis=0) if centred else 0
        squares, vectors = np.linalg.eigh(np.nan_to_num(gradients.T @ gradients))
        sizes = np.sqrt(np.maximum(squares[::-1], 0) / max(squares[-1], 1e-300) + 1e-9)
        metric = vectors[:, ::-1] * np.sqrt(sizes / sizes.sum()) / 2
    return np.asarray(metric)


@np.errstate(all="ignore")
def refined(ridge: Ridge, s: Array, latent: Array, steps: int = _LATER_STEPS) -> Ridge:
    """Each step takes the posterior mean of the directions, and a step of Fisher's scoring."""
    t, y, eye = exponential_warp(s, ridge.input_warps), _standardised(latent), np.eye(len(s))
    directions, variance, noise = ridge.directions, ridge.variance, max(ridge.noise, _FIRST_NOISE)
    z = t @ directions
    matrix, slopes = _kernel(z, z)
    weights = lapack.dposv(variance * matrix + (noise + 1e-9 * variance) * eye, y)[1]
    gradients, ridge = _gradients(variance * slopes * weights, z, z), ridge._replace(cost=np.inf)
    for _ in range(steps):
        z, lengths = t @ directions, np.sum(directions**2, axis=0)
        shares = _EVEN / len(directions) + (1 - _EVEN) * np.mean(directions**2 / lengths, axis=1)
        matrix, slopes = _kernel(z, z)
        of_directions = ((gradients * lengths) @ gradients.T) * ((t * shares) @ t.T)
        whole = variance * matrix + of_directions + (noise + 1e-11 * variance) * eye
        lower, failed = lapack.dpotrf(whole, lower=1)
        if failed or not np.isfinite(lower[-1, -1]):
            break
        inverse = lapack.dpotri(lower, lower=1)[0]
        inverse += np.tril(inverse, -1).T
        target = y + np.sum(gradients * z, axis=1)
        weights = inverse @ target
        cost = float(target @ weights / 2 + np.log(np.diag(lower)).sum())
        if cost < ridge.cost:
            ridge = Ridge(ridge.input_warps, directions, variance, noise, cost)
        by_lengths = (variance * slopes * 2 * (column[:, None] - column) ** 2 for column in z.T)
        derivatives = [variance * matrix, noise * eye, *by_lengths]
        factors = _scoring_step(derivatives, inverse, weights, np.sqrt(lengths))
        mean = (t * shares).T @ (gradients * weights[:, None]) * lengths
        directions = directions + _DAMPING * (mean - directions)
        moved = t @ directions
        gradients = _gradients(variance * _kernel(moved, z)[1] * weights, moved, z) / factors[2:]
        variance, noise, directions = (
            variance * factors[0],
            noise * factors[1],
            directions * factors[2:],
        )
        turn = np.linalg.svd(np.nan_to_num(directions), full_matrices=False)[2].T
        directions, gradients = directions @ turn, gradients @ turn
    return ridge


def _scoring_step(derivatives: list[Array], inverse: Array, weights: Array, sizes: Array) -> Array:
    """Factors for the variance, the noise and each direction, from the kernel's log derivatives."""
    changes = np.column_stack([matrix @ weights for matrix in derivatives])
    traces = np.array([np.vdot(inverse, matrix) for matrix in derivatives])
    gradient = (traces - weights @ changes) / 2
    gradient[2:] += np.log(sizes / _SIZE) / _LOG_SIZE_WIDTH**2
    precisions = np.append([1, 1], np.full(len(sizes), _LOG_SIZE_WIDTH**-2))
    information = changes.T @ inverse @ changes / 2 + np.diag(precisions)
    longest = np.array([1.2, 1.2, *[0.25] * (len(derivatives) - 2)])
    return np.asarray(np.exp(np.clip(-lapack.dposv(information, gradient)[1], -longest, longest)))


@np.errstate(all="ignore")
def hyperparameters_of(ridge: Ridge, warp: OutputWarp, s: Array, y: Array) -> Hyperparameters:
    """With the directions held, and the nugget and the output's warp tuned to them."""
    d, start = len(ridge.directions), Hyperparameters.start(SMOOTH, s.shape[1], warp, True)
    kernel = replace(
        start.kernel,
        input_warps=ridge.input_warps,
        log_inverse_length_scales=np.full(d, _NONE),
        directions=ridge.directions,
        log_trend=_NONE,
        log_nugget=float(np.log(ridge.noise / ridge.variance + 1e-11)),
    )
    held = Hyperparameters(kernel, warp, start.prior_means, start.prior_widths).parts
    widths = held.like(0 * held.vector)._replace(log_nugget=3.0, output_warp=0.1)
    return maximise(Hyperparameters(kernel, warp, held, widths), s, y, 4).hyperparameters


def _standardised(latent: Array) -> Array:
    return np.asarray((latent[:, 0] - latent.mean()) / max(latent.std(), 1e-300))


def _kernel(z: Array, centres: Array) -> tuple[Array, Array]:
    """With its derivatives in the squared distance."""
    values, slopes = np.empty((2, len(z), len(centres)))
    radial_matrix(SMOOTH, np.ascontiguousarray(z), np.ascontiguousarray(centres.T), values, slopes)
    return values + CONSTANT_VARIANCE, slopes


def _gradients(weighted_slopes: Array, z: Array, centres: Array) -> Array:
    return np.asarray(2 * (weighted_slopes.sum(axis=1)[:, None] * z - weighted_slopes @ centres))
