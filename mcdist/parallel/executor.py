"""The two things that a run asks of Dask: a stream of tasks, and a tree sum."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, Generic, TypeVar

from mcdist.parallel.blas import one_thread

T = TypeVar("T")
_FAN_IN = 8


class ClusterError(RuntimeError):
    """The workers cannot go on, through no fault of a single point or cell."""


class Lost:
    """The result of a task whose workers kept dying."""


class Backlog(Generic[T]):
    """Work that waits. While results come in, more can be put in front, or the rest dropped."""

    def __init__(self, items: Iterator[T]) -> None:
        self._items = items
        self.front: list[T] = []

    def take(self) -> T | None:
        return self.front.pop() if self.front else next(self._items, None)

    def drop(self) -> None:
        self._items, self.front = iter(()), []


class Executor:
    """Runs everything in the calling thread. Subclasses give the same bits in parallel."""

    def __init__(self) -> None:
        self.stopped = threading.Event()

    @property
    def threads(self) -> int:
        return 1

    def each(self, function: Callable[[T], Any], backlog: Backlog[T]) -> Iterator[tuple[T, Any]]:
        """Each item with its result, as they finish. Only a few for each thread are in flight."""
        while (item := backlog.take()) is not None:
            yield item, function(item)

    def total(self, function: Callable[[T], Any], items: Sequence[T]) -> Any:
        """The sum of the results, in an order that depends on their number alone."""
        return tree([function(item) for item in items], add)

    def close(self) -> None:
        """Also makes calls in other threads give up."""
        self.stopped.set()

    def _check_running(self) -> None:
        if self.stopped.is_set():
            raise ClusterError("The run was stopped.")


def tree(nodes: list[Any], combine: Callable[..., Any]) -> Any:
    while len(nodes) > 1:
        nodes = [combine(*nodes[i : i + _FAN_IN]) for i in range(0, len(nodes), _FAN_IN)]
    return nodes[0]


def add(*parts: Any) -> Any:
    """Add from left to right, and tuples entry by entry."""
    if isinstance(parts[0], tuple):
        return tuple(add(*entries) for entries in zip(*parts, strict=True))
    return reduce(lambda a, b: a + b, parts)


def pinned(function: Callable[[T], Any], item: T) -> Any:
    with one_thread():
        return function(item)
