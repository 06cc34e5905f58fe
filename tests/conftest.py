import signal

import dask
import pytest

# A shell's background job ignores Ctrl-C, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def serial():
    """For thousands of tiny runs, and for an f that counts its calls."""
    with dask.config.set(scheduler="synchronous"):
        yield
