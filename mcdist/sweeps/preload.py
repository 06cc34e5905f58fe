"""Only the server of a sweep's local workers imports this, to take their slow first steps."""

import importlib

from mcdist.parallel.clusters import forks

with forks.preparing_server():
    importlib.import_module("mcdist.sweeps.sweeping")
    # What Numba loads before the first loop, even one from the cache. This compiles none of them.
    importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
