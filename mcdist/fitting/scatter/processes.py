"""The two processes of a scatter, trained in turns: its location, and the log of its scale.

That is Kersting, Plagemann, Pfaff and Burgard's most likely heteroscedastic process. Here the
scale is learnt from leave-one-out residuals, and the values have a learned warp.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcdist.fitting.gp.training import MOST_TRAINED
from mcdist.fitting.scatter.evidence import Trained, likeliest, noisy_starts, trained
from mcdist.fitting.scatter.shape import learn_shape
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.scatter import Scatter
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_TURNS, _SCORINGS = 2, 2
_NOT_OF_LOCATION = 2  # hyperparameters: the nugget, and the warp of the values
# A negative power gives the scatter so long a tail that it must beat the logarithm by this much.
_NEGATIVE_POWER = 12.0
_OVERSTATED, _CEILING = 1.25, 1.5  # over the scatter of the runs, and over their largest value
_CONSTANT_COST = 1.5  # what its one number costs a constant scale, in log evidence
_FEWEST_VARYING = 24  # runs. With fewer, the scale is the same everywhere.
# The mean and the width of the log nugget's prior. A residual says little of its own scale.
_LOCATION_NUGGET, _SCALE_NUGGET = (-2.0, 6.0), (1.5, 2.0)
_LEAST_LEVEL = 0.1  # of the values' variance. A location that varies less says nothing of scale.
_BEYOND = 0.7  # how far the log of a scale may pass those at the runs
_QUIETEST = 1e-4  # the least size of a residual, over their mean size


class LogScale(NamedTuple):
    process: GaussianProcess
    fitted: Array  # at the runs
    left_out: Array  # the same, each without its own run
    coupling: Array  # its slope in the location, and that slope's standard error


def _linear(y: Array) -> OutputWarp:
    """It only centres the values, which may all be equal."""
    return replace(OutputWarp.identity(y.shape[1]), centre=y.mean(axis=0))


def learn_log_scale(
    features: Features, s: Array, residuals: Array, level: Array | None = None
) -> LogScale:
    """Of the mean absolute residual, which heavy tails disturb less than the mean square.

    Fisher scoring makes that a few plain regressions. All columns share the kernel of the first.
    A residual may be NaN. Scatter often grows with the output, so for one column a line in the
    location's `level` comes first, and the process takes the rest.
    """
    typical = np.maximum(np.nanmean(abs(residuals), axis=0), 1e-300)
    sizes = np.maximum(np.nan_to_num(abs(residuals) / typical, nan=1), _QUIETEST)
    response = np.log(sizes + 0.02) + 0.34  # whose mean is 0 for normal residuals of one scale
    starts = [*noisy_starts(s.shape[1], OutputWarp.identity(1), False, _SCALE_NUGGET)]
    even = replace(starts[0].kernel, log_nugget=np.log(len(s)))  # nearly a constant
    level = np.zeros((len(s), 1)) if level is None else level
    for _ in range(1 + _SCORINGS):
        coupling = _slope(level[:, 0], response[:, 0])
        line = coupling[0] * level
        response = response - line
        own, kernel = response[:MOST_TRAINED, :1], even
        if len(s) >= _FEWEST_VARYING and np.ptp(own) > 0:
            tried = [replace(start, warp=_linear(own)) for start in starts]
            found = likeliest(tried, s[:MOST_TRAINED], own)
            starts = [found.hyperparameters]
            if found.cost < len(own) * np.log(own.std()) + _CONSTANT_COST:
                kernel = found.hyperparameters.kernel
        y = response + np.log(typical)
        process, left_out = GaussianProcess.conditioned(features, kernel, _linear(y), s, y)
        fitted = process.warp.inverse(process.latent_mean(s))[0] + line
        before = fitted - np.log(typical)
        response = before + np.minimum(sizes / np.exp(before), 8) - 1
    return LogScale(process, fitted, y - left_out.residuals + line, coupling)


def _slope(x: Array, y: Array) -> Array:
    """By least squares, shrunk as far as chance explains it, and its standard error."""
    x = x - x.mean()
    if x @ x < _LEAST_LEVEL * len(x):
        return np.zeros(2)
    slope, error = x @ y / (x @ x), y.std() / np.sqrt(x @ x)
    return np.array([slope * (1 - error**2 / max(slope**2, error**2, 1e-300)), error])


def _scatter(
    columns: Array, scale: LogScale, standardised: Array, levels: Array, warp: OutputWarp
) -> Scatter:
    """`levels` turn the scale into a standard deviation."""
    tables = np.array([learn_shape(own[~np.isnan(own)]) for own in standardised.T])
    shape, error = levels * tables.transpose(1, 2, 0)
    ends = np.array([scale.fitted.min(axis=0) - _BEYOND, scale.fitted.max(axis=0) + _BEYOND])
    return Scatter(columns, warp, None, scale.process, scale.coupling, ends, shape, error)


class Learnt(NamedTuple):
    """All arrays are (k, columns), at the runs."""

    scatter: Scatter
    residuals: Array  # of the mean, when each run is left out
    standardised: Array


def learn_noise(
    features: Features, x: Array, residuals: Array, noise: Array, columns: Array
) -> Learnt:
    """About a mean with these out-of-fold residuals, of which a share `noise` is the seed's."""
    scale = learn_log_scale(features, features(x), residuals)
    levels = noise * np.sqrt(np.nanmean((residuals / np.exp(scale.fitted)) ** 2, axis=0))
    standardised, warp = residuals / np.exp(scale.left_out), OutputWarp.identity(len(columns))
    return Learnt(_scatter(columns, scale, standardised, levels, warp), residuals, standardised)


@np.errstate(all="ignore")
def learn_law(features: Features, x: Array, y: Array, column: int) -> Learnt:
    """The whole law of one output y (k, 1), which is not constant."""
    kinds = (False, True) if y.min() > 0 else (False,)
    warps = [OutputWarp.of(y, positive) for positive in kinds]
    learnt, cost = _learn_warped(features, x, y, column, warps, tunes_warp=True)
    if learnt.scatter.warp.positive and learnt.scatter.warp.strength < 0:
        logarithmic, its_cost = _learn_warped(features, x, y, column, warps[1:], tunes_warp=False)
        if its_cost < cost + _NEGATIVE_POWER or _overstates(learnt, x):
            learnt = logarithmic
    if learnt.scatter.warp.positive and _overstates(learnt, x):
        return learnt._replace(scatter=replace(learnt.scatter, ceiling=_CEILING * float(y.max())))
    return learnt


def _overstates(learnt: Learnt, x: Array) -> bool:
    """Whether it claims more scatter at the runs than they show, as too long a tail does."""
    claimed, seen = (np.hypot.reduce(a[:, 0]) for a in (learnt.scatter.std(x), learnt.residuals))
    return bool(claimed > _OVERSTATED * seen)


def _learn_warped(
    features: Features, x: Array, y: Array, column: int, warps: list[OutputWarp], tunes_warp: bool
) -> tuple[Learnt, float]:
    """Under the likeliest of these warps, with the negative log evidence of its location."""
    s, factors = features(x), np.ones(len(x))
    found = _with_even_noise(s[:MOST_TRAINED], y[:MOST_TRAINED], warps, tunes_warp)
    for turn in range(1 + _TURNS):
        warp, kernel = found.hyperparameters.warp, found.hyperparameters.kernel
        latent, kernel = warp.forward(y)[0], replace(kernel, nugget_factors=factors)
        location, left_out = GaussianProcess.conditioned(
            features, kernel, _linear(latent), s, latent
        )
        noise = location.amplitude * np.sqrt(np.exp(location.kernel.log_nugget) * factors)[:, None]
        own = left_out.residuals * noise / left_out.std  # without the location's own error
        scale = learn_log_scale(features, s, own, latent - left_out.residuals)
        if turn < _TURNS:
            # A run's own residual must not set its weight, or a long tail would count too little.
            factors = np.exp(2 * (scale.left_out[:, 0] - scale.left_out.mean()))
            kernel = replace(kernel, nugget_factors=factors[:MOST_TRAINED])
            start = replace(found.hyperparameters, kernel=kernel)
            found = trained(start, s[:MOST_TRAINED], y[:MOST_TRAINED])
    # Each hyperparameter of the location has taken up one run's noise, even from left-out runs.
    taken = min(max(found.tuned - _NOT_OF_LOCATION, 0) / len(x), 0.5)
    levels = np.sqrt(np.mean((own / np.exp(scale.fitted)) ** 2, axis=0) / (1 - taken))
    standardised = own / np.exp(scale.left_out)
    scatter = _scatter(np.array([column]), scale, standardised, levels, warp)
    # Its variance grows by as much, and is at least that of a plain mean.
    stated = np.median(np.maximum((left_out.std / noise) ** 2 - 1, 1e-9))
    growth = (max(stated, 1 / len(x)) + taken) / stated
    location = replace(location, amplitude=location.amplitude * np.sqrt(growth))
    predicted = scatter.averaged(latent - left_out.residuals, np.exp(scale.left_out))[0]
    residuals = (y - predicted) / (1 - taken)
    return Learnt(replace(scatter, location=location), residuals, standardised), found.cost


def _with_even_noise(s: Array, y: Array, warps: list[OutputWarp], tunes_warp: bool) -> Trained:
    """The likeliest warp and kernel, if the warped noise were the same everywhere."""
    d = s.shape[1]
    starts = [own for warp in warps for own in noisy_starts(d, warp, tunes_warp, _LOCATION_NUGGET)]
    best = likeliest(starts, s, y)
    for rank in (1, 2):
        if d <= rank or len(s) < 8 * d * rank or not np.isfinite(best.cost):
            break
        start = best.hyperparameters.with_directions(best.likelihood.mean_gradients(), rank)
        if (richer := trained(start, s, y)).cost > best.cost - 1:
            break
        best = richer
    return best
