"""Whether a Python model gives the same values when it is repeated, and when its calls overlap."""

import contextlib
import multiprocessing
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, cast

import numpy as np

from mcdist.simulators.model import Model
from mcdist.simulators.source import NamedFunction
from mcdist.util.arrays import Array

_SECONDS = 1.0  # that each trial may take, if the model is quick enough to be called more often
_MOST_CALLS = 64  # of one thread or process, since a clash may show in only a few calls
_POINTS = 4  # for each of them
# Of an output's size and of its spread. A solver's own threads, or a warm start, change so much.
_ROUNDING, _TOLERANCE = 1e-9, 1e-5
_PATIENCE = 30.0  # seconds for a process to start and load the model

Answer = Array | str  # the values at a point, or why there are none


class Clashes(NamedTuple):
    """For each trial, what went wrong, or "". Overlap is not tried if a repeat differs."""

    repeated: str
    threads: str = ""
    processes: str = ""
    calls: int = 0  # in each trial of overlap


def find_clashes(model: Model, points: Array, seconds: float, workers: int) -> Clashes:
    """`seconds` is the time of one call. There must be `points_needed` points."""
    model = replace(model, thread_safe=True)
    count = int(np.clip(_SECONDS / max(seconds, 1e-6), 1, _MOST_CALLS))
    points = points[: workers * min(count, _POINTS)]
    alone = _answers(model, points)
    # Backwards, so that what a call leaves behind reaches another point than before.
    again = _answers(model, points[::-1])[::-1]
    if repeated := _difference(alone, again, "at first", "again"):
        return Clashes(repeated)
    shares = [np.resize(np.arange(i, len(points), workers), count) for i in range(workers)]
    expected = [alone[row] for rows in shares for row in rows]
    parts = [points[rows] for rows in shares]

    def clash(groups: list[list[Array]]) -> str:
        found = _in_processes(model, groups, _PATIENCE + 10 * workers * count * seconds)
        if isinstance(found, str):
            return found
        return _difference(expected, found, "alone", "beside another call")

    return Clashes("", clash([parts]), clash([[part] for part in parts]), len(expected))


def points_needed(workers: int) -> int:
    return _POINTS * workers


def _answers(model: Model, points: Array) -> list[Answer]:
    outcomes = (model(point[None]) for point in points)
    return [o.good[0].values.ravel() if o.good else o.failed[0][1].reason for o in outcomes]


def _difference(expected: Sequence[Answer], found: Sequence[Answer], first: str, then: str) -> str:
    good = [a for a in expected if not isinstance(a, str)]
    spread = np.std(good, axis=0) if len({a.shape for a in good}) == 1 else 0.0
    differences = []
    for a, b in zip(expected, found, strict=True):
        if isinstance(a, str) and isinstance(b, str):
            continue
        if isinstance(a, str) or isinstance(b, str):
            differences.append(f"one failed: it {str(a if isinstance(a, str) else b).rstrip('.')}")
        elif a.shape != b.shape:
            differences.append(f"one gave {a.size} numbers {first} and {b.size} {then}")
        elif not (close := np.isclose(a, b, _ROUNDING, _TOLERANCE * spread)).all():
            column = int(close.argmin())
            differences.append(f"one gave {a[column]:.10g} {first} and {b[column]:.10g} {then}")
    if not differences:
        return ""
    return f"{len(differences)} of {len(expected)} calls differed, and {differences[0]}"


def _in_processes(model: Model, groups: list[list[Array]], seconds: float) -> list[Answer] | str:
    """A process for each group, and in it a thread for each part. A clash may crash or hang it."""
    context = multiprocessing.get_context("spawn")
    start, deadline = context.Barrier(sum(map(len, groups))), time.monotonic() + seconds
    answers: list[Answer] = []
    with contextlib.ExitStack() as stack:
        pipes = []
        for parts in groups:
            pipe, theirs = context.Pipe(duplex=False)
            process = context.Process(target=_serve, args=(model, parts, start.wait, theirs))
            process.start()
            theirs.close()
            stack.callback(process.join)
            stack.callback(process.kill)
            pipes.append(stack.enter_context(pipe))
        for pipe in pipes:
            if not pipe.poll(max(0, deadline - time.monotonic())):
                return "the calls hung"
            try:
                answers += pipe.recv()
            except EOFError:
                return "a process crashed"
    return answers


def _serve(model: Model, parts: list[Array], wait: Callable[[], Any], pipe: Connection) -> None:
    # Python would let a quick call end before it turns to another thread.
    sys.setswitchinterval(1e-6)
    cast(NamedFunction, model.function).load()

    def work(points: Array) -> list[Answer]:
        wait()
        return _answers(model, points)

    with ThreadPoolExecutor(len(parts)) as pool:
        pipe.send([answer for answers in pool.map(work, parts) for answer in answers])
