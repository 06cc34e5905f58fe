"""A function with its data, pickled once and unpickled once in each worker.

Dask would unpickle it outside of any task, where a missing module can hang the run.
"""

import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any

import cloudpickle

from mcdist.parallel.executor import ClusterError, pinned
from mcdist.util.children import wanted
from mcdist.util.turns import users_threads


def pack(content: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(content))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise TypeError(
            f"f or the space cannot be sent to workers: {error}. "
            "Make such objects inside f, or run without a cluster."
        ) from error


class Pickled:
    def __init__(self, *pieces: bytes) -> None:
        self._data, self._lock = b"".join(pieces), threading.Lock()
        self._content: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Pickled, (self._data,)

    def __sizeof__(self) -> int:
        return len(self._data)

    def open(self) -> Any:
        with self._lock:
            if self._content is None:
                try:
                    self._content = pickle.loads(self._data)
                except (ImportError, AttributeError) as error:
                    raise ClusterError(
                        f"A worker cannot load f or the space: {error}. Install that module on the "
                        "workers, or send it with client.upload_file()."
                    ) from None
        return self._content


def apply(function: Pickled, item: Pickled) -> Any:
    if "distributed" in sys.modules:
        from mcdist.parallel.clusters.worker import is_users, is_wanted

        wanted.set(is_wanted)
        users_threads.set(is_users())
    task: Callable[[Any], Any] = function.open()
    return pinned(task, item.open())
