"""Deciding what every run must give, by the order of the points and not that of their arrival."""

from typing import NamedTuple

import numpy as np

from mcdist.parallel.slots import Slot
from mcdist.simulators.layout import VOTERS, Layout
from mcdist.simulators.model import Values
from mcdist.util.arrays import Array


class Arrival(NamedTuple):
    """Good values, whose rows count within the slot."""

    slot: Slot
    points: Array | None
    part: Values
    restored: bool = False


class Vote:
    """Holds values until the first good runs are all there."""

    def __init__(self) -> None:
        self.slots: list[Slot] = []
        self.held: list[Arrival] = []
        self._holders: dict[int, Array] = {}  # for each row of a slot, its place in `held`, or -1

    def hold(self, arrival: Arrival) -> None:
        slot = arrival.slot
        if slot.place not in self._holders:
            self._holders[slot.place] = np.full(len(slot.known), -1)
        self._holders[slot.place][arrival.part.rows] = len(self.held)
        slot.known[arrival.part.rows] = True
        self.held.append(arrival)

    def voters(self, *, wait: bool) -> list[Layout]:
        """With `wait`, none as long as a run that would be among them is still out."""
        found: list[int] = []
        for slot in self.slots:
            gap = wait and not slot.known.all()
            holders = self._holders.get(slot.place, np.zeros(0, int))
            holders = holders[: slot.known.argmin()] if gap else holders
            found += holders[holders >= 0][: VOTERS - len(found)].tolist()
            if len(found) == VOTERS:
                break
            if gap:
                return []
        return [self.held[i].part.layout for i in found]

    def release(self) -> list[Arrival]:
        held, self.held, self._holders = self.held, [], {}
        for arrival in held:
            arrival.slot.known[arrival.part.rows] = False
        return held
