"""What was last asked of a checkpoint, so that `tell` can go on with it: a goal, limits, bounds."""

import json
from typing import Any, NamedTuple

import numpy as np

from mcdist.analysis.bounds import Bounds, Range
from mcdist.analysis.limits import Limits, Stated
from mcdist.storage.checkpoint import Checkpoint

_LIMITS, _BOUNDS, _REQUEST = "limits ", "bounds ", "request "
_COUNT_FAILED = "count failed "


class Request(NamedTuple):
    """The name of a job with its budget and options, or by default the accuracy of the fit."""

    goal: str | None = None
    n: int = 0
    options: dict[str, Any] | None = None
    round_size: int | None = None  # the least


def kept_limits(checkpoint: Checkpoint, limits: Limits | None) -> Limits:
    """Store these limits, or without any, give those that were stored last."""
    if limits is None:
        stated = tuple(Stated(*row) for row in _last(checkpoint, _LIMITS, []))
        return Limits(stated, counts_failed=_last(checkpoint, _COUNT_FAILED, False))
    _keep(checkpoint, _COUNT_FAILED, limits.counts_failed, False)
    _keep(checkpoint, _LIMITS, [[s.output, s.sign, s.value, s.among] for s in limits.stated], [])
    return limits


def kept_bounds(checkpoint: Checkpoint, bounds: Bounds | None) -> Bounds:
    """Likewise."""
    if bounds is None:
        return Bounds(tuple(Range(*row) for row in _last(checkpoint, _BOUNDS, [])))
    _keep(checkpoint, _BOUNDS, [[own.output, own.low, own.high] for own in bounds.ranges], [])
    return bounds


def keep_request(checkpoint: Checkpoint, request: Request) -> None:
    _keep(checkpoint, _REQUEST, _entry(request), _entry(Request()))


def last_request(checkpoint: Checkpoint, goal: str | None = None) -> Request:
    """Of all, or of those for one goal."""
    for note in reversed(checkpoint.notes(_REQUEST).values()):
        entry = json.loads(note["json"].item())
        if goal in (None, entry["goal"]):
            return Request(entry["goal"], entry["n"], entry["options"], entry["round_size"])
    return Request(goal)


def _entry(request: Request) -> dict[str, Any]:
    goal, n, options, round_size = request
    return {"goal": goal, "n": n, "options": options, "round_size": round_size}


def _last(checkpoint: Checkpoint, prefix: str, default: Any) -> Any:
    notes = [*checkpoint.notes(prefix).values()]
    return json.loads(notes[-1]["json"].item()) if notes else default


def _keep(checkpoint: Checkpoint, prefix: str, content: Any, default: Any) -> None:
    text = json.dumps(content)
    if json.loads(text) != _last(checkpoint, prefix, default):
        name = f"{prefix}{len(checkpoint.notes(prefix))}"
        checkpoint.remember(name, lambda: {"json": np.array([text])})
