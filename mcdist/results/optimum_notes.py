"""What the user must know of a design before building it, in words."""

from collections.abc import Iterator

import numpy as np

from mcdist.analysis.design.choices import Choices
from mcdist.analysis.design.finding import Finding
from mcdist.analysis.design.task import Task
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array
from mcdist.util.display import listed

_GAIN = 0.01  # the share of the value that is worth more runs
_AT_AN_END = 1e-4  # of a range
_WIDE = 2.5  # the upper end of an interval over the probability
_NEAR = 0.05  # a distance between designs, as a share of the ranges
_MORE = "More runs are needed"


def notes_on(
    choices: Choices, task: Task, found: Finding, posterior: Posterior, runs: Dataset
) -> Iterator[str]:
    if not found.is_safe:
        yield _on_unsafe(choices, task, found)
    elif doubt := _doubt(choices, task, found, posterior, runs.usable()):
        has_risks = choices.uncertain and task.limits
        until = " Until then, the risks may be higher than they seem." if has_risks else ""
        yield f"{_MORE}: {doubt} Raise n; the runs in a checkpoint count.{until}"
    yield from _on_ends(choices, found)
    if choices.uncertain and found.failing > min(task.risks, default=_GAIN):
        yield (
            f"At this design, about {found.failing:.2g} of the probability may lie where runs "
            "fail. That does not count as a broken limit: the figures take the model to go on "
            "there as it does elsewhere."
        )


def _on_unsafe(choices: Choices, task: Task, found: Finding) -> str:
    if np.isfinite(found.hoped):
        advice = f"{_MORE} to tell whether there is one, so raise n."
    else:
        advice = "Widen the ranges, or relax a limit."
    if not choices.uncertain:
        broken = [own.text for own, row in zip(task.limits, found.figures, strict=True) if row[0]]
        return (
            "No feasible design was found: no run kept every limit. This one came closest, and is "
            f"not safe, since it has {listed(broken)}. {advice}"
        )
    excess = [
        f"{limit.text} has a probability of {value:.2g}, or up to {high:.2g}, with {risk:g} allowed"
        for limit, risk, (value, _, high) in zip(
            task.limits, task.risks, found.figures, strict=True
        )
        if high > risk
    ]
    return (
        "No design in the ranges was found to be safe enough. This is the safest: "
        f"{'; '.join(excess[:4])}. {advice}"
    )


def _doubt(
    choices: Choices, task: Task, found: Finding, posterior: Posterior, runs: Dataset
) -> str:
    """The first reason not to take the design as settled, or ""."""
    count, d = len(runs.merged()), len(choices.basis.varying)
    if count < 2 * d + 6:
        return f"it takes at least {2 * d + 6} to check the surrogate, and there are {count}."
    if found.gain > _GAIN:
        hoped = task.cost.sign * found.hoped
        return f"a design with {task.cost.text} = {hoped:.4g} may be safe too, as far as they show."
    if not choices.uncertain:  # its own run has shown it safe
        return ""
    for limit, risk, (value, _, high) in zip(task.limits, task.risks, found.figures, strict=True):
        if high > max(_WIDE * value, risk / _WIDE):
            return f"the probability of {limit.text} is only known to lie below {high:.2g}."
        if _is_level(runs.values[:, limit.columns]):
            return f"all runs gave one value for {limit.text}, so none shows how near that is."
    gaps = abs(runs.points[:, choices.axes] - found.values) - 4 * choices.scatter(found.values)
    shares = np.maximum(choices.unit(found.values + gaps) - choices.unit(found.values), 0)
    if np.sqrt(np.mean(shares**2, axis=1)).min() > _NEAR and not posterior.is_exact.all():
        return "no run has tested a design near this one."
    return ""


def _is_level(values: Array) -> bool:
    return not np.any(np.fmax.reduce(values) > np.fmin.reduce(values))


def _on_ends(choices: Choices, found: Finding) -> Iterator[str]:
    u = choices.unit(found.values)
    ends = [
        f"{name} = {value:g}"
        for name, value, share in zip(choices.variables, found.values, u, strict=True)
        if min(share, 1 - share) < _AT_AN_END
    ]
    if ends and found.is_safe:
        yield (
            f"The optimum lies at the end of a range, with {listed(ends)}. A wider range may hold "
            "a better design."
        )
