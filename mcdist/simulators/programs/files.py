"""The files that every run gets, byte for byte."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mcdist.simulators.programs.errors import ModelChanged, RunFailed
from mcdist.util.litter import is_litter


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def walk(root: Path, name: str, above: tuple[Path, ...] = ()) -> Iterator[str]:
    """The file `name`, or the folder and all that it holds. Links are followed."""
    path = root / name
    if not path.is_dir():
        if not path.is_file():
            raise ValueError(f"{name} is missing, or is no plain file. Check the path.")
        yield name
    elif path.resolve() in above:
        raise ValueError(f"{name} is a link to a folder that holds it. Remove the link.")
    else:
        yield name
        for entry in sorted(path.iterdir()):
            if entry.name != "__pycache__" and not is_litter(entry.name):  # others rewrite these
                yield from walk(root, f"{name}/{entry.name}", (*above, path.resolve()))


@dataclass(frozen=True)
class Files:
    """Paths are relative, both to `root` and to the run's folder."""

    root: Path = Path()
    digests: dict[str, str] = field(default_factory=dict)
    folders: tuple[str, ...] = ()

    def place(self, run: Path) -> None:
        for name in self.folders:
            (run / name).mkdir(parents=True, exist_ok=True)
        for name, digest in self.digests.items():
            source, copy = self.root / name, run / name
            if not os.access(source, os.R_OK):
                raise ModelChanged(
                    f"could not read {source}. It must stay there, and every worker must see it."
                )
            try:
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(source, copy)  # not a link, through which a run could change it
            except OSError as error:
                raise RunFailed(f"could not get its copy of {name}: {error.strerror}.") from None
            if file_digest(copy) != digest:
                raise ModelChanged(
                    f"found that {name} has changed since this fit started. Put it back as it was."
                )
