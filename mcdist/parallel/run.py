"""What a method works with: seeded points, their values, and sums over them."""

import math
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from itertools import chain, groupby
from typing import Any, TypeVar

import numpy as np

from mcdist.parallel.design import Design, Draw, Shard, shard_size, stream
from mcdist.parallel.evaluation import Evaluator
from mcdist.parallel.executor import Lost, add
from mcdist.parallel.flow import Flow
from mcdist.parallel.slots import Slot
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output

Sums = Callable[..., Any]  # from `Design.arguments` of a shard to something that adds
_Result = TypeVar("_Result")
_FIRST_WAVE = 2**16  # points; the number of outputs is not yet known
_WAVE = 2**22  # numbers that are held at one time


class Run:
    """One seeded run. Methods see neither Dask nor files through it."""

    def __init__(
        self, evaluator: Evaluator, seed: int, d: int, earlier: tuple[Array, Array] | None = None
    ) -> None:
        self.evaluator, self.seed, self._d = evaluator, seed, d
        self.earlier = earlier  # the points and values of given runs
        self.failed_earlier = np.zeros((0, d))  # the points of those that failed
        self.given_outputs: tuple[Output, ...] = ()
        self.only_asks = False  # its points are wanted, and its result is not
        self.least_round = 0  # the size to which the user has raised rounds, for more workers
        self.scope = ""  # keeps the names apart when a method runs more than once

    @property
    def earlier_key(self) -> str:
        """Sets new points apart from given ones that came from the same seed."""
        return "" if self.earlier is None else f" after {zlib.crc32(self.earlier[0].tobytes())}"

    def outputs(self) -> tuple[Output, ...]:
        """What the values are, as far as that is known. Empty for bare numbers."""
        return self.evaluator.outputs() or self.given_outputs

    def rng(self, name: str) -> np.random.Generator:
        return stream(self.seed, self.scope + name)

    def design(self, name: str, size: int, draw: Draw, shard_points: int = 1) -> Design:
        shard = shard_size(size, self._d, shard_points)
        return Design(self.scope + name, size, shard, draw, self.seed)

    def independent(
        self, name: str, size: int, sample: Callable[..., Array], shard_points: int = 1
    ) -> Design:
        """The design of `size` points from `sample(count, rng)`."""
        return self.design(name, size, partial(_sample, sample), shard_points)

    def given(self, name: str, x: Array) -> Design:
        return self.design(name, len(x), partial(_rows, x))

    def remember(self, name: str, decide: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """Make a decision once. A resumed run takes it from the checkpoint."""
        checkpoint = self.evaluator.checkpoint
        return decide() if checkpoint is None else checkpoint.remember(self.scope + name, decide)

    def remembers(self, name: str) -> bool:
        checkpoint = self.evaluator.checkpoint
        return checkpoint is not None and checkpoint.has_note(self.scope + name)

    def status(self, text: str) -> None:
        self.evaluator.progress.status(text)

    def observe(self, designs: Sequence[Design]) -> Iterator[tuple[Design, list[Shard]]]:
        """The values of all designs, in order. f runs on many designs at once, in waves.

        A design that crosses the end of a wave comes in several parts.
        """
        for wave in self._waves(designs):
            yield from self._observed(wave)

    def _waves(self, designs: Sequence[Design]) -> Iterator[list[tuple[Design, int]]]:
        wave: list[tuple[Design, int]] = []
        room = self._room()
        for design in designs:
            for index in range(design.shards):
                wave.append((design, index))
                start, stop = design.bounds(index)
                room -= stop - start
                if room <= 0 or (design is designs[-1] and stop == design.size):
                    # Two shards add up the same way in one wave, and can then run side by side.
                    carried = [wave.pop()] if (index, design.shards) == (0, 2) else []
                    if wave:
                        yield wave
                    wave, room = carried, self._room()

    def _observed(self, wave: list[tuple[Design, int]]) -> Iterator[tuple[Design, list[Shard]]]:
        shards = self.evaluator.wave(wave)
        for owner, group in groupby(zip(wave, shards, strict=True), lambda p: p[0][0]):
            yield owner, [shard for _, shard in group]

    def _room(self) -> int:
        shape = self.evaluator.shape
        return _FIRST_WAVE if shape is None else _WAVE // math.prod(shape)

    def total(
        self, sums: Sums, design: Design, shards: Sequence[Shard], seconds: float = math.inf
    ) -> Any:
        """Σ sums(points, values) over the shards, as a tree."""
        return self.evaluator.executor.total(partial(_on_shard, sums, design), shards, seconds)

    def totals(
        self,
        designs: Sequence[Design],
        sums: Callable[[int], Sums],
        work: Sequence[float] | None = None,
        *,
        ahead: bool = True,
    ) -> Iterator[Any]:
        """The total of each design. `sums(i)` is called only after total i − 1 has been taken.

        `work` is what a point of each costs, in any unit. With the time of the last sums, that
        tells how many tasks the next are worth. Unless `ahead`, f waits for each total too, so a
        caller who stops early pays for nothing more.
        """
        number, parts, rate = 0, [], math.inf
        groups = [designs] if ahead else [[design] for design in designs]
        for wave in chain.from_iterable(map(self._waves, groups)):
            for total, shards, ends_design in self._parts(wave):
                design, each = designs[number], 1 if work is None else work[number]
                size = each * design.size * shards / design.shards
                part, seconds = total(partial(_timed, sums(number)), seconds=rate * size)
                parts.append(part)
                rate = seconds / size or math.inf
                if ends_design:
                    yield add(*parts)
                    number, parts = number + 1, []

    def _parts(
        self, wave: list[tuple[Design, int]]
    ) -> Iterator[tuple[Callable[..., Any], int, bool]]:
        """For each design of a wave: what adds its shards, how many, and if its last is there.

        A cheap f runs in the tasks that add. Any other runs first, on the whole wave at once.
        """
        if self.evaluator.is_cheap(wave):
            for design, group in groupby(wave, lambda pair: pair[0]):
                own = list(group)
                yield partial(self._total_in_place, own), len(own), own[-1][1] == design.shards - 1
        else:
            for design, shards in self._observed(wave):
                total = partial(self.total, design=design, shards=shards)
                yield total, len(shards), shards[-1].index == design.shards - 1

    def _total_in_place(self, shards: list[tuple[Design, int]], sums: Sums, seconds: float) -> Any:
        slots = self.evaluator.slots(shards)
        # The sums of a single shard are taken here, where f must not run.
        total = self.evaluator.total(sums, slots, seconds) if len(slots) > 1 else Lost()
        if isinstance(total, Lost):  # in batches, the point that kills workers is found
            return self.total(sums, shards[0][0], self.evaluator.fill(slots), seconds)
        return total

    def gather(self, design: Design) -> tuple[Array, Array]:
        """All points and values of a design, here. A skipped point has NaN."""
        return _joined(design, [shard for _, part in self.observe([design]) for shard in part])

    @contextmanager
    def queue(self) -> Iterator["Queue"]:
        with closing(self.evaluator.flow(None)) as flow:
            yield Queue(self, flow)


class Queue:
    """Sets of points that f works through in order, while more are put behind them."""

    def __init__(self, run: Run, flow: Flow) -> None:
        self._run, self._flow = run, flow
        self._slots: deque[list[Slot]] = deque()

    def put(self, name: str, x: Array) -> None:
        design = self._run.given(name, x)
        self._slots.append(self._run.evaluator.slots((design, i) for i in range(design.shards)))
        self._flow.add(self._slots[-1])

    def take(self) -> tuple[Array, Array]:
        """The oldest set's points and values, once it is complete. A skipped point has NaN."""
        slots = self._slots.popleft()
        return _joined(slots[0].design, self._run.evaluator.finish(self._flow, slots))

    def during(self, call: Callable[[], _Result]) -> _Result:
        """Make a call, maybe in another thread, while f goes on and its values are stored."""
        results: list[_Result] = []
        self._flow.during(lambda: results.append(call()))
        return results[0]


def _joined(design: Design, shards: list[Shard]) -> tuple[Array, Array]:
    x = [design.points(s.index) if s.points is None else s.points for s in shards]
    return np.concatenate(x), np.concatenate([shard.values for shard in shards])


def _sample(
    sample: Callable[..., Array], start: int, count: int, rng: np.random.Generator
) -> Array:
    return sample(count, rng)


def _rows(x: Array, start: int, count: int, rng: np.random.Generator) -> Array:
    return x[start : start + count]


def _on_shard(sums: Sums, design: Design, shard: Shard) -> Any:
    return sums(*design.arguments(shard))


def _timed(sums: Sums, *arguments: Any) -> tuple[Any, float]:
    start = time.thread_time()
    return sums(*arguments), time.thread_time() - start
