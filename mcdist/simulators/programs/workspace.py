"""The folder of one run, and what the program printed there."""

import re
import secrets
import shutil
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mcdist.text.stream import windows
from mcdist.util.text import printable

UNCLAIMED = ".new-"  # starts the name of a kept folder until the run is known by its row
_WORDS = "error", "fatal", "fail"
_COMPLAINT = re.compile("|".join(_WORDS), re.IGNORECASE)
_COMPLAINTS, _LAST_LINES = 3, 8


class Workspace:
    """What is printed lies beside the folder while the program runs, so that it starts empty."""

    def __init__(self, parent: Path) -> None:
        self.folder, self.stdout, self.stderr = parent / "run", parent / "out", parent / "err"
        self.folder.mkdir()
        self.stdout.touch()
        self.stderr.touch()

    def gather(self) -> None:
        """Move what was printed into the folder, as stdout.txt and stderr.txt."""
        if self.stdout.parent != self.folder and self.folder.is_dir():
            self.stdout = self.stdout.rename(self._free("stdout.txt"))
            self.stderr = self.stderr.rename(self._free("stderr.txt"))

    def _free(self, name: str) -> Path:
        while (self.folder / name).exists():
            name = f"mcdist-{name}"
        return self.folder / name

    def said(self) -> str:
        parts = [
            f"Its {stream}:\n{text}"
            for stream, path in (("standard output", self.stdout), ("standard error", self.stderr))
            if path.is_file() and (text := _excerpt(path))
        ]
        return "\n".join(parts) or "It printed nothing."

    def keep(self, parent: Path, inputs: dict[str, str]) -> Path | None:
        """Move the folder into `parent`. None if that fails, as on a node that cannot see it."""
        target = parent / f"{UNCLAIMED}{secrets.token_hex(8)}"
        try:
            self.gather()
            lines = "".join(f"{name} = {value}\n" for name, value in inputs.items())
            self._free("inputs.txt").write_text(lines, encoding="utf-8")
            parent.mkdir(exist_ok=True)
            shutil.move(self.folder, target)
        except OSError:
            shutil.rmtree(target, ignore_errors=True)
            return None
        return target


@contextmanager
def workspace() -> Iterator[Workspace]:
    with tempfile.TemporaryDirectory(prefix="mcdist-", ignore_cleanup_errors=True) as name:
        yield Workspace(Path(name))


def _excerpt(path: Path) -> str:
    """The first lines that complain, and the last lines."""
    complaints: dict[int, str] = {}
    last: deque[tuple[int, str]] = deque(maxlen=_LAST_LINES)
    for window in windows(path):
        lowered = window.text.lower()  # far quicker than the expression, on a long and good log
        at = window.start if any(word in lowered for word in _WORDS) else len(window.text)
        while len(complaints) < _COMPLAINTS and (match := _COMPLAINT.search(window.text, at)):
            number, text = window.line_at(match.start())
            complaints.setdefault(number, text)
            at = window.text.find("\n", match.end()) + 1 or len(window.text)
        if window.is_last:
            numbered = enumerate(window.text.split("\n"), window.first_line)
            last.extend((number, text[-300:]) for number, text in numbered if text.strip())
    shown = sorted((dict(last) | complaints).items())
    texts = [f"  {printable(text.rstrip().expandtabs())}" for _, text in shown]
    if last and shown[0][0] < last[0][0]:
        texts.insert(len(shown) - len(last), "  …")
    return "\n".join(texts)
