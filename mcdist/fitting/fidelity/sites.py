"""Runs at several levels, sorted by their site: the point without its level."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mcdist.bases.fidelities import Fidelities
from mcdist.surrogates.dataset import Dataset
from mcdist.util.arrays import Array


@dataclass(frozen=True, eq=False)
class Sites:
    """They are numbered in the order of their first runs."""

    fidelities: Fidelities
    runs: Dataset  # with the finest level in each point
    levels: Array  # of each run
    owners: Array  # its site
    first: Array  # the first run of each site

    @classmethod
    def of(cls, fidelities: Fidelities, runs: Dataset) -> Self:
        levels, x = fidelities.levels_of(runs.points), fidelities.at(runs.points)
        _, first, owners = np.unique(x + 0.0, axis=0, return_index=True, return_inverse=True)
        owners = np.argsort(np.argsort(first))[owners.ravel()]
        return cls(fidelities, replace(runs, points=x), levels, owners, np.sort(first))

    def __len__(self) -> int:
        return len(self.first)

    @property
    def points(self) -> Array:
        return np.asarray(self.runs.points[self.first])

    @property
    def top_level(self) -> int:
        """The finest that has given a value."""
        levels = self.levels[self.runs.good]
        return int(levels.max()) if len(levels) else self.fidelities.finest

    def _any(self, rows: Array) -> Array:
        return np.asarray(np.bincount(self.owners[rows], minlength=len(self)) > 0)

    def tried(self, level: int) -> Array:
        return self._any(self.levels == level)

    def has(self, level: int) -> Array:
        """Which sites have a value at this level."""
        return self._any((self.levels == level) & self.runs.good)

    def runs_at(self, level: int) -> Dataset:
        return self.runs[(self.levels == level) & self.runs.good]

    def values(self, level: int) -> Array:
        """For each site, the mean of its runs at this level, or NaN."""
        values = np.full((len(self), self.runs.values.shape[1]), np.nan, self.runs.values.dtype)
        rows = (self.levels == level) & self.runs.good
        if rows.any():
            merged = replace(self.runs[rows], points=self.owners[rows, None]).merged()
            values[merged.points[:, 0]] = merged.values
        return values

    def as_runs(self, values: Array, sources: Array) -> Dataset:
        """One run for each site that has a value from the level in `sources`, or that fails.

        The top level's own runs stay as they are, with their repeats. A failure at a coarser level
        counts only if the finest fails somewhere too: a coarse mesh may have troubles of its own.
        """
        top, runs = self.top_level, self.runs
        is_own = self.levels >= top
        fails = ~self._any(runs.good) & np.any(is_own & ~runs.good)
        stand_ins = np.flatnonzero(~self._any(is_own) & ((sources >= 0) | fails))
        rows, has_value = self.first[stand_ins], sources[stand_ins] >= 0
        found = replace(runs, values=runs.values.copy(), failures=runs.failures.copy())
        found.values[rows], found.failures[rows[has_value]] = values[stand_ins], ""
        rows = np.append(np.flatnonzero(is_own), rows)
        rows = rows[np.argsort(self.owners[rows], kind="stable")]
        # A site was drawn, given or chosen once, whichever level has since been run there.
        return replace(found[rows], origins=runs.origins[self.first[self.owners[rows]]])
