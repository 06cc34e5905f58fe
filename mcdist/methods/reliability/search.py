"""Spend runs near the limits, in rounds, and fit a surrogate that is best there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.normal import NormalMap
from mcdist.methods.regression.adaptive.rounds import AdaptiveAlgorithm
from mcdist.methods.regression.blend.blending import KERNEL_INPUTS, side_by_side, variables_for
from mcdist.methods.regression.given.fitting import fit_given
from mcdist.methods.reliability.chances import Chances
from mcdist.methods.reliability.kriging import kriging_for
from mcdist.methods.reliability.limits import Limit
from mcdist.methods.reliability.mixture import squared_distances
from mcdist.methods.reliability.picking import Border, Picker
from mcdist.parallel.executor import Executor
from mcdist.parallel.run import Run
from mcdist.surrogates.scales import Variables
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array

_ROUNDS = 8  # after the first
_ELSEWHERE = 0.2  # the share of a round that looks for failures of another kind


def fit_near(
    algorithm: AdaptiveAlgorithm,
    basis: Basis,
    runs: tuple[Array, Array],
    limits: Sequence[Limit],
    executor: Executor,
) -> Surrogate:
    """The runs follow no known density, so each stands for the measure that lies closest to it."""
    x, y = _complete(*runs)
    normal = NormalMap(basis.joint)
    probes, w = normal.back(basis.spread_points(4096)), normal.back(x)
    owners = [squared_distances(part, w).argmin(axis=1) for part in np.array_split(probes, 16)]
    weights = np.bincount(np.concatenate(owners), minlength=len(x)) + 0.02 * len(probes) / len(x)
    while weights.sum() ** 2 < len(x) / 5 * np.sum(weights**2):
        weights = weights**0.8

    def focus(values: Array) -> Array:
        near = np.zeros(values.shape)
        for limit in limits:
            near[:, limit.columns] += limit.among(values).nearness(values)[:, None]
        return near

    return algorithm.fit_given(basis, x, y, executor, weights / weights.mean(), focus)


def _complete(x: Array, y: Array) -> tuple[Array, Array]:
    good = ~np.isnan(y).any(axis=1)
    return x[good], y[good]


@dataclass
class Search:
    """`x` and `y` are the runs so far, with NaN for none. `limits` takes the number of outputs."""

    run: Run
    algorithm: AdaptiveAlgorithm
    basis: Basis
    limits: Callable[[int], Sequence[Limit]]
    x: Array
    y: Array | None

    @cached_property
    def _normal(self) -> NormalMap:
        return NormalMap(self.basis.joint)

    @property
    def _runs(self) -> tuple[Array, Array]:
        return (self.x[:0], np.zeros((0, 1))) if self.y is None else _complete(self.x, self.y)

    def spend(self, stage: str, n: int, tolerance: float | None, stored: int) -> Surrogate:
        """The first `stored` rounds were begun before, and are finished whatever they show."""
        before, number = len(self.x), 0
        with self.run.queue() as queue:
            while (left := n - len(self.x) + before) > 0:
                name, number = f"{stage}{number + 1}", number + 1
                self.run.status(f"round {number}")
                picker = Picker(
                    self._normal, self._known(), self.run.rng(name + self.run.earlier_key)
                )
                borders = []
                if number > stored:
                    borders = self._borders(picker)
                    if tolerance is not None and (found := self._settled(borders, tolerance)):
                        return found
                size = self._size(n, left, tolerance is not None)
                proposal = self.run.remember(name, partial(self._propose, picker, borders, size))
                queue.put(name, proposal["points"])
                self._add(*queue.take())
        return self._fit()

    def _known(self) -> Array:
        """The runs with values come first, as the kernels count them."""
        return (
            self.x
            if self.y is None
            else self.x[np.argsort(np.isnan(self.y).any(axis=1), kind="stable")]
        )

    def _add(self, x: Array, y: Array) -> None:
        if np.iscomplexobj(y):
            raise ValueError("Complex values have no limits. Use a real function, such as abs(f).")
        if self.y is not None and self.y.shape[1] != y.shape[1]:
            raise ValueError(
                f"The given runs have {self.y.shape[1]} outputs, and the model gives {y.shape[1]}. "
                "Give runs with the model's outputs. A checkpoint keeps its runs."
            )
        self.x, self.y = np.vstack([self.x, x]), y if self.y is None else np.vstack([self.y, y])

    def _size(self, n: int, left: int, early: bool) -> int:
        """To stop `early`, the rounds start small, and grow with the runs so far."""
        d, count = len(self.basis.varying), len(self._runs[0])
        first = max(n // 5, min(n // 2, 12 + 3 * d), min(n, 8))
        first = min(first, 16 + 4 * d) if early else first
        size = max(4, -(-(n - first) // _ROUNDS))
        size = min(size, max(8, count // 4)) if early else size
        size = first - count if count < first / 2 else size
        return left if left < 1.5 * size else size

    def _borders(self, picker: Picker) -> list[Border]:
        x, y = self._runs
        if len(x) < min(8, len(self.basis.varying) + 3):
            return []
        limits, found = [limit.among(y) for limit in self.limits(y.shape[1])], []
        parallel = partial(side_by_side, self.run.evaluator.executor)
        variables = self._variables(x, y)
        for subject in dict.fromkeys(limit.subject for limit in limits):
            alike = [limit for limit in limits if limit.subject == subject]
            own = kriging_for(alike, variables, self.basis.joint, (x, y), parallel, crossing=False)
            found += [picker.border(limit, own) for limit in alike if own is not None]
        return found

    def _variables(self, x: Array, y: Array) -> Variables:
        basis = self.basis.marginal
        if len(basis.varying) <= KERNEL_INPUTS:
            return Variables.of(basis, [*map(basis.names.index, basis.varying)])
        return variables_for(basis, fit_given(basis, x, y, np.ones(len(x))))

    def _propose(self, picker: Picker, borders: list[Border], size: int) -> dict[str, Array]:
        found = any(border.probability + border.width for border in borders)
        looking = round(size * (_ELSEWHERE if found else 0.5)) if borders else size
        near = picker.near(borders, size - looking) if borders else self.x[:0]
        return {"points": np.vstack([near, picker.elsewhere(borders, near, size - len(near))])}

    def _fit(self) -> Surrogate:
        self.run.status("fitting the surrogate")
        x, y = self._runs
        limits = self.limits(y.shape[1])
        return fit_near(self.algorithm, self.basis, (x, y), limits, self.run.evaluator.executor)

    def _settled(self, borders: list[Border], tolerance: float) -> Surrogate | None:
        """The fit, if its interval is narrow enough. The kernels tell when that is worth a look."""
        whole = sum(border.probability for border in borders)
        if not whole or sum(border.width for border in borders) > 3 * tolerance * whole:
            return None
        fit, (x, y) = self._fit(), self._runs
        chances = Chances(self.basis, fit, (x, y), len(x), self.limits(y.shape[1]))
        (low, high), value = chances.intervals(0.95)[:, -1], chances.values[-1]
        shown = chances.values[chances.unvisited].sum() <= 0.01 * value
        return fit if shown and 0 < high - low <= tolerance * value else None
