"""Taking turns with a Python function, which may share an object or a file between its calls."""

import threading
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Any
from weakref import WeakValueDictionary

# True on a Dask worker that the user started, whose threads are the user's choice.
users_threads = ContextVar("users_threads", default=False)

# One lock for each function and not one for all, since f may itself call mcdist.
_locks: WeakValueDictionary[str, Any] = WeakValueDictionary()
_finding = threading.Lock()


def turn(key: str) -> AbstractContextManager[Any]:
    """Only one thread of this process at a time is within the turn of a key."""
    if users_threads.get():
        return nullcontext()
    with _finding:
        lock: AbstractContextManager[Any] = _locks.setdefault(key, threading.RLock())
        return lock
