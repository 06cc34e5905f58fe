"""What happens inside a Dask worker's process, around f."""

import multiprocessing
from contextlib import ExitStack
from typing import Any

from distributed import WorkerPlugin, get_worker

from mcdist.util.children import children

_DASKS_PAUSE, _DASKS_SPILL = 0.8, 0.7  # the defaults, as shares of a worker's memory
_for_life = ExitStack()


class OwnWorker(WorkerPlugin):
    """Lets f do in a worker that mcdist started what it may do in the driver."""

    name = "mcdist-worker"

    def setup(self, worker: Any) -> None:
        # Dask waits for memory to be freed, but what f keeps never is. Other shares were chosen.
        memory = worker.memory_manager
        if memory.memory_pause_fraction == _DASKS_PAUSE:
            memory.memory_pause_fraction = False
        if memory.memory_spill_fraction == _DASKS_SPILL:
            memory.memory_spill_fraction = False
        # A daemon may have no children. The guard ends them, and the nanny still ends the worker.
        multiprocessing.current_process().daemon = False
        multiprocessing.set_start_method(None, force=True)  # the system's default, and not Dask's
        _for_life.enter_context(children.all_guarded())


def is_wanted() -> bool:
    """False once this thread's task is cancelled, as when its driver dies. Dask lets it run on."""
    try:
        worker = get_worker()
        return bool(worker.state.tasks[worker.get_current_task()].state != "cancelled")
    except (ValueError, KeyError):  # this is no worker, or it is closing
        return True


def is_users() -> bool:
    """Whether this thread is that of a worker which mcdist did not start."""
    try:
        return OwnWorker.name not in get_worker().plugins
    except ValueError:  # this is no worker
        return False
