"""A model that is a program: one run for each point, in a folder of its own, with no shell."""

import atexit
import contextlib
import hashlib
import os
import re
import signal
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, ClassVar

import numpy as np

from mcdist.base.arrays import Array
from mcdist.base.text import read_text
from mcdist.models.identity import digest
from mcdist.models.model import RunFailed

_THREADS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_SCRIPTS = {".py", ".sh", ".m", ".jl", ".r", ".pl"}
_running: set[int] = set()


@dataclass(frozen=True, eq=False)
class Program:
    """`command` and the texts in `templates` hold {name} where an input's value goes."""

    command: tuple[str, ...]
    names: tuple[str, ...]
    written: tuple[str, ...]  # the command as the user wrote it, before paths were made absolute
    templates: dict[str, str] = field(default_factory=dict)  # by the name of the file to write
    output: str | None = None  # the file with the results, or None for standard output
    timeout: float | None = None
    retries: int = 0
    # Dask sets these for its workers. The program gets what the user had.
    threads: dict[str, str | None] = field(
        default_factory=lambda: {key: os.environ.get(key) for key in _THREADS}
    )
    _batch_size: ClassVar[int] = 1

    @property
    def _identity(self) -> dict[str, str]:
        texts = [*self.written, *self.templates, *self.templates.values(), self.output or ""]
        # The words that were made absolute name files beside the model.
        texts += [_script(a) for a, b in zip(self.command, self.written, strict=True) if a != b]
        return {"name": " ".join(self.written), "source": digest(*texts)}

    def __call__(self, point: Array) -> Array:
        for _ in range(self.retries):
            with contextlib.suppress(RunFailed):
                return self._run(point)
        return self._run(point)

    def _fill(self, text: str, point: Array) -> str:
        """Put in the values. Other braces stay, since input files have their own."""
        values = {f"{{{name}}}": _spell(x) for name, x in zip(self.names, point, strict=True)}
        return re.sub("|".join(map(re.escape, values)), lambda match: values[match[0]], text)

    def _run(self, point: Array) -> Array:
        with tempfile.TemporaryDirectory(prefix="mcdist-", ignore_cleanup_errors=True) as name:
            folder, printed, errors = Path(name, "run"), Path(name, "out"), Path(name, "err")
            folder.mkdir()
            for file, text in self.templates.items():
                (folder / file).write_text(self._fill(text, point), encoding="utf-8")
            try:
                with printed.open("wb") as out, errors.open("wb") as err:
                    self._execute(
                        [self._fill(word, point) for word in self.command], folder, out, err
                    )
                if self.output is None:
                    return _numbers(printed.read_text("utf-8", "replace"))
                if not (folder / self.output).is_file():
                    raise RunFailed(f"wrote no file {self.output}.")
                return _numbers(read_text(folder / self.output))
            except RunFailed as failure:
                said = errors.read_bytes()[-2000:].decode(errors="replace").strip()
                tail = f"Its standard error:\n{said}" if said else "Its standard error was empty."
                raise RunFailed(f"{failure} {tail}") from None

    def _execute(self, words: list[str], folder: Path, out: IO[bytes], err: IO[bytes]) -> None:
        merged = {**os.environ, **self.threads}
        environment = {key: value for key, value in merged.items() if value is not None}
        try:
            process = subprocess.Popen(
                words,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                process_group=0,  # so that a time-out also ends its children
            )
        except OSError as error:
            raise RunFailed(f"could not start {words[0]}: {error.strerror}.") from None
        _running.add(process.pid)
        try:
            status = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            raise RunFailed(f"was ended at its time-out of {self.timeout:g} s.") from None
        finally:
            if process.returncode is None:
                _end(process.pid)
                process.wait()
            _running.discard(process.pid)
        if status:
            how = f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"
            raise RunFailed(f"{how}.")


def _script(word: str) -> str:
    """A hash of a word's file, if that is code. Other files may be logs, which change."""
    path = Path(word)
    try:
        code = path.suffix.lower() in _SCRIPTS or os.access(path, os.X_OK)
        return hashlib.sha256(path.read_bytes()).hexdigest() if code else ""
    except (OSError, ValueError):
        return ""


def _spell(value: float) -> str:
    """All digits, and no ".0" on a whole number, which a program may read as an integer."""
    return repr(float(value)).removesuffix(".0")


def _numbers(text: str) -> Array:
    """The last block of lines that hold only numbers, so that a log may come before or after."""
    block: list[float] = []
    for line in reversed(text.strip().splitlines()):
        words = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", line)  # Fortran writes 1.0D-3
        try:
            block += reversed([float(word) for word in re.split(r"[\s,;]+", words) if word])
        except ValueError:
            if block:
                break
    if not block:
        raise RunFailed(f"gave no line of numbers only. Its output ended with {text[-200:]!r}.")
    if not np.isfinite(block).all():
        raise RunFailed("gave NaN or infinity.")
    return np.array(block[::-1] if len(block) > 1 else block[0])


def _end(group: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


@atexit.register
def end_programs() -> None:
    """End the runs that this process started. Ctrl-C does not reach their process groups."""
    for group in list(_running):
        _end(group)
