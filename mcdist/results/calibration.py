"""The result of `calibrate`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcdist.analysis.inference.measurements import Measurements
from mcdist.analysis.inference.observations import Observations
from mcdist.analysis.inference.placing import placed
from mcdist.results.approximation import Approximation, approximation_of
from mcdist.results.fit import Fit
from mcdist.results.outcome import Outcome
from mcdist.results.runs import free_name, labelled
from mcdist.surrogates.dataset import Dataset
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.display import Summarised
from mcdist.util.warn import warn

if TYPE_CHECKING:
    import xarray

GOAL = "calibrate"
_SHOWN = 24  # inputs


class Inference(NamedTuple):
    """The posterior of the inputs, as the goal hands it to its fit and as it is stored there."""

    measurements: Measurements
    points: Array  # (chain, draw, d)
    noise: Array  # (chain, draw, levels), of those that were inferred
    best: Array
    shift: float  # how far the surrogate's uncertainty moves it, in standard deviations
    r_hat: float
    notes: tuple[str, ...]

    def outcome(self) -> Outcome:
        variables: dict[str, Any] = {
            "posterior_points": (("chain", "draw", "input"), self.points),
            "posterior_best": (("input",), self.best),
        }
        if self.noise.size:
            variables["posterior_noise"] = ("chain", "draw", "noise_level"), self.noise
        figures = {"shift": self.shift, "r_hat": self.r_hat}
        return Outcome(GOAL, variables, self.measurements.describe() | figures, self.notes)

    @classmethod
    def of(cls, fit: Fit) -> Inference:
        assert fit.outcome is not None
        _, variables, stored, notes = fit.outcome
        points, best = variables["posterior_points"][1], variables["posterior_best"][1]
        noise = variables.get("posterior_noise", ((), points[:, :, :0]))[1]
        figures = stored["shift"], stored["r_hat"]
        measurements, notes = Measurements.described(stored), (*notes, *fit.findings.notes)
        return cls(measurements, points, noise, best, *figures, notes)

    @property
    def draws(self) -> Array:
        """All points, (k, d)."""
        return self.points.reshape(-1, self.points.shape[2])

    def observations(self, fit: Fit) -> Observations:
        return placed(self.measurements, fit.layout)

    def title(self, fit: Fit) -> str:
        count = len(self.observations(fit).values)
        return f"Calibration to {f'{count:,} measured values' if count > 1 else 'one measurement'}"

    def noise_levels(self, fit: Fit) -> dict[str, Array]:
        """The draws (chain, draw) for each output whose noise was inferred."""
        observations = self.observations(fit)
        names = np.array(observations.names)[observations.is_inferred].tolist()
        return dict(zip(names, np.moveaxis(self.noise, 2, 0), strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Summarised):
    """The inputs that explain the measurements, from `calibrate`, `load` or `tell`.

    `best` is the most probable point, as a dictionary by name. `evaluations` counts the runs.
    `fit` is the surrogate behind it, which is best near the posterior. Its own figures, such as
    `fit.mean`, are those of the prior.

    >>> from scipy import stats
    >>> space = mcdist.spaces.Inputs({"a": stats.norm(0, 10)})
    >>> found = mcdist.calibrate(lambda x: 2 * x, space, n=8, measured=[6.0], noise=0.1, seed=0)
    >>> dict(found.samples.sizes)
    {'chain': 4, 'draw': 1000, 'y_entry': 1}
    """

    best: dict[str, Any]
    evaluations: int
    fit: Approximation
    _fit: Fit

    @cached_property
    def samples(self) -> xarray.Dataset:
        """Equally weighted draws along `chain` and `draw`, as ArviZ reads them.

        There is a variable for each input and each output, measured or not, and `noise_NAME` for
        an output whose noise was inferred. Outputs are the model's values, without noise.
        """
        import xarray

        fit, found = self._fit, Inference.of(self._fit)
        checks.fits_in_memory("The samples", len(found.draws), fit.posterior.outputs)
        drawn = Dataset.of(found.draws, fit.posterior.mean(found.draws))
        table, shape = labelled(drawn, fit.basis, fit.layout), found.points.shape[:2]
        taken = {*map(str, table.variables)}
        dims = free_name("chain", taken), free_name("draw", taken)
        *kept, failure = table.data_vars.values()
        variables: dict[Any, Any] = {
            own.name: ((*dims, *own.dims[1:]), own.values.reshape(*shape, *own.shape[1:]))
            for own in kept
        }
        for name, levels in found.noise_levels(fit).items():
            variables[free_name(f"noise_{name}", taken)] = dims, levels
        axes = {name: own for name, own in table.coords.items() if name not in failure.dims}
        return xarray.Dataset(variables, dict(zip(dims, map(np.arange, shape), strict=True)) | axes)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a Zarr folder for `load`. Raises ValueError if `path` holds anything but a fit."""
        self._fit.save(Path(path))

    @property
    def _cautions(self) -> list[str]:
        return list(Inference.of(self._fit).notes)

    def _summary(self) -> tuple[str, dict[str, str]]:
        basis, found, rows = self._fit.basis, Inference.of(self._fit), {}
        for name in basis.varying[:_SHOWN]:
            own = found.draws[:, basis.names.index(name)]
            if choices := basis.choices.get(name):
                shares = np.bincount(own.astype(int)) / len(own)
                rows[name] = f"{choices[shares.argmax()]}, with probability {shares.max():.2f}"
            else:
                rows[name] = f"{own.mean():.6g} ± {own.std():.2g}"
        for name, levels in found.noise_levels(self._fit).items():
            rows[f"noise of {name}"] = f"{levels.mean():.3g} ± {levels.std():.2g}"
        return found.title(self._fit), rows | {"evaluations": f"{self.evaluations:,}"}


def calibration_of(fit: Fit, *, warns: bool) -> Calibration:
    found, basis = Inference.of(fit), fit.basis
    if warns and found.notes:
        warn("\n".join(found.notes))
    best = {
        name: basis.choices[name][int(value)] if name in basis.choices else value
        for name, value in zip(basis.names, found.best.tolist(), strict=True)
    }
    return Calibration(best, fit.evaluations, approximation_of(fit), fit)
