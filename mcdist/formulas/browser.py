"""Write a formula as JSON, for `compiled` of browser.js."""

import base64
from importlib import resources
from typing import Any

import numpy as np

from mcdist.formulas.graph import Formula
from mcdist.util.arrays import Array


def script() -> str:
    return (resources.files(__package__) / "browser.js").read_text(encoding="utf-8")


def steps(formula: Formula) -> list[dict[str, Any]]:
    """Arguments are the numbers of earlier steps."""
    number = {step: i for i, step in enumerate(formula.steps())}
    return [
        {
            "operation": step.operation,
            "width": step.width,
            "arguments": [number[own] for own in step.arguments],
            "data": [own if isinstance(own, int) else packed(own) for own in step.data],
        }
        for step in number
    ]


def packed(array: Array) -> str:
    """As doubles, which keeps every bit and infinity too."""
    return base64.b64encode(np.ascontiguousarray(array, "<f8").tobytes()).decode()


def size(formula: Formula) -> int:
    """How many numbers it holds."""
    return sum(np.size(own) for step in formula.steps() for own in step.data)
