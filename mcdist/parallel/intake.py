"""Checking each result before it counts, and keeping it: values, failures and warnings."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from mcdist.parallel.slots import Slot
from mcdist.parallel.vote import Arrival, Vote
from mcdist.simulators.errors import Failure, ModelError, ShapeError
from mcdist.simulators.layout import Layout, agreed, lay_out
from mcdist.simulators.model import Keeping, Model, Outcome, Values
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.run_folders import RunFolders
from mcdist.util.arrays import Array
from mcdist.util.warn import warn

_WARNING = "warning "
_TRANSPOSE = (
    " f must return (k,) or (k, q) for k points, with the same q each time. "
    "If it returns (q, k), transpose the result."
)
_NO_TWO_ALIKE = (
    " No two of the first runs give the same outputs. Give each curve its axis, with along, or "
    "reduce it to a number."
)


class Intake:
    """A run counts if it gives the same outputs as most of the first runs do."""

    def __init__(self, model: Model | None, checkpoint: Checkpoint | None) -> None:
        self._model, self._checkpoint = model, checkpoint
        self._skip = model is None or model.skip
        self.layout = None if checkpoint is None else checkpoint.settled
        self.failure: Failure | None = None  # the first, in the order of the points
        self.failed = 0  # points, in this run of the program
        self.stops = False  # a failure was not skipped
        self._order = (0, 0)  # of `failure`
        self._vote = Vote()
        self._no_two_alike: list[Layout] = []
        self._warned: set[str] = set()
        self._folders: RunFolders | None = None
        if model is not None and checkpoint is not None:
            self._check_names(model, checkpoint)
            if model.rejudges:
                checkpoint.fail_where(model.rejected, skipped=model.skip)
            if model.keep_runs != "none":
                self._folders = RunFolders(checkpoint.run_folders, model.keep_runs == "all")

    def _check_names(self, model: Model, checkpoint: Checkpoint) -> None:
        if self.layout is not None:
            old, new = tuple(output.name for output in checkpoint.outputs()), model.outputs
            moved = any(old.index(name) != new.index(name) for name in set(old) & set(new))
            resized = new and self.layout.outputs and len(new) != len(self.layout.outputs)
            if model.finds_by_name and (moved or resized):
                raise ValueError(
                    f"The stored runs have the outputs {', '.join(old)}, not {', '.join(new)}. "
                    "Keep their order and number, or choose another path."
                )
            outputs = lay_out(model.outputs, self.layout)
            if self.layout.outputs:
                self.layout = replace(self.layout, outputs=outputs)
                checkpoint.settle(self.layout)
        checkpoint.name_outputs(model.outputs)

    @property
    def keeping(self) -> Keeping | None:
        if self._checkpoint is None:
            return None
        expected = None if self._votes_on_names else self.layout
        return Keeping(self._checkpoint.run_folders.absolute(), expected)

    @property
    def _votes_on_names(self) -> bool:
        """Bare numbers from elsewhere fix how many there are, but not yet a curve's axis."""
        by_name = self._model is not None and self._model.finds_by_name
        return by_name and self.layout is not None and not self.layout.outputs

    def begin(self, slots: list[Slot]) -> None:
        """Fill new slots with what the checkpoint has."""
        self._vote.slots += slots
        if self._checkpoint is None:
            return
        for kind, note in self._checkpoint.notes(_WARNING).items():
            self._warn(kind, "".join(note["text"].tolist()))
        for slot in slots:
            for part in self._checkpoint.stored(slot.design.name, slot.start, slot.stop):
                rows = part.rows - slot.start
                if not part.failure:
                    values = Values(rows, part.values, part.outputs, forms=part.forms)
                    self._take(Arrival(slot, part.points, values, restored=True))
                elif part.skipped and self._skip:
                    slot.put(rows, part.points, None)
                    self._note(slot, rows, Failure(part.points[0], part.failure))
        self.decide(wait=self._model is not None)

    def together(self) -> AbstractContextManager[None]:
        """All that is received within it shares one sync."""
        return nullcontext() if self._checkpoint is None else self._checkpoint.together()

    def receive(self, slot: Slot, rows: Array, x: Array | None, outcome: Outcome) -> None:
        for part in outcome.good:
            points = None if x is None else x[part.rows]
            arrival = Arrival(slot, points, part._replace(rows=rows[part.rows]))
            if self._is_held(part) or self._fault(part) is None:
                self._store(arrival)
            self._take(arrival)
        for own, failure in outcome.failed:
            self._fail(slot, rows[own], None if x is None else x[own], failure)
        for kind, text in outcome.warnings.items():
            self._warn(kind, text)
        self.decide(wait=True)

    def decide(self, *, wait: bool) -> None:
        """Settle the layout, if the runs that decide it are there."""
        while self._vote.held and (voters := self._vote.voters(wait=wait)):
            names = () if self._model is None else self._model.outputs
            given = None if self._model is None else self._model.given
            if layout := agreed(voters, names, given):
                lay_out(names, layout)  # refuses names that do not fit, while little is spent
                self.layout = layout
                if self._checkpoint is not None and self._model is not None:
                    self._checkpoint.settle(layout)
            else:
                self._no_two_alike = voters
            for arrival in self._vote.release():
                self._take(arrival)

    @property
    def undecided(self) -> bool:
        """Whether values are held until more runs have come."""
        return bool(self._vote.held)

    def forget(self, slots: list[Slot]) -> None:
        """Let go of the oldest slots, which are complete."""
        del self._vote.slots[: len(slots)]

    def end(self) -> None:
        """Drop the folders of runs that are still held. Their values are in the checkpoint."""
        if self._folders is not None:
            for slot, _, part, _ in self._vote.held:
                self._folders.good(part.folder, slot.design.name, slot.start + part.rows[0])

    def _is_held(self, part: Values) -> bool:
        if self._no_two_alike:
            return False
        return self.layout is None or (
            self._votes_on_names and bool(part.outputs) and self._fault(part) is None
        )

    def _fault(self, part: Values) -> str | None:
        if self._no_two_alike:
            found = (other.difference(part.layout) for other in self._no_two_alike)
            return next(filter(None, found), "gave other outputs.") + _NO_TWO_ALIKE
        return None if self.layout is None else self.layout.difference(part.layout)

    def _store(self, arrival: Arrival) -> None:
        slot, points, part, _ = arrival
        if self._checkpoint is not None and points is not None:
            held, rows = self._is_held(part), slot.start + part.rows
            values, outputs = (part.values, part.outputs) if held else (self._conformed(part), ())
            self._checkpoint.add(slot.design.name, rows, points, values, outputs, part.forms)

    def _conformed(self, part: Values) -> Array:
        assert self.layout is not None
        return self.layout.conformed(part.values, part.outputs)

    def _take(self, arrival: Arrival) -> None:
        slot, points, part, restored = arrival
        if self._is_held(part):
            self._vote.hold(arrival)
        elif (fault := self._fault(part)) is None:
            slot.put(part.rows, points, self._conformed(part))
            if self._folders is not None and not restored:
                self._folders.good(part.folder, slot.design.name, slot.start + part.rows[0])
        elif self._model is not None and (self._no_two_alike or not restored):
            # A stored run that is odd just stays unknown, and so is run again.
            at = slot.design.points(slot.index)[part.rows] if points is None else points
            vectorized = self._model.vectorized
            advice = _TRANSPOSE if vectorized else ""
            failure = Failure(
                at[0],
                f"{fault}{advice}\n{part.said}".rstrip(),
                folder=part.folder,
                fatal=vectorized or bool(self._no_two_alike),
                kind=ShapeError if vectorized or self._model.inputs is None else ModelError,
            )
            self._fail(slot, part.rows, points, failure)

    def _fail(self, slot: Slot, rows: Array, points: Array | None, failure: Failure) -> None:
        stage, skipped = slot.design.name, self._skip and not failure.fatal
        if self._checkpoint is not None and points is not None:
            self._checkpoint.fail(stage, slot.start + rows, points, failure.reason, skipped=skipped)
        if self._folders is not None:
            folder = self._folders.failed(failure.folder, stage, slot.start + rows[0])
            failure = replace(failure, folder=folder)
        if skipped:
            slot.put(rows, points, None)
        self.failed += len(rows)
        if not skipped and not self.stops:
            self.stops, self.failure = True, None
        if skipped != self.stops:
            self._note(slot, rows, failure)

    def _note(self, slot: Slot, rows: Array, failure: Failure) -> None:
        """Keep the first failure to show, but rather one that has a folder."""
        order, old = (slot.place, int(rows[0])), self.failure
        if old is None or (not failure.folder, order) < (not old.folder, self._order):
            names = self._model and self._model.inputs
            self.failure = replace(failure, inputs=names.words(failure.point) if names else "")
            self._order = order

    def _warn(self, kind: str, text: str) -> None:
        """Once for each kind. It is stored, since it holds whenever the values are used."""
        if kind not in self._warned:
            self._warned.add(kind)
            if self._checkpoint is not None:
                self._checkpoint.remember(_WARNING + kind, lambda: {"text": np.array([text])})
            warn(text)
