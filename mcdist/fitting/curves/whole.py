"""One posterior of all outputs, from that of each curve and that of the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.fitting.blend.blending import Focus
from mcdist.fitting.curves.choice import best_encoding
from mcdist.fitting.curves.expansions import expansion_of, joined
from mcdist.fitting.curves.parts import Stretch, other_columns
from mcdist.fitting.curves.reduction import reduce
from mcdist.fitting.gp.training import MOST_INPUTS, features_for
from mcdist.parallel.calls import Parallel
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import CrossValidation, Posterior
from mcdist.surrogates.reduced import side_by_side
from mcdist.surrogates.reduced_posterior import CurvePosterior, ReducedPosterior
from mcdist.util.arrays import Array

# Scores of a curve that get a blend each. A third gained under 7% on the benchmark's open half.
_LEADERS = 2
_PROBES = 256


class Way(Enum):
    APART = auto()  # a blend for each output
    TOGETHER = auto()  # blends that share their kernels
    EXPANSION = auto()


@dataclass(frozen=True, eq=False)
class Runs:
    """Distinct runs, and the ordinary way to `fit` any values at their points."""

    basis: Basis
    data: Dataset
    fit: Callable[[Dataset, Focus | None, Way], Posterior]
    parallel: Parallel
    focus: Focus | None


class _Piece(NamedTuple):
    own: CurvePosterior | Posterior
    figures: Posterior  # with the expansion, the errors and the residuals of its outputs
    rows: Array
    columns: Array


def fit_reduced(runs: Runs, stretches: Sequence[Stretch]) -> ReducedPosterior:
    data = runs.data
    near = None if runs.focus is None else runs.focus(data.values)
    leaders = _LEADERS if len(stretches) <= 2 else 1
    pieces = [_curve(runs, stretch, near, leaders) for stretch in stretches]
    if len(columns := other_columns(stretches, data.values.shape[1])):
        others = runs.fit(data.outputs(columns), _fixed(near, columns), Way.APART)
        pieces.append(_Piece(others, others, np.arange(len(data)), columns))
    return _joined(runs.basis, data, pieces)


def _fixed(near: Array | None, columns: Array) -> Focus | None:
    return None if near is None else lambda values: near[:, columns]


def _curve(runs: Runs, stretch: Stretch, near: Array | None, leaders: int) -> _Piece:
    basis, rows = runs.basis, stretch.rows
    data = runs.data.with_values(runs.data.values[:, stretch.columns])
    data = data if len(rows) == len(data) else data[rows]
    if near is not None:  # every score counts for a limit on any entry
        near = near[rows, stretch.columns].sum(axis=1, keepdims=True)

    def fit(scores: Array, apart: bool) -> Posterior:
        focus = _fixed(near, np.zeros(scores.shape[1], int))
        own = data.with_values(np.ascontiguousarray(scores))
        return runs.fit(own, focus, Way.APART if apart else Way.TOGETHER)

    may_align = stretch.is_curve and 0 < len(basis.varying) <= MOST_INPUTS
    s = features_for(basis.marginal, None)(data.points) if may_align else None
    trial = best_encoding(s, data.values, runs.parallel)
    found = reduce(trial, data.values, fit, leaders, basis.spread_points(_PROBES))
    curve = found.curve
    if curve.decoder.alignment is None:
        expansion = expansion_of(basis, curve)
    else:
        expansion = runs.fit(data, None, Way.EXPANSION).expansion
    checked = CrossValidation(found.data.with_values(data.values), found.residuals)
    figures = Posterior(expansion, found.error, checked, unseen=found.unseen, noise=found.noise)
    figures = replace(figures, notes=curve.scores[0].notes)
    return _Piece(curve, figures, rows, np.arange(stretch.columns.start, stretch.columns.stop))


def _joined(basis: Basis, data: Dataset, pieces: Sequence[_Piece]) -> ReducedPosterior:
    columns, figures = tuple(own.columns for own in pieces), [own.figures for own in pieces]

    def whole(name: str, default: Array | float) -> Array:
        each = [getattr(own, name) for own in figures]
        blanks = (np.multiply.outer(default, np.ones(own.outputs)) for own in figures)
        pairs = zip(each, blanks, strict=True)
        return side_by_side([blank if own is None else own for own, blank in pairs], columns)

    weights, residuals = np.zeros(len(data)), []
    for piece in pieces:
        checked = piece.figures.cross_validation
        assert checked is not None
        residuals.append(checked.residuals)
        if len(piece.rows) < len(data):
            residuals[-1] = np.full((len(data), len(piece.columns)), np.nan)
            residuals[-1][piece.rows] = checked.residuals
        own = checked.data.weights / checked.data.weights.mean()
        weights[piece.rows] = np.where(weights[piece.rows] > 0, weights[piece.rows], own)
    bounds = whole("bounds", np.array([-np.inf, np.inf]))
    return ReducedPosterior(
        joined(basis, [own.expansion for own in figures], columns),
        whole("error", 0.0),
        CrossValidation(data.with_weights(weights), side_by_side(residuals, columns)),
        unseen=whole("unseen", 0.0),
        noise=whole("noise", 0.0),
        notes=max((own.notes for own in figures), key=len),
        bounds=bounds if np.isfinite(bounds).any() else None,
        pieces=tuple(own.own for own in pieces),
        columns=columns,
    )
