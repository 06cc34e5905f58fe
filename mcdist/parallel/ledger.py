"""The points that a checkpoint has handed out, by id, and the values that came back."""

from collections.abc import Iterator

import numpy as np

from mcdist.simulators.errors import ModelError
from mcdist.storage.checkpoint import ASKED, Checkpoint
from mcdist.util.arrays import Array


def hand_out(checkpoint: Checkpoint, stage: str, start: int, points: Array) -> None:
    checkpoint.remember(f"{ASKED}{start} {stage}", lambda: {"points": points})


class Ledger:
    """Ids count from 1, in the order in which points were handed out."""

    def __init__(self, checkpoint: Checkpoint, d: int) -> None:
        self._checkpoint = checkpoint
        self._places: list[tuple[str, int]] = []  # the stage and the row of each id
        self._told: dict[int, Array] = {}
        blocks, layout = [np.zeros((0, d))], checkpoint.layout()
        for name, note in checkpoint.notes(ASKED).items():
            first, stage = name.split(" ", 1)
            start, stop = int(first), int(first) + len(note["points"])
            for part in checkpoint.stored(stage, start, stop):
                odd = layout is None or layout.difference(part.layout)
                if part.skipped if part.failure else not odd:
                    ids = part.rows - start + len(self._places) + 1
                    self._told |= zip(ids.tolist(), part.values, strict=True)
            self._places += [(stage, row) for row in range(start, stop)]
            blocks.append(note["points"])
        self.points = np.vstack(blocks)

    @property
    def open_ids(self) -> Array:
        return np.setdiff1d(np.arange(1, len(self.points) + 1), list(self._told)).astype(int)

    def check_ids(self, ids: Array) -> Array:
        if ids.ndim != 1 or ids.dtype.kind not in "iuf":
            raise ValueError("ids must be a list of the whole numbers that ask gave.")
        strays = ids[~np.isin(ids, np.arange(1, len(self.points) + 1))]
        if len(strays):
            raise ValueError(
                f"The id {strays[0]:g} was never asked for; the ids go from 1 to "
                f"{len(self.points)}. Check that these results belong to this run."
            )
        return ids.astype(int)

    def enter(self, ids: Array, values: Array, *, skip: bool, replace: bool) -> None:
        """Store new values. If any is in conflict, none is stored."""
        ids = self.check_ids(ids)
        known = {key: value for key, value in self._told.items() if np.isfinite(value).all()}
        good = ids[np.isfinite(values).reshape(len(ids), -1).all(axis=1)]
        # Outputs that were told wrongly at first can be put right, but only all at once.
        anew = replace and known.keys() <= set(good.tolist()) and not self._checkpoint.settled
        shape = next((value.shape for value in known.values() if not anew), values.shape[1:])
        if values[0].size != np.prod(shape):
            raise ValueError(
                f"These runs have {values[0].size} outputs, and earlier ones had "
                f"{np.prod(shape, dtype=int)}. Tell the same outputs each time. If the earlier "
                "ones were wrong, tell them all again with replace=True (--replace)."
            )
        new: dict[int, Array] = {}
        failed = set()
        for key, value in zip(ids.tolist(), values.reshape(-1, *shape), strict=True):
            earlier = new.get(key, None if replace else known.get(key))
            if not np.isfinite(value).all():
                failed.add(key)
            elif earlier is None:
                new[key] = value
            elif not np.allclose(earlier, value, rtol=1e-13, atol=0):
                fix = (
                    "Keep one of its rows"
                    if key in new
                    else "Pass replace=True (--replace) to correct it"
                )
                raise ValueError(f"The id {key} has two values, {earlier} and {value}. {fix}.")
        lost = sorted(failed - new.keys() - known.keys())
        for stage, own, rows, points in self._by_stage(list(new)):
            self._checkpoint.add(stage, rows, points, np.array([new[key] for key in own]))
        for stage, _, rows, points in self._by_stage([k for k in lost if k not in self._told]):
            self._checkpoint.fail(stage, rows, points, "was told no finite value.", skipped=skip)
        if lost and not skip:
            raise ModelError(
                f"{len(lost)} runs have no finite value, such as id {lost[0]} at x = "
                f"{self.points[lost[0] - 1].tolist()}. The other values are kept. Run these again, "
                'or choose on_failure="skip" (--skip-failed) to go on without them.',
                self.points[lost[0] - 1],
            )

    def _by_stage(self, ids: list[int]) -> Iterator[tuple[str, list[int], Array, Array]]:
        """Each stage with those of the ids that it has, their rows and their points."""
        for stage in dict.fromkeys(self._places[key - 1][0] for key in ids):
            own = [key for key in ids if self._places[key - 1][0] == stage]
            rows = np.array([self._places[key - 1][1] for key in own])
            yield stage, own, rows, self.points[np.array(own) - 1]
