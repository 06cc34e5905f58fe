"""Decide where each cell of a sweep is computed, and record what comes back."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from concurrent import futures
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from mcdist.parallel.costs import IDLE_CORES, is_slow
from mcdist.parallel.executor import LONGEST_TASK, Executor, Lost
from mcdist.storage.sweeps import SweepStore
from mcdist.sweeps.cells import Cell, Finished, Unfinished, compute, compute_whole, keep
from mcdist.sweeps.study import Study
from mcdist.util.arrays import Array
from mcdist.util.progress import Progress
from mcdist.util.warn import warn

_SMALL = 2**15  # the largest n of a cell that one task computes
_CHEAP = 0.05  # seconds of f in a cell that is never worth sharding
_WHOLE = LONGEST_TASK / 2  # the most seconds that f is expected to take in a whole cell
_GROUP = 0.25  # about the seconds of one task
_PLENTY = 8  # cells for each thread, beside which one task with a slow f delays little


class Placement:
    """A small cell is computed whole by one task. Any other is sharded, and keeps its values.

    Both ways give the same bits. Only this choice of place looks at how long the user's f takes.
    """

    def __init__(self, study: Study, store: SweepStore, executor: Executor, bar: Progress) -> None:
        self._study, self._store, self._executor, self._bar = study, store, executor, bar
        self._own = not isinstance(study.function, str)
        self._costs = np.full(store.done.shape[1], math.nan if self._own else 0.0)  # by d
        self._takes_turns = (
            self._own and not study.thread_safe and executor.for_unsafe() is not executor
        )
        self._flushed, self._advised = time.monotonic(), set[bool]()

    def run(self, missing: Array) -> None:
        try:
            if self._own:
                missing = self._probed(missing)
            n = self._budgets(missing)
            seconds = (n + np.clip(n, 256, 4096)) * self._costs[self._index(missing)[1]]
            # Whole cells keep all threads busy only if there are a few for each.
            share = np.nansum(seconds) / (2 * self._executor.threads)
            if self._takes_turns:  # a whole cell would spend its time on waiting
                share = 0
                if is_slow(np.fmax.reduce(self._costs), np.nansum(seconds)):
                    self._advise(IDLE_CORES)
            small = (n <= _SMALL) & (seconds <= np.clip(share, _CHEAP, _WHOLE))
            if self._own and (begun := self._store.begun()):
                seeds = [self._cell(flat).seed(self._study) for flat in missing]
                small &= ~np.isin(seeds, list(begun))
            lost = self._grouped(missing[small], (0.001 + n * 2e-6 + seconds)[small])
            self._sharded(np.append(lost, missing[~small]).astype(int))
        finally:
            self._store.flush()

    def _probed(self, missing: Array) -> Array:
        """Learn what f costs at each d, from its smallest cell. Returns the cells that are left."""
        threads = self._executor.threads
        cells = missing[np.argsort(self._budgets(missing), kind="stable")]
        plenty = threads > 1 and len(cells) >= _PLENTY * threads
        if plenty and not self._takes_turns and not self._store.begun():
            # Whole cells, for all threads, spare the driver the loading of compiled code.
            probes = self._first_of_each_d(cells)
            others = cells[~np.isin(cells, probes)][: -len(probes) % threads]
            tried = np.append(probes, others)
            tried = tried[self._budgets(tried) <= _SMALL]
            left = self._grouped(tried, np.full(len(tried), _GROUP))
            cells = cells[~np.isin(cells, np.setdiff1d(tried, left))]
        probes = self._first_of_each_d(cells[np.isnan(self._costs[self._index(cells)[1]])])
        self._sharded(probes)
        return np.setdiff1d(cells, probes)

    def _first_of_each_d(self, cells: Array) -> Array:
        return np.asarray(cells[np.unique(self._index(cells)[1], return_index=True)[1]])

    def _index(self, flat: Array | int) -> tuple[Any, ...]:
        return np.unravel_index(flat, self._store.done.shape)

    def _budgets(self, flat: Array) -> Array:
        return np.asarray(np.array(self._store.coordinates["n"])[self._index(flat)[3]])

    def _cell(self, flat: int) -> Cell:
        axes = zip(self._store.coordinates.values(), self._index(flat), strict=True)
        return Cell(*(values[i] for values, i in axes))

    def _record(self, flat: int, finished: Finished) -> None:
        index = tuple(map(int, self._index(flat)))
        self._store.record(index, finished.results, finished.fit)
        self._costs[index[1]] = np.fmax(self._costs[index[1]], finished.cost)
        self._bar.advance(1)

    def _groups(self, cells: Array, seconds: Array) -> Iterator[dict[int, Cell]]:
        length = min(_GROUP, seconds.sum() / (8 * self._executor.threads))
        starts = np.flatnonzero(np.diff((np.cumsum(seconds) - seconds) // length, prepend=-1))
        for part in np.split(cells, starts[1:]):
            yield {flat: self._cell(flat) for flat in part.tolist()}

    def _grouped(self, cells: Array, seconds: Array) -> list[int]:
        """Returns the cells to shard after all: they took too long, or their workers died."""
        lost: list[int] = []
        if not len(cells):
            return lost
        task = partial(_compute_group, self._study)
        groups = self._groups(cells, seconds)
        with closing(self._executor.stream(task)) as stream:
            while True:
                stream.submit(list(islice(groups, max(0, stream.room(0)))))
                if not stream.flying:
                    break
                for group, results in stream.collect():
                    lost += self._receive(group, [] if isinstance(results, Lost) else results)
                if time.monotonic() > self._flushed + 1:
                    self._store.flush()
                    self._flushed = time.monotonic()
        self._store.flush()
        return lost

    def _receive(self, group: dict[int, Cell], results: list[Finished | Unfinished]) -> list[int]:
        """Returns the cells that are still to do."""
        left = list(group)[len(results) :]
        for (flat, cell), result in zip(group.items(), results, strict=False):
            if isinstance(result, Finished):
                self._record(flat, result)
                continue
            failed = result.finished
            if failed is None or failed.cost * cell.n > _CHEAP:
                with closing(self._store.checkpoint(cell.seed(self._study))) as checkpoint:
                    keep(self._study, cell, checkpoint, result.entries)
            if failed is None:
                left.append(flat)
            else:
                self._record(flat, failed)
        return left

    def _advise(self, text: str) -> None:
        """Once on cores, and once on batches, whose figures differ between cells."""
        if (topic := text == IDLE_CORES) not in self._advised:
            self._advised.add(topic)
            warn(text)

    def _sharded(self, cells: Array) -> None:
        """A few cells at once, each from a thread here, so workers stay busy between levels."""
        waiting = list(zip(cells.tolist(), self._budgets(cells).tolist(), strict=True))[::-1]
        flying: dict[futures.Future[Finished], int] = {}
        serial = type(self._executor) is Executor
        pool = futures.ThreadPoolExecutor(64, "mcdist-cell")
        try:
            while waiting or flying:
                while waiting and len(flying) < self._at_once(waiting[-1][1]):
                    flat = waiting.pop()[0]
                    if serial:  # as a debugger needs it
                        self._finish(flat, self._compute(flat))
                    else:
                        flying[pool.submit(self._compute, flat)] = flat
                for future in futures.wait(flying, 1, futures.FIRST_COMPLETED).done:
                    self._finish(flying.pop(future), future.result())
        except BaseException:
            self._executor.close()
            raise
        finally:
            pool.shutdown()

    def _at_once(self, n: int) -> int:
        return 2 if n > _SMALL else min(64, max(2, self._executor.threads // 4))

    def _compute(self, flat: int) -> Finished:
        cell = self._cell(flat)
        if not self._own:  # built-in values cost less to compute again than to store
            return compute(self._study, cell, self._executor)
        with closing(self._store.checkpoint(cell.seed(self._study))) as checkpoint:
            return compute(self._study, cell, self._executor, checkpoint, advise=self._advise)

    def _finish(self, flat: int, finished: Finished) -> None:
        self._record(flat, finished)
        self._store.flush()
        if finished.results.get("done"):
            self._store.forget(finished.results["seed"])


def _compute_group(study: Study, group: dict[int, Cell]) -> list[Finished | Unfinished]:
    """The user's f may cost more than expected. Then the last cells are left out."""
    deadline, results = time.monotonic() + LONGEST_TASK, []
    for cell in group.values():
        results.append(compute_whole(study, cell, deadline - time.monotonic()))
        if isinstance(results[-1], Unfinished) and results[-1].finished is None:
            break
    return results
