"""Find the few runs that a fit without them misses by far, and weigh what they are.

A peak, a long tail or another regime does that too. So the evidence for a slip, in the value
itself, is set against the evidence for a feature of f, in the runs around it.
"""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.spatial.distance import cdist

from mcdist.bases.basis import Basis
from mcdist.bases.seeds import blanked
from mcdist.fitting import slips
from mcdist.fitting.constants import varied_by_given
from mcdist.fitting.designs.any_design import fit_chaos
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array, root_mean_square

_ROWS = 1000  # of the fit without the suspects
_HARMLESS = 0.003  # an error over the spread of the values
_LEAST_RESIDUAL = 0.03  # of their range. A kink can cause a smaller one.
_FAR, _ABRUPT = 6, 30  # times the largest other residual. No shoulder leads up to the second.
_EDGE = 0.1  # the share of the runs at either end of a trend
_GROSS = 3  # ranges of the other values
_CHANCE = 0.005  # that scattered runs look as if they lay together
_FEW = 5  # outliers
_JUDGED = 50  # suspects that are looked at one by one


class Kind(Enum):
    CODE = auto()  # its value looks like a code for failure
    SLIP = auto()  # its value is the expected one but for the decimal point or the sign
    STRAY = auto()  # a given value, which the runs on all sides of it contradict
    LONE = auto()  # nothing says whether it is real


class Outliers(NamedTuple):
    kind: Kind
    rows: Array
    expected: Array  # what the other runs predict there
    error: float  # the leave-one-out error without them
    factor: float = 1  # by which the first is off, if it is a slip


class _Rest(NamedTuple):
    """The runs that are not suspects, and the fit to them."""

    data: Dataset
    posterior: Posterior
    points: Array  # each once
    residuals: Array

    @classmethod
    def without(cls, basis: Basis, data: Dataset, suspects: Array) -> "_Rest":
        rows = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(~suspects))[:_ROWS])
        chaos = fit_chaos(basis, data[rows])
        merged, residuals = chaos.cross_validation
        return cls(data[rows], chaos.posterior, merged.points, residuals[:, 0])

    @property
    def error(self) -> float:
        return float(root_mean_square(self.residuals))

    def __call__(self, x: Array) -> Array:
        return self.posterior.expansion(x)[:, 0].real


def find_outliers(basis: Basis, data: Dataset, posterior: Posterior) -> list[Outliers]:
    """For one output. Runs that show a feature of f are not among them."""
    x, y = data.points, data.values[:, 0]
    if len(y) < 8 or np.iscomplexobj(y) or not np.ptp(y) or varied_by_given(basis, data):
        return []
    is_seeded = basis.seed_axis is not None  # its scatter may have a long tail
    if is_seeded:
        x = blanked(x, basis.seed_axis)
        basis, data = basis.unseeded, replace(data, points=x)
    if (codes := slips.coded(y)).any():
        rest = _Rest.without(basis, data, codes)
        return [Outliers(Kind.CODE, np.flatnonzero(codes), rest(x[codes]), rest.error)]
    if is_seeded or not (suspects := _suspects(basis, x, y, posterior)).any():
        return []
    rest = _Rest.without(basis, data, suspects)
    rows = _confirmed(rest, data, np.flatnonzero(suspects))
    explains_error = 3 * max(rest.error, rest.posterior.error[0]) <= posterior.error[0]
    # Where the rest is constant, the runs that differ are a rare event.
    if not (len(rows) and explains_error and np.ptp(rest.data.values)):
        return []
    return _sorted_out(rest, data, rows)


def _suspects(basis: Basis, x: Array, y: Array, posterior: Posterior) -> Array:
    """The runs with extreme values or residuals, if those hold much of the error."""
    distances, nobody = abs(y - np.median(y)) / np.ptp(y), np.zeros(len(y), bool)
    checked = posterior.cross_validation
    if checked is None or not posterior.error[0] / np.ptp(y) > _HARMLESS * np.median(distances):
        return nobody
    values = checked.data.values[:, 0]
    residuals = np.nan_to_num(abs(checked.residuals[:, 0])) / np.ptp(y)
    extreme = distances > 10 * np.median(distances)
    worst = np.isin(y, values[residuals > 0.5 * residuals.max()])
    suspects = _share_a_value(y)
    if extreme.mean() <= 0.2:
        suspects |= extreme
    if worst.sum() <= 1 + len(y) // 8:
        suspects |= worst
    # What the other runs lack, they cannot judge.
    for axis, factor in enumerate(basis.factors or ()):
        if factor.discrete:
            seen, counts = np.unique(x[~suspects, axis], return_counts=True)
            suspects &= np.isin(x[:, axis], seen[counts > basis.d])
    theirs = np.sum(residuals[np.isin(values, y[suspects])] ** 2)
    return suspects if theirs > 0.3 * np.sum(residuals**2) else nobody


def _share_a_value(y: Array) -> Array:
    """The runs that share one value, far from all others."""
    for value in (y.min(), y.max()):
        rest = y[y != value]
        if len(rest) >= max(8, len(y) / 3) and abs(rest - value).min() > 10 * np.ptp(rest):
            return np.asarray(y == value)
    return np.zeros(len(y), bool)


def _confirmed(rest: _Rest, data: Dataset, rows: Array) -> Array:
    """Those of the rows that the fit without them misses by far."""
    x, y = data.points[rows], data.values[rows, 0]
    # Beyond the other runs, their fit may itself be far off.
    least = max(_FAR * abs(rest.residuals).max(), _LEAST_RESIDUAL * np.ptp(data.values))
    needed = np.maximum(least, np.where(_is_beyond(x, rest.points), np.ptp(rest.data.values), 0))
    return np.asarray(rows[abs(y - rest(x)) > needed])


def _is_beyond(x: Array, points: Array) -> Array:
    return np.asarray(np.any((x < points.min(axis=0)) | (x > points.max(axis=0)), axis=1))


def _sorted_out(rest: _Rest, data: Dataset, rows: Array) -> list[Outliers]:
    y, expected = data.values[rows, 0], rest(data.points[rows])
    doubt = max(3 * rest.error, abs(rest.residuals).max(), 1e-9 * np.ptp(rest.data.values))
    factors = np.array([slips.factor(*pair, doubt) for pair in zip(y, expected, strict=True)])
    factors[data.origins[rows] != Origin.GIVEN] = 1  # nobody has typed the others
    if len(rows) > 1 and _lie_together(data.points, rows):
        # A regime, unless a block of the table is in another unit.
        is_scaled = abs(factors) != 1
        is_block = np.ptp(rows) < 1.2 * len(rows) and is_scaled.mean() > 0.5
        kinds = [Kind.SLIP if is_block and scaled else None for scaled in is_scaled]
    else:
        kinds = _kinds(rest, data[rows], factors)
    found = []
    for kind in Kind:
        if own := [i for i, other in enumerate(kinds) if other == kind]:
            found.append(Outliers(kind, rows[own], expected[own], rest.error, factors[own[0]]))
    return found


def _kinds(rest: _Rest, runs: Dataset, factors: Array) -> list[Kind | None]:
    """Of runs that are scattered over the design. None stands for a feature of f."""
    x, y, others = runs.points, runs.values[:, 0], rest.data.values[:, 0]
    expected = rest(x)
    misses, (low, high) = y - expected, np.quantile(others, [_EDGE, 1 - _EDGE])
    # A tail or a peak carries the trend of the others further, or has a shoulder.
    is_led_up_to = np.where(misses > 0, expected > high, expected < low)
    is_led_up_to |= _has_shoulder(rest, x, misses)
    is_abrupt = abs(misses) > _ABRUPT * abs(rest.residuals).max()
    is_gross = abs(y - np.clip(y, others.min(), others.max())) > _GROSS * np.ptp(others)
    # A regime that holds few runs lies at the edge, and often at either end of the trend.
    is_central = _is_central(x, rest.points) & (low < expected) & (expected < high)
    kinds: list[Kind | None] = []
    for i, factor in enumerate(factors):
        is_given = runs.origins[i] == Origin.GIVEN
        is_amid = i >= _JUDGED or _is_surrounded(x[i], rest.points)
        is_inner = is_amid or is_central[i]
        if factor != 1 and (factor > 0 or is_inner) and (is_abrupt[i] or not is_led_up_to[i]):
            kinds.append(Kind.SLIP)
        elif is_led_up_to[i]:
            kinds.append(Kind.LONE if is_abrupt[i] or factor != 1 else None)
        elif slips.is_round(y[i], others) and (is_inner or np.sum(y == y[i]) > 2):
            kinds.append(Kind.CODE)
        elif is_given and (is_amid or (is_inner and is_gross[i])):
            kinds.append(Kind.STRAY)
        else:
            kinds.append(Kind.LONE)
    return kinds


def _lie_together(x: Array, rows: Array) -> bool:
    """Whether these runs lie to one side of the design, or are each other's neighbours."""
    z = stats.norm.ppf(stats.rankdata(x, axis=0) / (len(x) + 1))[:, np.ptp(x, axis=0) > 0]
    if not z.shape[1]:
        return False
    z, count = (z - z.mean(axis=0)) / z.std(axis=0), len(rows)
    shift = np.sum(z[rows].sum(axis=0) ** 2) / (count * (1 - count / len(x)))
    some = rows[:_JUDGED]
    distances = cdist(z[some], z)
    distances[np.arange(len(some)), some] = np.inf
    paired = np.isin(distances.argmin(axis=1), rows).sum() // 2  # a pair counts twice
    by_chance = stats.binom.sf(paired - 1, (len(some) + 1) // 2, (count - 1) / (len(x) - 1))
    return bool(min(stats.chi2.sf(shift, z.shape[1]), by_chance) < _CHANCE)


def _is_central(x: Array, points: Array) -> Array:
    """Whether they are nearer to the middle than two fifths of the points are."""
    middle, units = points.mean(axis=0), _units(points)
    radii, own = (np.linalg.norm((some - middle) / units, axis=1) for some in (points, x))
    return np.asarray((own < np.quantile(radii, 0.6)) & ~_is_beyond(x, points))


def _has_shoulder(rest: _Rest, x: Array, misses: Array) -> Array:
    """Whether one of the nearest runs is missed most of all in the same direction."""
    units, count = _units(rest.points), min(len(rest.points) - 1, 1 + len(rest.points) // 40)
    distances = cdist(x / units, rest.points / units)
    near = np.partition(distances, count, axis=1)[:, count]
    worst = np.where(misses > 0, rest.residuals.argmax(), rest.residuals.argmin())
    found = distances[np.arange(len(x)), worst] <= near
    found &= abs(rest.residuals).max() > 1e-9 * np.ptp(rest.data.values)  # or it is rounding
    if len(x) <= _FEW:  # of more, some would be neighbours by chance
        is_alike = np.equal.outer(misses > 0, misses > 0) & ~np.eye(len(x), dtype=bool)
        found |= np.any(is_alike & (cdist(x / units, x / units) <= near[:, None]), axis=1)
    return np.asarray(found)


def _units(points: Array) -> Array:
    return np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), 1)


def _is_surrounded(point: Array, points: Array) -> bool:
    """Whether it lies in their convex hull, so that no plane parts it from them."""
    offsets = points - point
    offsets = offsets / np.maximum(abs(offsets).max(axis=0), 1e-300)
    matrix = np.vstack([offsets.T, np.ones(len(points))])
    found = optimize.linprog(np.zeros(len(points)), A_eq=matrix, b_eq=np.eye(len(matrix))[-1])
    return bool(found.success)
