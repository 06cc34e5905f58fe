"""The blend: stack a polynomial chaos with Gaussian processes, for outputs where those may help."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.fitting.blend.calibration import calibrate
from mcdist.fitting.blend.comparison import stack_group
from mcdist.fitting.chaos.sparse import Chaos, residuals_at_estimate
from mcdist.fitting.gp.training import features_for
from mcdist.fitting.regimes.caps import find_cap
from mcdist.parallel.calls import Parallel
from mcdist.surrogates.ensemble import Ensemble, Member, WarpedExpansion
from mcdist.surrogates.posterior import CrossValidation, Posterior
from mcdist.surrogates.uncertainty import spread_of
from mcdist.util.arrays import Array, extremes, root_mean_square

Focus: TypeAlias = Callable[[Array], Array]  # from values (k, q) to weights, as high near a limit
_FEWEST = 12  # runs
_FINEST = 1e-8  # an error over the range of the values. Rounding keeps a process above that.
_APART = 8  # up to this many outputs each get kernels and a warp of their own
_VERY_GOOD = 0.003  # an error over the standard deviation
_PROBES = 4096


def improvable(chaos: Chaos) -> Array:
    """The outputs on which a Gaussian process may do better."""
    posterior, data = chaos.posterior, chaos.cross_validation.data
    if posterior.is_complex:
        return np.zeros(0, int)
    low, high = extremes(data.values)
    enough = np.sum(~np.isnan(data.values), axis=0) >= _FEWEST
    inexact = (chaos.seen_error > _FINEST * (high - low)) & (high > low)
    return np.flatnonzero(chaos.is_fair & enough & inexact)


def blend(
    basis: Basis, chaos: Chaos, parallel: Parallel, focus: Focus | None, together: bool = False
) -> Posterior:
    """Outputs that are fitted `together` share their kernels, however few they are."""
    plain, (data, residuals) = chaos.posterior, chaos.cross_validation
    if not len(columns := improvable(chaos)):
        return plain
    features, probes = (
        features_for(basis, plain.expansion),
        basis.spread_points(_PROBES if plain.outputs <= _APART else _PROBES // 4),
    )
    order = np.random.default_rng(0).permutation(len(data))
    near = np.zeros(data.values.shape) if focus is None else focus(data.values)
    enlarged, residuals = residuals_at_estimate(plain), residuals.copy()
    error, scale, noise = plain.error.copy(), plain.error.copy(), np.zeros(plain.outputs)
    members, profiles, plain_shares = [], [], np.ones(plain.outputs)
    caps = np.outer([-np.inf, np.inf], np.ones(plain.outputs))
    for group in [columns] if together else _groups(columns, np.isnan(data.values)):
        rows = order[~np.isnan(data.values[order, group[0]])]
        cells, own = np.ix_(rows, group), data[rows].outputs(group)
        stack = stack_group(basis, features, own, enlarged[cells], near[cells], parallel)
        calibration = calibrate(stack, own, enlarged[cells], near[cells], probes)
        for candidate, shares in zip(stack.candidates, stack.shares, strict=True):
            if shares.any():
                members.append(Member(candidate.function, group, shares))
        profiles += [replace(p, columns=group[p.columns]) for p in calibration.profiles]
        plain_shares[group], residuals[cells] = stack.plain_share, stack.residuals + stack.switches
        if len(group) == 1 and (cap := find_cap(own.points, own.values[:, 0])):
            caps[:, group[0]] = cap.low, cap.high
        error[group] = np.hypot(calibration.error, chaos.unseen[group])
        scale[group] = np.hypot(calibration.scale, chaos.unseen[group])
        noise[group] = np.minimum(stack.noise, calibration.error)
    plain = replace(plain, bounds=caps) if np.isfinite(caps).any() else plain
    if not members:
        return replace(plain, profiles=tuple(profiles), calibrated_scale=scale, noise=noise)
    if plain_shares.any():
        every = np.arange(plain.outputs)
        members.insert(0, Member(WarpedExpansion.plain(plain.expansion), every, plain_shares))
    blended = replace(
        plain,
        error=error,
        cross_validation=CrossValidation(data, residuals),
        ensemble=Ensemble(features, tuple(members), plain.outputs),
        expansion_error=plain.error,
        profiles=tuple(profiles),
        calibrated_scale=scale,
        noise=noise,
    )
    return replace(blended, error=np.hypot(error, _beyond_runs(blended, chaos.unseen, probes)))


def _beyond_runs(posterior: Posterior, unseen: Array, probes: Array) -> Array:
    """The error of extrapolation, without the part that the design has shown as `unseen`.

    Intervals allow even a very good fit some doubt out there. But it mostly stays as good.
    """
    values = posterior.mean(probes)
    doubt = root_mean_square(posterior.extrapolation(probes, values))
    doubt *= np.sqrt(np.minimum(posterior.scale / spread_of(values) / _VERY_GOOD, 1))
    rest: Array = np.sqrt(np.maximum(doubt - unseen, 0)) * np.sqrt(doubt + unseen)
    return np.nan_to_num(rest, posinf=0)


def _groups(columns: Array, missing: Array) -> list[Array]:
    """A few outputs are blended one by one. Of many, those go together that lack the same runs."""
    if len(columns) <= _APART:
        return np.split(columns, len(columns))
    owners = np.unique(missing[:, columns], axis=1, return_inverse=True)[1].ravel()
    groups = [columns[owners == owner] for owner in np.unique(owners)]
    return sorted(groups, key=len, reverse=True)[:_APART]  # the rest stay polynomials
