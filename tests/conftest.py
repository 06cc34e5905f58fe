import dask
import pytest


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def serial():
    """For thousands of tiny runs, and for an f that counts its calls."""
    with dask.config.set(scheduler="synchronous"):
        yield
