"""The posterior of all outputs: the emulator of those that were measured, and more like it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mcdist.goals.calibration.emulator import Emulator, by_misfit
from mcdist.goals.calibration.target import Target
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.ensemble import Ensemble
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.posterior import CrossValidation, Posterior
from mcdist.surrogates.uncertainty import Profile
from mcdist.util.arrays import Array, root_mean_square
from mcdist.util.outputs import Output, places

_APART = 8  # kernels for what was not measured, which may well depend on other inputs
_WANTED = 0.01  # the error that is worth aiming at there, over the spread among the near runs
_PROBES = 512


def with_emulators(
    plain: Posterior, target: Target, runs: Dataset, outputs: Sequence[Output]
) -> Posterior:
    """The expansion in `plain` stays for what needs terms. The `runs` stand for the prior."""
    runs, excess = by_misfit(runs, target.observations)
    features, measured = target.emulator.mean.features, target.observations.columns
    parts: list[tuple[Array, Array, Emulator]] = [
        (measured, np.ones(len(runs), bool), target.emulator)
    ]
    for columns in _unmeasured(outputs, measured):
        rows = np.asarray(~np.isnan(runs.values[:, columns]).any(axis=1))
        if not rows.any():
            raise ValueError("No run has every output. Give complete runs, or raise n.")
        own = runs[rows].outputs(columns)
        spreads = own.values[: max(8, len(own) // 2)].std(axis=0)
        units = _WANTED * np.maximum(spreads, 1e-9 * abs(own.values).max(axis=0)) + 1e-100
        parts.append((columns, rows, Emulator.trained(features, own, excess[rows], units)))
    probes, members, profiles = target.scores.basis.spread_points(_PROBES), [], []
    residuals, scale = np.full(runs.values.shape, np.nan), np.zeros(plain.outputs)
    for columns, rows, emulator in parts:
        residuals[np.ix_(rows, columns)] = emulator.residuals
        for member in emulator.mean.members:
            assert isinstance(member.function, GaussianProcess)
            process, its = member.function, columns[member.columns]
            scale[its] = root_mean_square(process.std(probes))
            members.append(replace(member, columns=its))
            profiles.append(Profile(process, its, np.maximum(scale[its], 1e-300), 0.0))
    return replace(
        plain,
        error=np.maximum(scale, runs.rms(np.nan_to_num(residuals))),
        cross_validation=CrossValidation(runs, residuals),
        ensemble=Ensemble(features, tuple(members), plain.outputs),
        expansion_error=plain.error,
        profiles=tuple(profiles),
        calibrated_scale=scale,
        unseen=None,
        noise=None,
        replicate_noise=None,
        notes=(),
    )


def _unmeasured(outputs: Sequence[Output], measured: Array) -> Iterator[Array]:
    """The other columns, in sets that share a kernel."""
    parts = [own for _, columns in places(outputs) if len(own := np.setdiff1d(columns, measured))]
    if sum(map(len, parts)) <= _APART:
        yield from (np.array([column]) for part in parts for column in part)
    else:
        for indices in np.array_split(np.arange(len(parts)), min(_APART, len(parts))):
            yield np.concatenate([parts[i] for i in indices])
