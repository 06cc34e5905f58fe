"""The one form in which runs are held: drawn, given or chosen, with gaps and replicates."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from mcdist.util.arrays import Array

NO_VALUE = "gave no value."


class Origin(IntEnum):
    GIVEN = 0  # the user already had it
    DRAWN = 1  # from a known density, which gives it an importance weight
    CHOSEN = 2  # by an acquisition function, or drawn from a density that is no longer known


@dataclass(frozen=True, eq=False)
class Dataset:
    """Each array has a row for each run."""

    points: Array  # (k, d)
    values: Array  # (k, q), with NaN for one that is missing
    weights: Array  # under which the runs stand for the inputs' law, up to a factor
    replicates: Array  # how many runs at this point the values are the mean of
    origins: Array
    failures: Array  # why the run failed, in words that go on from "it", or ""

    @classmethod
    def of(
        cls,
        points: Array,
        values: Array,
        origin: Origin = Origin.GIVEN,
        failures: Array | None = None,
    ) -> Dataset:
        """Single runs of equal weight. Unless `failures` says more, one without a value failed."""
        count = len(points)
        if failures is None:
            failed = np.isnan(values).all(axis=1)
            failures = np.array(["", NO_VALUE], object)[failed.astype(int)]
        origins = np.full(count, origin, np.int8)
        return cls(points, values, np.ones(count), np.ones(count, int), origins, failures)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array | slice) -> Dataset:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self  # many outputs make a copy large
        return Dataset(*(getattr(self, field.name)[rows] for field in fields(self)))

    def with_values(self, values: Array) -> Dataset:
        return replace(self, values=values)

    def with_weights(self, weights: Array) -> Dataset:
        return replace(self, weights=weights)

    def outputs(self, columns: Array | list[int]) -> Dataset:
        return self.with_values(np.ascontiguousarray(self.values[:, columns]))

    @property
    def good(self) -> Array:
        """Which runs did not fail."""
        return np.asarray(self.failures == "")

    @property
    def given(self) -> int:
        """How many runs were given. They come first."""
        return int(np.sum(self.origins == Origin.GIVEN))

    def usable(self) -> Dataset:
        """The runs that did not fail."""
        return self[self.good]

    def complete(self) -> Dataset:
        """The runs that did not fail, and lack no value."""
        return self[self.good & ~np.isnan(self.values).any(axis=1)]

    def then(self, later: Dataset | None) -> Dataset:
        """These runs and the later ones. Runs that have all failed take on the others' outputs."""
        if later is None or not len(later):
            return self
        if not len(self):
            return later
        parts = [self, later]
        if self.values.shape[1] != later.values.shape[1]:
            if self.good.any() and later.good.any():
                raise ValueError(
                    f"The given runs have {self.values.shape[1]} outputs, and the model gives "
                    f"{later.values.shape[1]}. Give runs with the model's outputs. A checkpoint "
                    "keeps its runs."
                )
            failed = int(self.good.any())
            shape = len(parts[failed]), parts[1 - failed].values.shape[1]
            parts[failed] = parts[failed].with_values(np.full(shape, np.nan))
        return Dataset(
            *(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(self))
        )

    def among(self, others: Dataset) -> Array:
        """Which of these points the others have too."""
        return is_among(self.points, others.points)

    @cached_property
    def _groups(self) -> tuple[Array, Array]:
        """The first run at each point, in order, and for each run the number of its point."""
        rows = np.arange(len(self))
        if len(np.unique(self.points[:, 0])) == len(self):
            return rows, rows
        _, first, owner = np.unique(self.points, axis=0, return_index=True, return_inverse=True)
        return np.sort(first), np.argsort(np.argsort(first))[owner.ravel()]

    def merged(self) -> Dataset:
        """Each point once, with the mean of its values. A twin would defeat cross-validation."""
        first, owner = self._groups
        if len(first) == len(self):
            return self
        return replace(
            self[first],
            values=self._means(),
            weights=np.bincount(owner, self.weights),
            replicates=np.bincount(owner, self.replicates).astype(int),
        )

    def _means(self) -> Array:
        """As one of the values plus a shift, so that equal values keep their last bit."""
        first, owner = self._groups
        known = ~np.isnan(self.values)
        start = np.full((len(first), self.values.shape[1]), np.nan, self.values.dtype)
        rows, columns = np.nonzero(known)
        start[owner[rows], columns] = self.values[rows, columns]
        shifts, counts = np.zeros_like(start), np.zeros(start.shape)
        shares = known * self.replicates[:, None]
        np.add.at(shifts, owner, np.where(known, self.values - start[owner], 0) * shares)
        np.add.at(counts, owner, shares)
        return np.asarray(start + shifts / np.maximum(counts, 1))

    def replicate_noise(self) -> Array:
        """The pooled standard deviation of each output among runs at one point, or 0."""
        first, owner = self._groups
        if len(first) == len(self):
            return np.zeros(self.values.shape[1])
        means = self._means()
        deviations = np.nan_to_num(abs(self.values - means[owner]))
        freedom = np.sum(~np.isnan(self.values), axis=0) - np.sum(~np.isnan(means), axis=0)
        return np.asarray(np.hypot.reduce(deviations, axis=0) / np.sqrt(np.maximum(freedom, 1)))

    def rms(self, residuals: Array) -> Array:
        """The root mean square of each column of (k, …) under the weights, on any scale."""
        unit = np.maximum(abs(residuals).max(axis=0), 1e-300)
        squares = abs(residuals / unit) ** 2
        return np.asarray(unit * np.sqrt(self.weights @ squares / self.weights.sum()))


def is_among(points: Array, others: Array) -> Array:
    known = {row.tobytes() for row in others + 0.0}  # −0.0 becomes 0.0
    return np.array([row.tobytes() in known for row in points + 0.0], bool)


def new_rows(points: Array, known: Array) -> Array:
    """The indices of the first of each point that is not `known`, in order."""
    first = np.sort(np.unique(points, axis=0, return_index=True)[1])
    return np.asarray(first[~is_among(points[first], known)])
