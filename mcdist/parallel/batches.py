"""The calls of f, which follow from the problem alone, and the task that makes several of them."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from mcdist.parallel.design import Design
from mcdist.parallel.slots import Slot
from mcdist.simulators.model import Keeping, Model, Outcome, Values
from mcdist.util.arrays import Array

PROBE = 4  # usual batches in the one larger batch, which shows what a call costs by itself
PROBED = 8  # the fewest batches of the shard that has it
_MANY = 4096  # batches: four for each of a thousand workers
_COSTLY_N = 16384  # the largest budget for which a vectorized f is cut so finely
_CHEAP_N = 65536  # a larger budget is taken for a sign of a cheap f


def default_batch(model: Model | None, n: int, *, alone: bool = True) -> int:
    """Enough batches to spread a costly f, and few enough not to drown a cheap one.

    A run `alone` may have to feed hundreds of workers. The cells of a sweep share them.
    """
    if model is None:
        return 1
    if (own := _own_batch(model)) is not None:
        return own

    def size(batches: int) -> int:
        return int(2 ** max(0, math.ceil(math.log2(n / batches))))

    if not model.vectorized:
        return size(_MANY)
    if alone and n <= _COSTLY_N:
        return min(size(256), max(2, size(_MANY)))
    return size(256 if n <= _CHEAP_N else 128)


def takes_probe(model: Model | None, n: int) -> bool:
    """Below 64 points the larger batch would be too much of the run."""
    return bool(model and model.vectorized and _own_batch(model) is None and 64 <= n <= _CHEAP_N)


def _own_batch(model: Model) -> int | None:
    own = getattr(model.function, "_batch_size", None)
    return own if isinstance(own, int) else None


def cuts(size: int, batch: int, probe: bool) -> list[int]:
    """The rows at which the batches of a shard start, and its size."""
    count = -(-size // batch)
    found = [i * size // count for i in range(count + 1)]
    if probe:  # not the first call, which often loads something
        del found[3 : 2 + PROBE]
    return found


class Batch(NamedTuple):
    place: int  # of its slot
    rows: range | Array
    probe: bool = False

    def split(self, count: int) -> list[Batch]:
        parts = np.array_split(as_index(self.rows), min(count, len(self.rows)))
        return [Batch(self.place, part) for part in parts]


def missing_batches(slot: Slot, missing: Array) -> Iterator[Batch]:
    """They are cut as if nothing were known, so that a resumed run makes the same calls."""
    whole = missing.all()
    for i, (start, stop) in enumerate(pairwise(cuts(len(missing), slot.batch, slot.probe))):
        if whole or missing[start:stop].all():
            yield Batch(slot.place, range(start, stop), slot.probe and i == 2)
        elif missing[start:stop].any():
            yield Batch(slot.place, start + np.flatnonzero(missing[start:stop]))


def as_index(rows: range | Array) -> Array:
    return np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows


def rows_of(batches: Sequence[Batch]) -> Array:
    """The rows of some batches of one slot, which come in order."""
    first, last = batches[0].rows[0], batches[-1].rows[-1]
    if last - first + 1 == sum(len(batch.rows) for batch in batches):
        return np.arange(first, last + 1)
    return np.concatenate([as_index(batch.rows) for batch in batches])


def by_slot(batches: Sequence[Batch]) -> Iterator[tuple[int, list[Batch]]]:
    return ((place, list(own)) for place, own in groupby(batches, lambda batch: batch.place))


class Bundle(NamedTuple):
    """The batches of one task. It starts none after `seconds`, and leaves those to another."""

    batches: list[Batch]
    seconds: float
    keeping: Keeping | None
    points: list[Array] | None  # for each of `by_slot`, unless the worker draws them


class Part(NamedTuple):
    """Points travel back only to be stored, or if they are not those that were drawn."""

    place: int
    rows: Array
    points: Array | None
    outcome: Outcome


@dataclass
class Evaluated:
    parts: list[Part] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)  # for each batch that was run
    error: BaseException | None = None  # to be raised once the values before it are kept


def evaluate(model: Model, shards: dict[int, tuple[Design, int]], bundle: Bundle) -> Evaluated:
    done, deadline, ended = Evaluated(), time.perf_counter() + bundle.seconds, False
    for number, (place, batches) in enumerate(by_slot(bundle.batches)):
        rows, outcomes, start = rows_of(batches), [], 0
        if bundle.points is None:
            design, index = shards[place]
            drawn = design.rows(index, rows)
        else:
            drawn = bundle.points[number]
        x = model.as_written(drawn)
        try:
            for batch in batches:
                outcome = model(x[start : start + len(batch.rows)], bundle.keeping)
                outcomes.append((start, outcome))
                start += len(batch.rows)
                stops = any(failure.fatal or not model.skip for _, failure in outcome.failed)
                if ended := stops or time.perf_counter() > deadline:
                    break
        except BaseException as error:
            if not outcomes and not done.parts:
                raise
            done.error, ended = error, True
        if outcomes:
            points = x[:start] if bundle.keeping or x is not drawn else None
            done.parts.append(Part(place, rows[:start], points, _merged(outcomes)))
            done.seconds += [outcome.seconds for _, outcome in outcomes]
        if ended:
            break
    return done


def _merged(outcomes: list[tuple[int, Outcome]]) -> Outcome:
    """One outcome from those of batches that start at these rows. Bare numbers are joined."""
    if len(outcomes) == 1:
        return outcomes[0][1]
    merged, good = Outcome(), []
    for start, outcome in outcomes:
        good += [(start + part.rows, part) for part in outcome.good]
        merged.failed += [(start + rows, failure) for rows, failure in outcome.failed]
        merged.warnings = outcome.warnings | merged.warnings
        merged.seconds += outcome.seconds
    for shape, group in groupby(good, lambda pair: _bare_shape(pair[1])):
        if shape is None:
            merged.good += [part._replace(rows=rows) for rows, part in group]
        else:
            places, parts = zip(*group, strict=True)
            values = np.concatenate([part.values for part in parts])
            merged.good.append(Values(np.concatenate(places), values))
    return merged


def _bare_shape(part: Values) -> tuple[int, ...] | None:
    return None if part.outputs or part.folder or part.said else part.values.shape[1:]
