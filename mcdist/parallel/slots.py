"""A shard whose values are coming in."""

import numpy as np

from mcdist.parallel.design import Design
from mcdist.util import checks
from mcdist.util.arrays import Array


class Slot:
    def __init__(self, design: Design, index: int, place: int, batch: int, probe: bool) -> None:
        self.design, self.index, self.place = design, index, place  # the last counts a run's slots
        self.start, self.stop = design.bounds(index)
        self.known = np.zeros(self.stop - self.start, bool)
        self.batch, self.probe = batch, probe  # how `batches.cuts` divides it
        self.values: Array | None = None
        self.points: Array | None = None

    def put(self, rows: Array, points: Array | None, values: Array | None) -> None:
        """Without `values` the rows count as skipped."""
        self.known[rows] = True
        if points is not None:
            if self.points is None:
                self.points = np.zeros((len(self.known), points.shape[1]))
            self.points[rows] = points
        if values is not None:
            if self.values is None:
                checks.fits_in_memory("The values", len(self.known), values[0].size)
                self.values = np.full((len(self.known), values[0].size), np.nan)
            self.values = self.values.astype(np.result_type(self.values, values), copy=False)
            self.values[rows] = values.reshape(len(rows), -1)
        elif self.values is not None:
            self.values[rows] = np.nan
