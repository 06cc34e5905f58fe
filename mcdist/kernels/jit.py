"""How every loop is compiled.

Numba notices a change in a function's own file only. After editing a file that others inline,
such as simd.py, delete this folder's __pycache__.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first use, without the GIL, and cache the code on disk if a folder allows."""
    try:
        return cast(F, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:  # no writable folder, so each process compiles for itself
        return cast(F, numba.njit(function, nogil=True, error_model="numpy"))


def inlined(function: F) -> F:
    """Compile a helper into its callers, so that vectors stay in registers."""
    return cast(F, numba.njit(function, error_model="numpy", forceinline=True))
