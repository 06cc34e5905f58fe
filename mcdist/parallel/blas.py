"""Hold BLAS to one thread, since it rounds differently with more."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _Pin:
    """The setting belongs to the process, so the last thread to leave restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = self._modules = 0
        self._libraries: Any = None
        self._limits: list[Any] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            # Looking for libraries takes milliseconds, and only an import can bring a new one.
            stale = self._modules != len(sys.modules)
            if stale:
                self._modules = len(sys.modules)
                self._libraries = ThreadpoolController().select(user_api="blas")
            if stale or not self._holders:
                self._limits.append(self._libraries.limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                while self._limits and not self._holders:
                    self._limits.pop().restore_original_limits()


one_thread = _Pin()
