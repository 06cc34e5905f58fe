"""A solver's printed output, line by line, with quick ways past its bulk."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from mcdist.text.stream import windows

TOO_LONG = "\0…"  # ends what is kept of a line that is too long for a row
_LONGEST, _KEPT = 2**20, 2000  # characters of a line
# For a line printer, the first character of each line is an order: 1 for a new page, 0 for a gap.
_PRINTERS_PAGE = re.compile(r"\n1[^\n]*[ \t]PAGE +[0-9]+[ \t]*\n", re.IGNORECASE)
_NO_ORDER = re.compile(r"\n[^ 01+\n]")
PRINTERS_GAP = "\v"  # stands for such a 0, and is a blank to all else


class Listing:
    """A place in the file. Lines count from 1."""

    def __init__(self, path: Path, title: str) -> None:
        self._title = title
        self._blocks = _without_orders(_whole_lines(path, title))
        self._text, self._at, self.line = "", 0, 0  # the last is the line that was read last

    def _has_more(self) -> bool:
        while self._at == len(self._text):
            if (block := next(self._blocks, None)) is None:
                return False
            self._text, self._at = block, 0
        return True

    def _move(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to

    def _line_start(self, position: int) -> int:
        return max(self._at, self._text.rfind("\n", self._at, position) + 1)

    def read(self) -> str | None:
        if not self._has_more():
            return None
        start, self._at = self._at, self._text.index("\n", self._at) + 1
        self.line += 1
        return self._text[start : self._at - 1]

    def skip_to_title(self, lines: int = 0, is_row: Callable[[str], bool] = bool) -> None:
        """Go on to the next title, but stay so many lines above it, unless one is a row."""
        while self._has_more():
            found = self._text.find(self._title, self._at)
            start = self._line_start(len(self._text) if found < 0 else found)
            for _ in range(lines):
                above = self._line_start(max(self._at, start - 1))
                if above == start or is_row(self._text[above : start - 1]):
                    break
                start = above
            self._move(start)
            if found >= 0 or (block := next(self._blocks, None)) is None:
                return
            self._text, self._at = self._text[self._at :] + block, 0

    def skip_to(self, pattern: re.Pattern[str]) -> None:
        """Go on to the next line in which the pattern is found, or to the end."""
        while self._has_more():
            match = pattern.search(self._text, self._at)
            self._move(self._line_start(match.start()) if match else len(self._text))
            if match:
                return

    def take(self, rows: re.Pattern[str]) -> str:
        """The next lines that match, but for the last of them and any with the title."""
        match = rows.match(self._text, self._at)
        if match is None:
            return ""
        end = self._text.find(self._title, self._at, match.end()) if self._title else -1
        end = self._line_start(match.end() - 1 if end < 0 else end)
        taken = self._text[self._at : end]
        self._move(end)
        return taken


def _whole_lines(path: Path, title: str) -> Iterator[str]:
    """Blocks that end with a line's end."""
    begun, is_long = "", False  # the line that goes on in the next window
    for window in windows(path):
        text = window.text[window.start : window.stop]
        if window.is_last:
            text = text.rstrip("\x1a") + "\n"
        head, newline, rest = text.partition("\n")
        if is_long or len(begun) + len(head) > _LONGEST:
            seen = begun + head
            has_title = bool(title) and title in seen
            tail = TOO_LONG if newline else seen[-len(title) - 1 :]
            begun, head, is_long = f"{seen[:_KEPT]} {title if has_title else ''} {tail}", "", True
        if newline:
            whole, _, begun = f"{begun}{head}\n{rest}".rpartition("\n")
            is_long = False
            yield f"{whole}\n"
        else:
            begun += head


def _without_orders(blocks: Iterator[str]) -> Iterator[str]:
    """Carriage control, as Nastran prints it, becomes white space of the same width."""
    for_printer: bool | None = None
    for block in blocks:
        text = f"\n{block}"
        if for_printer is None:
            has_pages = _PRINTERS_PAGE.search(text) is not None
            for_printer = has_pages and len(_NO_ORDER.findall(text)) < block.count("\n") / 4
        if for_printer:
            text = text.replace("\n1", "\n\f").replace("\n0", f"\n{PRINTERS_GAP}")
            block = text.replace("\n+", "\n ")[1:]
        yield block
