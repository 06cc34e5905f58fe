"""From runs with a seed to their posterior.

An output's whole law is learnt, unless an ordinary surrogate predicts it clearly better, as where
the seed does little. Its scatter is then noise about that surrogate.
"""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np
from scipy.spatial import KDTree

from mcdist.bases.basis import Basis
from mcdist.bases.seeds import UNKNOWN, blanked
from mcdist.fitting.gp.training import features_for
from mcdist.fitting.scatter.notes import TIED, notes_on
from mcdist.fitting.scatter.processes import Learnt, learn_law, learn_noise
from mcdist.fitting.scatter.shape import normal_scores
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.features import Features
from mcdist.surrogates.posterior import CrossValidation, Posterior
from mcdist.surrogates.seeded import Randomness, SeededPosterior
from mcdist.util.arrays import Array, root_mean_square

_APART = 8  # up to this many outputs each get a law of their own
_FEWEST, _MOST_RUNS = 12, 2048  # on which a process is conditioned
_QUIET = 0.4  # a scatter below this share of the values' spread leaves a blend room to gain
_CLEARLY, _WORTHWHILE = 0.7, 0.93  # ratios of two errors: one that needs no test, and the most
_PROBES, _MOST_SCORES = 1024, 32


def with_scatter(
    basis: Basis, runs: Dataset, fit: Callable[[bool], Posterior], blends: bool
) -> Posterior:
    """`fit` gives the ordinary posterior, for which the seed is a constant: blended or not."""
    axis = basis.seed_axis
    assert axis is not None
    if np.iscomplexobj(runs.values):
        raise ValueError(
            "With a Seed, values must be real. Return the real and the imaginary part as two "
            "outputs. A checkpoint keeps its runs."
        )
    data, ordinary = _distinct(runs, axis), fit(False)
    data = data.with_weights(_law_weights(ordinary, data.points))
    features, probes = _features(basis, ordinary), basis.spread_points(_PROBES)
    order = np.random.default_rng(0).permutation(len(data))[:_MOST_RUNS]
    laws = _laws(features, data, order)
    spread = _known_rms(data, data.values - np.nanmean(data.values, axis=0))
    noise = _parted(ordinary, data)[1]
    for j, (_, law) in laws.items():
        noise[j] = min(noise[j], _rms(law.scatter.std(probes)))
    is_quiet = noise < _QUIET * spread
    if blends and basis.varying and (is_quiet.any() if laws else is_quiet.mean() > 0.5):
        ordinary = fit(True)
    residuals, noise, error = _parted(ordinary, data)
    standardised, scatters = np.full(residuals.shape, np.nan), []
    for j, (rows, law) in laws.items():
        std = law.scatter.std(data.points[rows])
        if not basis.varying or (blends and not _is_better(residuals[rows, j], law, std)):
            scatters.append(law.scatter)
            standardised[rows, j] = law.standardised[:, 0]
            residuals[:, j] = data.values[:, j] - law.scatter.mean(data.points)[:, 0]
            residuals[rows, j], error[j] = law.residuals[:, 0], _rms(law.scatter.mean_error(probes))
        elif (least := float(data[rows].rms(std)[0])) < noise[j]:  # the rest is misfit
            noise[j], error[j] = least, np.hypot(error[j], noise[j] * _rest(least / noise[j]))
    plain = np.setdiff1d(np.arange(ordinary.outputs), [own.columns[0] for own in scatters])
    shares = np.minimum(noise / np.maximum(_known_rms(data, residuals), 1e-300), 1)
    for group in _groups(plain, noise):
        cells = np.ix_(order, group)
        learnt = learn_noise(features, data.points[order], residuals[cells], shares[group], group)
        scatters.append(learnt.scatter)
        standardised[cells] = learnt.standardised
    std = np.zeros(ordinary.outputs)
    for scatter in scatters:
        std[scatter.columns] = root_mean_square(scatter.std(probes))
    loadings = _loadings(standardised[order])
    randomness = Randomness(axis, tuple(scatters), std, _are_counts(data.values, std), loadings)
    posterior = _seeded(ordinary, randomness, error, CrossValidation(data, residuals))
    return replace(posterior, notes=(*ordinary.notes, *notes_on(basis, runs, posterior)))


def _distinct(runs: Dataset, axis: int) -> Dataset:
    """Without their seeds. A run that is listed twice, seed and all, counts once."""
    first = np.unique(runs.points, axis=0, return_index=True)[1]
    kept = runs[np.isin(np.arange(len(runs)), first) | (runs.points[:, axis] == UNKNOWN)]
    return replace(kept, points=blanked(kept.points, axis))


def _features(basis: Basis, ordinary: Posterior) -> Features:
    """Where only the seed varies, there is one feature, which is always 0."""
    if basis.varying:
        return features_for(basis.marginal, ordinary.expansion)
    return replace(Features.of(basis.unseeded, [basis.seed_axis or 0]), spreads=np.full(1, np.inf))


def _laws(features: Features, data: Dataset, order: Array) -> dict[int, tuple[Array, Learnt]]:
    """By column, with the rows that each was learnt from."""
    found, count = {}, data.values.shape[1]
    for j in range(count if count <= _APART else 0):
        rows = order[~np.isnan(data.values[order, j])]
        y = data.values[rows, j : j + 1]
        # A warp would blow up an end at which many runs sit, and the scale there would vanish.
        at_ends = max(np.sum(y == end) for end in (y.min(initial=np.inf), y.max(initial=-np.inf)))
        if len(rows) >= _FEWEST and at_ends < max(TIED * len(y), 4):
            found[j] = rows, learn_law(features, data.points[rows], y, j)
    return found


def _rms(values: Array) -> float:
    return float(root_mean_square(values.ravel()))


def _rest(share: Array | float) -> Array:
    """The other side of a right triangle whose longest side is 1."""
    return np.asarray(np.sqrt(np.maximum(1 - share**2, 0)))


def _places(checked: CrossValidation, x: Array) -> Array:
    """The row of each run among points whose replicates have been merged."""
    units = np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1)
    return np.asarray(KDTree((checked.data.points - x[0]) / units).query((x - x[0]) / units)[1])


def _law_weights(ordinary: Posterior, x: Array) -> Array:
    """Under which the runs stand for the inputs' law. Replicates share that of their point."""
    assert ordinary.cross_validation is not None
    places = _places(ordinary.cross_validation, x)
    return np.asarray(ordinary.cross_validation.data.weights[places] / np.bincount(places)[places])


def _out_of_fold(ordinary: Posterior, x: Array) -> Array:
    """Its prediction at each run, whose replicates it has merged and left out together."""
    checked = ordinary.cross_validation
    assert checked is not None
    if len(checked.data) == 1:
        return ordinary.mean(x)
    return np.asarray(checked.predictions[_places(checked, x)])


def _parted(ordinary: Posterior, data: Dataset) -> tuple[Array, Array, Array]:
    """The out-of-fold residuals, and their two parts: the noise, and the error of the mean.

    For a linear smoother, the mean product of a run's residuals with and without that run in the
    fit is the variance of the noise.
    """
    residuals = data.values - _out_of_fold(ordinary, data.points)
    whole = _known_rms(data, residuals)
    unit, counts = np.maximum(whole, 1e-300), data.weights @ ~np.isnan(residuals)
    products = np.nan_to_num((data.values - ordinary.mean(data.points)) / unit * residuals / unit)
    share = np.sqrt(
        np.clip(data.weights @ products / np.maximum(counts, 1e-300), 0, 1 - 1 / len(data))
    )
    # Without noise, the ordinary estimate is the better one: it counts what residuals cannot show.
    error = np.hypot(whole * share, ordinary.error * _rest(share)) * _rest(share)
    if ordinary.unseen is not None:
        error = np.hypot(error, np.where(share > 0, ordinary.unseen, 0) * share)
    return residuals, whole * share, error


def _known_rms(data: Dataset, values: Array) -> Array:
    """Of each column, without its gaps."""
    known = np.average(~np.isnan(values), axis=0, weights=data.weights)
    return np.asarray(data.rms(np.nan_to_num(values)) / np.sqrt(np.maximum(known, 1e-300)))


def _is_better(residuals: Array, law: Learnt, std: Array) -> bool:
    """Whether the surrogate with these residuals should stand in for the law's own mean.

    Where residuals are mostly scatter, it must win by more than chance explains.
    """
    if _rms(std) < _QUIET * _rms(law.residuals):
        return _CLEARLY * _rms(residuals) < _rms(law.residuals)
    own, other = (r / np.maximum(std[:, 0], 1e-300) for r in (residuals, law.residuals[:, 0]))
    if not np.isfinite(other).all() or _rms(own) < _CLEARLY * _rms(other):
        return True
    gains = other**2 - own**2
    is_sure = gains.mean() > 2 * gains.std() / np.sqrt(len(gains))
    return bool(is_sure and _rms(own) < _WORTHWHILE * _rms(other))


def _groups(columns: Array, noise: Array) -> list[Array]:
    """A few outputs each get a kernel for their scale. Many share that of the noisiest."""
    if len(columns) <= _APART:
        return [columns[i : i + 1] for i in range(len(columns))]
    return [columns[np.argsort(-noise[columns], kind="stable")]]


def _are_counts(values: Array, std: Array) -> Array:
    """Whole numbers that scatter over so many steps that rounding keeps their moments."""
    return np.asarray(np.all((values % 1 == 0) | np.isnan(values), axis=0) & (std > 1))


def _loadings(standardised: Array) -> Array:
    """The Gaussian copula of the outputs' scatter, as principal components of normal scores."""
    scores = np.zeros(standardised.shape)
    for j, column in enumerate(standardised.T):
        known = np.flatnonzero(~np.isnan(column))
        scores[known[np.argsort(column[known])], j] = normal_scores(len(known))
    _, sizes, turn = np.linalg.svd(scores, full_matrices=False)
    loadings = (turn.T * sizes)[:, :_MOST_SCORES]
    loadings[~loadings.any(axis=1), 0] = 1
    return np.asarray(loadings / np.linalg.norm(loadings, axis=1, keepdims=True))


def _seeded(
    ordinary: Posterior, randomness: Randomness, error: Array, checked: CrossValidation
) -> SeededPosterior:
    """The ordinary variance keeps its profile, and shrinks to the error of the mean."""
    parts = {field.name: getattr(ordinary, field.name) for field in fields(ordinary)}
    parts |= {"error": error, "calibrated_scale": error, "cross_validation": checked}
    parts |= {"noise": None, "replicate_noise": None}
    if not randomness.is_noise.any():
        parts |= {"ensemble": None, "profiles": ()}
    return SeededPosterior(**parts, randomness=randomness)
