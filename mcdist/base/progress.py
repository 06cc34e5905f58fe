"""A progress bar on standard error, which stays away unless someone is watching."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Progress:
    """Counts finished work. Without a bar it shows nothing."""

    def __init__(self, bar: Any = None) -> None:
        self._bar = bar

    def advance(self, count: int) -> None:
        if self._bar is not None:
            self._bar.update(count)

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
    if not (watched() if wanted is None else wanted):
        yield Progress()
        return
    with warnings.catch_warnings():  # without ipywidgets tqdm warns, and then falls back to text
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    delay = 0 if wanted else 1
    with tqdm(total=total, unit=f" {unit}", delay=delay, miniters=0, leave=bool(wanted)) as bar:
        yield Progress(bar)
