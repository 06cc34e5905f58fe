"""Compiled code on disk: a folder for each version of the loops and each kind of CPU.

Numba's own cache notices a change in a function's own file only, and not in one that it inlines.
It also numbers its files in a shared index, so two processes that write at once can leave one's
code under the other's key. Here a file's name follows from its key, and there is no index.
"""

import hashlib
import os
import pickle
import shutil
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

KEPT = 16  # folders, of a few MB each: more than the kinds of CPU in a cluster


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


# Read on import, so that an upgrade under a running process does not give old code a new name.
_VERSION = _digest(
    [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("[!.]*.py"))],
    numba.__version__,
    llvmlite.__version__,
    sys.implementation.cache_tag,
)


class CodeCache(FunctionCache):  # type: ignore[misc]
    """Numba chooses the place: NUMBA_CACHE_DIR, else __pycache__, else the user's cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__qualname__}"
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(Path(self.cache_path), name, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk, a quota, or a folder that has gone
            super().save_overload(sig, data)


class _Files:
    """One function's code, in a file for each of Numba's keys: (signature, CPU, bytecode)."""

    def __init__(self, root: Path, name: str, stamp: object) -> None:
        self._root, self._name, self._stamp = root, name, stamp

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature, cpu, _ = key
        folder = self._root / f"compiled-{_digest(_VERSION, cpu)}"
        return folder / f"{self._name}-{_digest(signature)}.nbc"

    def load(self, key: tuple[Any, ...]) -> Any:
        path = self._path(key)
        try:
            found, stamp, code = pickle.loads(path.read_bytes())
        except Exception:  # missing, or cut short by a crash: it is compiled again
            return None
        with suppress(OSError):
            os.utime(path.parent)  # marks the folder as in use
        return code if (found, stamp) == (key, self._stamp) else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        path = self._path(key)
        with suppress(FileExistsError):
            path.parent.mkdir()
            self._remove_least_used()
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            draft.write_bytes(dumps((key, self._stamp, code)))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _remove_least_used(self) -> None:
        with suppress(FileNotFoundError):  # another process is at it
            folders = sorted(self._root.glob("compiled-*"), key=lambda path: path.stat().st_mtime)
            for folder in folders[:-KEPT]:
                shutil.rmtree(folder, ignore_errors=True)
