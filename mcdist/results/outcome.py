"""What a job has found beside its fit, in the form in which it is stored with that fit."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from mcdist.storage.groups import Variables


class Outcome(NamedTuple):
    """The job's own result class gives these a meaning."""

    goal: str  # the job's name
    variables: Variables  # each is stored under its own name, which must not be one of a fit
    attributes: dict[str, Any]  # JSON
    notes: tuple[str, ...] = ()  # its warnings, which replace those on the fit as a whole

    def encode(self) -> tuple[Variables, dict[str, Any]]:
        entry = {
            "goal": self.goal,
            "variables": list(self.variables),
            "attributes": self.attributes,
            "notes": self.notes,
        }
        return self.variables, {"outcome": json.dumps(entry)}

    @classmethod
    def decode(cls, variables: Variables, stored: dict[str, Any]) -> Outcome | None:
        if "outcome" not in stored:
            return None
        entry = json.loads(stored["outcome"])
        own = {name: variables[name] for name in entry["variables"]}
        return cls(entry["goal"], own, entry["attributes"], tuple(entry["notes"]))
