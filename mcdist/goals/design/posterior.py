"""The posterior whose mean is the search's own processes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcdist.fitting.designs.leading import fit_leading
from mcdist.fitting.fitter import Fitter
from mcdist.goals.design.processes import Trained
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.ensemble import Ensemble, Member, WarpedExpansion
from mcdist.surrogates.posterior import CrossValidation, Posterior
from mcdist.surrogates.uncertainty import Profile
from mcdist.util.arrays import root_mean_square

_FLOOR = 1e-8  # of a profile. Where runs crowd, the errors are far below the usual one.
_PROBES = 1024


def posterior_of(
    fitter: Fitter, runs: Dataset, processes: Mapping[tuple[int, ...], Trained]
) -> Posterior:
    """From distinct runs, whose weights make them stand for the inputs' law.

    An output without a process, or one that is exactly a polynomial, gets an expansion.
    """
    plain = _expansion(fitter, runs, {column for key in processes for column in key})
    assert plain.cross_validation is not None
    data, residuals = plain.cross_validation
    residuals, error, scale = residuals.copy(), plain.error.copy(), plain.scale.copy()
    members, profiles, shares = [], [], np.ones(plain.outputs)
    probes = fitter.basis.spread_points(_PROBES)
    # An entry of a curve may have a process of its own, and that comes first.
    for key in sorted(processes, key=len):
        places = np.flatnonzero((shares[[*key]] > 0) & ~plain.is_exact[[*key]])
        if not len(places):
            continue
        whole, rows, left_out = processes[key]
        process, columns = whole.only(places.tolist()), np.array(key)[places]
        typical = root_mean_square(process.std(probes)) + 1e-300
        members.append(Member(process, columns, np.ones(len(columns))))
        profiles.append(Profile(process, columns, typical, _FLOOR))
        residuals[:, columns] = data.values[:, columns] - process(data.points)
        if len(data) == len(runs):  # or else some differ only in their last digits
            residuals[np.ix_(rows, columns)] = left_out[:, places]
        scale[columns], error[columns], shares[columns] = typical, typical, 0
    if not members:
        return plain
    if shares.any():
        every = np.arange(plain.outputs)
        members.insert(0, Member(WarpedExpansion.plain(plain.expansion), every, shares))
    return replace(
        plain,
        error=error,
        cross_validation=CrossValidation(data, residuals),
        ensemble=Ensemble(process.features, tuple(members), plain.outputs),
        expansion_error=plain.error,
        profiles=tuple(profiles),
        calibrated_scale=scale,
    )


def _expansion(fitter: Fitter, runs: Dataset, covered: set[int]) -> Posterior:
    """Where processes cover every output, a search for the best terms is not worth its time."""
    fitter = replace(fitter, blends=False)
    if len(covered) < runs.values.shape[1] or np.isnan(runs.values).any():
        return fitter.fit(runs, weighted=True)
    return replace(fitter.finish(fit_leading(fitter.basis.marginal, runs), runs), notes=())
