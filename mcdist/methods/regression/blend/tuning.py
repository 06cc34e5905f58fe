"""Tune a kernel and the output's scale by maximum likelihood.

The steps use the average of the observed and the expected information, as in restricted maximum
likelihood. That needs only first derivatives, and takes about a dozen steps.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import blas, cho_solve, lapack

from mcdist.surrogates.process import Kernel
from mcdist.surrogates.scales import Scale, bent, bent_with_slope
from mcdist.util.arrays import Array

# The priors are normal. Their means and widths were set by trial on the benchmark's open half.
_NUGGET, _TREND, _WEIGHT_WIDTH = (-12.0, 8.0), (-4.0, 3.0), 1.5
_OUTPUT_BEND, _INPUT_BEND = 0.4, 0.25
_FIRST_WEIGHT = 0.3  # over √d: two random points then have a correlation of about 0.85
_ENOUGH = 0.3  # a gain in the log likelihood. Two smaller ones in a row end the search.
_LONGEST_STEP = 2.5


@dataclass(frozen=True, eq=False)
class Tuned:
    """A kernel and a scale, with the means and widths of the prior on their `numbers`."""

    kernel: Kernel
    scale: Scale
    means: Array
    widths: Array

    @classmethod
    def start(cls, family: int, d: int, scale: Scale, bends_output: bool) -> Self:
        weights = np.full(d, np.log(_FIRST_WEIGHT / np.sqrt(d)))
        kernel = Kernel(family, np.zeros(d), weights, np.zeros((d, 0)), -3.0, -8.0)
        means = np.concatenate([[_NUGGET[0], _TREND[0], 0], np.zeros(d), weights - 0.5])
        first = [_NUGGET[1], _TREND[1], _OUTPUT_BEND if bends_output else 0]
        return cls(
            kernel,
            scale,
            means,
            np.concatenate([first, np.repeat([_INPUT_BEND, _WEIGHT_WIDTH], d)]),
        )

    @property
    def numbers(self) -> Array:
        k = self.kernel
        first = [k.log_nugget, k.log_trend, self.scale.bend]
        return np.concatenate([first, k.bends, k.log_weights, k.directions.ravel()])

    def at(self, numbers: Array) -> Self:
        d = len(self.kernel.bends)
        (nugget, trend, bend), bends, weights, directions = np.split(numbers, [3, 3 + d, 3 + 2 * d])
        kernel = Kernel(
            self.kernel.family,
            bends,
            weights,
            directions.reshape(d, -1),
            float(trend),
            float(nugget),
        )
        return replace(self, kernel=kernel, scale=replace(self.scale, bend=float(bend)))

    def turned(self, gradients: Array, rank: int) -> Self:
        """The start for `rank` directions: those in which the `gradients` vary most."""
        kernel, d = self.kernel, len(self.kernel.bends)
        sizes, vectors = np.linalg.eigh(np.atleast_2d(np.cov(gradients.T)))
        sizes, vectors = np.maximum(sizes[::-1][:rank], 1e-300), vectors[:, ::-1][:, :rank]
        weights = np.linalg.norm(kernel.coordinates(np.eye(d)), axis=1)
        directions = vectors * (sizes / sizes[0]) ** 0.25
        directions *= 0.8 * np.linalg.norm(weights) / np.linalg.norm(directions)
        # The first directions take over about half of each variable's own weight.
        shift = 0.0 if kernel.directions.size else 0.7
        kernel = replace(kernel, log_weights=kernel.log_weights - shift, directions=directions)
        means = np.append(self.means[: 3 + 2 * d], np.zeros(d * rank))
        means[3 + d : 3 + 2 * d] -= shift / 0.7
        # An input that did not matter alone is unlikely to matter in a direction.
        widths = np.repeat(np.maximum(weights, 0.3 * np.sqrt(np.mean(weights**2))), rank)
        return replace(
            self, kernel=kernel, means=means, widths=np.append(self.widths[: 3 + 2 * d], widths)
        )


class Likelihood:
    """Of values y (n, 1) at variables s, with the process's variance at its best value."""

    def __init__(self, tuned: Tuned, s: Array, y: Array) -> None:
        self.tuned, self._s, self._y, n = tuned, s, y, len(s)
        self._t, self._dt = bent_with_slope(s, tuned.kernel.bends)
        self._slopes, self.cost = np.empty((n, n)), np.inf  # the negative log posterior
        lower = tuned.kernel.factor(self._t, self._slopes)
        if lower is None:
            return
        g, log_slopes = tuned.scale.forward(y)
        self._lower, self._g = lower, g[:, 0]
        self._weights = cho_solve((lower, True), self._g, check_finite=False)
        self.variance = float(self._g @ self._weights) / n
        if 0 < self.variance < np.inf:
            off = (tuned.numbers - tuned.means) / np.maximum(tuned.widths, 1e-9)
            fit = n / 2 * np.log(self.variance) + np.log(np.diag(lower)).sum() - log_slopes.sum()
            self.cost = float(fit + off @ off / 2)

    @cached_property
    def _pulls(self) -> Array:
        """dk/ds between each two points, times the second one's weight."""
        pulls = self._slopes * self._weights
        np.fill_diagonal(pulls, 0)
        return np.asarray(pulls)

    def gradients(self) -> Array:
        """Of the radial part at each point, in the bent variables."""
        kernel = self.tuned.kernel
        z = kernel.coordinates(self._t)
        along = 2 * (self._pulls.sum(axis=1)[:, None] * z - self._pulls @ z)
        return np.asarray(along @ kernel.coordinates(np.eye(self._t.shape[1])).T)

    def _output_bend(self) -> tuple[Array, float]:
        """The slopes of the mapped values, and of the log of the Jacobian, in the scale's bend."""
        scale, h = self.tuned.scale, 1e-4
        up, down = (replace(scale, bend=scale.bend + e).forward(self._y) for e in (h, -h))
        return (up[0] - down[0])[:, 0] / (2 * h), float((up[1] - down[1]).sum()) / (2 * h)

    def slope(self) -> Array:
        """Of the likelihood's part of the cost, in each of the numbers."""
        kernel, t, a, d = self.tuned.kernel, self._t, self._weights, self._t.shape[1]
        w = lapack.dpotri(self._lower, lower=1)[0]
        w = blas.dsyr(-1 / self.variance, a, a=w, lower=1, overwrite_a=1)
        trace, trend = np.trace(w), np.exp(kernel.log_trend) * blas.dsymm(1.0, w, t, lower=1)
        w *= self._slopes.T
        np.fill_diagonal(w, 0)
        z = kernel.coordinates(t)
        sums = blas.dsymm(1.0, w, np.column_stack([z, np.ones(len(z))]), lower=1)
        in_z = 2 * (sums[:, -1:] * z - sums[:, :-1])
        in_t = trend + in_z @ kernel.coordinates(np.eye(d)).T
        moved, jacobian = self._output_bend()
        first = [
            np.exp(kernel.log_nugget) * trace / 2,
            np.sum(t * trend) / 2,
            a @ moved / self.variance - jacobian,
        ]
        rest = (
            np.sum(in_t * self._dt, axis=0),
            np.sum(in_z * z, axis=0)[:d],
            (t.T @ in_z[:, d:]).ravel(),
        )
        return np.concatenate([first, *rest])

    def information(self) -> Array:
        """From how each number moves the values that the present weights would give."""
        kernel, t, dt, a, pulls = self.tuned.kernel, self._t, self._dt, self._weights, self._pulls
        (n, d), z = t.shape, kernel.coordinates(t)
        # For each number that moves the metric, s changes by 2 (u_i − u_j)(v_i − v_j).
        rank, back = z.shape[1] - d, z @ kernel.coordinates(np.eye(d)).T
        vectors = np.hstack([back, dt, z, t])
        first = np.concatenate(
            [np.arange(d), 2 * d + np.arange(d), 3 * d + rank + np.repeat(np.arange(d), rank)]
        )
        second = np.concatenate(
            [d + np.arange(d), 2 * d + np.arange(d), 3 * d + np.tile(np.arange(rank), d)]
        )
        u, v, pulled = vectors[:, first], vectors[:, second], pulls @ vectors
        metric = 2 * (
            u * v * pulls.sum(axis=1)[:, None]
            - v * pulled[:, first]
            - u * pulled[:, second]
            + pulls @ (u * v)
        )
        trend = np.exp(kernel.log_trend)
        metric[:, :d] += trend * (dt * (a @ t) + t * (a @ dt))
        own = np.exp(kernel.log_nugget) * a, trend * t @ (a @ t), -2 * self._output_bend()[0]
        moves = np.column_stack([*own, metric])
        moves -= np.outer(self._g, a @ moves) / (n * self.variance)  # the variance follows them
        whitened = blas.dtrsm(1.0, self._lower, moves, lower=1)
        return np.asarray(whitened.T @ whitened / (2 * self.variance))


def tune(start: Tuned, s: Array, y: Array, steps: int) -> Likelihood:
    """Damped steps, as by Levenberg and Marquardt. A number whose prior has width 0 stays."""
    now = Likelihood(start, s, y)
    if not np.isfinite(now.cost):
        steady = start.kernel.steadied(bent(s, start.kernel.bends))[0]
        now = Likelihood(replace(start, kernel=steady), s, y)
    free = np.flatnonzero(start.widths)
    precision, damping, small = start.widths[free] ** -2, 1.0, 0
    for _ in range(steps if np.isfinite(now.cost) else 0):
        numbers, information = now.tuned.numbers, now.information()[np.ix_(free, free)]
        slope = now.slope()[free] + precision * (numbers - start.means)[free]
        for _ in range(6):
            added = precision * (1 + 3 * damping) + 0.02 * damping * np.diag(information)
            _, step, failed = lapack.dposv(information + np.diag(added), -slope, lower=1)
            moved = numbers.copy()
            moved[free] += (
                0 if failed else np.clip(np.nan_to_num(step), -_LONGEST_STEP, _LONGEST_STEP)
            )
            if (new := Likelihood(start.at(moved), s, y)).cost < now.cost:
                break
            damping = 5 * damping + 0.1
        else:
            break
        small = small + 1 if now.cost - new.cost < _ENOUGH else 0
        now, damping = new, damping / 3
        if small >= 2:
            break
    return now
