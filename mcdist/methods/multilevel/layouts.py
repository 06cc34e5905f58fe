"""Lay out the terms of coming levels once, and ahead, so that no worker waits or does it again."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from mcdist.bases.span import Span
from mcdist.parallel.design import Design
from mcdist.parallel.executor import Executor

_FEWEST_TERMS = 8192  # fewer are laid out in less time than a task takes
_SECONDS_PER_TERM = 1e-6  # roughly; it only spreads the work


class Layouts:
    """A level without a design needs none."""

    def __init__(
        self,
        executor: Executor,
        spans: Sequence[Span],
        designs: Sequence[Design | None],
        ahead: bool,
    ) -> None:
        self._executor, self._spans = executor, spans
        self._lookahead = executor.lookahead if ahead else 1
        # The points in a call of each span. The next level evaluates it too, at its own points.
        self._points: dict[Span, set[int]] = {}
        for level, design in enumerate(designs):
            if design is not None and design.shards > 1:
                for span in spans[max(level - 1, 0) : level + 1]:
                    self._points.setdefault(span, set()).add(design.bounds(0)[1])

    def reach(self, level: int) -> None:
        """This level is about to be summed."""
        coming = self._spans[level : level + 1 + self._lookahead]
        for span in sorted(coming, key=len, reverse=True):
            if len(span) > _FEWEST_TERMS and (points := self._points.pop(span, None)):
                build = partial(_laid_out, span, span.layouts(), sorted(points))
                self._executor.prepare(span, build, _SECONDS_PER_TERM * len(span))
        if level > 1 and self._spans[level - 2] is not self._spans[level - 1]:
            self._executor.release(self._spans[level - 2])

    def close(self) -> None:
        for span in self._spans:
            self._executor.release(span)


@dataclass(frozen=True)
class _WithLayouts:
    span: Span

    def __reduce__(self) -> tuple[Any, ...]:
        return _adopting, (self.span, self.span.layouts())


def _laid_out(span: Span, known: Any, points: list[int]) -> _WithLayouts:
    span.adopt(known)
    for count in points:
        span.prepare(count)
    return _WithLayouts(span)


def _adopting(span: Span, layouts: Any) -> Span:
    span.adopt(layouts)
    return span
