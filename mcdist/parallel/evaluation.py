"""Get the values of shards: from the checkpoint, from f, or by handing out their points."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from mcdist.parallel.batches import PROBED
from mcdist.parallel.costs import Costs
from mcdist.parallel.design import Design, Shard
from mcdist.parallel.executor import LONGEST_TASK, Executor, Lost
from mcdist.parallel.flow import Flow
from mcdist.parallel.intake import Intake
from mcdist.parallel.ledger import hand_out
from mcdist.parallel.shard_sums import shard_sums
from mcdist.parallel.slots import Slot
from mcdist.simulators.errors import Failure, ModelError
from mcdist.simulators.layout import lay_out, suits
from mcdist.simulators.model import Model, Outcome, is_built_in
from mcdist.storage.checkpoint import Checkpoint
from mcdist.util.outputs import Output
from mcdist.util.progress import Progress

_SHARD_SECONDS = 0.25  # of f in a shard, and so the most that threads wait for the last of a level
CLASH = (
    "Calls of f ran at the same time, and clash if they share a file or an object. "
    "mcdist check tests that."
)


class NoValues(Exception):
    """Points were handed out, and no value has come back yet."""


@dataclass
class Evaluator:
    """Without a model, missing points are handed out through the checkpoint instead."""

    model: Model | None
    executor: Executor
    batch_size: int
    checkpoint: Checkpoint | None
    progress: Progress
    costs: Costs = field(default_factory=Costs)
    probe: bool = False  # one larger batch is still to come, to tell what a call costs
    shape: tuple[int, ...] | None = None  # of the value at one point
    evaluations: int = 0
    failed: int = 0
    waiting: int = 0  # points that are handed out
    _places: int = 0
    _most_threads: int = 0  # that f has had

    @property
    def f_executor(self) -> Executor:
        """Where f runs. The sums use all of `executor` in any case."""
        safe = self.model is None or self.model.thread_safe
        return self.executor if safe else self.executor.for_unsafe()

    @property
    def overlaps(self) -> bool:
        """Whether calls of a Python function have run at the same time."""
        is_python = type(self.model) is Model and not is_built_in(self.model.function)
        return is_python and self.costs.points > 0 and self._most_threads > 1

    @cached_property
    def _intake(self) -> Intake:
        return Intake(self.model, self.checkpoint)

    @property
    def failure(self) -> Failure | None:
        """One of the failures, to show."""
        return self._intake.failure

    def outputs(self) -> tuple[Output, ...]:
        """What the values are, as far as that is known. Empty for bare numbers."""
        layout, names = self._intake.layout, self.model.outputs if self.model else ()
        if layout is None or (self.model is None and self.checkpoint is not None):
            return self.checkpoint.outputs() if self.checkpoint else ()
        return lay_out(names, layout) if suits(names, layout) else layout.outputs

    def slots(self, shards: Iterable[tuple[Design, int]]) -> list[Slot]:
        found = []
        for design, index in shards:
            start, stop = design.bounds(index)
            probe = self.probe and stop - start >= PROBED * self.batch_size
            found.append(Slot(design, index, self._places, self.batch_size, probe))
            if probe:
                self.probe = False
            self._places += 1
        return found

    def flow(self, drawn: list[Slot] | None) -> Flow:
        """Workers draw the points of the slots in `drawn`. Without any, points are sent to them."""
        return Flow(self.model, self.f_executor, self._intake, self.costs, self.progress, drawn)

    def wave(self, shards: list[tuple[Design, int]]) -> list[Shard]:
        return self.fill(self.slots(shards))

    def fill(self, slots: list[Slot]) -> list[Shard]:
        with closing(self.flow(slots)) as flow:
            flow.add(slots)
            return self.finish(flow, slots)

    def finish(self, flow: Flow, slots: list[Slot]) -> list[Shard]:
        """Wait for the values of a flow's oldest slots."""
        intake = self._intake
        flow.complete(slots)
        self._most_threads = max(self._most_threads, self.f_executor.threads)
        self._check_failures()
        if self.model is None and self.checkpoint is not None:
            self._hand_out(slots, self.checkpoint)
        if self.shape is None and intake.layout is not None:
            self.shape = intake.layout.shape
        if self.shape is None:
            if self.waiting:
                raise NoValues
            failure = self.failure or Failure(slots[0].design.points(0)[0], "gave no value.")
            tried = max(intake.failed, sum(len(slot.known) for slot in slots))
            raise self._error(failure, tried, tried)
        found = []
        for slot in slots:
            if slot.values is None:
                slot.values = np.full((len(slot.known), math.prod(self.shape)), np.nan)
            self.evaluations += int(slot.known.sum())
            self.failed += int(np.sum(slot.known & np.isnan(slot.values[:, 0])))
            found.append(Shard(slot.index, slot.values, slot.points))
        return found

    def is_cheap(self, shards: list[tuple[Design, int]]) -> bool:
        """Whether nothing must be kept, and f has proved too quick to need spreading in batches."""
        if self.checkpoint is not None or self.shape is None:
            return False
        sizes: dict[Design, list[int]] = defaultdict(list)
        for design, index in shards:
            start, stop = design.bounds(index)
            sizes[design].append(stop - start)
        cost, threads = self.costs.per_point, self.f_executor.threads
        return all(
            cost * max(own) <= _SHARD_SECONDS and cost * sum(own) <= LONGEST_TASK * threads
            for own in sizes.values()
        )

    def total(self, sums: Callable[..., Any], slots: list[Slot], expected: float) -> Any:
        """The sums over slots of one design, by tasks that also evaluate f. `Lost` if they die.

        The sums alone are `expected` to take so many seconds.
        """
        intake = self._intake
        assert self.model is not None and intake.layout is not None
        task = partial(shard_sums, self.model, intake.layout, sums, slots[0].design)
        cuts = [(slot.index, slot.place, slot.batch, slot.probe) for slot in slots]
        size = sum(len(slot.known) for slot in slots)
        expected += size * self.costs.per_point
        if isinstance(found := self.executor.try_total(task, cuts, expected), Lost):
            return found
        total, good, seconds, troubles = found
        self.costs.count(Outcome(seconds=seconds), good)
        for place, rows, points, outcome in troubles:
            self.costs.count(outcome)
            intake.receive(slots[place - slots[0].place], rows, points, outcome)
        self._check_failures()
        self.evaluations, self.failed = self.evaluations + size, self.failed + size - good
        self.progress.advance(size)
        return total

    def _check_failures(self) -> None:
        intake = self._intake
        if intake.stops and intake.failure is not None:
            raise self._error(intake.failure, intake.failed, max(self.costs.points, intake.failed))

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
        if self.overlaps and failed < tried:
            advice += f" {CLASH}"
        return failure.error(failed, tried, advice, "The model" if from_file else "f")

    def _hand_out(self, slots: list[Slot], checkpoint: Checkpoint) -> None:
        for slot in slots:
            if not slot.known.all():
                hand_out(checkpoint, slot.design.name, slot.start, slot.design.points(slot.index))
                self.waiting += int(np.sum(~slot.known))
