"""The two things that a run asks of Dask: a stream of tasks, and a tree sum."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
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
        self.paused = False

    def take(self) -> T | None:
        if self.paused:
            return None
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
        return subtotal(function, items)

    def meanwhile(self, call: Callable[[], None]) -> None:
        """Start a call that only fills a cache, if the tasks share this process's memory."""

    def close(self) -> None:
        """Also makes calls in other threads give up."""
        self.stopped.set()

    def _check_running(self) -> None:
        if self.stopped.is_set():
            raise ClusterError("The run was stopped.")


def subtotal(function: Callable[[T], Any], items: Sequence[T]) -> Any:
    """Add by halves. Any of the halves can be a task of its own, and the bits stay the same."""
    if len(items) <= 1:
        return function(items[0]) if items else None
    return add(*(subtotal(function, half) for half in halves(items, 2)))


def halves(items: Sequence[T], count: int) -> list[Sequence[T]]:
    """Halve until there are at least `count` parts, of which some may be empty."""
    parts = [items]
    while len(parts) < count:
        parts = [half for p in parts for half in (p[: len(p) // 2], p[len(p) // 2 :])]
    return parts


def tree(nodes: list[Any], combine: Callable[..., Any]) -> Any:
    """Combine the subtotals of `halves`."""
    while len(nodes) > 1:
        nodes = [combine(*nodes[i : i + _FAN_IN]) for i in range(0, len(nodes), _FAN_IN)]
    return nodes[0]


def add(*parts: Any) -> Any:
    """Add by halves, and tuples entry by entry. None stands for an empty sum."""
    if len(parts) != 2:
        return subtotal(lambda part: part, parts)
    a, b = parts
    if a is None or b is None:
        return b if a is None else a
    return tuple(map(add, a, b)) if isinstance(a, tuple) else a + b


def pinned(function: Callable[[T], Any], item: T) -> Any:
    with one_thread():
        return function(item)
