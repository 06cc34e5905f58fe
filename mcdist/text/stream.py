"""A text file of any size, by lines or by overlapping windows."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

from mcdist.util.text import encodings

PIECE = 2**20  # characters that are read at a time
MARGIN = 2**16  # the longest match that is sure to be seen whole
LONGEST = 2**23  # characters in a row of a table
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")


def _windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("mcdist-cp1252", _windows_1252)


def _open(path: Path) -> TextIO:
    return decoded(path.open("rb"))


def decoded(file: BinaryIO) -> TextIO:
    """The file as text with plain line ends, in the encoding that its start shows."""
    start = file.read(4096)
    file.seek(0)
    encoding = encodings(start)[0]
    padded = encoding.endswith(("-le", "-be")) and b"\0\0\0" in start  # NULs, and not UTF-16
    if encoding == "utf-8" or padded:
        return io.TextIOWrapper(file, "utf-8-sig", errors="mcdist-cp1252")
    return io.TextIOWrapper(file, encoding, errors="replace")


def _plain(text: str) -> str:
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    return text if text.isascii() else text.replace("−", "-")


def lines(path: Path) -> Iterator[tuple[int, str, Iterator[str] | None]]:
    """Each line's number and text. A very long line has further pieces, which may be ignored."""
    with _open(path) as file:
        number = 0
        while text := file.readline(PIECE):
            number += 1
            if len(text) < PIECE or text[-1] == "\n":
                yield number, _plain(text.rstrip("\n\x1a")), None
            else:
                pieces = _pieces(file, text)
                yield number, next(pieces), pieces
                for _ in pieces:
                    pass


def _pieces(file: TextIO, text: str) -> Iterator[str]:
    """The rest of a line, cut between words."""
    while not text.endswith("\n") and (more := file.readline(PIECE)):
        cut = max(map(text.rfind, " \t,;")) + 1 or len(text)
        yield _plain(text[:cut])
        text = text[cut:] + more
    yield _plain(text.rstrip("\n"))


class Window(NamedTuple):
    """Matches that begin from `start` up to `stop` are this window's. The rest is context."""

    text: str
    start: int
    stop: int
    first_line: int
    is_last: bool

    def line_at(self, position: int) -> tuple[int, str]:
        """The number of the line there, and its text near that place."""
        left = max(self.text.rfind("\n", 0, position) + 1, position - 100)
        right = self.text[position : position + 200].partition("\n")[0]
        number = self.first_line + self.text.count("\n", 0, position)
        return number, self.text[left:position] + right


def windows(path: Path) -> Iterator[Window]:
    with _open(path) as file:
        text, start, line = "", 0, 1
        while True:
            more = file.read(PIECE) + file.readline(256)
            text += _plain(more)
            if len(more) < PIECE:
                yield Window(text, start, len(text), line, True)
                return
            stop = max(start, len(text) - MARGIN)
            yield Window(text, start, stop, line, False)
            cut = max(0, stop - MARGIN)
            text, start, line = text[cut:], stop - cut, line + text.count("\n", 0, cut)


def first_line_with(path: Path, texts: tuple[str, ...]) -> str | None:
    for window in windows(path):
        if found := [at for text in texts if (at := window.text.find(text, window.start)) >= 0]:
            return window.line_at(min(found))[1]
    return None


def whole_lines(file: TextIO, *, printed: bool) -> Iterator[tuple[int, str]]:
    """Pieces that end with a line end, each with the number of its first line.

    A line is cut off once it is longer than `LONGEST`. Only `printed` text gets a plain minus.
    """
    line = 1
    while text := file.read(PIECE):
        if not text.endswith("\n"):
            text += file.readline(LONGEST)
        if not text.endswith("\n"):
            while (rest := file.readline(PIECE)) and not rest.endswith("\n"):
                pass
            text = text.rstrip("\x1a") + "\n"
        yield line, _plain(text) if printed else _COLOUR.sub("", text)
        line += text.count("\n")
