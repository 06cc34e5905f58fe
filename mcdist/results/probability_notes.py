"""A fit's probabilities, and what the user must know of them, in words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mcdist.analysis.counted import CountedProbabilities
from mcdist.analysis.limits import Limit
from mcdist.analysis.probabilities import FailureProbabilities
from mcdist.results.failed_runs import in_words
from mcdist.results.fit import Fit
from mcdist.simulators.naming import InputNames
from mcdist.util.display import listed

Found: TypeAlias = FailureProbabilities | CountedProbabilities


class Note(NamedTuple):
    text: str
    warns: bool = True


def found_for(fit: Fit, limits: Sequence[Limit], counts_failed: bool) -> Found:
    """Until a run has failed, there is nothing to count."""
    broken = fit.failure_probabilities(limits)
    if counts_failed and fit.failed:
        return CountedProbabilities(fit.basis, broken, fit.failed_share)
    return broken


def notes_on(found: Found, fit: Fit, command: str, option: str) -> Iterator[Note]:
    """`command` is the one that spends runs near the limits, and `option` counts failed runs."""
    is_counted = isinstance(found, CountedProbabilities)
    broken = found.broken if isinstance(found, CountedProbabilities) else found
    if isinstance(found, CountedProbabilities) and found.is_hidden:
        yield Note("Runs fail before they break a limit, so the failed runs decide.", warns=False)
    else:
        yield from _on_distance(broken, command)
    yield from _on_missed_runs(broken, fit, command)
    yield from _on_ties(broken)
    if is_counted:
        yield _on_counted_runs(fit, command)
    elif fit.failed and fit.runs_at_hand is not None:
        yield _on_failed_runs(broken, fit, option)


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


def _on_missed_runs(found: FailureProbabilities, fit: Fit, command: str) -> Iterator[Note]:
    inputs = InputNames(fit.basis.names, fit.basis.choices)
    advice = "For more runs there, raise n." if found.searched else f"{command} follows such runs."
    for i, points in found.missed.items():
        yield Note(
            f"{_runs(len(points))} broke the limit {found.texts[i]} where the surrogate shows no "
            f"region of failure, as at {inputs.words(points[0])}. That may be another mode of "
            f"failure, so the interval reaches up to what the runs can rule out. {advice}"
        )


def _on_counted_runs(fit: Fit, command: str) -> Note:
    text = f"{_runs(fit.failed)} failed, which counts as a broken limit."
    if fit.failed_share.classifier.rival is None:
        return Note(text, warns=False)
    return Note(
        f"{text} The runs cannot tell whether that depends on the inputs, so the value takes it as "
        f"random, and only the interval allows for both. More runs of {command} would tell."
    )


def _on_failed_runs(found: FailureProbabilities, fit: Fit, option: str) -> Note:
    text = (
        f"{_runs(fit.failed)} failed. That does not count as a broken limit without {option}: "
        "the result takes the model to go on there as it does elsewhere."
    )
    classifier = fit.failed_share.classifier
    if classifier.region is None or found.normal is None or not found.values[-1]:
        return Note(f"{text} {in_words(fit.basis, fit.failed_share)}")
    scores, weights = (array[::16] for array in found.failures())
    share = np.average(classifier.region.membership(found.normal(scores)), weights=weights)
    return Note(f"{text} Of this probability, {share:.0%} lies in the region where runs fail.")
