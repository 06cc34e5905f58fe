"""The multilevel method's speed-up on many workers, from its measured costs: python forecast.py

Levels wait for each other. So a run takes the driver's start, the layouts, f's share for a worker,
and for each level a round trip, the driver's time for its tasks, and its shards in turns.
"""

import math
import os
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from timing import best, main, row, seconds

import mcdist
from mcdist.bases.span import Expansion
from mcdist.methods.multilevel.update import level_sums
from mcdist.parallel.blas import one_thread
from mcdist.parallel.choice import executor_for
from mcdist.parallel.clusters import processes
from mcdist.parallel.design import Design, shard_size
from mcdist.spaces.space import basis_of

N, WORKERS, PAUSE = 2**20, 32, 3e-4  # the check: so many processes, and f's sleep for a point


class Level(NamedTuple):
    shards: int
    layout: float  # seconds
    shard: float


def cosine(x, pause=0):
    time.sleep(pause * len(x))
    return np.cos(x.sum(axis=1))


def draw(span, start, count, rng):
    return span.sample(count, rng)


def shard_sums(design, span, before):
    x = design.points(0)
    return level_sums(span, before, x, cosine(x)[:, None])


@one_thread()
def costs(d):
    """The seconds of the driver's start, and each level's costs."""
    space = mcdist.spaces.MixedTorus(d, 2)
    schedule, begun = mcdist.plan(space, N).levels, time.perf_counter()
    spans = basis_of(space).spans([terms for _, terms in schedule])
    sizes = [span.shard_points for span in spans]
    start, levels, before = time.perf_counter() - begun, [], None
    for (points, terms), span, size in zip(schedule, spans, sizes, strict=True):
        design = partial(Design, "", points, shard_size(points, d, size), partial(draw, span), 0)
        layout = seconds(partial(span.prepare, design().bounds(0)[1]))
        shard = min(seconds(partial(shard_sums, design(), span, before)) for _ in range(3))
        levels.append(Level(design().shards, layout, shard))
        before = Expansion(span, np.ones((terms, 1)))
    return start, levels


def latencies(client):
    """The seconds of a sum over two empty tasks, and those of each further task."""
    total = partial(executor_for(client).total, float)
    two, many = best(partial(total, range(2)), partial(total, range(WORKERS)), rounds=10)
    return two, (many - two) / (WORKERS - 2)


def forecast(start, levels, round_trip, task, workers, cores, pause):
    layouts = [level.layout for level in levels]
    total = start + max(*layouts, sum(layouts) / cores) + N * pause / workers
    for shards, _, shard in levels:
        if shards * shard < 0.02:  # it stays in the driver
            total += shards * shard
            continue
        tasks = min(shards, workers, max(1, shards * shard / 0.04))
        total += round_trip + task * tasks + shard * math.ceil(shards / min(tasks, cores))
    return total


def speed_ups():
    with processes.local(WORKERS) as client:
        run = partial(mcdist.approximate, seed=0, client=client, batch_size=1024)
        run(cosine, mcdist.spaces.MixedTorus(10, 2), N)  # workers import their modules
        round_trip, task = latencies(client)
        row("milliseconds of a round trip", 1e3 * round_trip, detail=f"{1e3 * task:.1f} for a task")
        for d in (4, 10):
            costs(d)  # the compiled loops are loaded
            start, levels = costs(d)
            predict = partial(forecast, start, levels, round_trip, task)
            alone = start + sum(layout + shards * shard for shards, layout, shard in levels)
            for pause in (0, 1e-3, 1e-1):
                few, many = ((alone + N * pause) / predict(w, w, pause) for w in (100, 1000))
                work = f"d = {d}, f takes {pause:g} s: speed-up on 100 workers"
                row(work, few, detail=f"{many:.3g} on 1,000; {levels[-1].shards} shards at last")
            f, space = partial(cosine, pause=PAUSE), mcdist.spaces.MixedTorus(d, 2)
            took = seconds(partial(run, f, space, N))
            expected = predict(WORKERS, len(os.sched_getaffinity(0)), PAUSE)
            row(
                f"{WORKERS} workers here: time over the forecast",
                took / expected,
                "",
                f"{took:.1f} s",
            )


if __name__ == "__main__":
    main([speed_ups])
