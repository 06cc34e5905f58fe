"""The two things that a run asks of Dask: a stream of tasks, and a tree sum."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, TypeVar

from mcdist.parallel.blas import one_thread

T = TypeVar("T")
POLL = 0.5  # seconds between looks at whether a run was stopped, or has new workers
LONGEST_TASK = 4.0  # seconds of f that one task is given, since a kill loses them
_FAN_IN = 8


class ClusterError(RuntimeError):
    """The workers cannot go on, through no fault of a single point or cell."""


class Lost:
    """The result of a task whose workers kept dying."""


class Stream(Generic[T]):
    """Tasks of one function, whose results are collected as they finish.

    This one runs them in the calling thread, when they are collected.
    """

    def __init__(self, function: Callable[[T], Any]) -> None:
        self.function = function
        self.flying: dict[Any, T] = {}  # the items that were submitted and not yet collected

    def room(self, seconds: float) -> int:
        """How many more tasks of about this length keep all threads busy."""
        return 1 - len(self.flying)

    def submit(self, items: Sequence[T]) -> None:
        self.flying |= {object(): item for item in items}

    def collect(self) -> Iterator[tuple[T, Any]]:
        """Items with their results. It waits for one, but for `POLL` seconds at most."""
        for key in list(self.flying):
            item = self.flying.pop(key)
            yield item, self.function(item)

    def wake(self) -> None:
        """From another thread, end the wait of `collect`."""

    def close(self) -> None:
        """Give up the tasks that are in flight."""


class Executor:
    """Runs everything in the calling thread. Subclasses give the same bits in parallel."""

    lookahead = 1  # how many sums ahead it pays to `prepare`

    def __init__(self) -> None:
        self.stopped = threading.Event()

    @property
    def threads(self) -> int:
        return 1

    @property
    def task_seconds(self) -> float:
        """The work in a task that makes its own cost small. Here that is a sync of a few ms."""
        return 0.02

    def for_unsafe(self) -> Executor:
        """Where to run a function whose calls must not overlap in one process."""
        return self

    def stream(self, function: Callable[[T], Any]) -> Stream[T]:
        return Stream(function)

    def total(
        self, function: Callable[[T], Any], items: Sequence[T], seconds: float = math.inf
    ) -> Any:
        """The sum of the results, in an order that depends on their number alone.

        The `seconds` that all of them are expected to take decide only where they are computed.
        """
        return subtotal(function, items)

    def try_total(
        self, function: Callable[[T], Any], items: Sequence[T], seconds: float = math.inf
    ) -> Any:
        """The same, but never in the driver of a cluster. `Lost` if its workers die."""
        return self.total(function, items, seconds)

    def prepare(self, thing: object, build: Callable[[], object], seconds: float) -> None:
        """Start to fill the caches of something that later sums refer to, once for all workers.

        The result of `build` must unpickle as the thing itself, with those caches.
        """

    def release(self, thing: object) -> None:
        """No later sum refers to it."""

    def close(self) -> None:
        """Also makes calls in other threads give up."""
        self.stopped.set()

    def check_running(self) -> None:
        if self.stopped.is_set():
            raise ClusterError("The run was stopped.")


class OutOfTime(ClusterError):
    """A `Timed` executor was asked for a task after its time."""


class Timed(Executor):
    """Runs in the calling thread, and starts no task of a stream after so many seconds."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._deadline = time.monotonic() + seconds

    def stream(self, function: Callable[[T], Any]) -> Stream[T]:
        def in_time(item: T) -> Any:
            if time.monotonic() > self._deadline:
                raise OutOfTime
            return function(item)

        return Stream(in_time)


def drain(events: queue.SimpleQueue[Any]) -> list[Any]:
    """All that has come, after a wait for the first. None only ends the wait."""
    try:
        ready = [events.get(timeout=POLL)]
    except queue.Empty:
        return []
    while not events.empty():
        ready.append(events.get())
    return [event for event in ready if event is not None]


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
