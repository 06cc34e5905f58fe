"""What an exported file says of itself."""

import json
from typing import Any, NamedTuple


class Legend(NamedTuple):
    title: str
    inputs: list[dict[str, Any]]  # each with a name, and what x holds for it
    outputs: list[dict[str, Any]]  # each with a name, its columns of y, and its error estimate
    warnings: list[str]

    def lines(self) -> list[str]:
        """For comments. As ASCII in JSON, no name can end a line or a comment."""
        parts = {
            "inputs, in the order of x": self.inputs,
            "outputs, in the order of y": self.outputs,
        }
        lines = [json.dumps(self.title)]
        for heading, entries in (parts | {"warnings": self.warnings}).items():
            if entries:
                lines += ["", f"The {heading}:", *(f"  {json.dumps(entry)}" for entry in entries)]
        return lines
