"""Starting one command, and ending it with its children."""

import atexit
import contextlib
import os
import signal
import subprocess
from collections.abc import Mapping, Sequence

from mcdist.models.programs.errors import RunFailed
from mcdist.models.programs.workspace import Workspace

_THREADS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_running: set[int] = set()


def thread_limits() -> dict[str, str | None]:
    """Dask sets these for its workers. The program gets what the user had."""
    return {key: os.environ.get(key) for key in _THREADS}


def execute(
    words: Sequence[str], work: Workspace, limits: Mapping[str, str | None], seconds: float | None
) -> int:
    """Returns the exit status. Raises subprocess.TimeoutExpired."""
    merged = {**os.environ, **limits, "PWD": str(work.folder)}
    with work.stdout.open("ab") as out, work.stderr.open("ab") as err:
        try:
            process = subprocess.Popen(
                words,
                cwd=work.folder,
                env={key: value for key, value in merged.items() if value is not None},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                process_group=0,  # so that a time-out also ends its children
            )
        except OSError as error:
            raise RunFailed(f"could not start {words[0]}: {error.strerror}.") from None
    _running.add(process.pid)
    try:
        return process.wait(seconds)
    finally:
        if process.returncode is None:
            _end(process.pid)
            process.wait()
        _running.discard(process.pid)


def _end(group: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


@atexit.register
def end_programs() -> None:
    """End the runs that this process started. Ctrl-C does not reach their process groups."""
    for group in list(_running):
        _end(group)
