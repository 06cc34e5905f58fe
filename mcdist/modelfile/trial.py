"""One run of a model file at its median point, to try it before a budget is spent."""

import re
import tempfile
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcdist.modelfile.model_file import ModelFile
from mcdist.modelfile.overlap import Clashes, find_clashes, points_needed
from mcdist.simulators.errors import Failure, ModelError
from mcdist.simulators.layout import Layout, lay_out, suits
from mcdist.simulators.model import Model
from mcdist.simulators.naming import InputNames
from mcdist.simulators.programs.errors import RunFailed
from mcdist.simulators.programs.model import ProgramModel
from mcdist.simulators.programs.program import Program
from mcdist.simulators.programs.results import Origin, Result, Unlabelled
from mcdist.simulators.programs.workspace import workspace
from mcdist.text.outputs.found import quote
from mcdist.text.stream import first_line_with
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output
from mcdist.util.warn import warn

_COMPLAINTS = ("ERROR", "Error", "error:", "FATAL", "Fatal", "WARNING", "Warning", "not converge")


class Tried(NamedTuple):
    values: Array  # (q,)
    outputs: tuple[Output, ...]
    origins: list[Origin]  # one for each output, or one for all
    seconds: float
    notes: list[str]


@dataclass(frozen=True)
class Trial:
    file: ModelFile

    @property
    def _model(self) -> Model:
        if self.file.model is None:
            raise ValueError("This model runs elsewhere, so there is nothing to try here.")
        return self.file.model

    @property
    def program(self) -> Program | None:
        function = self._model.function
        return function if isinstance(function, Program) else None

    @cached_property
    def point(self) -> Array:
        return np.asarray(self._model.as_written(self.file.basis.median()[None])[0])

    @property
    def inputs(self) -> dict[str, str]:
        """As the model gets them."""
        if self.program:
            return self.program.placeholders.texts(self.point)
        return InputNames(self.file.basis.names, self.file.basis.choices).shown(self.point)

    def run(self) -> Tried:
        """Raises ModelError."""
        start, notes, model = time.perf_counter(), list[str](), self._model
        result = (
            self._run_program(model, notes)
            if isinstance(model, ProgramModel)
            else self._run_function()
        )
        seconds, names = time.perf_counter() - start, self.file.outputs
        for text in result.warnings.values():
            warn(text)
        layout = Layout(result.values.shape, result.outputs)
        if not suits(names, layout):
            raise ValueError(
                f"The model gives {layout.count} outputs, but 'outputs' names {len(names)}. "
                "Correct the list."
            )
        outputs = lay_out(names, layout) or lay_out(["y"], layout)
        return Tried(result.values.ravel(), outputs, result.origins, seconds, notes)

    def clashes(self, seconds: float, workers: int) -> Clashes:
        """Try a Python model, whose call takes so many seconds, again and beside itself."""
        drawn = self.file.basis.space.sample(points_needed(workers), seed=0)
        return find_clashes(self._model, drawn, seconds, workers)

    @property
    def thread_safe(self) -> bool:
        return self._model.thread_safe

    def _run_function(self) -> Result:
        outcome = self._model(self.point[None])
        if outcome.failed:
            _, failure = outcome.failed[0]
            raise self._error(replace(failure, reason=f"{failure.reason}\n{_frames(failure)}"))
        return Result(outcome.good[0].values[0, ...], (), [Origin(self.file.description)])

    def _run_program(self, model: ProgramModel, notes: list[str]) -> Result:
        program = model.function
        with workspace() as work:
            try:
                result = model.run(self.point, work)
            except RunFailed as error:
                reason, folder = "\n".join([str(error), work.said(), *_strays(program)]), None
                if self._model.keep_runs != "none":
                    parent = Path(tempfile.mkdtemp(prefix="mcdist-check-"))
                    if left := work.keep(parent, self.inputs):
                        folder = left.rename(parent / "run")
                raise self._error(Failure(self.point, reason, folder=folder)) from None
            for path in (work.stdout, work.stderr):
                if line := first_line_with(path, _COMPLAINTS):
                    notes.append(
                        f"The program printed {quote(line)}, and the run counts as good. "
                        "If such a line means a failure, add its text to fail_if."
                    )
        notes += _notes(program)
        return result

    def _error(self, failure: Failure) -> ModelError:
        inputs = ", ".join(f"{name} = {text.strip()}" for name, text in self.inputs.items())
        words = replace(failure, inputs=inputs).words().rstrip()
        return ModelError(f"{words}\nFix the model, and check it again.", self.point)


def _frames(failure: Failure) -> str:
    """The user's own part of a traceback."""
    frames = re.findall(r'^  File ".*\n(?:    .*\n)*', failure.trace, re.MULTILINE)
    package = str(Path(__file__).parents[1])
    return "".join(frame for frame in frames[-8:] if not frame.startswith(f'  File "{package}/'))


def _strays(program: Program) -> list[str]:
    """Braces that stay as they are, but look as if they were meant for an input."""
    names, notes = program.placeholders.inputs.names, []
    texts = {t.source: t.text for t in program.templates.values()} | {"the command": program.name}
    for place, text in texts.items():
        for stray in dict.fromkeys(re.findall(r"\{([^{}\n]{1,40})\}", text)):
            bare = stray.partition(":")[0].strip().casefold()
            alike = bare in map(str.casefold, names) or _near(bare, names)
            defined = re.search(rf"(?<![\w{{]){re.escape(stray)} *=", text)  # the solver's own
            if alike and stray not in names and not defined:
                hint = checks.nearest(bare, names)
                notes.append(
                    f"{{{stray}}} in {place} is no input, and stays as it is. {hint}".strip()
                )
    return notes[:5]


def _near(name: str, names: tuple[str, ...]) -> bool:
    return name.isidentifier() and len(name) > 2 and bool(checks.nearest(name, names))


def _notes(program: Program) -> list[str]:
    notes = _strays(program)
    if isinstance(program.results, Unlabelled):
        notes.append(
            "The outputs are the last lines that hold only numbers, whatever those are. "
            "An [outputs] table says where each one is, and is safer."
        )
    for word in program.watched:
        notes.append(
            f"All runs share {word}, which lies beside the model. If the program reads it, list "
            "it under files: then each run has a copy, and a change to it is refused."
        )
    if program.timeout is None:
        notes.append("There is no timeout, so a run that hangs will hold up the fit.")
    return notes
