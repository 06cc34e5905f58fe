"""A sweep's store, with its repeats combined."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcdist.storage import groups
from mcdist.storage.groups import DIMS
from mcdist.util.arrays import Array

THEORY = {
    "worst_case_error": "worst case",
    "bound": "paper's bound",
    "lower_bound": "lower bound",
    "projection_error": "projection",
}


@dataclass(frozen=True)
class SweepSummary:
    """`figures` have the shape (method, d, r, n), and are NaN where nothing is known."""

    problem: dict[str, Any]
    attributes: dict[str, Any]
    axes: dict[str, list[Any]]
    figures: dict[str, Array]
    failures: dict[str, str]  # the reason, by cell
    done: Array
    several: bool  # outputs of an integral

    @classmethod
    def read(cls, path: Path) -> SweepSummary:
        group = groups.open_group(path)
        axes = {dim: groups.read(group, dim)[1].tolist() for dim in DIMS}
        done, failure = groups.read(group, "done")[1], groups.read(group, "failure")[1]
        count = done.sum(axis=-1)

        def mean(values: Array) -> Array:
            return np.asarray(np.sum(values, axis=-1, where=done) / np.where(count, count, np.nan))

        def by_cell(name: str) -> Array:
            data = groups.read(group, name)[1].astype(float)
            return data if data.ndim == len(DIMS) else np.sqrt(np.nansum(data**2, axis=-1))

        figures = {name: groups.read(group, name)[1] for name in (*THEORY, "norm")}
        figures["guarantee"] = figures["worst_case_error"] * figures["norm"]
        figures |= {name: mean(by_cell(name)) for name in ("evaluations", "terms", "rounding")}
        # The median leaves out the first cell's wait for compiled code.
        figures["seconds"] = np.ma.median(
            np.ma.array(by_cell("seconds"), mask=~done), axis=-1
        ).filled(np.nan)
        figures |= {name: np.sqrt(mean(by_cell(name) ** 2)) for name in ("error", "standard_error")}
        errors = np.where(done, by_cell("error"), np.nan)
        figures |= {
            "least": np.fmin.reduce(errors, axis=-1),
            "most": np.fmax.reduce(errors, axis=-1),
        }
        value = groups.read(group, "value")[1]
        figures["value"] = mean(value if value.ndim == len(DIMS) else value[..., 0])
        failures = {
            ", ".join(
                f"{dim} = {axes[dim][i]}" for dim, i in zip(DIMS, index, strict=True)
            ): failure[tuple(index)]
            for index in np.argwhere((failure != "") & ~done).tolist()
        }
        problem, several = json.loads(group.attrs["problem"]), value.ndim > len(DIMS)
        return cls(problem, dict(group.attrs), axes, figures, failures, done, several)

    @property
    def title(self) -> str:
        verb = "Approximating" if self.problem["job"] == "approximate" else "Integrating"
        title = f"{verb} {self.problem['function']['name']} on {self.problem['space']}"
        weights = self.problem.get("weights")
        if weights is None:
            return title
        if isinstance(weights, dict):
            return f"{title} with the weights j^−{weights['decay']:g}"
        shown = ", ".join(f"{weight:.4g}" for weight in weights[:4])
        return f"{title} with the weights {shown}" + (", …" if len(weights) > 4 else "")

    @property
    def progress(self) -> str:
        failed = f", {len(self.failures):,} failed" if self.failures else ""
        return f"{self.done.sum():,} of {self.done.size:,} cells done{failed}"

    @property
    def measure(self) -> str:
        """Without a known integral there is only the standard error to show."""
        blind = self.problem["job"] == "integrate" and np.isnan(self.figures["error"]).all()
        return "standard_error" if blind else "error"

    def rate(self, index: tuple[int, ...]) -> float:
        """The a of error ~ n^−a, fitted to the larger half of the errors above rounding."""
        error, rounding = self.figures[self.measure][index], self.figures["rounding"][index]
        usable = np.flatnonzero(error > rounding)
        usable = usable[-max(3, (len(usable) + 1) // 2) :]
        if len(usable) < 2:
            return math.nan
        return float(
            -np.polyfit(np.log(np.array(self.axes["n"])[usable]), np.log(error[usable]), 1)[0]
        )

    def columns(self, brief: bool = False) -> dict[str, str]:
        """The headings of the figures that have anything to show.

        `brief` keeps those that can be compared with the error, and the time.
        """
        names = {"error": "error", "value": "value", "standard_error": "standard error"}
        names["value"] = "first value" if self.several else "value"
        if brief:
            names |= {"guarantee": "guarantee", "projection_error": "projection"}
        else:
            names |= {"guarantee": "guarantee", **THEORY, "norm": "norm of f", "terms": "terms"}
        names["seconds"] = "seconds"
        return {key: name for key, name in names.items() if not np.isnan(self.figures[key]).all()}

    def table(self, brief: bool = False) -> Iterator[list[str]]:
        """The header, and a row for each (method, d, r, n)."""
        columns = self.columns(brief)
        yield [*DIMS[:-1], "done", *columns.values()]
        for index in np.ndindex(self.done.shape[:-1]):
            place = [str(self.axes[dim][i]) for dim, i in zip(DIMS, index, strict=False)]
            cells = [self._cell(key, index) for key in columns]
            yield [*place, f"{self.done[index].sum()}/{self.done.shape[-1]}", *cells]

    def _cell(self, key: str, index: tuple[int, ...]) -> str:
        value = self.figures[key][index]
        if np.isnan(value):
            return "-"
        if key == "error" and value <= self.figures["rounding"][index]:
            return "rounding"
        return format(value, {"terms": ".0f", "seconds": ".3f", "value": ".10g"}.get(key, ".2e"))

    def legend(self, brief: bool = False) -> str:
        notes = {
            "guarantee": "The guarantee is the worst case for functions with the norm of f.",
            "projection_error": "No fit on the same terms can beat the projection.",
            "worst_case_error": "The worst case and the bounds are for a function of norm 1.",
        }
        shown = [note for key, note in notes.items() if key in self.columns(brief)]
        return "\n".join(["Errors are root mean squares over the repeats.", *shown])
