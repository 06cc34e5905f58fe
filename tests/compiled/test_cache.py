"""The cache of compiled code, in a small copy of the package that the tests can edit."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mcdist.compiled import cache

INNER = """
from mcdist.compiled.jit import inlined
@inlined
def factor():
    return {}
"""
OUTER = """
from mcdist.compiled.inner import factor
from mcdist.compiled.jit import compiled
@compiled
def scale(x):
    return factor() * x
"""
PROGRAM = """
from mcdist.compiled.outer import scale
{}
print(scale(1), len(scale.stats.cache_hits))
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "mcdist" / "compiled"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    for name in ("__init__.py", "cache.py", "jit.py"):
        shutil.copy(Path(cache.__file__).with_name(name), folder)
    (folder / "inner.py").write_text(INNER.format(2))
    (folder / "outer.py").write_text(OUTER)
    return folder


def run(package, before="", **settings):
    """The compiled function's result in a new process, and whether its code came from the cache."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    words = [sys.executable, "-B", "-W", "error", "-c", PROGRAM.format(before)]
    printed = subprocess.check_output(words, cwd=package.parents[1], env=inherited | settings)
    value, hits = map(int, printed.split())
    return value, bool(hits)


def folders(package):
    return set(package.glob("__pycache__/compiled-*"))


@pytest.mark.costly
def test_a_change_in_an_inlined_file_reaches_its_callers(package):
    assert run(package) == (2, False)
    (package / "inner.py").write_text(INNER.format(3))
    assert run(package) == (3, False)


@pytest.mark.costly
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names a CPU of that family")
def test_two_kinds_of_cpu_share_no_file(package):
    run(package)
    before = {path: path.read_bytes() for path in package.rglob("*.nb?")}
    assert run(package, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="") == (2, False)
    assert len(folders(package)) == 2
    assert before == {path: path.read_bytes() for path in before}
    assert run(package) == (2, True)


@pytest.mark.costly
def test_a_cache_that_cannot_be_written_is_no_error(package):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert run(package, full) == (2, False)
    assert [list(folder.iterdir()) for folder in folders(package)] == [[]]
    shutil.rmtree(package / "__pycache__")
    (package / "__pycache__").touch()  # a file in the way stops even root
    nowhere = str(package / "__pycache__")
    assert run(package, XDG_CACHE_HOME=nowhere, HOME=nowhere) == (2, False)


def test_a_file_that_was_cut_short_is_a_miss(tmp_path):
    files, key = cache._Files(tmp_path, "f", 0), ("signature", "cpu", "bytecode")
    files.save(key, "code")
    assert files.load(key) == "code"
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(path.read_bytes()[:20])
    assert files.load(key) is None


def test_only_the_folders_used_last_are_kept(tmp_path):
    files = cache._Files(tmp_path, "f", 0)
    keys = [("signature", cpu, "bytecode") for cpu in range(cache.KEPT + 1)]
    for time, key in enumerate(keys[:-1]):
        files.save(key, "code")
        os.utime(files._path(key).parent, (time, time))
    files.load(keys[0])
    files.save(keys[-1], "code")
    assert [key for key in keys if files.load(key) is None] == [keys[1]]
