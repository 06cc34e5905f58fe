"""A program as a model: try each point, and leave the folders that someone may want."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcdist.simulators.errors import Failure
from mcdist.simulators.layout import Layout
from mcdist.simulators.model import Keeping, Model, Outcome, Values
from mcdist.simulators.programs.errors import ModelChanged, RunFailed
from mcdist.simulators.programs.program import Program
from mcdist.simulators.programs.results import Result
from mcdist.simulators.programs.workspace import Workspace, workspace
from mcdist.util.arrays import Array

KEEP_RUNS = ("failed", "all", "none")


@dataclass(frozen=True)
class ProgramModel(Model):
    function: Program

    def as_written(self, x: Array) -> Array:
        return self.function.placeholders.as_written(x)

    def __call__(self, x: Array, keeping: Keeping | None = None) -> Outcome:
        outcome, start = Outcome(), time.perf_counter()
        for row, point in enumerate(x):
            for left in range(self.function.retries, -1, -1):
                if self._try(np.array([row]), point, keeping, outcome, last=not left):
                    break
            if outcome.failed and (not self.skip or outcome.failed[-1][1].fatal):
                break
        outcome.seconds = time.perf_counter() - start
        return outcome

    @property
    def rejudges(self) -> bool:
        return super().rejudges or bool(self.function.ends)

    def rejected(self, values: Array, layout: Layout) -> dict[int, str]:
        for output, form in zip(layout.outputs, layout.forms, strict=False):
            wanted = self.function.ends.get(output.name, math.nan)
            if form.history and (fault := form.history.short_of(wanted)):
                return dict.fromkeys(range(len(values)), f"gave no {output.name}: {fault}.")
        return super().rejected(values, layout)

    def run(self, point: Array, work: Workspace) -> Result:
        """Raises RunFailed."""
        result = self.function.run(point, work)
        if coded := self.coded(result.values[None], result.outputs):
            raise RunFailed(coded[0])
        return result

    def _try(
        self, rows: Array, point: Array, keeping: Keeping | None, outcome: Outcome, last: bool
    ) -> bool:
        """Run once, and say whether the point is dealt with."""
        with workspace() as work:
            try:
                result = self.run(point, work)
            except RunFailed as error:
                fatal = isinstance(error, ModelChanged)
                if last or fatal:
                    reason = str(error) if fatal else f"{error}\n{work.said()}"
                    folder = self._keep(work, point, keeping)
                    failure = Failure(point.copy(), reason, folder=folder, fatal=fatal)
                    outcome.failed.append((rows, failure))
                return last or fatal
            good = Values(rows, result.values[None], result.outputs, forms=result.forms)
            expected = keeping and keeping.expected
            # Until it is known what runs should give, any of them may prove to be the odd one.
            odd = expected.difference(good.layout) if expected else self.function.results.may_vary
            if odd:
                good = good._replace(said=work.said())
            if odd or self.keep_runs == "all":
                good = good._replace(folder=self._keep(work, point, keeping))
            outcome.good.append(good)
            outcome.warnings = result.warnings | outcome.warnings
            return True

    def _keep(self, work: Workspace, point: Array, keeping: Keeping | None) -> Path | None:
        if keeping is None or self.keep_runs == "none":
            return None
        return work.keep(keeping.folder, self.function.placeholders.texts(point))
