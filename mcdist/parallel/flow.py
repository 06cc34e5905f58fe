"""Keep the workers supplied with batches, and take in their values as they come."""

import contextvars
import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from mcdist.parallel.batches import (
    Batch,
    Bundle,
    Evaluated,
    Part,
    by_slot,
    evaluate,
    missing_batches,
    rows_of,
)
from mcdist.parallel.costs import Costs
from mcdist.parallel.executor import Executor, Lost, Stream
from mcdist.parallel.intake import Intake
from mcdist.parallel.slots import Slot
from mcdist.simulators.errors import Failure
from mcdist.simulators.model import Model, Outcome
from mcdist.util.arrays import Array
from mcdist.util.progress import Progress

_KILLED = "ended its worker each time: it crashed, ran out of memory, or outlasted the wall time."
_OVERRUN = (
    1.25  # a task starts no batch after this many times the seconds that it was meant to take
)
_PARTS = 16  # into which work is split when its worker dies


class Flow:
    """Slots are evaluated in the order in which they were added.

    Timings decide how many batches share a task. f sees the same calls either way.
    """

    def __init__(
        self,
        model: Model | None,
        executor: Executor,
        intake: Intake,
        costs: Costs,
        progress: Progress,
        drawn: list[Slot] | None,
    ) -> None:
        self._model, self._executor, self._intake = model, executor, intake
        self._costs, self._progress = costs, progress
        self._shards = {slot.place: (slot.design, slot.index) for slot in drawn or ()}
        self._new: list[Slot] = []
        self._slots: dict[int, Slot] = {}
        self._uncut: deque[tuple[Slot, Array]] = deque()  # with the rows that are missing
        self._batches: deque[Batch] = deque()
        self._left = 0  # points in those two
        self._again: list[list[Batch]] = []  # of tasks whose workers died
        self._suspects: list[Batch] = []  # single points that did, and now run alone
        self._alone: Bundle | None = None

    @cached_property
    def _stream(self) -> Stream[Bundle]:
        assert self._model is not None
        return self._executor.stream(partial(evaluate, self._model, self._shards))

    def add(self, slots: list[Slot]) -> None:
        self._new += slots

    def complete(self, slots: list[Slot]) -> None:
        """Work until the oldest slots are full, or a failure stops the run."""
        intake = self._intake
        self._begin(len(slots) if self._model is None else len(self._new))
        # Until it is settled what runs must give, later slots have a say in that.
        while self._model is not None and not (
            _full(slots)
            and not intake.undecided
            and (intake.layout is not None or _full(list(self._slots.values())))
        ):
            if not self._step():
                if intake.stops:
                    return
                self._want(list(self._slots.values()))  # stored runs that have proved to be odd
        if intake.stops:
            self._land()
        intake.forget(slots)
        for slot in slots:
            del self._slots[slot.place]

    def during(self, call: Callable[[], None]) -> None:
        """The call runs in a thread of its own, so that Ctrl-C and warnings stay in this one."""
        if self._model is None or not self._slots or type(self._executor) is Executor:
            call()
            return
        ended, errors, stream = threading.Event(), [], self._stream

        def work() -> None:
            try:
                call()
            except BaseException as error:
                errors.append(error)
            ended.set()
            stream.wake()

        context = contextvars.copy_context()  # NumPy keeps its error state there
        threading.Thread(target=context.run, args=(work,), name="mcdist-learn", daemon=True).start()
        while not ended.is_set() and self._step():
            pass
        ended.wait()
        if errors:
            self._land()
            raise errors[0]

    def close(self) -> None:
        if "_stream" in vars(self):
            self._stream.close()
        self._intake.end()

    def _begin(self, count: int) -> None:
        slots, self._new = self._new[:count], self._new[count:]
        if slots:
            self._intake.begin(slots)
            self._progress.advance(sum(int(slot.known.sum()) for slot in slots))
            self._slots |= {slot.place: slot for slot in slots}
            self._want(slots)

    def _want(self, slots: list[Slot]) -> None:
        for slot in slots:
            if count := int(np.sum(missing := ~slot.known)):
                self._uncut.append((slot, missing))
                self._left += count

    def _step(self) -> bool:
        """Start what there is room for, and take in what has come. False if nothing is left."""
        if not self._intake.stops and (self._left or self._again or self._suspects):
            self._stream.submit(list(self._bundles()))
        if "_stream" not in vars(self) or not self._stream.flying:
            return False
        self._collect()
        return True

    def _land(self) -> None:
        """Wait for what is in flight, which has been paid for."""
        while "_stream" in vars(self) and self._stream.flying:
            self._collect()

    def _bundles(self) -> Iterator[Bundle]:
        if self._suspects or self._alone:
            if not self._stream.flying:
                self._alone = self._bundle([self._suspects.pop()], 0)
                yield self._alone
            return
        seconds, threads = self._executor.task_seconds, self._executor.threads
        cost = max(self._costs.per_point, 1e-9) if self._costs.points else math.inf
        batch = next(iter(self._slots.values())).batch
        for _ in range(self._stream.room(max(seconds, cost * batch))):
            # Towards the end tasks get smaller, so that all threads finish together.
            points = min(seconds / cost, max(self._left / threads, seconds / cost / 16))
            if batches := self._again.pop() if self._again else self._take(points):
                yield self._bundle(batches, _OVERRUN * seconds)

    def _take(self, points: float) -> list[Batch]:
        """At least one batch, if any is left, and more up to about so many points."""
        taken: list[Batch] = []
        while self._batches or self._uncut:
            if not self._batches:
                self._batches.extend(missing_batches(*self._uncut.popleft()))
            points -= (size := len(self._batches[0].rows))
            if taken and (points < -size / 8 or _goes_back(taken[-1], self._batches[0])):
                break
            taken.append(self._batches.popleft())
            self._left -= size
        return taken

    def _bundle(self, batches: list[Batch], seconds: float) -> Bundle:
        points = None if self._shards else [self._points(own) for _, own in by_slot(batches)]
        return Bundle(batches, seconds, self._intake.keeping, points)

    def _points(self, batches: list[Batch]) -> Array:
        slot = self._slots[batches[0].place]
        return slot.design.rows(slot.index, rows_of(batches))

    def _collect(self) -> None:
        error = None
        with self._intake.together():
            for bundle, result in self._stream.collect():
                if isinstance(result, Lost):
                    self._lost(bundle)
                else:
                    self._receive(bundle, result)
                    error = error or result.error
                if bundle is self._alone:
                    self._alone = None
        if error is not None:
            raise error
        self._costs.review(self._executor.threads)

    def _receive(self, bundle: Bundle, result: Evaluated) -> None:
        if (times := self._costs.by_level) is not None:
            for batch, took in zip(bundle.batches, result.seconds, strict=False):
                slot = self._slots[batch.place]
                times.record(slot.design.rows(slot.index, np.asarray(batch.rows)), took)
        for part in result.parts:
            self._keep(part)
        self._costs.record(bundle.batches, result.seconds)
        undone = bundle.batches[len(result.seconds) :]
        self._batches.extendleft(reversed(undone))
        self._left += sum(len(batch.rows) for batch in undone)

    def _keep(self, part: Part) -> None:
        self._costs.count(part.outcome)
        self._intake.receive(self._slots[part.place], part.rows, part.points, part.outcome)
        self._progress.advance(len(part.rows))

    def _lost(self, bundle: Bundle) -> None:
        """Narrow it down. Only a point that kills workers when it runs alone has failed."""
        batches = bundle.batches
        if len(batches) > 1:
            step = -(-len(batches) // _PARTS)
            self._again += [batches[i : i + step] for i in range(0, len(batches), step)]
        elif len(batches[0].rows) > 1:
            self._again += [[part] for part in batches[0].split(_PARTS)]
        elif bundle is not self._alone:  # a wall time, or its neighbour on the worker, may be why
            self._suspects += batches
        else:
            assert self._model is not None
            x = self._model.as_written(self._points(batches))
            failed = Outcome(failed=[(np.array([0]), Failure(x[0], _KILLED))])
            self._keep(
                Part(batches[0].place, rows_of(batches), x if bundle.keeping else None, failed)
            )


def _full(slots: list[Slot]) -> bool:
    return all(slot.known.all() for slot in reversed(slots))


def _goes_back(first: Batch, second: Batch) -> bool:
    """Batches that were left undone come again, in any order. Those of one task must ascend."""
    return bool((second.place, second.rows[0]) < (first.place, first.rows[0]))
