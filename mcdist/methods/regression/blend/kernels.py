"""The kernels that compete for one output, and the folds of runs on which they are tuned."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcdist.compiled.radial import ONCE, SMOOTH, TWICE
from mcdist.methods.regression.blend.tuning import Likelihood, Tuned, tune
from mcdist.surrogates.scales import Scale
from mcdist.util.arrays import Array

# Runs calls side by side, and gives their results in order.
Parallel: TypeAlias = Callable[[Sequence[Callable[[], Any]]], list[Any]]
_TUNED = 512  # the most runs on which a kernel is tuned from its start
_STEPS = 25
_RUNS_A_NUMBER = 2.2  # the fewest runs for each number that is tuned
_PRODUCT = 0.25  # a plane's misfit to the logarithms, over that to the values, shows a product
_CLEARLY = 3.0  # a gain in the log likelihood


class Chain(NamedTuple):
    """A family of kernels, tuned with no directions and then with more and more."""

    family: int
    ranks: tuple[int, ...]


def chains(d: int, count: int) -> list[Chain]:
    def within(*ranks: int) -> tuple[int, ...]:
        found = {min(rank, d) for rank in ranks if _RUNS_A_NUMBER * d * (rank + 1) <= count}
        return (0, *sorted(found)) if d > 1 else (0,)

    return [Chain(SMOOTH, within(1, 2, 4)), Chain(ONCE, within(2)), Chain(TWICE, within(2))]


def run_chain(chain: Chain, scale: Scale, bends: bool, s: Array, y: Array) -> list[Tuned]:
    found: list[Likelihood] = []
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then refused
        for rank in chain.ranks:
            if found and np.isfinite(found[-1].cost):
                start = found[-1].tuned.turned(found[-1].gradients(), rank)
            else:
                start = Tuned.start(chain.family, s.shape[1], scale, bends)
            found = [*found, tune(start, s, y, _STEPS)]
    return [likelihood.tuned for likelihood in found]


def stays_positive(s: Array, y: Array) -> bool:
    """Whether positive values are best seen as a power near the logarithm, which has no zero."""
    s, y = s[: _TUNED // 2], y[: _TUNED // 2]
    scales = Scale.of(y, positive=True), Scale.of(y, positive=False)
    plane = np.column_stack([s, np.ones(len(s))])
    misfits = [
        np.linalg.norm(g - plane @ np.linalg.lstsq(plane, g)[0])
        for g in (scale.forward(y)[0] for scale in scales)
    ]
    if len(s) > s.shape[1] + 4 and misfits[0] < _PRODUCT * misfits[1]:
        return True
    with np.errstate(all="ignore"):
        powers, shifted = (
            tune(Tuned.start(SMOOTH, s.shape[1], scale, True), s, y, _STEPS) for scale in scales
        )
    return powers.cost < shifted.cost - _CLEARLY and powers.tuned.scale.power < 0.5


@dataclass(frozen=True, eq=False)
class Folds:
    """The runs are in random order. Each is judged by the kernels that were tuned without it."""

    count: int

    @property
    def number(self) -> int:
        return 4 if self.count <= 600 else 2

    @property
    def labels(self) -> Array:
        return np.arange(self.count) % self.number

    def tuning_rows(self) -> Iterator[Array]:
        return (np.flatnonzero(self.labels != fold)[:_TUNED] for fold in range(self.number))


def refined(tunings: Sequence[Tuned], s: Array, y: Array) -> Tuned:
    """Go on with all runs, from the fold's kernel that suits them best."""
    with np.errstate(all="ignore"):
        best = min(tunings, key=lambda tuned: Likelihood(tuned, s, y).cost)
        return tune(best, s, y, _STEPS if len(s) <= _TUNED else 4).tuned
