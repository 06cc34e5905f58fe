"""Starting one command, and ending it with its children."""

import contextlib
import itertools
import math
import os
import select
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil

from mcdist.simulators.programs.errors import RunFailed
from mcdist.simulators.programs.workspace import Workspace
from mcdist.util.children import children, wanted
from mcdist.util.guard import Family

_THREADS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
# For each, a variable that is not empty in a batch job which has set that limit itself.
SET_BY_JOB = {key: f"MCDIST_JOB_SET_{key}" for key in _THREADS}
_LOOK = 0.25  # seconds between looks at a running program
_SUSPENDED = 2.0  # a look that comes this many seconds late shows that the job was suspended
_LEFT_OVER = 0.5  # seconds for a program's children to finish after it, as `tee` does
_JOB_ENDS = 1.0  # seconds in which the signal that ends a job reaches all of its processes
# What a program, or the shell around it, reports after such a signal.
_SIGNALLED = {status for n in (signal.SIGTERM, signal.SIGKILL) for status in (-n, 128 + n)}
_numbers = itertools.count()


class Allowance:
    """The seconds that a run has left. They stand still while its job is suspended."""

    def __init__(self, seconds: float | None) -> None:
        self.left = math.inf if seconds is None else seconds


def thread_limits() -> dict[str, str | None]:
    """Dask sets these for its workers. The program gets what the user had."""
    return {key: os.environ.get(key) for key in _THREADS}


def execute(
    words: Sequence[str],
    work: Workspace,
    limits: Mapping[str, str | None],
    allowance: Allowance,
    stdin: Path | None = None,
) -> tuple[int, list[str]]:
    """The exit status, and the names of what it left running. Raises subprocess.TimeoutExpired."""
    limits = {key: limits[key] for key in limits if not os.environ.get(SET_BY_JOB[key])}
    number = f"{next(_numbers)}."
    merged = {**os.environ, **limits, "PWD": str(work.folder), children.mark: number}
    _check_wanted()
    children.tell()
    with (
        work.stdout.open("ab") as out,
        work.stderr.open("ab") as err,
        (stdin or Path(os.devnull)).open("rb") as given,
    ):
        try:
            process = subprocess.Popen(
                words,
                cwd=work.folder,
                env={key: value for key, value in merged.items() if value is not None},
                stdin=given,
                stdout=out,
                stderr=err,
                process_group=0,  # so that its children can be found
            )
        except OSError as error:
            raise RunFailed(f"could not start {words[0]}: {_why(words[0], error)}") from None
    try:
        children.started(process.pid)
        status = _wait(process, allowance)
        left = _left_running(process.pid, work.folder)
    except BaseException:
        Family([process.pid], f"{children.mark}={number}").end()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_LOOK)
        raise
    finally:
        children.ended(process.pid)
    if status in _SIGNALLED:  # if the job is ending, this is no failure of f and must not be kept
        time.sleep(_JOB_ENDS)
    _check_wanted()
    return status, left


def _why(program: str, error: OSError) -> str:
    if not isinstance(error, FileNotFoundError) or "/" in program or shutil.which(program):
        return f"{error.strerror}."
    return (
        f"it is not on the PATH of {socket.gethostname()}. Give its whole path, or for a batch job "
        "load it in the cluster file's job-script-prologue."
    )


def _left_running(group: int, folder: Path) -> list[str]:
    """Ends what is left of the group, and names that and whatever else works in the folder.

    What has left the group may serve other runs, as a licence server does. It ends with us.
    """
    rest, deadline = Family([group]), time.monotonic() + _LEFT_OVER
    while rest.living() or _working_in(folder, group):
        if time.monotonic() > deadline:
            names = _working_in(folder, group) or ["a process"]
            rest.end()
            return names
        time.sleep(0.01)
    return []


def _working_in(folder: Path, first: int) -> list[str]:
    """The names of processes in this folder. Only those that started after `first` are asked."""
    names, place = [], folder.resolve()
    for pid in psutil.pids():
        if pid > first:
            with contextlib.suppress(psutil.Error):
                if Path((process := psutil.Process(pid)).cwd()).is_relative_to(place):
                    names.append(process.name())
    return names


def _wait(process: subprocess.Popen[bytes], allowance: Allowance) -> int:
    last, given = time.monotonic(), allowance.left
    while process.poll() is None:
        _check_wanted()
        if allowance.left <= 0:
            raise subprocess.TimeoutExpired(process.args, given)
        _wait_briefly(process, min(_LOOK, allowance.left))
        now = time.monotonic()
        passed, last = now - last, now
        allowance.left -= passed if passed < _SUSPENDED else _LOOK
    return process.returncode


def _wait_briefly(process: subprocess.Popen[bytes], seconds: float) -> None:
    try:
        descriptor = os.pidfd_open(process.pid)
    except (AttributeError, OSError):  # not Linux 5.3. Python's own wait may be 50 ms late.
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(seconds)
        return
    try:
        poll = select.poll()
        poll.register(descriptor, select.POLLIN)
        poll.poll(1000 * seconds)
    finally:
        os.close(descriptor)


def _check_wanted() -> None:
    """Not a RunFailed, which would be tried again or be kept as a failure of f."""
    if children.ending or not wanted.get()():
        raise RuntimeError("The run was stopped.")
