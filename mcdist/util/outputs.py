"""The names of f's outputs. Values are a flat row of numbers, and these say what stands where."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Output:
    """One number, or a curve of `size` numbers, which may lie `along` a named `axis`."""

    name: str
    size: int | None = None
    along: str = ""
    axis: tuple[float, ...] = ()


def places(outputs: Sequence[Output]) -> Iterator[tuple[Output, range]]:
    """Each output with its columns."""
    start = 0
    for output in outputs:
        stop = start + (output.size or 1)
        yield output, range(start, stop)
        start = stop


def labels(outputs: Sequence[Output]) -> list[str]:
    """A heading for each column. A curve T has T1, T2, …, or T_1, T_2, … if those clash."""
    for joint in ("_" * count for count in range(9)):
        found = [
            f"{output.name}{joint}{i + 1}" if output.size else output.name
            for output in outputs
            for i in range(output.size or 1)
        ]
        if len(set(found)) == len(found):
            break
    return found
