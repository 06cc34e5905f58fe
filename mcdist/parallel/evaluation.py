"""Get the values of a wave of shards: from the checkpoint, or from f in small batches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mcdist.base.arrays import Array
from mcdist.base.progress import Progress
from mcdist.models.errors import Failure, ModelError
from mcdist.models.model import Keeping, Model, Outcome
from mcdist.parallel.design import Design, Shard
from mcdist.parallel.executor import Backlog, Executor, Lost
from mcdist.parallel.intake import Intake
from mcdist.parallel.ledger import hand_out
from mcdist.parallel.slots import Slot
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


def _evaluate(
    model: Model, shards: list[tuple[Design, int]], keeping: Keeping | None, bundle: list[_Batch]
) -> list[tuple[Outcome, Array | None]]:
    """Points travel back only to be stored, or if they are not those that were drawn."""
    results = []
    for batch in bundle:
        design, index = shards[batch.slot]
        x = model.as_written(drawn := design.rows(index, _index(batch.rows)))
        results.append((model(x, keeping), x if keeping or x is not drawn else None))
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

    @cached_property
    def _intake(self) -> Intake:
        return Intake(self.model, self.checkpoint)

    @property
    def failure(self) -> Failure | None:
        """One of the failures, to show."""
        return self._intake.failure

    def wave(self, shards: list[tuple[Design, int]]) -> list[Shard]:
        slots = [Slot(design, index, place) for place, (design, index) in enumerate(shards)]
        intake = self._intake
        intake.begin(slots)
        self.progress.advance(sum(int(slot.known.sum()) for slot in slots))
        if self.model is not None:
            try:
                # A second time for stored runs that have proved to be odd.
                while not intake.stops and not all(slot.known.all() for slot in slots):
                    self._compute(slots, self.model)
            finally:
                intake.end()
            if intake.stops and intake.failure is not None:
                raise self._error(intake.failure, intake.failed, max(self.calls, intake.failed))
        elif self.checkpoint is not None:
            self._hand_out(slots, self.checkpoint)
        if self.shape is None and intake.layout is not None:
            self.shape = intake.layout.shape
        if self.shape is None:
            if self.waiting:
                raise NoValues
            failure = self.failure or Failure(slots[0].design.points(0)[0], "gave no value.")
            tried = sum(len(slot.known) for slot in slots)
            raise self._error(failure, tried, tried)
        found = []
        for slot in slots:
            if slot.values is None:
                slot.values = np.full((len(slot.known), math.prod(self.shape)), np.nan)
            self.evaluations += int(slot.known.sum())
            self.failed += int(np.sum(slot.known & np.isnan(slot.values[:, 0])))
            found.append(Shard(slot.index, slot.values, slot.points))
        return found

    def _error(self, failure: Failure, failed: int, tried: int) -> ModelError:
        """Only a model file names its inputs, and only the command runs one."""
        from_file = self.model is not None and self.model.inputs is not None
        fix = "Fix the model and run the same command again" if from_file else "Fix f"
        skip = "pass --skip-failed" if from_file else 'choose on_failure="skip"'
        if not self._intake.stops:
            advice = f"No value is left to go on with. {fix}."
        else:
            advice = (
                f"{fix}." if failure.fatal else f"{fix}, or {skip} to go on without such points."
            )
            if self.checkpoint is not None and failed < tried:
                advice += " The good values are kept in the checkpoint."
        return failure.error(failed, tried, advice, "The model" if from_file else "f")

    def _hand_out(self, slots: list[Slot], checkpoint: Checkpoint) -> None:
        for slot in slots:
            if not slot.known.all():
                hand_out(checkpoint, slot.design.name, slot.start, slot.design.points(slot.index))
                self.waiting += int(np.sum(~slot.known))

    def _batches(self, missing: list[Array]) -> Iterator[_Batch]:
        for number, wanted in enumerate(missing):
            rows = range(len(wanted)) if wanted.all() else np.flatnonzero(wanted)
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

    def _compute(self, slots: list[Slot], model: Model) -> None:
        shards, intake = [(slot.design, slot.index) for slot in slots], self._intake
        task = partial(_evaluate, model, shards, intake.keeping)
        missing = [~slot.known for slot in slots]  # as they are now, whatever arrives when
        backlog = Backlog(self._bundles(self._batches(missing)))
        for bundle, results in self._surviving(task, backlog):
            if isinstance(results, Lost):
                slot = slots[bundle[0].slot]
                x = model.as_written(slot.design.points(slot.index)[_index(bundle[0].rows)])
                lost = Outcome(failed=[(np.array([0]), Failure(x[0], _KILLED))])
                results = [(lost, None if self.checkpoint is None else x)]
            for batch, (outcome, points) in zip(bundle, results, strict=True):
                self.calls += sum(len(part[0]) for part in (*outcome.good, *outcome.failed))
                self.seconds += outcome.seconds
                intake.receive(slots[batch.slot], _index(batch.rows), points, outcome)
                self.progress.advance(len(batch.rows))
            if intake.stops:
                backlog.drop()  # but wait for what is in flight, which has been paid for
