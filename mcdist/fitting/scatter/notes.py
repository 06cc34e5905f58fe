"""What the runs of a model with a seed cannot show, in words."""

from collections.abc import Iterator

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.seeds import UNKNOWN
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.seeded import SeededPosterior
from mcdist.util.arrays import Array

_SHARED = 0.25  # with fewer distinct seeds for each run, the runs share their random numbers
TIED = 0.15  # of the runs, at one value
_AUDIBLE = 0.1  # a scatter, over the spread of the values
_ALONE = 0.8  # of the sum of the squared residuals
_JUDGES = 50  # runs, among which one may stand out


def notes_on(basis: Basis, runs: Dataset, posterior: SeededPosterior) -> Iterator[str]:
    axis = posterior.randomness.axis
    yield from _on_shared_seeds(basis.names[axis], runs.points[:, axis])
    assert posterior.cross_validation is not None
    data, residuals = posterior.cross_validation
    spread = data.rms(np.nan_to_num(data.values - np.nanmean(data.values, axis=0)))
    notes: dict[str, str] = {}  # one of each kind
    for j in np.flatnonzero(posterior.scatter > _AUDIBLE * spread):
        known = ~np.isnan(data.values[:, j])
        values, which = data.values[known, j], f"output {j}" if len(spread) > 1 else "the output"
        if text := _on_ties(values, bool(posterior.randomness.is_whole[j]), which):
            notes.setdefault("ties", text)
        if text := _on_one_run(values, residuals[known, j], which):
            notes.setdefault("one run", text)
    yield from notes.values()


def _on_shared_seeds(name: str, seeds: Array) -> Iterator[str]:
    seeds = seeds[seeds != UNKNOWN]
    if (count := len(np.unique(seeds))) < _SHARED * len(seeds):
        yield (
            f"{len(seeds):,} runs have only {count:,} distinct values of {name}. Runs with one "
            "seed share their random numbers, so the mean may be off by more than its error "
            "estimate, and the scatter too small. Give each run a seed of its own."
        )


def _on_ties(values: Array, is_whole: bool, which: str) -> str:
    distinct, counts = np.unique(values, return_counts=True)
    most = int(counts.argmax())
    is_inner_count = is_whole and 0 < most < len(counts) - 1
    if counts[most] < max(TIED * len(values), 4) or is_inner_count or len(counts) == 1:
        return ""
    return (
        f"In {counts[most] / len(values):.0%} of the runs, {which} is exactly "
        f"{distinct[most]:.6g}, but the seed's scatter is taken as continuous. So quantiles and "
        "probabilities are rough, and may be off by more than their intervals say. For the "
        "chance of an event, return 0 or 1 and read the mean."
    )


def _on_one_run(values: Array, residuals: Array, which: str) -> str:
    squares = (residuals / max(abs(residuals).max(), 1e-300)) ** 2
    if len(values) < _JUDGES or squares.max() <= _ALONE * squares.sum():
        return ""
    return (
        f"One run, in which {which} is {values[squares.argmax()]:.6g}, makes up "
        f"{squares.max() / squares.sum():.0%} of the scatter among all runs. If it is a mistake, "
        "correct it. If not, the tail is so long that the standard deviation needs more runs."
    )
