"""What `show` and `report` say of a fit that a job has saved its outcome with."""

import importlib
from typing import Protocol

from mcdist.reports.section import Section
from mcdist.results.fit import Fit
from mcdist.util import checks

# For each job, the module in this folder whose `Report` takes the fit.
_MODULES: dict[str, str] = {
    "calibrate": "calibration",
    "optimize": "design",
}


class Report(Protocol):
    title: str
    facts: str
    cautions: list[str]

    def text(self) -> str:
        """All that `show` prints."""

    def sections(self) -> list[Section]:
        """Of the page."""


def report_of(fit: Fit) -> Report | None:
    if fit.outcome is None:
        return None
    if (goal := fit.outcome.goal) not in _MODULES:
        raise ValueError(f"{checks.unknown('goal', goal, _MODULES)} A newer mcdist may know it.")
    report: Report = importlib.import_module(f"mcdist.reports.{_MODULES[goal]}").Report(fit)
    return report
