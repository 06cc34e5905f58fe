"""Get the values of a wave of shards: from the checkpoint, or from f in small batches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mcdist.base import checks
from mcdist.base.arrays import Array
from mcdist.base.progress import Progress
from mcdist.models.errors import Failure
from mcdist.models.model import Model, Outcome, check_alike
from mcdist.parallel.design import Design, Shard
from mcdist.parallel.executor import Backlog, Executor, Lost
from mcdist.parallel.ledger import hand_out
from mcdist.storage.checkpoint import Checkpoint

_CHEAP = 1e-3  # seconds for a batch
_BUNDLE = 16
_KILLED = "ended its worker each time: it crashed, ran out of memory, or outlasted the wall time."


class NoValues(Exception):
    """Points were handed out, and no value has come back yet."""


def default_batch(model: Model | None, n: int, checkpoint: bool) -> int:
    """Enough batches to spread a costly f, and few enough not to drown a cheap one."""
    if model is None:
        return 1
    own = getattr(model.function, "_batch_size", None)
    if isinstance(own, int):
        return own
    batches = 4096 if checkpoint and not model.vectorized else 256 if n <= 65536 else 128
    return int(2 ** max(0, math.ceil(math.log2(n / batches))))


class _Batch(NamedTuple):
    slot: int
    rows: range | Array

    def split(self) -> list[_Batch]:
        parts = np.array_split(_index(self.rows), min(16, len(self.rows)))
        return [_Batch(self.slot, part) for part in parts]


class _Slot:
    """A shard whose values are coming in."""

    def __init__(self, design: Design, index: int) -> None:
        self.design, self.index = design, index
        self.start, self.stop = design.bounds(index)
        self.known = np.zeros(self.stop - self.start, bool)
        self.values: Array | None = None
        self.points: Array | None = None

    def put(self, rows: Array, points: Array | None, values: Array | None) -> None:
        """Without `values` the rows count as skipped."""
        self.known[rows] = True
        if points is not None:
            if self.points is None:
                self.points = np.zeros((len(self.known), points.shape[1]))
            self.points[rows] = points
        if values is not None:
            if self.values is None:
                checks.fits_in_memory("The values", len(self.known), values[0].size)
                self.values = np.full((len(self.known), values[0].size), np.nan)
            self.values = self.values.astype(np.result_type(self.values, values), copy=False)
            self.values[rows] = values.reshape(len(rows), -1)
        elif self.values is not None:
            self.values[rows] = np.nan


def _evaluate(
    model: Model, shards: list[tuple[Design, int]], keep: bool, bundle: list[_Batch]
) -> list[tuple[Outcome, Array | None]]:
    results = []
    for batch in bundle:
        design, index = shards[batch.slot]
        x = design.points(index)[_index(batch.rows)]
        results.append((model(x), x if keep else None))
    return results


def _index(rows: range | Array) -> Array:
    return np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows


@dataclass
class Evaluator:
    """Without a model, missing points are handed out through the checkpoint instead."""

    model: Model | None
    executor: Executor
    batch_size: int
    checkpoint: Checkpoint | None
    progress: Progress
    shape: tuple[int, ...] | None = None  # of the value at one point
    evaluations: int = 0
    failed: int = 0
    waiting: int = 0  # points that are handed out
    calls: int = 0  # points that f was called on, and the time that took
    seconds: float = 0.0
    failure: Failure | None = None

    def wave(self, shards: list[tuple[Design, int]]) -> list[Shard]:
        slots = [_Slot(design, index) for design, index in shards]
        if self.checkpoint is not None:
            for slot in slots:
                self._restore(slot, self.checkpoint)
        if self.model is not None:
            self._compute(slots, self.model)
        elif self.checkpoint is not None:
            self._hand_out(slots, self.checkpoint)
        if self.shape is None:
            if self.waiting:
                raise NoValues
            failure = self.failure or Failure(slots[0].design.points(0)[0], "gave no value.")
            tried = sum(len(slot.known) for slot in slots)
            raise failure.error(tried, tried, "No value is left to go on with. Fix f.")
        found = []
        for slot in slots:
            if slot.values is None:
                slot.values = np.full((len(slot.known), math.prod(self.shape)), np.nan)
            self.evaluations += int(slot.known.sum())
            self.failed += int(np.sum(slot.known & np.isnan(slot.values[:, 0])))
            found.append(Shard(slot.index, slot.values, slot.points))
        return found

    def _check_shape(self, values: Array) -> None:
        if self.shape is None:
            self.shape = values.shape[1:]
        check_alike(self.shape, values.shape[1:])

    def _restore(self, slot: _Slot, checkpoint: Checkpoint) -> None:
        for rows, points, values in checkpoint.values(slot.design.name, slot.start, slot.stop):
            if not len(rows):
                continue
            if not np.isnan(values).any():
                self._check_shape(values)
                slot.put(rows - slot.start, points, values)
            elif self.model is None or self.model.skip:
                slot.put(rows - slot.start, points, None)
        self.progress.advance(int(slot.known.sum()))

    def _hand_out(self, slots: list[_Slot], checkpoint: Checkpoint) -> None:
        for slot in slots:
            if not slot.known.all():
                hand_out(checkpoint, slot.design.name, slot.start, slot.design.points(slot.index))
                self.waiting += int(np.sum(~slot.known))

    def _batches(self, slots: list[_Slot]) -> Iterator[_Batch]:
        for number, slot in enumerate(slots):
            rows = np.flatnonzero(~slot.known) if slot.known.any() else range(len(slot.known))
            count = -(-len(rows) // self.batch_size)
            for i in range(count):
                yield _Batch(number, rows[i * len(rows) // count : (i + 1) * len(rows) // count])

    def _bundles(self, batches: Iterator[_Batch]) -> Iterator[list[_Batch]]:
        """The batches of one task: several, once f has proved far cheaper than a task.

        f sees the same batches either way, so no result depends on this timing.
        """
        for first in batches:
            known = self.checkpoint is None and self.calls >= 2 * self.batch_size
            cheap = known and self.seconds * self.batch_size < _CHEAP * self.calls
            yield [first, *islice(batches, _BUNDLE - 1 if cheap else 0)]

    def _surviving(
        self, task: Callable[[list[_Batch]], Any], backlog: Backlog[list[_Batch]]
    ) -> Iterator[tuple[list[_Batch], Any]]:
        """Results as they come. `Lost` is left only for one point that has killed workers alone."""
        while True:
            suspects = []
            for bundle, results in self.executor.each(task, backlog):
                if not isinstance(results, Lost):
                    yield bundle, results
                elif len(bundle) > 1 or len(bundle[0].rows) > 1:
                    backlog.front += [[part] for batch in bundle for part in batch.split()]
                else:  # a wall time, or its neighbour on the worker, may be to blame
                    suspects.append(bundle)
                    backlog.paused = True
            if not suspects:
                return
            for suspect in suspects:
                yield from self.executor.each(task, Backlog(iter([suspect])))
            backlog.paused = False

    def _compute(self, slots: list[_Slot], model: Model) -> None:
        if all(slot.known.all() for slot in slots):
            return
        shards = [(slot.design, slot.index) for slot in slots]
        task = partial(_evaluate, model, shards, self.checkpoint is not None)
        backlog, failed = Backlog(self._bundles(self._batches(slots))), 0
        for bundle, results in self._surviving(task, backlog):
            if isinstance(results, Lost):
                slot = slots[bundle[0].slot]
                x = slot.design.points(slot.index)[_index(bundle[0].rows)]
                lost = Outcome(failed=[0], failure=Failure(x[0], _KILLED))
                results = [(lost, None if self.checkpoint is None else x)]
            for batch, (outcome, points) in zip(bundle, results, strict=True):
                self._receive(slots[batch.slot], _index(batch.rows), outcome, points, model.skip)
                failed += len(outcome.failed)
            if failed and not model.skip:
                backlog.drop()  # but wait for what is in flight, which has been paid for
        if self.failure is not None and not model.skip:
            kept = "" if self.checkpoint is None else " The good values are kept in the checkpoint."
            advice = f'Fix f, or choose on_failure="skip" to go on without such points.{kept}'
            raise self.failure.error(failed, self.calls, advice)

    def _receive(
        self, slot: _Slot, rows: Array, outcome: Outcome, x: Array | None, skip: bool
    ) -> None:
        parts: list[tuple[Array, Array | None]] = [*outcome.good]
        if outcome.failed and skip:
            parts.append((np.array(outcome.failed), None))
        for own, values in parts:
            if values is not None:
                self._check_shape(values)
            points = None if x is None else x[own]
            if self.checkpoint is not None and points is not None:
                stored = np.full(len(own), np.nan) if values is None else values
                self.checkpoint.add(slot.design.name, slot.start + rows[own], points, stored)
            slot.put(rows[own], points, values)
        self.failure = self.failure or outcome.failure
        self.calls += len(outcome.failed) + sum(len(own) for own, _ in outcome.good)
        self.seconds += outcome.seconds
        self.progress.advance(len(rows))
