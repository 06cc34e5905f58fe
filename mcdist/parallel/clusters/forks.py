"""Local workers as forks of a server that has done their imports, once for all of them.

The server imports while the driver does, so this file must need nothing slow.
"""

import importlib
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing import forkserver
from pathlib import Path

from mcdist.util.imports import uncollected

# What Dask sets for a worker, and what is read only as a process starts or loads NumPy.
_DEFAULTS = {
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONHASHSEED": "6640",
}
_ADDED = "MCDIST_SERVER_ONLY"  # names the variable that f must not inherit
_started = False


def start_server(module: str) -> None:
    """Importing `module` must use `preparing_server`. Without a server, workers are spawned."""
    global _started
    # Elsewhere a fork is not safe. And a program that has loaded Dask may have its own plans.
    if sys.platform != "linux" or "dask" in sys.modules:
        return
    changes = {name: value for name, value in _DEFAULTS.items() if name not in os.environ}
    if str(Path.cwd()) not in sys.path and not sys.flags.safe_path:
        # The server would look in this folder first, where a user may keep a `random.py`.
        changes |= {"PYTHONSAFEPATH": "1", _ADDED: "PYTHONSAFEPATH"}
    before = os.environ.copy()
    os.environ.update(changes)
    try:
        multiprocessing.set_forkserver_preload([module])
        forkserver.ensure_running()
        _started = True
    except OSError:  # as when TMPDIR is too long for the name of a socket
        multiprocessing.set_forkserver_preload([])
    finally:
        for name in changes.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def preparing_server() -> Iterator[None]:
    """Around the server's imports. Each fork then gets random numbers of its own."""
    os.environ.pop(os.environ.pop(_ADDED, ""), None)
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C prints no traceback
    try:
        with uncollected():
            os.register_at_fork(after_in_child=partial(_reseed, os.getpid()))
            importlib.import_module("mcdist.parallel.clusters.worker")
            yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _reseed(server: int) -> None:
    """Or a noisy f would give the same noise in each worker. The forks of f are left alone."""
    if os.getppid() == server and "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()


def settings() -> dict[str, str]:
    """What makes Dask use the server, if there is one."""
    if not _started:
        return {}
    import distributed.utils

    # Dask would import pandas here, to choose the imports of a server that is already running.
    distributed.utils._forkserver_preload_set = True  # noqa: SLF001
    return {"distributed.worker.multiprocessing-method": "forkserver"}
