"""A posterior with its runs and its warnings. `Approximation` is the public face of this."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcdist.analysis.bounds import Bounds
from mcdist.analysis.limits import Limit, Limits
from mcdist.analysis.reduced_statistics import ReducedStatistics, statistics_of
from mcdist.analysis.statistics import Statistics
from mcdist.bases.basis import Basis
from mcdist.methods import defaults
from mcdist.results import curves, failed_runs, reductions, saving, trust
from mcdist.results.bounding import bounded
from mcdist.results.given import Given
from mcdist.results.outcome import Outcome
from mcdist.results.runs import NOT_KEPT, runs_at
from mcdist.storage.opening import has_log
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, labels
from mcdist.util.progress import working
from mcdist.util.warn import warn

if TYPE_CHECKING:
    from mcdist.analysis.failed_runs import FailedShare
    from mcdist.analysis.intervals import Intervals
    from mcdist.analysis.probabilities import FailureProbabilities
    from mcdist.results.fidelities import Levels
    from mcdist.storage.groups import Variables

GIVEN = "given data"  # stands for the method where nothing was run
NEAR_LIMITS = "runs near the limits"  # ends the method of a fit that has them
LEFT_OUT = "The figures leave noise out. If the model draws random numbers, give it a Seed."
_NOISY = 0.4  # of the error. A kernel puts a smaller share down to noise on a rough model too.
_AUDIBLE = 1e-3  # of the standard deviation. Less may be the rounding in a kernel.


@dataclass(frozen=True, eq=False)
class Fit:
    basis: Basis
    evaluations: int
    failed: int
    seed: int | None
    posterior: Posterior
    scalar: bool  # f gives shape (k,), not (k, q)
    method: str
    outputs: tuple[Output, ...] = ()  # where a model file or a table named them

    runs: Dataset | Path | None = None  # a path leads to the checkpoint that has them
    findings: trust.Findings = field(default_factory=trust.Findings)
    model: str = ""  # what was fitted, in words
    limits: tuple[Limit, ...] = ()  # those of its model file, or that its runs were spent on
    counts_failed: bool = False  # whether a failed run breaks those limits
    outcome: Outcome | None = None  # what a job has found beside it
    seconds: tuple[float, ...] = ()  # of a run at each level of a `Fidelity`, or 0
    _statistics: dict[Posterior, Statistics] = field(default_factory=dict)  # shared with copies

    @property
    def statistics(self) -> Statistics:
        return self._statistics.setdefault(self.posterior, statistics_of(self.posterior))

    @property
    def runs_at_hand(self) -> Dataset | None:
        return self.runs if isinstance(self.runs, Dataset) else None

    @property
    def levels(self) -> Levels | None:
        if self.basis.fidelities is None or (runs := self.runs_at_hand) is None:
            return None
        from mcdist.results.fidelities import Levels  # SciPy is slow to import

        agreements = self.posterior.coarse.agreements if self.posterior.coarse else ()
        return Levels(self.basis.fidelities, runs, agreements, self.seconds)

    @property
    def good_runs(self) -> int:
        """How many runs of f stand behind a figure. Coarse ones share their correction's error."""
        if (levels := self.levels) is not None and (fine := levels.finest_runs.usable()):
            return len(fine)
        return self.evaluations - self.failed

    @cached_property
    def _runs_as_fitted(self) -> Dataset | None:
        return self.runs_at_hand if self.levels is None else self.levels.as_fitted(self.posterior)

    @classmethod
    def of_given(
        cls,
        basis: Basis,
        given: Given,
        method: object,
        client: Any = None,
        progress: bool | None = None,
        bounds: Bounds | None = None,
    ) -> Fit:
        from mcdist.parallel.choice import executor_for

        algorithm = defaults.for_given_runs(method, basis)
        if bounds is not None:  # nothing was run, so an error loses nothing
            unnamed = Output("y", None if given.scalar else given.runs.values.shape[1])
            bounds.on(given.outputs or [unnamed], np.iscomplexobj(given.runs.values))
        text = f"Fitting the surrogate to {len(given.runs.points):,} runs"
        with closing(executor_for(client)) as executor, working(progress, text):
            posterior = algorithm.fitter(basis, executor, lambda: given.outputs).fit(given.runs)
            fit = cls(basis, 0, 0, None, posterior, given.scalar, GIVEN)
            return fit.after(given).examined(given, bounds)

    def after(self, given: Given) -> Fit:
        """The same, with the given runs counted in."""
        runs = given.runs.then(self.runs_at_hand)
        return replace(
            self,
            evaluations=self.evaluations + len(given.runs.points),
            failed=self.failed + int(np.sum(~given.runs.good)),
            runs=runs,
            outputs=given.outputs,
        )

    def examined(self, given: Given | None = None, bounds: Bounds | None = None) -> Fit:
        """The same within the bounds, and with the findings that take a look at the runs."""
        runs = self._runs_as_fitted

        def name_run(row: int) -> str:
            return given.name_row(row) if given and runs and row < runs.given else f"run {row}"

        posterior, on_bounds = bounded(
            self.basis, self.posterior, bounds, runs, self.layout, name_run
        )
        fit = replace(self, posterior=posterior)
        wild, notes = trust.Findings()
        if self.outcome is None:  # or else the fit serves one place, and its job judges it there
            wild, notes = trust.examine(
                self.basis, fit.statistics, runs, self.layout, name_run, self.limits
            )
        if self.outcome is None or self.outcome.goal != "optimize":
            notes = (*trust.on_design_variables(self.basis), *notes)
        notes = (*on_bounds, *(given.notes if given else ()), *notes)
        return replace(fit, findings=trust.Findings(wild, notes))

    def with_limits(self, limits: Limits | None) -> Fit:
        own = limits.on(self.layout) if limits else ()
        return replace(self, limits=own, counts_failed=bool(limits and limits.counts_failed))

    def noting(self, notes: Iterable[str]) -> Fit:
        """The same, with these warnings before the others."""
        return replace(self, findings=self.findings._replace(notes=(*notes, *self.findings.notes)))

    @property
    def may_be_noisy(self) -> bool:
        return not self._studied and bool(self.verdict or self.findings.wild or self.noise.any())

    @cached_property
    def verdict(self) -> str:
        runs = self._runs_as_fitted
        count = self.good_runs
        return trust.verdict(self.basis, self.statistics, runs, count, self.parts, self.findings)

    @property
    def cautions(self) -> list[str]:
        """What the user must read before any figure."""
        return [*filter(None, [self.verdict]), *self.findings.wild, *self.findings.notes]

    def announced(self) -> Fit:
        if self.cautions and (self.findings.notes or not self._studied):
            warn("\n".join(self.cautions))
        return self

    @property
    def _studied(self) -> bool:
        """Analysts run the sharded methods on small budgets on purpose, and those estimates then
        err high. So such a fit warns only once its indices or quantiles are asked for."""
        return self.posterior.cross_validation is None and not self.basis.laws

    def warn_if_unannounced(self) -> None:
        if self._studied and self.verdict:
            warn(self.verdict)

    def all_runs(self) -> Dataset:
        if self.runs is None:
            raise ValueError(NOT_KEPT)
        return runs_at(self.runs) if isinstance(self.runs, Path) else self.runs

    @property
    def layout(self) -> tuple[Output, ...]:
        """The outputs, also where they have no names."""
        count = len(self.posterior.error)
        return self.outputs or (Output("y", None if self.scalar else count),)

    @cached_property
    def parts(self) -> tuple[Output, ...]:
        """The same, with each output apart that has no name and belongs to no curve."""
        return self.outputs or (
            self.layout if self.scalar else curves.among_unnamed(self.posterior)
        )

    @property
    def output_names(self) -> list[Any]:
        return list(labels(self.outputs) or range(len(self.posterior.error)))

    @property
    def output_labels(self) -> list[str]:
        """Headings for tables, also where the outputs have no names."""
        return labels(self.layout)

    @property
    def noise(self) -> Array:
        """The standard deviation of the noise where that explains much of the error, and else 0."""
        noise, error = self.posterior.noise, self.posterior.error
        if noise is None:
            return np.zeros(len(error))
        least = np.maximum(_NOISY * error, _AUDIBLE * self.statistics.std)
        return np.where(noise > least, noise, 0)

    def interval(self, x: Array, level: float) -> tuple[Array, Array]:
        return self.posterior.interval(x, checked_level(level))

    @property
    def intervals(self) -> Intervals:
        from mcdist.analysis.intervals import Intervals  # SciPy is slow to import

        return Intervals(self.basis, self.statistics)

    def failure_probabilities(self, limits: Sequence[Limit]) -> FailureProbabilities:
        from mcdist.analysis.probabilities import FailureProbabilities  # SciPy is slow to import

        searched = self.method.endswith(NEAR_LIMITS) and tuple(limits) == self.limits
        count = self.good_runs
        return FailureProbabilities(self.basis, self.posterior, count, limits, searched)

    @cached_property
    def failed_share(self) -> FailedShare:
        runs = self.all_runs() if self.failed else None
        if (levels := self.levels) is not None and (finest := levels.finest_runs):
            return failed_runs.share_of(self.basis, len(finest), finest)
        return failed_runs.share_of(self.basis, self.evaluations, runs)

    def encode(self, *, on_axes: bool = False) -> tuple[Variables, dict[str, Any]]:
        """With the figures of curves `on_axes`. Reduced ones always have them."""
        statistics, known = self.statistics, {}
        if isinstance(statistics, ReducedStatistics):
            known, on_axes = statistics.everything(self.basis), True
        variables, attributes = saving.encode(self.basis, self.posterior, self.scalar, known)
        variables |= saving.encode_outputs(self.outputs)
        if isinstance(self.runs, Dataset):
            variables |= saving.encode_runs(self.runs, self.scalar)
        if isinstance(statistics, ReducedStatistics):
            attributes["derived"] = reductions.derived(statistics.posterior, self.runs_at_hand)
        if on_axes:
            taken = {*variables, *(dim for dims, _ in variables.values() for dim in dims)}
            variables |= curves.on_axes(self.basis, statistics, self.parts, taken | saving.RESERVED)
        if any(self.seconds):
            attributes["seconds"] = list(self.seconds)
        if self.outcome is not None:
            arrays, entries = self.outcome.encode()
            variables, attributes = variables | arrays, attributes | entries
        return variables, attributes | {
            "evaluations": self.evaluations,
            "failed": self.failed,
            "seed": self.seed,
            "method": self.method,
            "model": self.model,
            "outputs": saving.describe_outputs(self.outputs),
            "limits": saving.describe_limits(self.limits),
            "count_failed": self.counts_failed,
            "verdict": self.verdict,
            "wild": list(self.findings.wild),
            "notes": list(self.findings.notes),
        }

    def save(self, path: Path) -> None:
        from mcdist.storage import fits

        fits.write(path, *self.encode())


def checked_level(level: float) -> float:
    if checks.real("level", level) >= 1:
        raise ValueError(f"level must be below 1, such as 0.95, not {level}.")
    return level


def read_fit(path: Path, basis: Basis | None = None, cell: Mapping[str, Any] | None = None) -> Fit:
    """As `load`, for callers that show the fit's cautions themselves."""
    from mcdist.storage import fits

    variables, stored = fits.read(path, cell)
    found, posterior, known = saving.decode(variables, stored, basis)
    scalar = "coefficients" in variables and variables["coefficients"][1].ndim == 1
    runs = saving.decode_runs(variables) or (path.absolute() if has_log(path) else None)
    fit = Fit(
        found,
        *(stored["evaluations"], stored["failed"], stored["seed"]),
        posterior,
        scalar,
        stored["method"],
        saving.decode_outputs(variables, stored),
        runs,
        trust.Findings(tuple(stored.get("wild", ())), tuple(stored.get("notes", ()))),
        stored.get("model", ""),
        saving.decode_limits(stored),
        counts_failed=bool(stored.get("count_failed")),
        outcome=Outcome.decode(variables, stored),
        seconds=tuple(stored.get("seconds", ())),
    )
    if isinstance(fit.statistics, ReducedStatistics):
        fit.statistics.known.update(known)
    return fit
