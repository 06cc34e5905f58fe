"""Choosing among trained processes on noisy values, where hyperparameters can follow the noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcdist.compiled.radial import SMOOTH
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.fitting.gp.likelihood import Likelihood, maximise
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_STEPS = 25
_NARROW = 0.25  # of the usual widths of the priors for each input


class Trained(NamedTuple):
    likelihood: Likelihood
    cost: float  # the negative log evidence, by Laplace's approximation
    tuned: float  # how many hyperparameters the values have fixed, rather than the prior

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self.likelihood.hyperparameters


def noisy_starts(
    d: int, warp: OutputWarp, tunes_warp: bool, nugget: tuple[float, float]
) -> tuple[Hyperparameters, Hyperparameters]:
    """With this mean and width of the log nugget. The second treats all inputs nearly alike."""
    start = Hyperparameters.start(SMOOTH, d, warp, tunes_warp)
    widths = start.prior_widths._replace(log_nugget=nugget[1])
    free = replace(
        start,
        kernel=replace(start.kernel, log_nugget=nugget[0]),
        prior_means=start.prior_means._replace(log_nugget=nugget[0]),
        prior_widths=widths,
    )
    narrow = widths._replace(
        input_warps=_NARROW * widths.input_warps,
        log_inverse_length_scales=_NARROW * widths.log_inverse_length_scales,
    )
    return free, replace(free, prior_widths=narrow)


def trained(start: Hyperparameters, s: Array, y: Array) -> Trained:
    found = maximise(start, s, y, _STEPS)
    if not np.isfinite(found.cost):
        return Trained(found, np.inf, 0.0)
    widths = start.prior_widths.vector
    information = np.nan_to_num(found.information() * np.outer(widths, widths), posinf=0, neginf=0)
    gains = np.maximum(np.linalg.eigvalsh(information), 0)
    return Trained(found, found.cost + np.log1p(gains).sum() / 2, np.sum(gains / (1 + gains)))


def likeliest(starts: list[Hyperparameters], s: Array, y: Array) -> Trained:
    return min((trained(start, s, y) for start in starts), key=lambda own: own.cost)
