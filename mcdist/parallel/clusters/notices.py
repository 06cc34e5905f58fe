"""Doing things less and less often: asking the batch system, and reminding the user."""

import math
from collections.abc import Callable

_REMINDERS = 300.0, 3600.0  # least and most seconds between notices on one topic


class Backoff:
    """A pause that grows each time it is taken."""

    def __init__(self, least: float, most: float, factor: float) -> None:
        self._least, self._most, self._factor = least, most, factor
        self._pause, self._next = least, -math.inf

    def due(self, now: float) -> bool:
        return now >= self._next

    def postpone(self, now: float) -> None:
        self._next, self._pause = now + self._pause, min(self._most, self._factor * self._pause)

    def reset(self, now: float) -> None:
        self._next, self._pause = min(self._next, now + self._least), self._least


class Notices:
    """Tells the user of a trouble at once, and reminds them rarely while it lasts."""

    def __init__(self, say: Callable[[str], None], clock: Callable[[], float]) -> None:
        self._say, self._clock = say, clock
        self._topics: dict[str, Backoff] = {}

    def __call__(self, topic: str, text: str) -> None:
        reminders = self._topics.setdefault(topic, Backoff(*_REMINDERS, 2))
        if reminders.due(self._clock()):
            reminders.postpone(self._clock())
            self._say(text.strip())


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:.0f} hours"
