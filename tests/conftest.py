import fcntl
import gc
import os
import signal

import pytest

# Idle threads of OpenBLAS spin before they sleep, in each process that the tests start.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
# The libraries hold many objects, which the collector would otherwise walk again and again.
gc.set_threshold(50_000, 20)
# A shell's background job ignores Ctrl-C, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_process_compiles_at_a_time(tmp_path_factory):
    """With a cold cache, xdist's other processes wait and then load the code that it has saved."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        yield
        return
    from numba.core import event

    class Turn(event.Listener):
        depth = 0  # Numba's own lock is reentrant

        def on_start(self, _):
            self.depth += 1
            fcntl.flock(lock, fcntl.LOCK_EX)

        def on_end(self, _):
            self.depth -= 1
            if not self.depth:
                fcntl.flock(lock, fcntl.LOCK_UN)

    shared = tmp_path_factory.getbasetemp().parent / "compiling.lock"
    with shared.open("a") as lock, event.install_listener("numba:compiler_lock", Turn()):
        yield


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def serial():
    """For thousands of tiny runs, and for an f that counts its calls."""
    import dask  # not at the top: it may load OpenBLAS, whose setting must come first

    with dask.config.set(scheduler="synchronous"):
        yield
