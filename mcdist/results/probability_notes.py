"""What the user must know of a probability, in words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcdist.analysis.mixture import squared_distances
from mcdist.analysis.probabilities import FailureProbabilities
from mcdist.surrogates.dataset import Dataset
from mcdist.util.display import listed


class Note(NamedTuple):
    text: str
    warns: bool = True


def notes_on(found: FailureProbabilities, runs: Dataset | None, command: str) -> Iterator[Note]:
    """`command` is the one that spends runs near the limits."""
    yield from _on_distance(found, command)
    yield from _on_ties(found)
    if runs is not None and not runs.good.all():
        yield _on_failed_runs(found, runs)


def _runs(count: int) -> str:
    return "1 run" if count == 1 else f"{count:,} runs"


def _on_distance(found: FailureProbabilities, command: str) -> Iterator[Note]:
    texts = [found.limits[i].text for i in found.unvisited]
    far = f"No run has come near the {'limits' if len(texts) > 1 else 'limit'} {listed(texts)}"
    if found.is_bound:
        shown = "nothing but failures" if found.values[-1] else "no failure"
        cause = far if texts else f"The surrogate shows {shown}"
        cause = "There are too few runs" if found.has_too_few else cause
        bound = f"what {_runs(found.count)} can rule out, since a narrow region may hide"
        more = " For more runs near the limits, raise n." if found.searched else ""
        yield Note(f"{cause}, so the result is only a bound: {bound}.{more}")
    elif texts:
        is_exact = all(found.is_exact[i] for i in found.unvisited)
        is_idle = found.intervals(0.95)[1][found.unvisited].sum() < 0.01 * found.values[-1]
        advice = "" if is_idle else f" {command} spends runs near the limits."
        yield Note(
            f"{far}, so the surrogate extrapolates there.{advice}", not (is_exact or is_idle)
        )


def _on_ties(found: FailureProbabilities) -> Iterator[Note]:
    for limit, is_exact, ties in zip(found.limits, found.is_exact, found.ties, strict=True):
        if ties > 1 and not is_exact:
            yield Note(
                f"{ties:,} runs lie exactly on the limit {limit.text}, where the least miss of "
                "the surrogate decides. Put the limit between two steps of the output, or "
                "return the output before it is cut off."
            )


def _on_failed_runs(found: FailureProbabilities, runs: Dataset) -> Note:
    text = (
        f"{_runs(int(np.sum(~runs.good)))} failed. That does not count as a broken limit: the "
        "result takes the model to go on there as it does elsewhere."
    )
    if found.normal is None or not found.values[-1]:
        return Note(text)
    scores, weights = (array[::16] for array in found.failures())
    to_failed, to_good = (
        squared_distances(scores, found.normal.back(runs.points[rows])).min(axis=1)
        for rows in (~runs.good, runs.good)
    )
    share = np.average(to_failed < to_good, weights=weights)
    return Note(f"{text} Of this probability, {share:.0%} lies nearest to a failed run.")
