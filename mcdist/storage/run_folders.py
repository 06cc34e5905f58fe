"""The folders that a program's runs leave beside the checkpoint."""

import re
import shutil
from pathlib import Path

from mcdist.simulators.programs.workspace import UNCLAIMED

MOST_FAILED = 20


class RunFolders:
    """A worker leaves a folder under a name of its own. Here it is named, or removed."""

    def __init__(self, root: Path, keep_all: bool) -> None:
        self.root, self._keep_all = root, keep_all
        self._failed: set[Path] = set()  # since this started. Older ones make room for them.
        self.tidy()

    def tidy(self) -> None:
        """Remove the folders that no run has claimed."""
        for folder in self.root.glob(f"{UNCLAIMED}*"):
            _remove(folder)

    def good(self, left: Path | None, stage: str, row: int) -> None:
        _remove(self._path("failed-", stage, row))
        if left is not None and self._keep_all:
            _rename(left, self._path("", stage, row))
        elif left is not None:
            _remove(left)

    def failed(self, left: Path | None, stage: str, row: int) -> Path | None:
        """Where the folder is now, unless there are too many."""
        target = self._path("failed-", stage, row)
        _remove(target)
        if left is None:
            return None
        if not self._keep_all:
            if len(self._failed) >= MOST_FAILED:
                _remove(left)
                return None
            older = sorted(set(self.root.glob("failed-*")) - self._failed)
            for folder in older[MOST_FAILED - len(self._failed) - 1 :]:
                _remove(folder)
        self._failed.add(target)
        return _rename(left, target)

    def _path(self, prefix: str, stage: str, row: int) -> Path:
        return self.root / f"{prefix}{re.sub(r'[^a-zA-Z0-9]+', '-', stage)}-run-{row + 1}"


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def _rename(folder: Path, target: Path) -> Path | None:
    """A folder that cannot be kept is no reason to stop paid-for work."""
    _remove(target)
    try:
        return folder.rename(target)
    except OSError:
        return None
