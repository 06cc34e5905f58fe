"""Quicker imports, for processes that are mcdist's own."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uncollected() -> Iterator[None]:
    """Modules are no garbage, yet the collector would search them again and again, and at exit."""
    if "numpy" in sys.modules:  # a program at work, whose garbage must not be kept for good
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
