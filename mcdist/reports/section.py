"""A part of a page."""

from dataclasses import dataclass, field
from typing import Any

from mcdist.reports.canvas import Plot

ROWS = 5000  # of one table


@dataclass
class Section:
    heading: str
    note: str = ""
    plots: list[Plot] = field(default_factory=list)
    tables: list[list[list[str]]] = field(default_factory=list)
    verbatim: str = ""
    prose: bool = False  # the tables' last column holds sentences
    sliders: dict[str, Any] | None = None  # what sliders.html shows
