"""A function with its data, pickled once and unpickled once in each worker.

Dask would unpickle it outside of any task, where a missing module can hang the run.
"""

import io
import pickle
import sys
import threading
from collections.abc import Callable, Collection, Sequence
from typing import Any, SupportsIndex

import cloudpickle

from mcdist.parallel.executor import ClusterError, pinned
from mcdist.util.children import wanted
from mcdist.util.turns import users_threads


class _Referring(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out the objects with these ids, and lists those that it has `met`."""

    def __init__(self, file: io.BytesIO, ids: Collection[int], met: list[int]) -> None:
        super().__init__(file)
        self._ids, self._met = ids, met

    def persistent_id(self, item: object) -> int | None:
        if id(item) not in self._ids:
            return None
        if id(item) not in self._met:
            self._met.append(id(item))
        return self._met.index(id(item))


class _Resolving(pickle.Unpickler):
    def __init__(self, data: bytes, others: Sequence["Pickled"]) -> None:
        super().__init__(io.BytesIO(data))
        self._others = others

    def persistent_load(self, place: int) -> Any:
        return self._others[place].open()


def pack(content: object) -> bytes:
    return pack_without(content, ())[0]


def pack_without(content: object, ids: Collection[int]) -> tuple[bytes, list[int]]:
    """Also those of the ids that it refers to. Their objects must be passed to `open`, in order."""
    file, met = io.BytesIO(), list[int]()
    try:
        (_Referring(file, ids, met) if ids else cloudpickle.Pickler(file)).dump(content)
        return file.getvalue(), met
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise TypeError(
            f"f or the space cannot be sent to workers: {error}. "
            "Make such objects inside f, or run without a cluster."
        ) from error


class Pickled:
    def __init__(self, *pieces: bytes) -> None:
        self._data, self._lock = b"".join(pieces), threading.Lock()
        self._content: Any = None

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        """Dask sends a buffer without copying it."""
        return Pickled, (pickle.PickleBuffer(self._data) if int(protocol) >= 5 else self._data,)

    def __sizeof__(self) -> int:
        return len(self._data)

    def open(self, others: Sequence["Pickled"] = ()) -> Any:
        with self._lock:
            if self._content is None:
                try:
                    self._content = _Resolving(self._data, others).load()
                except (ImportError, AttributeError) as error:
                    raise ClusterError(
                        f"A worker cannot load f or the space: {error}. Install that module on the "
                        "workers, or send it with client.upload_file()."
                    ) from None
        return self._content


def built(call: Pickled) -> Pickled:
    return Pickled(pack(pinned(lambda build: build(), call.open())))


def apply(function: Pickled, item: Pickled, *others: Pickled) -> Any:
    if "distributed" in sys.modules:
        from mcdist.parallel.clusters.worker import is_users, is_wanted

        wanted.set(is_wanted)
        users_threads.set(is_users())
    task: Callable[[Any], Any] = function.open(others)
    return pinned(task, item.open())
