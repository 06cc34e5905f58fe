"""The tables of a calibration, for the terminal and the page alike."""

import math
from functools import cached_property
from itertools import combinations

import numpy as np

from mcdist.results.calibration import Inference
from mcdist.results.fit import Fit
from mcdist.util.arrays import Array
from mcdist.util.outputs import places

ENDS = (0.025, 0.975)
_TIED = 0.7  # a rank correlation
_PRIOR_DRAWS = 4096
_HEAD = ["before", "±", "after", "±", "95% from", "to"]


class CalibrationSummary:
    def __init__(self, fit: Fit) -> None:
        self.fit, self.found = fit, Inference.of(fit)
        self.observations = self.found.observations(fit)
        self.prior = fit.basis.spread_points(_PRIOR_DRAWS)

    @cached_property
    def before(self) -> Array:
        """The outputs at the prior's draws."""
        return self.fit.posterior.mean(self.prior)

    @cached_property
    def after(self) -> Array:
        return self.fit.posterior.mean(self.found.draws)

    @cached_property
    def at_readings(self) -> tuple[Array, Array]:
        """The model's draws at each reading, and that reading's noise."""
        observations, y = self.observations, self.after[:, self.observations.columns]
        return observations.at_sites(y[::4])[:, observations.sites], observations.reading_noise(y)

    def inputs_table(self) -> list[list[str]]:
        basis, found, rows = self.fit.basis, self.found, [["input", *_HEAD, "best"]]
        for name in (own for own in basis.varying if own not in basis.choices):
            axis = basis.names.index(name)
            own = found.draws[:, axis]
            rows.append([name, *_change(self.prior[:, axis], own), _like(found.best[axis], own)])
        for name, levels in found.noise_levels(self.fit).items():
            rows.append([f"noise of {name}", "", "", *_change(levels, levels)[2:], ""])
        return rows

    def choices_table(self) -> list[list[str]]:
        basis, rows = self.fit.basis, [["choice", "before", "after"]]
        for name, choices in basis.choices.items():
            both = [own[:, basis.names.index(name)] for own in (self.prior, self.found.draws)]
            for index, choice in enumerate(choices):
                rows.append([f"{name} = {choice}", *(f"{np.mean(x == index):.2f}" for x in both)])
        return rows

    @cached_property
    def pairs(self) -> list[tuple[int, int, float]]:
        """The axes of two inputs and their rank correlation, the strongest first."""
        from scipy.stats import rankdata

        basis, x = self.fit.basis, self.found.draws
        axes = [
            i
            for i in np.flatnonzero(np.ptp(x, axis=0)).tolist()
            if basis.names[i] not in basis.choices
        ]
        if len(axes) < 2:
            return []
        matrix = np.corrcoef(rankdata(x[:, axes], axis=0).T)
        found = [(axes[i], axes[j], matrix[i, j]) for i, j in combinations(range(len(axes)), 2)]
        return sorted((own for own in found if abs(own[2]) > _TIED), key=lambda own: -abs(own[2]))

    def pairs_table(self) -> list[list[str]]:
        names = self.fit.basis.names
        rows = ([f"{names[i]} and {names[j]}", f"{value:.3f}"] for i, j, value in self.pairs)
        return [["inputs", "rank correlation"], *rows]

    def misses_table(self) -> list[list[str]]:
        observations, (draws, noise) = self.observations, self.at_readings
        misses = (observations.values - draws.mean(axis=0)) / noise
        rows = [["output", "values", "noise", "typical miss", "largest"]]
        for group, name in enumerate(observations.names):
            own = observations.groups[observations.sites] == group
            level = " to ".join(dict.fromkeys(f"{end(noise[own]):.3g}" for end in (min, max)))
            level += ", inferred" if observations.is_inferred[group] else ""
            typical, largest = np.sqrt(np.mean(misses[own] ** 2)), abs(misses[own]).max()
            rows.append([name, f"{own.sum():,}", level, f"{typical:.1f}", f"{largest:.1f}"])
        return rows

    def readings_table(self) -> list[list[str]]:
        observations, (draws, noise) = self.observations, self.at_readings
        rows = [["output", "measured", "model", "±", "miss"]]
        for site, value, own, level in zip(
            observations.sites, observations.values, draws.T, noise, strict=True
        ):
            model = [_like(own.mean(), own), f"{own.std():.2g}"]
            miss = f"{(value - own.mean()) / level:.1f}"
            rows.append([observations.labels[site], f"{value:.8g}", *model, miss])
        return rows

    def predictions_table(self) -> list[list[str]]:
        """Of a measured curve, the plot shows the other entries."""
        observations, rows, labels = self.observations, [["output", *_HEAD]], self.fit.output_labels
        for output, columns in places(self.fit.layout):
            if output.axis and output.name in observations.names:
                continue
            for j in np.setdiff1d(columns, observations.columns):
                at = output.axis and f"{output.along} = {output.axis[j - columns[0]]:.6g}"
                label = f"{output.name} at {at}" if at else labels[j]
                rows.append([label, *_change(self.before[:, j], self.after[:, j])])
        return rows


def _change(before: Array, after: Array) -> list[str]:
    ends = (_like(end, after) for end in np.quantile(after, ENDS))
    moments = ((_like(own.mean(), own), f"{own.std():.2g}") for own in (before, after))
    return [*(cell for pair in moments for cell in pair), *ends]


def _like(value: float, draws: Array) -> str:
    """With the digits that the spread of these draws makes worth showing."""
    ratio = abs(value) / draws.std() if draws.std() else 1e4
    return f"{value:.{min(12, max(3, 2 + math.ceil(math.log10(ratio + 1e-9))))}g}"
