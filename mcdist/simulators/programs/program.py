"""One run of a program: place its files, run its commands, and take its outputs."""

import contextlib
import os
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from mcdist.simulators.identity import digest
from mcdist.simulators.programs import process
from mcdist.simulators.programs.errors import ModelChanged, RunFailed
from mcdist.simulators.programs.files import Files, file_digest
from mcdist.simulators.programs.placeholders import Placeholders
from mcdist.simulators.programs.results import Labelled, ReadBy, Result, Unlabelled
from mcdist.simulators.programs.workspace import Workspace, workspace
from mcdist.text.outputs.curves import Curve
from mcdist.text.outputs.found import quote
from mcdist.text.stream import first_line_with
from mcdist.util.arrays import Array
from mcdist.util.display import listed

_SCRIPTS = {".py", ".sh", ".m", ".jl", ".r", ".pl"}


class Template(NamedTuple):
    source: str  # as the model file names it
    text: str
    executable: bool = False


@dataclass(frozen=True, eq=False)
class Program:
    """`commands` and `templates` hold {name} where an input's value goes."""

    commands: tuple[tuple[str, ...], ...]  # as the user wrote them
    placeholders: Placeholders
    results: Unlabelled | Labelled | ReadBy
    beside: dict[str, Path] = field(default_factory=dict)  # words that name the model's own files
    templates: dict[str, Template] = field(default_factory=dict)  # by the file to write
    files: Files = field(default_factory=Files)
    fail_if: tuple[str, ...] = ()
    timeout: float | None = None
    retries: int = 0
    stdin: str | None = None  # a file in the run's folder
    threads: dict[str, str | None] = field(default_factory=process.thread_limits)
    _batch_size: ClassVar[int] = 1

    @property
    def name(self) -> str:
        return " && ".join(map(" ".join, self.commands))

    @property
    def ends(self) -> dict[str, float]:
        """The outputs that say where their table must end. NaN stands for anywhere."""
        sources = self.results.sources if isinstance(self.results, Labelled) else {}
        curves = {name: s.reader for name, s in sources.items() if isinstance(s.reader, Curve)}
        return {name: curve.end for name, curve in curves.items() if curve.end is not None}

    @property
    def _has_logs(self) -> bool:
        """Whether files beside the model may be written to: so with the simplest model files."""
        simple = len(self.commands) == 1 and isinstance(self.results, Unlabelled)
        return simple and not self.files.digests

    @property
    def watched(self) -> list[str]:
        """The files beside the model that may be logs, so that a change only brings a warning."""
        return [word for word, path in self.beside.items() if self._has_logs and not _is_code(path)]

    @property
    def _identity(self) -> dict[str, Any]:
        """A key adds to `source` only where it is used, so that stores outlive new keys."""
        words = [word for command in self.commands for word in command]
        named = {word: _digest(path) for word, path in self.beside.items()}
        code = {word: found for word, found in named.items() if _is_code(self.beside[word])}
        texts = [*words, *self.templates, *(template.text for template in self.templates.values())]
        texts += [*self.results.identity, *(code.get(word, "") for word in words)]
        texts += [f"file {name} {found}" for name, found in sorted(self.files.digests.items())]
        texts += [f"fail_if {text}" for text in self.fail_if]
        texts += [f"format {name} {form}" for name, form in self.placeholders.formats.items()]
        texts += [f"stdin {self.stdin}"] if self.stdin else []
        files = self.files.digests | {
            w: found for w, found in named.items() if w not in self.watched
        }
        # Empty lines count here, since they do in many input files.
        files |= {
            t.source: digest(t.text.rstrip().replace("\n", "\n|")) for t in self.templates.values()
        }
        return {
            "name": self.name,
            "source": digest(*texts),
            "files": [list(pair) for pair in sorted(files.items())],
            "watched": [[word, named[word]] for word in self.watched],
        }

    def __call__(self, point: Array) -> Array:
        with workspace() as work:
            return self.run(point, work).values

    def run(self, point: Array, work: Workspace) -> Result:
        """Raises RunFailed."""
        try:
            self._prepare(point, work)
            left = self._execute_and_watch(point, work)
            result = self._collect(work, left)
        except OSError as error:
            raise RunFailed(f"could not use its folder: {error}.") from None
        if left:
            result.warnings["left running"] = (
                f"A run {_left(left)} Its results were read at that moment, and may be interim "
                "ones. If a script starts the solver with &, end the script with wait."
            )
        return result

    def _collect(self, work: Workspace, left: list[str]) -> Result:
        try:
            return self.results.collect(work)
        except RunFailed as error:
            if not left:
                raise
            raise RunFailed(f"{error}\nIt {_left(left)} End the script with wait.") from None

    def _prepare(self, point: Array, work: Workspace) -> None:
        self.files.place(work.folder)
        for name, template in self.templates.items():
            path = work.folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(self.placeholders.fill(template.text, point), encoding="utf-8")
            if template.executable:
                path.chmod(0o755)
            if name in self.results.files:
                os.utime(path, (1e9, 1e9))  # so that a rewrite shows, however quick

    def _execute_and_watch(self, point: Array, work: Workspace) -> list[str]:
        """The results must be this run's own, and the files that all runs share must stay."""
        before = {name: _stamp(work.folder / name) for name in self.results.files}
        shared = {} if self._has_logs else {w: _stamp(path) for w, path in self.beside.items()}
        left = self._execute(point, work)
        for name, stamp in before.items():
            if stamp is not None and stamp == _stamp(work.folder / name):
                raise RunFailed(f"did not write {name}, which was there before it started.")
        changed = [word for word, stamp in shared.items() if stamp != _stamp(self.beside[word])]
        if changed:
            word = changed[0]
            raise ModelChanged(
                f"found that {self.beside[word]} changed while it ran. All runs share that file, "
                f"since the command names it and it lies beside the model. If the program writes "
                f"{word}, move that file away, and each run will write its own."
            )
        return left

    def words(self, point: Array) -> list[list[str]]:
        """The commands as they are run."""
        return [
            [
                str(self.beside[word])
                if word in self.beside
                else self.placeholders.fill(word, point)
                for word in command
            ]
            for command in self.commands
        ]

    def _execute(self, point: Array, work: Workspace) -> list[str]:
        """Returns the names of the processes that a step left running."""
        allowance, left = process.Allowance(self.timeout), list[str]()
        for step, words in enumerate(self.words(point)):
            at = f" in step {step + 1} ({self.commands[step][0]})" if len(self.commands) > 1 else ""
            stdin = self._stdin(work, is_last=step + 1 == len(self.commands))
            try:
                status, running = process.execute(words, work, self.threads, allowance, stdin)
            except subprocess.TimeoutExpired:
                raise RunFailed(f"was ended at its time-out of {self.timeout:g} s{at}.") from None
            for path in (work.stdout, work.stderr) if self.fail_if else ():
                if (line := first_line_with(path, self.fail_if)) is not None:
                    raise RunFailed(f"printed {quote(line)}{at}, which fail_if names.")
            if status < 0:
                raise RunFailed(f"was ended by signal {-status}{at}.")
            if status:
                raise RunFailed(f"exited with status {status}{at}.")
            left += running
        return left

    def _stdin(self, work: Workspace, is_last: bool) -> Path | None:
        """An earlier step may be the one that writes it."""
        if self.stdin and (work.folder / self.stdin).is_file():
            return work.folder / self.stdin
        if self.stdin and is_last:
            raise RunFailed(f"has no file {self.stdin} for its standard input.")
        return None


def _left(names: list[str]) -> str:
    return f"ended while {listed(list(dict.fromkeys(names)))}, which it had started, still ran."


def _is_code(path: Path) -> bool:
    return path.suffix.lower() in _SCRIPTS or os.access(path, os.X_OK)


def _digest(path: Path) -> str:
    with contextlib.suppress(OSError):
        return file_digest(path)
    return ""


def _stamp(path: Path) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        found = path.stat()
        return found.st_mtime_ns, found.st_size
    return None
