"""Put each measured value beside the model's output, or between two entries of its curve."""

from collections.abc import Sequence

import numpy as np

from mcdist.analysis.inference.measurements import Key, Measurements, Series, single_reading
from mcdist.analysis.inference.observations import Observations
from mcdist.text.outputs.axes import is_monotone
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, labels, places

_SNAPPED = 1e-4  # of a step of the axis. A place so close to an entry is that entry, but rounded.


def placed(measurements: Measurements, outputs: Sequence[Output]) -> Observations:
    """Raises ValueError if the measurements do not suit these outputs.

    A reading's *position* is the index of its column, with a fraction if it lies between two.
    """
    layout, rows = _Layout(outputs), []
    for series in measurements.series:
        positions = layout.positions(series)
        noise = layout.noise(measurements.noise, series, positions)
        rows.append(np.column_stack([part.ravel() for part in (positions, series.values, noise)]))
    readings = np.vstack([np.zeros((0, 3)), *rows])
    positions, values, noise = readings[~np.isnan(readings[:, 1])].T
    positions, sites = np.unique(positions, return_inverse=True)
    neighbours = np.column_stack([np.floor(positions), np.ceil(positions)]).astype(int)
    measured, groups = np.unique(layout.owners[neighbours[:, 0]], return_inverse=True)
    found = Observations(
        tuple(outputs[i].name for i in measured),
        tuple(map(layout.label, positions)),
        groups,
        layout.places(positions),
        neighbours,
        positions % 1,
        sites,
        values,
        noise,
    )
    _check_noise(found)
    return found


def _check_noise(found: Observations) -> None:
    unknown = found.by_group(np.isnan(found.noise))
    for name, lacking, count in zip(found.names, unknown, found.counts, strict=True):
        if lacking == count == 1:
            raise ValueError(single_reading(name))
        if 0 < lacking < count:
            raise ValueError(
                f"noise is given for only some of the measurements of {name}. Give it for all, or "
                "for none to have one level inferred."
            )


class _Layout:
    def __init__(self, outputs: Sequence[Output]) -> None:
        self._outputs, self._labels = outputs, labels(outputs)
        self.owners = np.repeat(np.arange(len(outputs)), [own.size or 1 for own in outputs])
        self._axis = np.concatenate([own.axis or [np.nan] * (own.size or 1) for own in outputs])
        self.named = {label: range(j, j + 1) for j, label in enumerate(self._labels)}
        self.named |= {output.name: columns for output, columns in places(outputs)}

    def _columns(self, what: str, key: Key) -> range:
        count = len(self._labels)
        if key is None:
            return range(count)
        if isinstance(key, int):
            if not 0 <= key < count:
                raise ValueError(f"{what} has position {key}, but those are 0 to {count - 1}.")
            return range(key, key + 1)
        if key not in self.named:
            known = [own.name for own in self._outputs]
            raise ValueError(f"{what}: {checks.unknown('output', key, known)}")
        return self.named[key]

    def positions(self, series: Series) -> Array:
        """In the shape of the values."""
        columns, shape = self._columns("measured", series.key), series.values.shape
        if len(columns) == 1 and (series.key is not None or shape[1:] in ((), (1,))):
            return np.full(shape, float(columns[0]))
        output = self._outputs[self.owners[columns[0]]]
        if series.at is not None and output.axis:
            return columns[0] + _entries(output, series.at, series.values)
        if series.at is not None and (np.diff(series.at) <= 0).any():
            raise ValueError(
                f"{output.name} has no axis. Give its values in order, without places."
            )
        if (
            output.grid
            and len(columns) == output.size
            and shape[-len(output.grid) :] == output.shape
        ):
            return np.broadcast_to(np.reshape(columns, output.shape).astype(float), shape)
        if shape[-1:] != (len(columns),) or len(shape) > 2:
            whose = "The model" if series.key is None else series.key
            along = f", or their places as {output.along!r}" if output.axis else ""
            raise ValueError(
                f"{whose} gives {len(columns):,} numbers, and measured has shape {shape}. Give "
                f"a row of as many, with NaN for those that were not measured{along}. A checkpoint "
                "keeps its runs."
            )
        return np.broadcast_to(np.array(columns, float), shape)

    def noise(self, stated: dict[Key, Array], series: Series, positions: Array) -> Array:
        """For each value. An entry's own level goes before that of its curve."""
        found = np.full(positions.shape, np.nan)
        for key in sorted(stated, key=lambda own: -len(self._columns("noise", own))):
            columns, levels = self._columns("noise", key), stated[key]
            is_inside = (positions >= columns[0]) & (positions <= columns[-1])
            if not levels.ndim or (key == series.key and levels.shape == positions.shape):
                found = np.where(is_inside, levels, found)
            elif levels.size == len(columns):
                found = np.where(is_inside, np.interp(positions, columns, levels.ravel()), found)
            elif is_inside.any():
                raise ValueError(
                    f"noise has shape {levels.shape} for {len(columns):,} of the model's numbers. "
                    "Give one level for all, one for each of them, or one for each measured value."
                )
        return found

    def places(self, positions: Array) -> Array:
        left, right = (self._axis[end(positions).astype(int)] for end in (np.floor, np.ceil))
        return np.asarray(left + positions % 1 * (right - left))

    def label(self, position: float) -> str:
        output = self._outputs[self.owners[int(position)]]
        if output.grid:
            return f"{output.name} at {output.place(int(position) - self.named[output.name][0])}"
        if not output.axis:
            return self._labels[int(position)]
        return f"{output.name} at {output.along} = {self.places(np.array([position]))[0]:.6g}"


def _entries(output: Output, at: Array, values: Array) -> Array:
    """The index along a curve of each value's place."""
    axis, name, along = np.array(output.axis), output.name, output.along
    at, is_measured = np.broadcast_to(at, values.shape), ~np.isnan(values)
    if not is_monotone(axis):
        raise ValueError(
            f"{along} turns back along {name}, so a place is ambiguous. Choose one way, as with "
            "branch = 1."
        )
    order, slack = np.argsort(axis), _SNAPPED * np.ptp(axis) / len(axis)
    outside = is_measured & ((at < axis.min() - slack) | (at > axis.max() + slack))
    if outside.any():
        raise ValueError(
            f"{name} was measured at {along} = {at[outside][0]:g}, but the model gives it from "
            f"{axis[0]:g} to {axis[-1]:g}. Check the units, or leave that row out. A checkpoint "
            "keeps its runs."
        )
    entries = np.interp(np.where(is_measured, at, axis[0]), axis[order], order)
    return np.where(abs(entries - entries.round()) < _SNAPPED, entries.round(), entries)
