"""Folders that a kill at any moment leaves whole, with one writer at a time."""

import ctypes
import errno
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from mcdist.base.litter import is_litter
from mcdist.storage.locks import locked

CHECKPOINT = "checkpoint"  # the subfolder with paid-for values, which outlives every rewrite
VERSIONS = {"mcdist-sweep": 2, "mcdist-fit": 2, "mcdist-checkpoint": 2}
_JUPYTER = ".ipynb_checkpoints"  # appears beside a file that was opened. Alone, it may be a backup.


class StorageError(OSError):
    """Writing failed. What was stored before is whole."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk, and the like, into an error that says what to do."""
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "The disk is full. Free some space" if full else "Put that right"
        raise StorageError(
            f"Cannot write {path}: {error.strerror or error}. {fix} and run the same call again; "
            "what was stored before is kept."
        ) from error


def attributes(path: Path) -> dict[str, Any]:
    """The attributes of a sweep or a fit, or nothing if `path` is neither."""
    try:
        found = json.loads((path / ".zattrs").read_bytes())
    except (OSError, ValueError):
        return {}
    if not isinstance(found, dict) or str(found.get("format")) not in VERSIONS:
        return {}
    check_version(path, found)
    return found


def check_version(path: Path, header: dict[str, Any]) -> None:
    known, version = VERSIONS[header["format"]], header.get("format_version")
    if not isinstance(version, int) or version > known:
        raise ValueError(
            f"{path} has format version {version}, and this mcdist reads up to version {known}. "
            "Upgrade mcdist."
        )


def kind(path: Path) -> str:
    """What is at `path`: "nothing", "sweep", "fit", "checkpoint" or "other"."""
    if not path.exists():
        return "nothing"
    if found := attributes(path):
        return str(found["format"]).removeprefix("mcdist-")
    if not path.is_dir():
        return "other"
    names = _names(path)
    if names - {_JUPYTER} == {CHECKPOINT} and (path / CHECKPOINT).is_dir():
        own = {".zgroup", "values.log", "runs", _JUPYTER}
        return "checkpoint" if _names(path / CHECKPOINT) <= own else "other"
    return "other" if names else "nothing"


def _names(folder: Path) -> set[str]:
    return {entry.name for entry in folder.iterdir() if not is_litter(entry.name)}


def expect(path: Path, *kinds: str) -> str:
    """Refuse to write where something else is."""
    found = kind(path)
    if found not in ("nothing", *kinds):
        what = "something that mcdist did not write" if found == "other" else f"a {found}"
        raise ValueError(f"{path} holds {what}, and was left as it is. Choose another path.")
    return found


@contextmanager
def sole_writer(path: Path, *kinds: str) -> Iterator[None]:
    """Hold the lock of `path`."""
    expect(path, *kinds)
    with ExitStack() as stack:
        try:
            path.resolve().parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path, _beside(path, "lock")))
        except OSError as error:
            why = error.strerror
            raise ValueError(f"Cannot write {path}: {why}. Choose another path.") from None
        with writing(path):
            _tidy(path.resolve())
        yield


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a new folder to fill, and then put it in the place of `path` in one step."""
    path = path.resolve()
    new = _beside(path, "new")
    with writing(path):
        try:
            new.mkdir()
            yield new
            sync(*new.rglob("*"), new)
            if path.exists() and not _exchange(new, path):
                path.rename(_beside(path, "old"))
            if not path.exists():
                new.rename(path)
            sync(path.parent)
        finally:
            _tidy(path)


def checkpoint_folder(path: Path) -> Path:
    folder = path / CHECKPOINT
    with writing(path):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / ".zgroup").write_text('{"zarr_format": 2}')  # so that Zarr passes over it quietly
    return folder


def sync(*paths: Path) -> None:
    """Push files and folders to the disk, so that they outlive a power cut too."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno != errno.EINVAL:  # some file systems cannot sync a folder
                raise
        finally:
            os.close(descriptor)


def _beside(path: Path, suffix: str) -> Path:
    path = path.resolve()
    return path.with_name(f".{path.name}.{suffix}")


def _tidy(path: Path) -> None:
    """Finish or undo a replacement, from whichever step it reached."""
    old = _beside(path, "old")
    if old.exists() and not path.exists():
        old.rename(path)
    for leftover in (old, _beside(path, "new")):
        if (leftover / CHECKPOINT).exists() and path.exists() and not (path / CHECKPOINT).exists():
            (leftover / CHECKPOINT).rename(path / CHECKPOINT)
        shutil.rmtree(leftover, ignore_errors=True)


def _exchange(a: Path, b: Path) -> bool:
    """Swap two folders atomically, where the system can: Linux, on most local file systems."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    return rename is not None and rename(here, bytes(a), here, bytes(b), exchange) == 0
