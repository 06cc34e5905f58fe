"""Independent calls that are no values of f, side by side on the same workers."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, TypeAlias

from mcdist.parallel.executor import Executor, Lost

# Makes calls, and gives their results in order.
Parallel: TypeAlias = Callable[[Sequence[Callable[[], Any]]], list[Any]]


def side_by_side(executor: Executor, calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """A call that keeps killing its workers runs here instead."""
    found: dict[int, Any] = {}
    with closing(executor.stream(_call)) as stream:
        stream.submit([*enumerate(calls)])
        while stream.flying:
            executor.check_running()
            found |= {i: result for (i, _), result in stream.collect()}
    return [call() if isinstance(found[i], Lost) else found[i] for i, call in enumerate(calls)]


def _call(numbered: tuple[int, Callable[[], Any]]) -> Any:
    return numbered[1]()
