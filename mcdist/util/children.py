"""Keep the processes that this one starts from outliving it. `guard.py` does the ending."""

import contextlib
import fcntl
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from mcdist.util import guard

_MARK = "MCDIST_PARENT_"  # starts a variable's name. A process inherits one from each ancestor.
# Whether anyone still waits for the task of this thread.
wanted: ContextVar[Callable[[], bool]] = ContextVar("wanted", default=lambda: True)


class _Children:
    def __init__(self) -> None:
        self._pipe: int | None = None
        self._begin()
        os.register_at_fork(after_in_child=self._begin)

    def _begin(self) -> None:
        if self._pipe is not None:  # a fork that held it open would hide its parent's death
            os.close(self._pipe)
        self.mark, self.ending = f"{_MARK}{os.urandom(8).hex()}", False
        self._pipe, self._lock = None, threading.Lock()
        self._groups: set[int] = set()
        self._forks: tuple[int, int] | None = None

    def started(self, group: int) -> None:
        self._groups.add(group)
        self.tell(f"started {group}")

    def ended(self, group: int) -> None:
        self._groups.discard(group)
        self.tell(f"ended {group}")

    @contextlib.contextmanager
    def all_guarded(self) -> Iterator[None]:
        """Also guard what a Python f starts. Only for processes that are mcdist's own."""
        inherited, other = os.pipe()
        os.close(other)
        self._forks = inherited, os.fstat(inherited).st_ino
        self.tell("forks {} {}".format(*self._forks))
        os.environ[self.mark] = "f"
        try:
            yield
        finally:
            os.environ.pop(self.mark, None)
            os.close(inherited)

    def end(self) -> None:
        """For a process that is about to exit. No program starts after this."""
        self.ending = True
        guard.Family(self._groups.copy(), self.mark, self._forks).end()

    def tell(self, note: str = "") -> None:
        """Starts the guard if there is none. One that cannot start is no reason to stop work."""
        with self._lock, contextlib.suppress(OSError):
            if self._pipe is not None:
                with contextlib.suppress(BrokenPipeError):
                    os.write(self._pipe, f"{note}\n".encode())
                    return
                os.close(self._pipe)
                self._pipe = None
            self._pipe = self._start_guard()
            notes = [f"started {group}\n" for group in self._groups.copy()]
            notes += ["forks {} {}\n".format(*self._forks)] if self._forks else []
            os.write(self._pipe, "".join(notes).encode())

    def _start_guard(self) -> int:
        theirs, ours = os.pipe()
        try:
            process = subprocess.Popen(
                [sys.executable, "-I", "-S", guard.__file__, self.mark],
                stdin=theirs,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd="/",
                env={key: text for key, text in os.environ.items() if not key.startswith(_MARK)},
                start_new_session=True,  # out of reach of a signal to this process's group
            )
            _wake_on_close(theirs, process.pid)
        except OSError:
            os.close(ours)
            raise
        finally:
            os.close(theirs)
        process.returncode = 0  # it is meant to outlive this process, so Python need not warn
        return ours


def _wake_on_close(pipe: int, reader: int) -> None:
    """A guard that was stopped with its job must go on if its parent dies. Nobody else wakes it."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETOWN, reader)
            fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGCONT)
            fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)


children = _Children()
