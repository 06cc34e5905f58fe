"""Ways to register curves: to find in each run the places of the same few landmarks.

Places count entries from 0. They need not be right, only smooth in the inputs, since the shape
that is left after the alignment is learnt too. Left-out runs decide among the ways.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from mcdist.util.arrays import Array

_SEARCHED, _MATCHED = 256, 512  # places at which curves are compared, at first and then
_SHIFTS, _LOG_STRETCHES = np.linspace(-0.5, 0.5, 101), np.linspace(-0.7, 0.7, 41)
_STEPS = 8
_KNOTS = 7  # of a flexible warp
_STIFFNESS = 1e-3  # of a warp, beside what the curves say of a typical knot


class Curves:
    """Runs (n, size) as cubic splines, which stay level beyond their ends."""

    def __init__(self, y: Array) -> None:
        self.values, self.last = y, y.shape[1] - 1
        self._pieces = CubicSpline(np.arange(y.shape[1]), y.T).c.reshape(4, -1)

    def at(self, places: Array) -> tuple[Array, Array]:
        """Values and slopes, for a row of places in each run."""
        places = np.clip(places, 0, self.last)
        left = np.minimum(places.astype(np.intp), self.last - 1)
        t, cells = places - left, left * len(places) + np.arange(len(places))[:, None]
        a, b, c, d = self._pieces.take(cells, axis=1)
        return ((a * t + b) * t + c) * t + d, (3 * a * t + 2 * b) * t + c


class Registration(NamedTuple):
    """`landmarks` (n, m) rise along each row. Unless the ends are `pinned`, they move too."""

    landmarks: Array
    pinned: bool = False


def registrations(curves: Curves, s: Array) -> Iterator[Registration]:
    """For runs with the features s."""
    steepest, last = _steepest(curves), curves.last
    yield Registration(np.column_stack([0 * steepest, steepest, 0 * steepest + last]), pinned=True)
    yield Registration(steepest[:, None] + [-1, 1])
    affine = _matched(curves, _searched(curves, s))
    yield Registration(affine)
    yield Registration(_matched(curves, _with_more_knots(curves, affine)))


def _steepest(curves: Curves) -> Array:
    """The centroid of the slope's fourth power, which unlike its peak moves smoothly."""
    slopes = np.diff(curves.values, axis=1)
    weights = (slopes / np.maximum(abs(slopes).max(axis=1, keepdims=True), 1e-300)) ** 4 + 1e-30
    return np.asarray(weights @ (np.arange(curves.last) + 0.5) / weights.sum(axis=1))


def _standardised(y: Array) -> Array:
    """Each row with mean 0 and length 1, or all 0."""
    y = y - y.mean(axis=1, keepdims=True)
    return np.asarray(y / np.maximum(np.hypot.reduce(y, axis=1, keepdims=True), 1e-300))


def _searched(curves: Curves, s: Array) -> Array:
    """Where the ends of a central run lie in each run, under the best shift and stretch.

    A wave also matches one period off. So the search is repeated near a plane through its results.
    """
    t = np.linspace(-0.5, 0.5, _SEARCHED)
    y = _standardised(curves.at(np.tile((t + 0.5) * curves.last, (len(s), 1)))[0])
    central = y[np.argmax(np.median(y @ y[:256].T, axis=1))]
    warps = np.stack(np.meshgrid(_SHIFTS, _LOG_STRETCHES), axis=-1).reshape(-1, 2)
    moved = np.interp((t - warps[:, :1]) * np.exp(-warps[:, 1:]), t, central)
    costs = np.log(1.02 - y @ _standardised(moved).T)
    found = warps[np.argmin(costs + warps**2 @ [1, 1], axis=1)]
    plane, weights = np.column_stack([s, np.ones(len(s))]), np.ones((len(s), 1))
    least = 2 * np.array([_SHIFTS[1] - _SHIFTS[0], _LOG_STRETCHES[1] - _LOG_STRETCHES[0]])
    for _ in range(4):
        expected = plane @ np.linalg.lstsq(plane * weights, found * weights)[0]
        widths = np.maximum(4 * np.median(abs(found - expected), axis=0), least)
        weights = 1 / np.sqrt(1 + np.sum(((found - expected) / widths) ** 2, axis=1))[:, None]
        far = sum(((warps[:, j] - expected[:, j, None]) / widths[j]) ** 2 for j in range(2))
        found = warps[np.argmin(costs + far / 8, axis=1)]
    return np.asarray((0.5 + found[:, :1] + np.exp(found[:, 1:]) * [-0.5, 0.5]) * curves.last)


def hats(knots: Array, places: Array) -> Array:
    """The matrix (knots, places) of linear interpolation, which goes straight on at the ends."""
    left = np.clip(np.searchsorted(knots, places) - 1, 0, len(knots) - 2)
    shares = (places - knots[left]) / (knots[left + 1] - knots[left])
    matrix, each = np.zeros((len(knots), len(places))), np.arange(len(places))
    matrix[left, each], matrix[left + 1, each] = 1 - shares, shares
    return matrix


def _inside(curves: Curves, places: Array) -> Array:
    """Weights that fade out towards the ends, so that nothing jumps as a feature leaves."""
    return np.asarray(np.clip(np.minimum(places, curves.last - places) * 30 / curves.last, 0, 1))


def _with_more_knots(curves: Curves, landmarks: Array) -> Array:
    """The same warps, with knots that crowd where the aligned curves change most."""
    grid = np.linspace(0, curves.last, _MATCHED)
    places = landmarks @ hats(landmarks.mean(axis=0), grid)
    change = np.mean(abs(curves.at(places)[1]) * _inside(curves, places), axis=0) + 1e-300
    sums = np.cumsum(change / change.mean() + 0.2)
    knots = np.interp(np.linspace(0.02, 0.98, _KNOTS), sums / sums[-1], grid)
    return np.asarray(landmarks @ hats(landmarks.mean(axis=0), knots))


def _matched(curves: Curves, start: Array) -> Array:
    """Procrustes registration by Gauss and Newton's steps: each run is moved, scaled and offset
    to match the mean of them all, as in Ramsay and Silverman's book on functional data."""
    knots, count = start.mean(axis=0), start.shape[1]
    basis = hats(knots, np.linspace(0, curves.last, min(_MATCHED, 2 * curves.last)))
    bends = np.diff(np.eye(count), 2, axis=0)
    stiffness = _STIFFNESS * (bends.T @ bends * 10 + np.eye(count))
    units = np.maximum(np.ptp(curves.values, axis=1, keepdims=True), 1e-300)
    landmarks, gains, offsets = start, np.ones((len(start), 1)), np.zeros((len(start), 1))
    for _ in range(_STEPS):
        places = landmarks @ basis
        (y, slopes), weights = curves.at(places), _inside(curves, places) + 1e-9
        y, slopes = (y - curves.values.mean(axis=1, keepdims=True)) / units, slopes / units
        template = np.average(gains * y + offsets, axis=0, weights=weights)
        columns = [(gains * slopes)[:, None] * basis, y[:, None], np.ones(y.shape)[:, None]]
        jacobian = np.concatenate(columns, axis=1)
        weighted = jacobian * weights[:, None]
        normal, right = weighted @ jacobian.mT, weighted @ template
        size = np.mean(np.diagonal(normal, axis1=1, axis2=2)[:, :count]) + 1e-12
        normal[:, :count, :count] += size * stiffness
        right[:, :count] -= size * (landmarks - start) @ stiffness
        step = np.linalg.solve(normal + 1e-12 * np.eye(count + 2), right[..., None])[..., 0]
        gains, offsets = step[:, [count]] / np.mean(step[:, count]), step[:, [count + 1]]
        reach = 0.05 * curves.last
        landmarks = landmarks + np.clip(step[:, :count], -reach, reach)
        landmarks = landmarks - landmarks.mean(axis=0) + knots
    return np.asarray(landmarks)
