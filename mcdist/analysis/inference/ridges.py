"""Metropolis moves along a thin, bent ridge, whose steps do not shrink with its width.

They are Zappa, Holmes-Cerfon and Goodman's moves on a manifold. The stiff combinations of the
residuals keep their values: a step along the tangent is projected back, and must be reversible.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from mcdist.util.arrays import Array

Function: TypeAlias = Callable[[Array], Array]

_DIFFERENCE = 1e-3  # in a normal score
_STIFF = 12.0  # the change in the residuals for one standard deviation of the prior
_BENT = 20.0  # how many times too high a plane puts the misfit of other draws
_ITERATIONS, _CLOSE = 9, 0.02  # of the projection, and its tolerance in units of the noise
_STEPS = (0.4, 1.0, 1.8)  # in standard deviations along the tangent
_PROBES = 64
_MOST_INPUTS = 24  # with more, a Jacobian for each move costs too much


class _Frame(NamedTuple):
    """At each point."""

    level: Array  # (n, k): the stiff residuals
    normals: Array  # (n, d, k): a step along these changes them by 1 each
    spread: Array  # (n, d, d − k): takes standard normal numbers to a step along the tangent
    whitening: Array  # (n, d − k, d): and back
    log_weight: Array  # that of the step's density, over the thickness of the level set


@dataclass(frozen=True, eq=False)
class Ridge:
    """`residuals` are combinations of those over the noise, of which the first `stiff` are kept."""

    residuals: Function
    stiff: int

    @classmethod
    @np.errstate(all="ignore")
    def among(cls, residuals: Function, points: Array) -> Self | None:
        """None if these draws lie near a plane, or if the residuals fix every direction."""
        w, d = points[:_PROBES], points.shape[1]
        if d > _MOST_INPUTS:
            return None
        jacobians = _linearised(residuals, w)[1]
        count = int(np.sum(np.median(np.linalg.svd(jacobians, compute_uv=False), axis=0) > _STIFF))
        changes = jacobians @ (np.roll(w, 1, axis=0) - w)[:, :, None]
        if not 0 < count < d or np.median(np.sum(changes**2, axis=1)) < _BENT * count:
            return None
        axes = np.linalg.svd(np.hstack([*jacobians]), full_matrices=False)[0][:, : d + 2]
        return cls(lambda w: residuals(w) @ axes, count)

    def _frame(self, w: Array) -> _Frame:
        values, jacobians = _linearised(self.residuals, w)
        k = self.stiff
        axes, upper = np.linalg.qr(jacobians[:, :k].mT, mode="complete")
        upper, tangent = upper[:, :k] + 1e-9 * np.eye(k), axes[:, :, k:]
        along = jacobians @ tangent
        root = np.linalg.qr(np.hstack([along, tangent]), mode="r")  # of the precision there
        log_step, log_slope = (
            np.log(abs(np.diagonal(own, axis1=1, axis2=2))).sum(axis=1) for own in (root, upper)
        )
        normals = axes[:, :, :k] @ np.linalg.inv(upper).mT
        spread, whitening = tangent @ np.linalg.inv(root), root @ tangent.mT
        return _Frame(values[:, :k], normals, spread, whitening, log_step - log_slope)

    def _projected(self, start: Array, frame: _Frame) -> Array:
        """Onto the frame's level along its normals, by Broyden's method. NaN where that fails."""
        found, rows = np.full(start.shape, np.nan), np.arange(len(start))
        w, inverse = start, frame.normals
        gaps = self.residuals(w)[:, : self.stiff] - frame.level
        for _ in range(_ITERATIONS):
            step = -_times(inverse, gaps)
            is_close = np.linalg.norm(gaps, axis=1) < _CLOSE
            found[rows[is_close]] = (w + step)[is_close]
            goes_on = ~is_close & (np.linalg.norm(step, axis=1) < 2)
            if not goes_on.any():
                break
            rows, w, step, inverse, old = (
                a[goes_on] for a in (rows, w + step, step, inverse, gaps)
            )
            gaps = self.residuals(w)[:, : self.stiff] - frame.level[rows]
            change = gaps - old
            dual = change / np.sum(change**2, axis=1, keepdims=True)
            inverse = inverse + (step - _times(inverse, change))[:, :, None] * dual[:, None]
        return found

    @np.errstate(all="ignore")
    def move(
        self, points: Array, misfits: Array, misfit: Function, moves: int, rng: np.random.Generator
    ) -> None:
        """In place."""
        frame = self._frame(points)
        for _ in range(moves):
            steps = rng.choice(_STEPS, (len(points), 1))
            noise = rng.standard_normal(frame.whitening.shape[:2])
            new = self._projected(points + steps * _times(frame.spread, noise), frame)
            if not len(rows := np.flatnonzero(~np.isnan(new[:, 0]))):
                continue
            old, new, there = points[rows], new[rows], self._frame(new[rows])
            back, new_misfits = _times(there.whitening, old - new), misfit(new)
            rise = new_misfits - misfits[rows] + np.sum(new**2 - old**2, axis=1)
            rise += np.sum((back / steps[rows]) ** 2 - noise[rows] ** 2, axis=1)
            gain = there.log_weight - frame.log_weight[rows]
            taken = np.flatnonzero(rng.exponential(size=len(rows)) > rise / 2 - gain)
            if len(taken):
                start = (new + _times(there.spread, back))[taken]
                returned = self._projected(start, _Frame(*(part[taken] for part in there)))
                taken = taken[np.linalg.norm(returned - old[taken], axis=1) < 0.01]
            points[rows[taken]], misfits[rows[taken]] = new[taken], new_misfits[taken]
            for ours, theirs in zip(frame, there, strict=True):
                ours[rows[taken]] = theirs[taken]


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))


def _linearised(function: Function, w: Array) -> tuple[Array, Array]:
    """The values (n, m), and the Jacobians (n, m, d) by forward differences."""
    values = np.nan_to_num(function(w))
    moved = [function(w + step) for step in _DIFFERENCE * np.eye(w.shape[1])]
    jacobians = (np.stack(moved, axis=2) - values[:, :, None]) / _DIFFERENCE
    return values, np.nan_to_num(jacobians).clip(-1e100, 1e100)
