"""Let SIGTERM and SIGHUP unwind the stack as Ctrl-C does, so that clean-up runs."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Terminated(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


def _raise(number: int, frame: object) -> None:
    raise Terminated(number)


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
    with _handling([n for n in numbers if signal.getsignal(n) == signal.SIG_DFL], _raise):
        yield


@contextmanager
def undisturbed() -> Iterator[None]:
    """For a short step that Ctrl-C must not cut off. The old handlers come back after it."""
    with _handling([signal.SIGINT, signal.SIGTERM, signal.SIGHUP], lambda *_: None):
        yield
