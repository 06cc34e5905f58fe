"""A Gaussian process of the measured outputs that is best where they match the measurements.

All outputs share one kernel with a learned metric, which is trained on their leading principal
components in units of the noise. Each run has a nugget that grows with its misfit, so that far runs
show the way and do not spoil the fit near the posterior.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from mcdist.analysis.inference.observations import Observations
from mcdist.compiled.radial import SMOOTH
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.fitting.gp.likelihood import Likelihood, maximise
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.ensemble import Ensemble, Member
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.kernel import Kernel
from mcdist.surrogates.warps import OutputWarp, exponential_warp
from mcdist.util.arrays import Array

_NEAREST, _FARTHER = 240, 80  # runs. Of more, the process has the nearest and some of the rest.
MANY = 200  # outputs. More are not tried as logarithms, since each would have to be sampled.
_MOST_DIRECTIONS = 6
_MOST_COMPONENTS = 8
_FAINT = 0.1  # of the noise. A smaller component has no say in the kernel.
_STEPS = 12
_POWERS = (0.0, 1.0, 2.0)  # of the misfit, by which the nugget may grow
_LOG_NUGGETS = np.arange(-28.0, -3, 4)


@dataclass(frozen=True, eq=False)
class Emulator:
    """Its runs are in order of their misfit, the best first."""

    mean: Ensemble
    runs: Dataset
    residuals: Array  # at each run when it is left out

    @property
    def process(self) -> GaussianProcess:
        """One of the members. They all have the same latent variance."""
        process = self.mean.members[0].function
        assert isinstance(process, GaussianProcess)
        return process

    @cached_property
    def standardised(self) -> Array:
        """The residuals over the latent standard deviations that the process expects of them."""
        kernel = self.process.kernel
        lower = kernel.regularised(exponential_warp(self.process.centres, kernel.input_warps))[1]
        precisions = np.sum(lapack.dtrtri(lower, lower=1)[0] ** 2, axis=0)
        return np.asarray(self.residuals * np.sqrt(precisions)[:, None])

    @property
    def near(self) -> slice:
        """The runs that tell how good it is near the posterior."""
        return slice(max(8, len(self.runs) // 2))

    @classmethod
    @np.errstate(all="ignore")
    def trained(cls, features: Features, runs: Dataset, excess: Array, units: Array) -> Self:
        """On the values or on their logarithms, whichever predicts the near runs better.

        The runs come from `by_misfit`, and each output's errors count in its `units`.
        """
        y = runs.values
        is_positive = (y.min(axis=0) > 0) & (y[0] > units) & (len(units) <= MANY)
        choices = [np.zeros(len(units), bool), *([is_positive] if is_positive.any() else [])]
        found = [cls._trained(features, runs, excess, units, logged) for logged in choices]

        def typical_error(own: Emulator) -> float:
            squares = np.sum((own.residuals[own.near] / units) ** 2, axis=1)
            return float(np.mean(np.log(np.fmin(squares, 1e300) + 1e-300)))

        return min(found, key=typical_error)

    @classmethod
    def _trained(
        cls, features: Features, runs: Dataset, excess: Array, units: Array, logged: Array
    ) -> Self:
        s, y = features(runs.points), runs.values
        parts = [own for own in (np.flatnonzero(logged), np.flatnonzero(~logged)) if len(own)]
        warps = [_warp(y[:, own], units[own], logged[own[0]]) for own in parts]
        latent = [warp.forward(y[:, own])[0] for warp, own in zip(warps, parts, strict=True)]
        kernel = _kernel(s, _components(np.hstack(latent), excess), excess)
        members, residuals = [], np.empty(y.shape)
        for warp, own in zip(warps, parts, strict=True):
            process, left_out = GaussianProcess.conditioned(features, kernel, warp, s, y[:, own])
            # In the order in which a store keeps them, or sums would round otherwise after `load`.
            process = replace(process, weights=np.ascontiguousarray(process.weights))
            members.append(Member(process, own, np.ones(len(own))))
            residuals[:, own] = left_out.residuals
        return cls(Ensemble(features, tuple(members), len(units)), runs, residuals)


def by_misfit(runs: Dataset, observations: Observations) -> tuple[Dataset, Array]:
    """The runs in order, and by how much the χ² of each exceeds the best one's."""
    y = runs.values[:, observations.columns]
    best = y[[np.argmin(observations.misfit(y))]]
    gaps = (observations.at_sites(y) - observations.means) / observations.site_noise(best)
    squares = np.sum(np.clip(gaps, -1e50, 1e50) ** 2, axis=1)
    order = np.argsort(squares, kind="stable")
    if len(order) > _NEAREST + _FARTHER:
        farther = np.linspace(_NEAREST, len(order) - 1, _FARTHER).astype(int)
        order = np.append(order[:_NEAREST], order[farther])
    return runs[order], squares[order] - squares[order[0]]


def _warp(y: Array, units: Array, logged: bool) -> OutputWarp:
    """At the best run the latent values are 0, and change by 1 for each unit."""
    v, spread = (np.log(y), units / y[0]) if logged else (y, units)
    low, high = (v.min(axis=0) - v[0]) / spread, (v.max(axis=0) - v[0]) / spread
    return OutputWarp(bool(logged), v[0], spread, np.minimum(low, -1), np.maximum(high, 1))


def _growth(excess: Array, power: float) -> Array:
    """The factors on the nugget. The nearest quarter of the runs have about the same."""
    return np.asarray(1 + (excess / max(np.quantile(excess, 0.25), 1)) ** power).clip(max=1e30)


def _components(latent: Array, excess: Array) -> Array:
    """The leading principal components, in which far runs count no more than near ones."""
    weighted = latent / np.sqrt(_growth(excess, 1))[:, None]
    _, sizes, axes = np.linalg.svd(weighted, full_matrices=False)
    count = np.sum(sizes > max(_FAINT * np.sqrt(len(latent)), 1e-6 * sizes[0]))
    count = np.clip(count, 1, min(_MOST_COMPONENTS, max(1, len(latent) // 3)))
    return np.asarray(latent @ axes[:count].T / max(sizes[0], 1e-300))


def _kernel(s: Array, y: Array, excess: Array) -> Kernel:
    """Length scales first, and then directions. Before each, the nuggets are chosen anew."""
    d = s.shape[1]
    start = Hyperparameters.start(SMOOTH, d, OutputWarp.identity(y.shape[1]), tunes_warp=False)
    # From nuggets that grow, the search may end where all the values are taken for noise.
    starts = (_with_kernel(start, nugget_factors=_growth(excess, power)) for power in _POWERS[:2])
    found = min((maximise(own, s, y, _STEPS) for own in starts), key=lambda own: own.cost)
    if not np.isfinite(found.cost):  # as where no output varies
        return found.hyperparameters.kernel
    own = _with_nuggets(found.hyperparameters, s, y, excess)
    if rank := min(d, _MOST_DIRECTIONS, y.size // (3 * d)) if d > 1 else 0:
        own = own.with_directions(found.mean_gradients(), rank)
    own = _with_nuggets(maximise(own, s, y, _STEPS).hyperparameters, s, y, excess)
    return maximise(own, s, y, _STEPS).hyperparameters.kernel


def _with_nuggets(start: Hyperparameters, s: Array, y: Array, excess: Array) -> Hyperparameters:
    """The likeliest size and growth of the nuggets, with all else as it is."""
    tried = [
        _with_kernel(start, log_nugget=log_nugget, nugget_factors=_growth(excess, power))
        for power in _POWERS
        for log_nugget in (start.kernel.log_nugget, *_LOG_NUGGETS)
    ]
    return min(tried, key=lambda own: Likelihood(own, s, y).cost)


def _with_kernel(start: Hyperparameters, **changes: float | Array) -> Hyperparameters:
    return replace(start, kernel=replace(start.kernel, **changes))  # type: ignore[arg-type]
