"""Find and end the processes that another one started, also after that one was killed.

This file runs as a script beside each process that starts others, so it imports nothing of mcdist.
It reads notes from a pipe. The system closes that pipe however its writer dies.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterable
from pathlib import Path

# Seconds from SIGTERM to SIGKILL. Open MPI's mpirun takes 2 to stop its ranks.
GRACE = 5.0
_PROC = Path("/proc")
_LINUX = sys.platform == "linux"


class Family:
    """Process groups, and on Linux also what has left them.

    Such a process has `mark` in its environment. A fork that ran no new program shows its parent's
    first environment, and is known by a pipe that it has inherited: a descriptor and an inode.
    """

    def __init__(
        self, groups: Iterable[int], mark: str = "", pipe: tuple[int, int] | None = None
    ) -> None:
        self._groups, self._mark, self._pipe = set(groups), mark.encode(), pipe

    def living(self) -> set[int]:
        """As `os.kill` takes them: a group is negative."""
        self._groups = {group for group in self._groups if send(-group, 0)}
        if not _LINUX:
            return {-group for group in self._groups}
        found, known = set(), len(self._groups)
        if self._groups or self._mark:
            for folder in _PROC.iterdir():
                with contextlib.suppress(OSError, ValueError):  # it has ended, or is another user's
                    found.add(self._target(int(folder.name), folder))
        return found - {0, os.getpid()} if known == len(self._groups) else self.living()

    def _target(self, pid: int, folder: Path) -> int:
        state, _, group = (folder / "stat").read_bytes().rpartition(b")")[2].split()[:3]
        if state == b"Z" and len(list((folder / "task").iterdir())) == 1:
            return 0
        if int(group) in self._groups:
            return -int(group)
        if self._mark and self._mark in (folder / "environ").read_bytes():
            # Python's tracker of semaphores ignores SIGTERM, and tidies up when the others end.
            if b".resource_tracker import" in (folder / "cmdline").read_bytes():
                return 0
            if int(group) == pid != os.getpid():  # its parent died before it could name the group
                self._groups.add(pid)
            return pid
        if self._pipe is None:
            return 0
        descriptor, inode = self._pipe
        return pid if str((folder / f"fd/{descriptor}").readlink()) == f"pipe:[{inode}]" else 0

    def wait(self, seconds: float) -> bool:
        """Whether all have ended in that time."""
        deadline, pause = time.monotonic() + seconds, 0.005
        while self.living():
            if time.monotonic() > deadline:
                return False
            pause = min(2 * pause, 0.1)
            time.sleep(pause)
        return True

    def end(self) -> None:
        """SIGTERM comes first and once, since srun and mpirun can pass on no SIGKILL."""
        targets = self.living()
        for target in targets:
            send(target, signal.SIGTERM)
            send(target, signal.SIGCONT)
        if not targets or self.wait(GRACE):
            return
        for _ in range(10):  # one of them may have started another meanwhile
            for target in self.living():
                send(target, signal.SIGKILL)
            if self.wait(0.1):
                return


def send(target: int, number: int) -> bool:
    try:
        os.kill(target, number)
    except OSError:
        return False
    return True


def _main(mark: str) -> None:
    # A batch system sends these to all of a job's processes, and this one must be the last.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    groups: set[int] = set()
    pipe = None
    for line in sys.stdin:
        match line.split():
            case ["started", group]:
                groups.add(int(group))
            case ["ended", group]:
                groups.discard(int(group))
            case ["forks", descriptor, inode]:
                pipe = int(descriptor), int(inode)
    time.sleep(0.05)  # a program that was just being started has its environment by then
    Family(groups, mark, pipe).end()


if __name__ == "__main__":
    _main(sys.argv[1])
