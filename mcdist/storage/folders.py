"""Folders that a kill at any moment leaves whole, with one writer at a time."""

import ctypes
import errno
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeGuard

from mcdist.storage.locks import locked
from mcdist.util.litter import is_litter

CHECKPOINT = "checkpoint"  # the subfolder with paid-for values, which outlives every rewrite
VERSIONS = {"mcdist-sweep": 3, "mcdist-fit": 3, "mcdist-checkpoint": 3}
ATTRIBUTES, CONSOLIDATED = ".zattrs", ".zmetadata"
_GROUP = {"zarr_format": 2}
_JUPYTER = ".ipynb_checkpoints"  # appears beside a file that was opened. Alone, it may be a backup.


class StorageError(OSError):
    """Writing failed. What was stored before is whole."""


class DamageError(ValueError):
    """A file of a store is missing, or is not as it was written."""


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


def read_json(file: Path) -> dict[str, Any] | None:
    """The object in a file, or None if the file is missing or holds none."""
    try:
        found = json.loads(file.read_bytes())
    except (OSError, ValueError):
        return None
    return found if isinstance(found, dict) else None


def consolidated(path: Path) -> dict[str, Any]:
    """The copies that a Zarr group keeps of its JSON files, by their names."""
    found = read_json(path / CONSOLIDATED) or {}
    copies = found.get("metadata") if found.get("zarr_consolidated_format") == 1 else None
    return copies if isinstance(copies, dict) else {}


def attributes(path: Path) -> dict[str, Any]:
    """The attributes of a sweep or a fit, or nothing if `path` is neither.

    They are not checked for damage, but their copy stands in if they are unreadable.
    """
    own, copy = read_json(path / ATTRIBUTES), consolidated(path).get(ATTRIBUTES)
    for found in (own, copy):
        if _is_header(found):
            disputed = _is_header(copy) and copy["format_version"] != found["format_version"]
            check_version(path, found, disputed=disputed)
            return dict(found)
    return {}


def _is_header(found: Any) -> TypeGuard[dict[str, Any]]:
    return (
        isinstance(found, dict)
        and str(found.get("format")) in VERSIONS
        and "format_version" in found
    )


def check_version(path: Path, header: dict[str, Any], *, disputed: bool = False) -> None:
    known, version = VERSIONS[header["format"]], header.get("format_version")
    if isinstance(version, int) and version <= known:
        return
    alternative = (
        f" Or else {ATTRIBUTES} is damaged: {CONSOLIDATED} has another." if disputed else ""
    )
    raise ValueError(
        f"{path} has format version {version}, and this mcdist reads up to version {known}. "
        f"Upgrade mcdist.{alternative}"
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
        own = {".zgroup", "values.log", "values.copy", "runs", _JUPYTER}
        return "checkpoint" if _names(path / CHECKPOINT) <= own else "other"
    if _is_fit_without_attributes(path, names):
        return "fit"
    return "other" if names else "nothing"


def _is_fit_without_attributes(path: Path, names: set[str]) -> bool:
    """Whether this is a log among the arrays of a fit, and nothing else."""
    arrays = names - {ATTRIBUTES, CONSOLIDATED, ".zgroup", CHECKPOINT, _JUPYTER}
    return (
        (path / CHECKPOINT / "values.log").is_file()
        and "term_degrees" in arrays
        and all((path / name / ".zarray").is_file() for name in arrays)
    )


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
        if read_json(folder / ".zgroup") != _GROUP:  # so that Zarr passes over it quietly
            (folder / ".zgroup").write_text(json.dumps(_GROUP))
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
