"""Choose where a run is computed, as Dask itself would."""

import sys
from concurrent import futures
from typing import Any

import dask
from dask.base import get_scheduler
from dask.system import CPU_COUNT

from mcdist.parallel.executor import Executor
from mcdist.parallel.local import Local


def executor_for(client: Any) -> Executor:
    """The given client, or Dask's current one, or what its `scheduler` setting names."""
    setting = dask.config.get("scheduler", None)
    if client is None and (setting is not None or "distributed" in sys.modules):
        client = _current_client(setting)
    if client is not None:
        from distributed import Client

        from mcdist.parallel.clusters import pauses
        from mcdist.parallel.remote import Remote

        if not isinstance(client, Client):
            raise TypeError(f"client must be a distributed.Client, not {client!r}.")
        remote = Remote(client)
        pauses.watch(client, remote.stopped)
        return remote
    threads = dask.config.get("num_workers", None) or CPU_COUNT
    pool = setting if isinstance(setting, futures.Executor) else dask.config.get("pool", None)
    if isinstance(pool, futures.Executor):
        # The standard library has no public way to ask for a pool's size. Dask does the same.
        return Local(pool, getattr(pool, "_max_workers", threads), owned=False)
    module = "dask.threaded" if setting is None else get_scheduler().__module__
    if module == "dask.multiprocessing":
        from dask.multiprocessing import get_context

        return Local(futures.ProcessPoolExecutor(threads, get_context()), threads, owned=True)
    if module == "dask.threaded" and threads > 1:
        return Local(futures.ThreadPoolExecutor(threads, "mcdist"), threads, owned=True)
    return Executor()


def _current_client(setting: object) -> Any:
    if isinstance(setting, futures.Executor):
        return None
    if "distributed" in sys.modules:
        from distributed.utils import thread_state  # type: ignore[attr-defined]

        if hasattr(thread_state, "key"):  # inside a task, waiting for other tasks can deadlock
            return None
    return getattr(get_scheduler(), "__self__", None)
