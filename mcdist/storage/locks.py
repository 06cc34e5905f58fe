"""One writer at a time, also on a file system without `flock`."""

import fcntl
import json
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

_held: set[int] = set()


def _close_in_fork() -> None:
    """Or a process that f forked would keep the lock of a writer that was killed."""
    while _held:
        os.close(_held.pop())


os.register_at_fork(after_in_child=_close_in_fork)


@contextmanager
def locked(store: Path, file: Path) -> Iterator[None]:
    """Raises ValueError if `store` has a writer. The system frees a `flock` when that one dies."""
    owner = file.with_suffix(".owner")
    with ExitStack() as stack:
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        _held.add(descriptor)
        stack.callback(_release, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise _busy(store) from None
        except OSError:
            # Lustre without its option `flock`, NFS without its lock server, Cray's DVS, and some
            # FUSE and SMB mounts each refuse with a number of their own.
            stack.enter_context(_owning(store, owner))
        else:
            if owner.exists():  # from a node that mounts the same folder without flock
                stack.enter_context(_owning(store, owner))
        yield


def _release(descriptor: int) -> None:
    if descriptor in _held:
        _held.remove(descriptor)
        os.close(descriptor)


def _busy(store: Path) -> ValueError:
    return ValueError(
        f"Another run is writing {store}. Wait until it ends, or choose another path."
    )


@contextmanager
def _owning(store: Path, file: Path) -> Iterator[None]:
    """The lock is a file that names its writer. Only that writer's machine can see it die."""
    me = {"host": socket.gethostname(), "pid": os.getpid(), "namespace": _namespace()}
    me |= {"job": os.environ.get("SLURM_JOB_ID"), "token": os.urandom(8).hex()}
    other = _owner(file)
    if all(other.get(key) == me[key] for key in ("host", "namespace")) and _is_gone(other):
        _remove(file, other)
    try:
        with file.open("x") as new:
            json.dump(me, new)
    except FileExistsError:
        other = _owner(file)
        job = f", in job {other['job']}" if other.get("job") else ""
        who = f"process {other.get('pid')} on {other.get('host')}{job}" if other else "its process"
        raise ValueError(
            f"Another run is writing {store}, or was killed while it did: this file system has no "
            f"flock, which would tell. Check that {who} has ended. Then delete {file} and run the "
            "same call again; what was stored is kept."
        ) from None
    try:
        yield
    finally:
        if os.getpid() == me["pid"] and _owner(file) == me:
            file.unlink(missing_ok=True)


def _namespace() -> str:
    """Containers may share a host's name, and not its process ids."""
    with suppress(OSError):
        return str(Path("/proc/self/ns/pid").readlink())
    return ""


def _owner(file: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(file.read_bytes()))
    return {}


def _is_gone(owner: dict[str, Any]) -> bool:
    with suppress(PermissionError, KeyError, TypeError, OverflowError):
        try:
            os.kill(owner["pid"], 0)
        except ProcessLookupError:
            return True
    return False


def _remove(file: Path, dead: dict[str, Any]) -> None:
    """Two may find the same dead owner, and the slower must not remove the other's new lock."""
    turn = file.with_name(f"{file.name}-{dead['pid']}")
    with suppress(FileExistsError):
        turn.mkdir()
        try:
            if _owner(file) == dead:
                file.unlink(missing_ok=True)
        finally:
            turn.rmdir()
