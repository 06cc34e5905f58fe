"""The points that a checkpoint has handed out, by id, and the values that came back."""

import numpy as np

from mcdist.base.arrays import Array
from mcdist.models.errors import ModelError
from mcdist.storage.checkpoint import Checkpoint

_ASKED = "asked "


def hand_out(checkpoint: Checkpoint, stage: str, start: int, points: Array) -> None:
    checkpoint.remember(f"{_ASKED}{start} {stage}", lambda: {"points": points})


class Ledger:
    """Ids count from 1, in the order in which points were handed out."""

    def __init__(self, checkpoint: Checkpoint, d: int) -> None:
        self._checkpoint = checkpoint
        self._places: list[tuple[str, int]] = []  # the stage and the row of each id
        self._told: dict[int, Array] = {}
        blocks = [np.zeros((0, d))]
        for name, note in checkpoint.notes(_ASKED).items():
            first, stage = name.split(" ", 1)
            start, stop = int(first), int(first) + len(note["points"])
            for rows, _, values in checkpoint.values(stage, start, stop):
                self._told |= zip(
                    (rows - start + len(self._places) + 1).tolist(), values, strict=True
                )
            self._places += [(stage, row) for row in range(start, stop)]
            blocks.append(note["points"])
        self.points = np.vstack(blocks)

    @property
    def open_ids(self) -> Array:
        return np.setdiff1d(np.arange(1, len(self.points) + 1), list(self._told)).astype(int)

    def check_ids(self, ids: Array) -> Array:
        if ids.ndim != 1 or ids.dtype.kind not in "iuf":
            raise ValueError("ids must be a list of the whole numbers that ask gave.")
        for stray in ids[~np.isin(ids, np.arange(1, len(self.points) + 1))]:
            raise ValueError(
                f"The id {stray:g} was never asked for; the ids go from 1 to {len(self.points)}. "
                "Check that these results belong to this run."
            )
        return ids.astype(int)

    def enter(self, ids: Array, values: Array, *, skip: bool, replace: bool) -> None:
        """Store new values. If any is in conflict, none is stored."""
        ids = self.check_ids(ids)
        known = {key: value for key, value in self._told.items() if np.isfinite(value).all()}
        shape = next((value.shape for value in known.values()), values.shape[1:])
        if values[0].size != np.prod(shape):
            raise ValueError(
                f"These runs have {values[0].size} outputs, and earlier ones had "
                f"{np.prod(shape, dtype=int)}. Tell the same outputs each time."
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
        self._store(new)
        if skip:
            self._store({key: np.array(np.nan) for key in lost})
        elif lost:
            raise ModelError(
                f"{len(lost)} runs have no finite value, such as id {lost[0]} at x = "
                f"{self.points[lost[0] - 1].tolist()}. The other values are kept. Run these again, "
                'or choose on_failure="skip" (--skip-failed) to go on without them.',
                self.points[lost[0] - 1],
            )

    def _store(self, values: dict[int, Array]) -> None:
        for stage in dict.fromkeys(self._places[key - 1][0] for key in values):
            ids = [key for key in values if self._places[key - 1][0] == stage]
            rows = np.array([self._places[key - 1][1] for key in ids])
            points = self.points[np.array(ids) - 1]
            self._checkpoint.add(stage, rows, points, np.array([values[key] for key in ids]))
