"""A progress bar on standard error, which stays away unless someone is watching."""

import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_TICK = 1.0  # seconds between signs of life


class Progress:
    """Counts finished work. Without a bar it shows nothing."""

    def __init__(self, bar: Any = None) -> None:
        self._bar, self._fraction = bar, 0.0

    def advance(self, count: int) -> None:
        if self._bar is not None:
            self._bar.update(count)

    def extend(self, count: float) -> None:
        """Expect so much more, as cheap runs take less of a budget than they count here."""
        if self._bar is not None and count:
            whole, self._fraction = divmod(self._fraction + count, 1)
            self._bar.total += int(whole)

    def status(self, text: str) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(text, refresh=False)
            self._bar.update(0)


def watched() -> bool:
    """Whether this runs on a terminal or in a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def showing(wanted: bool | None, total: int, unit: str) -> Iterator[Progress]:
    """With `wanted=None`, show a bar only if the work takes long and someone is watching."""
    with _bar(wanted, total=total, unit=f" {unit}") as bar:
        yield Progress(bar)


@contextmanager
def working(wanted: bool | None, text: str) -> Iterator[None]:
    """The same for work that cannot be counted: what it is, and how long it has taken."""
    with _bar(wanted, desc=text, bar_format="{desc} [{elapsed}]"):
        yield


def _has_no_size() -> bool:
    try:
        return 0 in os.get_terminal_size(sys.stderr.fileno())
    except (OSError, ValueError, AttributeError):
        return False


@contextmanager
def _bar(wanted: bool | None, **options: Any) -> Iterator[Any]:
    """Its clock goes on while nothing is counted, so that long work does not look like a hang."""
    if not (watched() if wanted is None else wanted):
        yield None
        return
    with warnings.catch_warnings():  # without ipywidgets tqdm warns, and then falls back to text
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    if _has_no_size():  # tqdm would show nothing
        options |= {"ncols": 80, "nrows": 24}
    ended = threading.Event()
    with tqdm(delay=0 if wanted else 1, miniters=0, leave=bool(wanted), **options) as bar:

        def tick() -> None:
            while not ended.wait(_TICK):
                bar.update(0)

        clock = threading.Thread(target=tick, name="mcdist-progress", daemon=True)
        clock.start()
        try:
            yield bar
        finally:
            ended.set()
            clock.join()
