"""The task that draws a shard, evaluates f and gives its partial sums, so that no value travels."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcdist.parallel.batches import Bundle, Part, evaluate, missing_batches
from mcdist.parallel.design import Design, Shard
from mcdist.parallel.slots import Slot
from mcdist.simulators.layout import Layout
from mcdist.simulators.model import Model

_POINTS = 2**15  # that are held at one time; the largest usual shard


def shard_sums(
    model: Model,
    layout: Layout,
    sums: Callable[..., Any],
    design: Design,
    cut: tuple[int, int, int, bool],
) -> tuple[Any, int, float, list[Part]]:
    """The sums, the number of good values, f's seconds, and all that was not plainly good.

    `cut` has the arguments of the shard's `Slot`. All four results add up over shards.
    """
    design = copy.copy(design)  # so that no other thread replaces the points that it has drawn
    slot, good, seconds, troubles = Slot(design, *cut), 0, 0.0, []
    batches, step = list(missing_batches(slot, ~slot.known)), max(1, _POINTS // slot.batch)
    for start in range(0, len(batches), step):
        bundle = Bundle(batches[start : start + step], math.inf, None, None)
        done = evaluate(model, {slot.place: (design, slot.index)}, bundle)
        if done.error is not None:
            raise done.error
        (part,) = done.parts
        outcome, odd = part.outcome, []
        slot.put(part.rows, part.points, None)
        for values in outcome.good:
            if layout.difference(values.layout):
                odd.append(values)
            else:
                slot.put(part.rows[values.rows], None, values.values)
                good += len(values.rows)
        seconds += outcome.seconds
        if odd or outcome.failed or outcome.warnings:
            troubles.append(part._replace(outcome=replace(outcome, good=odd, seconds=0.0)))
        if len(done.seconds) < len(bundle.batches) or (outcome.failed and not model.skip):
            return None, good, seconds, troubles
    if slot.values is None:
        slot.values = np.full((len(slot.known), layout.count), np.nan)
    shard = Shard(slot.index, slot.values, slot.points)
    return sums(*design.arguments(shard)), good, seconds, troubles
