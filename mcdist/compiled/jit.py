"""How every loop is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from mcdist.compiled.cache import CodeCache

F = TypeVar("F", bound=Callable[..., Any])


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    """What `numba.njit` returns, with our cache in the place of Numba's."""

    def enable_caching(self) -> None:
        with suppress(RuntimeError, OSError):  # no writable folder: each process compiles
            self._cache = CodeCache(self.py_func)


def compiled(function: F) -> F:
    """Compile on first use, without the GIL, and cache the code on disk if a folder allows."""
    options = {"nopython": True, "nogil": True, "error_model": "numpy"}
    dispatcher = _Dispatcher(function, locals={}, targetoptions=options)
    dispatcher.enable_caching()
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """Compile a helper into its callers, so that vectors stay in registers."""
    return cast(F, numba.njit(function, error_model="numpy", forceinline=True))
