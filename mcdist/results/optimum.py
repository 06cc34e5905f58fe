"""The result of `optimize`."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from mcdist.analysis.design.choices import Choices
from mcdist.analysis.design.confirmation import LEVEL
from mcdist.analysis.design.finding import Finding, find
from mcdist.analysis.design.risks import DesignRisk
from mcdist.analysis.design.task import Task
from mcdist.bases.basis import Basis
from mcdist.results import saving
from mcdist.results.approximation import Approximation, approximation_of
from mcdist.results.fit import Fit
from mcdist.results.optimum_notes import notes_on
from mcdist.results.outcome import Outcome
from mcdist.results.probability import Probability
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.failing import RunClassifier
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array
from mcdist.util.display import Summarised
from mcdist.util.warn import warn

GOAL = "optimize"


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Summarised):
    """The best design that keeps its risks, from `optimize`, `load` or `tell`.

    `design` has each design variable's value by name, and `value` is the objective's mean there.
    `probabilities` has a `Probability` for each limit at that design, in the order of the outputs,
    with `below` before `above`. `evaluations` counts the runs. `fit` is the surrogate behind it,
    which is best near the design. Its own figures take the design variables as uniform.

    >>> space = mcdist.spaces.Inputs({"a": mcdist.spaces.DesignVariable(0, 3)})
    >>> best = mcdist.optimize(lambda x: 1 + (x[:, 0] - 2) ** 2, space, n=12, minimize=0, seed=0)
    >>> round(best.design["a"], 1), round(best.value, 3)
    (2.0, 1.0)
    """

    design: dict[str, float]
    value: float
    probabilities: tuple[Probability[Approximation], ...]
    evaluations: int
    fit: Approximation
    _fit: Fit

    def save(self, path: str | PathLike[str]) -> None:
        """Write a Zarr folder for `load`. Raises ValueError if `path` holds anything but a fit."""
        self._fit.save(Path(path))

    @property
    def _cautions(self) -> list[str]:
        return cautions_of(self._fit)

    def _summary(self) -> tuple[str, dict[str, str]]:
        task, found = stored(self._fit)
        rows = {name: f"{value:.6g}" for name, value in self.design.items()}
        rows[task.aim] = f"{self.value:.6g}"
        for i, limit in enumerate(task.limits):
            if Choices(self._fit.basis).uncertain:
                words = "{:.3g} (95% interval: {:.3g} to {:.3g})".format(*found.figures[i])
                words += f", with {task.risks[i]:g} allowed"
            else:
                words = "broken" if found.figures[i, 0] else "not broken"
            rows[limit.text] = words + ("; it binds" if found.binding[i] else "")
        return title_of(self._fit), rows


def title_of(fit: Fit) -> str:
    task, found = stored(fit)
    kind = f"Design for the {task.aim}" if found.is_safe else "The safest design that was found"
    return f"{kind}, from {fit.evaluations:,} runs"


def value_of(fit: Fit) -> float:
    """A surrogate's mean keeps within the bounds. A run's value stays as it is."""
    task, found = stored(fit)
    value = task.cost.sign * found.cost
    if (bounds := fit.posterior.bounds) is not None and Choices(fit.basis).uncertain:
        return float(np.clip(value, *bounds[:, task.cost.columns[0]]))
    return value


def cautions_of(fit: Fit) -> list[str]:
    assert fit.outcome is not None
    return [*fit.outcome.notes, *fit.findings.notes]


@dataclass(frozen=True, eq=False)
class _StoredRisk:
    """What a `Probability` asks of the figures behind it. Other levels are measured anew."""

    fit: Fit
    index: int

    @property
    def texts(self) -> list[str]:
        return [stored(self.fit)[0].limits[self.index].text]

    def intervals(self, level: float) -> Array:
        (task, found), choices = stored(self.fit), Choices(self.fit.basis)
        if level == LEVEL or not choices.uncertain:
            return np.asarray(found.figures[self.index, 1:, None])
        count, limit = self.fit.good_runs, task.limits[self.index]
        basis, coherence = choices.at(found.values), found.coherences[self.index]
        return DesignRisk(basis, self.fit.posterior, count, limit, coherence).intervals(level)


def optimum_of(fit: Fit, *, warns: bool) -> Optimum:
    found, shown = stored(fit)[1], approximation_of(fit)
    if warns and (cautions := cautions_of(fit)):
        warn("\n".join(cautions))
    probabilities = tuple(
        Probability(value, fit.evaluations, shown, _StoredRisk(fit, i), ())
        for i, value in enumerate(found.figures[:, 0].tolist())
    )
    design = dict(zip(fit.basis.design_variables, found.values.tolist(), strict=True))
    return Optimum(design, value_of(fit), probabilities, fit.evaluations, shown, fit)


def outcome_of(
    basis: Basis, task: Task, posterior: Posterior, runs: Dataset, classifier: RunClassifier | None
) -> Outcome:
    """Find the best design, and write it down. `runs` has the failed ones too."""
    choices = Choices(basis)
    found = find(choices, task, posterior, runs.usable(), classifier)
    attributes = {
        "limits": saving.describe_limits((task.cost, *task.limits)),
        "risks": task.risks,
        "is_safe": found.is_safe,
        "probabilities": found.figures.tolist(),
        "binding": found.binding.tolist(),
        # As text, since JSON has no infinity.
        "costs": [repr(float(own)) for own in (found.cost, found.hoped, found.size)],
        "stricter": None if found.stricter is None else repr(float(found.stricter)),
        "failing": found.failing,
        "coherences": found.coherences,
    }
    notes = tuple(notes_on(choices, task, found, posterior, runs))
    return Outcome(GOAL, {"design": (("design_variable",), found.values)}, attributes, notes)


def stored(fit: Fit) -> tuple[Task, Finding]:
    assert fit.outcome is not None
    _, variables, entry, _ = fit.outcome
    objective, *limits = saving.decode_limits(entry)
    cost, hoped, size = map(float, entry["costs"])
    found = Finding(
        variables["design"][1],
        cost,
        entry["is_safe"],
        np.reshape(entry["probabilities"], (-1, 3)),
        np.array(entry["binding"], bool),
        hoped,
        size,
        entry["stricter"] and float(entry["stricter"]),
        entry["failing"],
        entry["coherences"],
    )
    return Task(objective, tuple(limits), tuple(entry["risks"])), found
