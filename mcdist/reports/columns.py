"""A table as plain text."""

from collections.abc import Iterable

from mcdist.util.text import printable


def aligned(rows: Iterable[list[str]]) -> str:
    """The first column is text, and the others are numbers."""
    cells = [[printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in cells
    )
