"""The posterior of outputs among which are curves or fields, each reduced to a few scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mcdist.parallel.blas import one_thread
from mcdist.surrogates.function import Function
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.reduced import Decoder, Reduced, SideBySide, shared_out, side_by_side
from mcdist.util.arrays import Array

# The fields of a posterior whose last axis runs over its outputs, and which may be changed.
_FIGURES = "error", "cross_validation", "bounds", "noise", "replicate_noise", "coarse", "coarse"


@dataclass(frozen=True, eq=False)
class CurvePosterior:
    """One curve or field. Its variance is `scale`² times that which the decoder passes on."""

    scores: tuple[Posterior, ...]  # the first has those that were fitted one by one
    decoder: Decoder
    rest: Array  # the error that lies outside the modes, at each place of the decoder's shape
    scale: float

    @property
    def mean(self) -> Reduced:
        return Reduced(tuple(own.mean for own in self.scores), self.decoder)

    @property
    def is_exact(self) -> bool:
        return not self.rest.any() and all(own.is_exact.all() for own in self.scores)

    def std(self, x: Array, *, noise: bool = True) -> Array:
        means = [own.mean(x) for own in self.scores]
        pairs = zip(self.scores, means, strict=True)
        stds = np.hstack([own.std(x, noise=noise, predicted=mean) for own, mean in pairs])
        return self.scale * self.decoder.std(np.hstack(means), stds, self.rest)

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """What the modes leave out is drawn as one more of them, anew at each point."""
        means = self.mean.scores(x)
        errors = np.concatenate([own.draws(x, count, rng) for own in self.scores], axis=-1) - means
        scores = (means + self.scale * errors).reshape(-1, means.shape[1])
        rest = self.scale * self.decoder.std(means, 0 * means, self.rest)
        y = self.decoder(scores).reshape(count, len(x), -1)
        return np.asarray(y + rest * rng.standard_normal((count, len(x), 1)))

    def given(self, pending: Array) -> Self:
        return replace(self, scores=tuple(own.given(pending) for own in self.scores))

    def only(self, columns: Sequence[int]) -> Self:
        own = list(columns)
        rest = self.rest[own] if self.decoder.alignment is None else self.rest
        return replace(self, decoder=self.decoder.only(own), rest=rest)


@dataclass(frozen=True, eq=False)
class ReducedPosterior(Posterior):
    """Each of its `pieces` is a curve, or the ordinary posterior of all other outputs.

    The inherited expansion, errors, residuals and bounds are those of all outputs. It has no
    ensemble and no profiles of its own.
    """

    pieces: tuple[CurvePosterior | Posterior, ...] = ()
    columns: tuple[Array, ...] = ()  # of each piece

    @property
    def curves(self) -> list[tuple[CurvePosterior, Array]]:
        return [(own, columns) for own, columns in self._owned if isinstance(own, CurvePosterior)]

    @property
    def _owned(self) -> list[tuple[CurvePosterior | Posterior, Array]]:
        return list(zip(self.pieces, self.columns, strict=True))

    @property
    def _ordinary(self) -> list[Posterior]:
        """The posteriors that it is made of."""
        return [
            part
            for own in self.pieces
            for part in (own.scores if isinstance(own, CurvePosterior) else [own])
        ]

    @property
    def unbounded_mean(self) -> Function:
        means = (
            own.mean if isinstance(own, CurvePosterior) else own.unbounded_mean
            for own in self.pieces
        )
        return SideBySide(tuple(means), self.columns)

    @property
    def is_blended(self) -> bool:
        curves = (own for own, _ in self.curves if not own.is_exact)
        is_bent = any(own.decoder.alignment or own.decoder.is_capped for own in curves)
        return is_bent or any(own.is_blended or own.bounds is not None for own in self._ordinary)

    @property
    def has_processes(self) -> bool:
        return bool(self._leaders_with_process)

    @cached_property
    def is_exact(self) -> Array:
        each = [np.broadcast_to(own.is_exact, len(columns)) for own, columns in self._owned]
        return side_by_side(each, self.columns)

    def only(self, columns: Sequence[int]) -> Any:
        """Without an entry of a curve among them, this is an ordinary posterior."""
        found, whole = shared_out(self.columns, columns), super().only(columns)
        pieces = tuple(self.pieces[i].only(kept.tolist()) for i, kept, _ in found)
        if len(pieces) == 1 and isinstance(pieces[0], Posterior):
            return replace(pieces[0], **{name: getattr(whole, name) for name in _FIGURES})
        return replace(whole, pieces=pieces, columns=tuple(places for _, _, places in found))

    def given(self, pending: Array) -> Self:
        return replace(self, pieces=tuple(own.given(pending) for own in self.pieces))

    @one_thread()
    def std(self, x: Array, *, noise: bool = True, predicted: Array | None = None) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):  # far out, a polynomial may overflow
            std = side_by_side([own.std(x, noise=noise) for own in self.pieces], self.columns)
        if noise and self.replicate_noise is not None:
            std = np.hypot(std, self.replicate_noise)
        return self._with_correction(std, x, predicted)

    @one_thread()
    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """The entries of a curve move together, as its modes do."""
        each = [own.draws(x, count, rng) for own in self.pieces]
        return self.clipped(side_by_side(each, self.columns))

    def process_correlations(self, x: Array) -> list[tuple[Array, Array]]:
        """Every entry of a curve takes that of its first score."""
        return [
            (columns if is_curve else columns[own], correlation)
            for leader, columns, is_curve in self._leaders_with_process
            for own, correlation in leader.process_correlations(x)
        ]

    @cached_property
    def _leaders_with_process(self) -> list[tuple[Posterior, Array, bool]]:
        leaders = [
            (own.scores[0].only([0]), columns, True)
            if isinstance(own, CurvePosterior)
            else (own, columns, False)
            for own, columns in self._owned
        ]
        return [leader for leader in leaders if leader[0].has_processes]
