"""Let SIGTERM and SIGHUP unwind the stack as Ctrl-C does, so that clean-up runs."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial


class Terminated(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


def _raise(owner: int, number: int, frame: object) -> None:
    if os.getpid() != owner:  # a process that f forked, which its pool ends by SIGTERM
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    raise Terminated(number)


def _restore_in_fork() -> None:
    """A Python handler cannot run while a forked process is busy in compiled code."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if getattr(signal.getsignal(number), "func", None) is _raise:
            signal.signal(number, signal.SIG_DFL)


os.register_at_fork(after_in_child=_restore_in_fork)


@contextmanager
def _handling(numbers: list[signal.Signals], handler: object) -> Iterator[None]:
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if main}  # type: ignore[arg-type]
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


@contextmanager
def unwinding() -> Iterator[None]:
    """A program's own handlers, and those of nohup, are left alone."""
    numbers = [signal.SIGTERM, signal.SIGHUP]
    unhandled = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    with _handling(unhandled, partial(_raise, os.getpid())):
        yield


@contextmanager
def undisturbed() -> Iterator[None]:
    """For a short step that Ctrl-C must not cut off. The old handlers come back after it."""
    with _handling([signal.SIGINT, signal.SIGTERM, signal.SIGHUP], lambda *_: None):
        yield
