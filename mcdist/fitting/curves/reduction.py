"""From the runs of one curve or field to its posterior: encode, fit the scores, and calibrate."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from mcdist.fitting.chaos.sparse import residuals_at_estimate
from mcdist.fitting.curves.choice import Trial
from mcdist.fitting.curves.encoding import Encoding
from mcdist.fitting.curves.modes import blocks
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.reduced_posterior import CurvePosterior
from mcdist.util.arrays import Array, evenly, root_mean_square

# Fits values at the runs' points, each output apart or all together.
FitScores: TypeAlias = Callable[[Array, bool], Posterior]
_CONTENDERS = 4  # scores of the shape that may get a blend of their own
_SLACK = 1.01  # of the least squared error, which the modes that are kept must reach
_SEEN_ENTRIES = 1024
_LEAST = 0.01  # of the typical error: the doubt that is left even where all runs agree
_NOISY = 0.6  # of the error. Less may come of reading a front between its entries.
_MOST_CAPPED = 16384  # entries. A cap makes their figures take far longer.
_ON_CAP = 0.25  # the share of the runs that must stop at a level for the curve to be cut off there


class Reduction(NamedTuple):
    """The last axis of each array runs over the entries."""

    curve: CurvePosterior
    data: Dataset  # with the weights under which the runs stand for the law
    residuals: Array
    error: Array
    unseen: Array
    noise: Array


class _Scores(NamedTuple):
    """The scores that are kept. `order` takes the encoding's to those of the `parts`."""

    parts: tuple[Posterior, ...]
    order: Array
    residuals: Array  # out of fold
    enlarged: Array  # the same, at the size of each score's error estimate


def reduce(trial: Trial, y: Array, fit: FitScores, leaders: int, probes: Array) -> Reduction:
    """The `leaders` are the scores that get a blend each. `probes` are points of the law."""
    encoding = trial.encoding
    parts, order, residuals, enlarged = _fitted(encoding, _leading(trial, leaders), fit)
    data, scores, (low, high) = _checked(parts[0])[0], encoding.scores[:, : len(order)], _caps(y)
    decoder = replace(encoding.decoder(len(order)), low=low, high=high).of_scores(order)

    def misses(of_scores: Array, entries: Array | slice) -> Array:
        predicted = scores - of_scores
        curves = encoding.curves(predicted, encoding.in_folds(predicted), entries)
        np.clip(curves, low, high, out=curves)
        return np.asarray(np.subtract(y[:, entries], curves, out=curves))

    some, whole = evenly(y.shape[1], _SEEN_ENTRIES), misses(residuals, slice(None))
    sizes, stds = _rms(data, whole), np.tile(data.rms(residuals)[order], (len(y), 1))
    of_shape = sizes if encoding.aligned is None else encoding.shape_error(scores - residuals)
    rest = np.maximum(_beyond(of_shape, decoder.shape.std(stds[:1])[0]), _LEAST * sizes.mean())
    if encoding.is_lossless(len(order)):
        rest *= 0
    unscaled = CurvePosterior(parts, decoder, rest, 1.0)
    few = unscaled.only(some.tolist())
    expected = few.decoder.std((scores - residuals)[:, order], stds, few.rest)
    curve = replace(unscaled, scale=_scale(whole[:, some], expected, data.weights))
    error = sizes * (_length(data.rms(misses(enlarged, some))) / max(_length(sizes[some]), 1e-300))
    if encoding.aligned is not None:  # few runs have their front at any one entry
        smooth = np.hypot.reduce(curve.std(probes), axis=0)
        error = smooth * (_length(error) / max(_length(smooth), 1e-300))
    unseen = _passed_on(curve, [part.unseen for part in parts], probes)
    noise = np.minimum(_passed_on(curve, [parts[0].noise, None], probes), error)
    noise *= _length(noise) > _NOISY * _length(error)  # it is judged as a whole
    return Reduction(curve, data, whole, np.hypot(error, unseen), unseen, noise)


def _fitted(encoding: Encoding, leading: Array, fit: FitScores) -> _Scores:
    scores = encoding.scores
    others = np.setdiff1d(np.arange(scores.shape[1]), leading)
    parts, order = [fit(scores[:, leading], True)], np.append(leading, others)
    if len(others):
        parts.append(_no_better_than_seen(fit(scores[:, others], False)))
    residuals, enlarged = np.empty((2, *scores.shape))
    residuals[:, order] = np.hstack([_checked(part)[1] for part in parts])
    enlarged[:, order] = np.hstack([residuals_at_estimate(part) for part in parts])
    count = max(_worthwhile(encoding, _checked(parts[0])[0], enlarged), leading.max() + 1)
    kept = range(count - len(leading))
    parts[1:] = [part.only(kept) for part in parts[1:] if kept]
    return _Scores(tuple(parts), order[:count], residuals[:, :count], enlarged[:, :count])


def _no_better_than_seen(shared: Posterior) -> Posterior:
    """A kernel that was trained on other scores may know nothing of where this one errs."""
    data, residuals = _checked(shared)
    seen = data.rms(residuals)
    error, scale = np.maximum(shared.error, seen), np.maximum(shared.scale, seen)
    return replace(shared, error=error, calibrated_scale=scale)


def _checked(posterior: Posterior) -> tuple[Dataset, Array]:
    assert posterior.cross_validation is not None
    return posterior.cross_validation


def _length(values: Array) -> float:
    return float(np.hypot.reduce(values.ravel()))


def _rms(data: Dataset, values: Array) -> Array:
    return np.concatenate([data.rms(values[:, block]) for block in blocks(values.shape[1])])


def _beyond(whole: Array, part: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(whole - part, 0)) * np.sqrt(whole + part))


def _leading(trial: Trial, count: int) -> Array:
    """Of the warp's scores and the shape's first, those whose errors cost the curve most."""
    encoding = trial.encoding
    scores = encoding.scores[:, : encoding.warps + _CONTENDERS]
    costs = np.hypot.reduce(trial.residuals[:, : scores.shape[1]], axis=0)
    if encoding.aligned is not None:
        decoder, few = encoding.decoder(len(costs)), scores[:32]
        moved = (few + step for step in np.diag(costs / np.sqrt(len(scores))))
        costs = np.array([_length(decoder(own) - decoder(few)) for own in moved])
    return np.sort(np.argsort(-costs, kind="stable")[:count])


def _worthwhile(encoding: Encoding, data: Dataset, residuals: Array) -> int:
    """How many scores to keep: the fewest that predict left-out runs nearly as well as any."""
    whole = data.rms(encoding.components.scores)
    if not len(whole):
        return encoding.warps
    missed = np.append(0, np.cumsum((data.rms(residuals[:, encoding.warps :]) / whole[0]) ** 2))
    left_out = np.append(np.cumsum((whole[::-1] / whole[0]) ** 2)[::-1], 0)
    squares = missed + left_out[: len(missed)]
    return encoding.warps + int(np.argmax(squares <= _SLACK * squares.min()))


def _caps(y: Array) -> list[float]:
    """A floor or a ceiling that many runs reach, at entries where others do not."""
    found = [-np.inf, np.inf]
    if y.shape[1] > _MOST_CAPPED:
        return found
    lows, highs = y.min(axis=0), y.max(axis=0)
    width = highs.max() - lows.min()
    for side, (ends, level) in enumerate([(lows, lows.min()), (highs, highs.max())]):
        there = y[:, (abs(ends - level) <= 1e-9 * width) & (highs - lows > 1e-3 * width)]
        if np.mean(np.any(abs(there - level) <= 1e-9 * width, axis=1)) >= _ON_CAP:
            found[side] = float(level)
    return found


def _scale(residuals: Array, expected: Array, weights: Array) -> float:
    """The factor at which two standard deviations hold 95% of the residuals.

    They must do so over all entries, and also where they are large, as at a front.
    """
    if not expected.any():
        return 1.0
    expected = np.maximum(expected, 1e-6 * expected.max())
    ratios = abs(residuals) / expected / 2
    each = (np.broadcast_to(weights[:, None], ratios.shape), weights[:, None] * expected)
    found = (
        np.quantile(ratios, 0.95, weights=own / own.max(), method="inverted_cdf") for own in each
    )
    return float(max(1.0, *found))


def _passed_on(curve: CurvePosterior, stds: list[Array | None], probes: Array) -> Array:
    """The root mean square at each entry that comes of these errors in each part's scores."""
    pairs = zip(curve.scores, stds, strict=False)
    joined = np.concatenate([np.zeros(part.outputs) if own is None else own for part, own in pairs])
    if not joined.any():
        return np.zeros(len(curve.decoder))
    scores = curve.mean.scores(probes[:1] if curve.decoder.alignment is None else probes)
    std = curve.decoder.std(scores, np.tile(joined, (len(scores), 1)), 0 * curve.rest)
    return root_mean_square(std)
