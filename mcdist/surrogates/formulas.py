"""Each kind of mean as a formula. Its gradient and all its exports are made from that."""

from collections.abc import Callable
from functools import partial, singledispatch
from typing import cast

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtri

from mcdist.bases.formulas import of_expansion, of_input
from mcdist.bases.seeds import UNKNOWN
from mcdist.bases.span import Expansion
from mcdist.formulas import graph
from mcdist.formulas.graph import Formula, NoFormula, apply
from mcdist.formulas.tables import normal_cdf, through
from mcdist.surrogates.bounded import Bounded
from mcdist.surrogates.classifier import Classifier
from mcdist.surrogates.ensemble import Ensemble, WarpedExpansion
from mcdist.surrogates.features import LOG, NORMAL_SCORE, ONE_HOT, Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.kernel import CONSTANT_VARIANCE
from mcdist.surrogates.piecewise import Cap, Kink, Piecewise, labelled
from mcdist.surrogates.reduced import Alignment, Reduced, SideBySide
from mcdist.surrogates.scatter import Scatter
from mcdist.surrogates.seeded import SeededMean
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array


@singledispatch
def formula_of(function: object, x: Formula) -> Formula:
    """The function's outputs at the point x. Raises NoFormula."""
    raise NoFormula(f"a {type(function).__name__} has no formula")


formula_of.register(Expansion, of_expansion)


@formula_of.register
def _of_bounded(function: Bounded, x: Formula) -> Formula:
    return apply(np.clip, formula_of(function.function, x), *function.bounds)


@formula_of.register
def _of_ensemble(function: Ensemble, x: Formula) -> Formula:
    total: Formula | None = None
    s = _features(function.features, x)
    for member in function.members:
        if isinstance(own := member.function, GaussianProcess):
            part = _values(own, s) * member.shares
        elif isinstance(own, Piecewise):
            part = _gated(own, s) * member.shares
        else:
            part = formula_of(own, x) * member.shares
        if not np.array_equal(member.columns, np.arange(function.outputs)):
            part = graph.replaced(
                graph.filled(x, np.zeros(function.outputs)), [(member.columns, part)]
            )
        total = part if total is None else total + part
    return graph.filled(x, np.zeros(function.outputs)) if total is None else total


@formula_of.register
def _of_side_by_side(function: SideBySide, x: Formula) -> Formula:
    parts = (formula_of(own, x) for own in function.functions)
    return graph.placed(list(zip(function.columns, parts, strict=True)))


@formula_of.register
def _of_reduced(function: Reduced, x: Formula) -> Formula:
    decoder, shape = function.decoder, function.decoder.shape
    scores = graph.join([formula_of(own, x) for own in function.functions])
    if decoder.alignment is None:
        y = apply(np.add, scores @ shape.vectors, shape.centre)
    else:
        places, grid = _places(decoder.alignment, scores), np.arange(len(shape.centre), dtype=float)
        y = through(places, grid, shape.centre)
        for k in np.flatnonzero(shape.vectors.any(axis=1)):
            y = apply(np.add, y, through(places, grid, shape.vectors[k]) * scores[k])
    return apply(np.clip, y, decoder.low, decoder.high)


def _places(alignment: Alignment, scores: Formula) -> Formula:
    """Each entry passes a share of every gap between two landmarks, and so between their knots."""
    landmarks = apply(np.add, scores @ alignment.landmarks.vectors, alignment.landmarks.centre)
    start, places = landmarks[0], graph.filled(scores, alignment.knots[0])
    for k, length in enumerate(np.diff(alignment.knots), 1):
        end = apply(np.maximum, start, landmarks[k])
        shares = (-start + alignment.entries) / np.maximum(end - start, 1e-12)
        start, places = end, apply(np.add, np.clip(shares, 0, 1) * length, places)
    return places


@formula_of.register
def _of_warped(function: WarpedExpansion, x: Formula) -> Formula:
    return _unwarped(function.warp, of_expansion(function.expansion, x))


def _unwarped(warp: OutputWarp, latent: Formula) -> Formula:
    return cast(Formula, warp.inverse(cast(Array, latent))[0])


def _features(features: Features, x: Formula) -> Formula:
    s, parts = x[features.axes], []
    if len(own := np.flatnonzero(features.kinds == LOG)):
        raw, floors = s[own], features.marks[own]
        above = apply(np.maximum, raw, floors)
        parts.append((own, np.log(above) + (raw - above) / floors))
    if len(own := np.flatnonzero(features.kinds == ONE_HOT)):
        parts.append((own, abs(s[own] - features.marks[own]) < 0.5))
    for j in np.flatnonzero(features.kinds == NORMAL_SCORE):
        factor = features.factors[features.axes[j]]
        parts.append((np.array([j]), of_input(factor, partial(_score, factor.cdf), s[j])))
    return apply(np.divide, graph.replaced(s, parts) - features.centres, features.spreads)


def _score(cdf: Callable[[Array], Array], x: Array) -> Array:
    return np.asarray(ndtri(np.clip(cdf(x), 1e-9, 1 - 1e-9)))


def _warped(process: GaussianProcess, s: Formula) -> Formula:
    """As the process does it: an exponential, which goes on as a line far beyond the centres."""
    if not process.kernel.input_warps.any():
        return s
    rates = np.where(process.kernel.input_warps == 0, 1e-20, process.kernel.input_warps)
    inside = np.minimum(exponent := s * rates, process.warp_ends)
    grown = np.expm1(np.minimum(inside, 30) if process.warp_ends.max() > 30 else inside)
    beyond = (exponent - inside) * np.exp(np.minimum(process.warp_ends, 30))
    return apply(np.divide, grown + beyond, rates)


def _kernel_sum(process: GaussianProcess, t: Formula, weights: Array) -> Formula:
    """Σ_i weights[i] k(t, centres[i])."""
    kernel, centres = process.kernel, process.warped_centres
    metric = kernel.coordinates(np.eye(t.width))
    stationary = graph.radial(t, kernel.family, metric, kernel.coordinates(centres), weights)
    trend = t @ (np.exp(kernel.log_trend) * centres.T @ weights)
    return apply(np.add, stationary + CONSTANT_VARIANCE * weights.sum(axis=0), trend)


def _values(process: GaussianProcess, s: Formula) -> Formula:
    return _unwarped(process.warp, _kernel_sum(process, _warped(process, s), process.weights))


@formula_of.register
def _of_process(function: GaussianProcess, x: Formula) -> Formula:
    return _values(function, _features(function.features, x))


def _gated(function: Piecewise, s: Formula) -> Formula:
    gate = function.gate
    codes = labelled(np.zeros((gate.regimes, 0)), np.arange(gate.regimes), gate.regimes)
    each = [graph.join([s, graph.filled(s, code)]) if len(code) else s for code in codes]
    first, *others = (_values(function.process, own) for own in each)
    if isinstance(gate, Cap):
        return apply(np.clip, first, gate.low, gate.high)
    if isinstance(gate, Kink):
        for other in others:
            first = apply(np.maximum if gate.sign > 0 else np.minimum, first, other)
        return first
    low, high = (first, others[0]) if gate.plateau is None else (gate.plateau, first)
    return apply(np.add, _probability(gate.classifier, s) * (high - low), low)


def _probability(classifier: Classifier, s: Formula) -> Formula:
    process, count = classifier.process, len(classifier.process.centres)
    whitening = solve_triangular(process.cholesky, np.eye(count), lower=True).T
    sums = _kernel_sum(process, s, np.hstack([process.weights, whitening]))
    mean, whitened = sums[0], sums[1:]
    prior = (s * s) @ np.full(s.width, np.exp(process.kernel.log_trend)) + (1 + CONSTANT_VARIANCE)
    variance = np.maximum(prior - (whitened * whitened) @ np.ones(count), 0) + process.nugget
    return normal_cdf(mean / np.sqrt(variance))


@formula_of.register
def _of_seeded(function: SeededMean, x: Formula) -> Formula:
    own = function.randomness
    y = graph.placed([(scatter.columns, _mean_of(scatter, x)) for scatter in own.scatters])
    if not own.is_noise.any():
        return y
    blank = graph.replaced(x, [(np.array([own.axis]), graph.filled(x, UNKNOWN))])
    return apply(np.add, y, formula_of(function.ordinary, blank) * own.is_noise)


def _mean_of(scatter: Scatter, x: Formula) -> Formula:
    """Over the seed, with all nodes of the rule side by side."""
    count = len(scatter.columns)
    if scatter.location is None:
        return graph.filled(x, np.zeros(count))
    (masses, shapes), centre = scatter.rule(), formula_of(scatter.location, x)
    log_scale = formula_of(scatter.log_scale, x) + centre * scatter.coupling[0]
    scale = np.exp(np.clip(log_scale, *scatter.log_scale_range))
    each = np.tile(np.arange(count), len(masses))
    values = _unwarped(
        scatter.warp.only(each.tolist()), centre[each] + scale[each] * shapes.ravel()
    )
    if scatter.ceiling is not None:
        values = apply(np.minimum, values, scatter.ceiling)
    return values @ np.kron(masses[:, None], np.eye(count))
