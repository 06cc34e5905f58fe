"""From the surrogate of `Adaptive` to a blend, wherever other candidates can add to it."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors
from mcdist.methods.regression.adaptive.learning import Focus
from mcdist.methods.regression.blend.candidates import Entries
from mcdist.methods.regression.blend.contest import blend_group
from mcdist.methods.regression.blend.kernels import Parallel
from mcdist.parallel.blas import one_thread
from mcdist.parallel.executor import Executor, Lost
from mcdist.surrogates.blended import Blended
from mcdist.surrogates.scales import Variables
from mcdist.surrogates.surrogate import Surrogate, Validation
from mcdist.util.arrays import Array

_FEWEST = 12  # runs
_SETTLED = 1e-8  # an error over the range of the values. Rounding keeps kernels above that.
_APART = 8  # up to this many outputs each get kernels and a scale of their own
KERNEL_INPUTS = 64  # the kernels see only so many, those that matter most
_PROBES = 1024


def open_columns(plain: Surrogate) -> Array:
    """The outputs on which a blend may do better."""
    if plain.sample is None or plain.is_complex or len(plain.sample.x) < _FEWEST:
        return np.zeros(0, int)
    assert plain.validation is not None
    return np.flatnonzero(
        (seen(plain) > _SETTLED * np.ptp(plain.validation.values, axis=0))
        & (np.ptp(plain.validation.values, axis=0) > 0)
    )


def seen(plain: Surrogate) -> Array:
    """The part of the error estimate that left-out misses show."""
    assert plain.sample is not None
    unseen = plain.sample.unseen / np.maximum(plain.error, 1e-300)
    return np.asarray(plain.error * np.sqrt(np.maximum(1 - unseen**2, 0)))


def variables_for(basis: Basis, plain: Surrogate) -> Variables:
    axes = [basis.names.index(name) for name in basis.varying]
    if len(axes) > KERNEL_INPUTS:
        shares = np.nansum(plain.sobol()["total_order"], axis=1)[axes]
        axes = sorted(axes[i] for i in np.argsort(-shares, kind="stable")[:KERNEL_INPUTS])
    return Variables.of(basis, axes)


def blend(
    basis: Basis, plain: Surrogate, executor: Executor, focus: Focus | None = None
) -> Surrogate:
    columns = open_columns(plain)
    if not len(columns):
        return plain
    with one_thread():
        return _blend(basis, plain, columns, partial(side_by_side, executor), focus)


def side_by_side(executor: Executor, calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """A call that keeps killing its workers runs here instead."""
    found: dict[int, Any] = {}
    with closing(executor.stream(_call)) as stream:
        stream.submit([*enumerate(calls)])
        while stream.flying:
            executor.check_running()
            found |= {i: result for (i, _), result in stream.collect()}
    return [call() if isinstance(found[i], Lost) else found[i] for i, call in enumerate(calls)]


def _call(numbered: tuple[int, Callable[[], Any]]) -> Any:
    return numbered[1]()


def _blend(
    basis: Basis, plain: Surrogate, columns: Array, parallel: Parallel, focus: Focus | None
) -> Surrogate:
    assert plain.sample is not None and plain.validation is not None
    (x, weights, unseen), (y, predictions) = plain.sample, plain.validation
    variables, factors = variables_for(basis, plain), Factors(basis.factors or ())
    order = np.random.default_rng(0).permutation(len(x))
    x, weights, count = x[order], weights[order] / weights.sum(), len(plain.error)
    s, probes = variables(factors, x), variables(factors, basis.spread_points(_PROBES))
    members, predictions = [], predictions.copy()
    near = np.zeros(y.shape) if focus is None else focus(y)
    shares, error, reach, noise = (
        np.ones(count),
        plain.error.copy(),
        2 * plain.error,
        np.zeros(count),
    )
    for group in np.split(columns, len(columns)) if len(columns) <= _APART else [columns]:
        runs, misses = (
            Entries(x, s, y[np.ix_(order, group)], weights, near[np.ix_(order, group)]),
            (y - predictions)[np.ix_(order, group)],
        )
        # The expansion's misses are enlarged to its estimate, which counts its choice of terms.
        misses *= seen(plain)[group] / np.maximum(runs.rms(misses), 1e-300)
        found = blend_group(basis, runs, misses, probes, parallel)
        members += [replace(member, columns=group) for member in found.members]
        shares[group], noise[group] = found.shares, found.noise
        error[group], reach[group] = (
            np.hypot(found.error, unseen[group]),
            np.hypot(found.reach, 2 * unseen[group]),
        )
        predictions[np.ix_(order, group)] = y[np.ix_(order, group)] - found.misses
    if not members:
        return replace(plain, noise=noise)
    return Blended(
        plain.expansion,
        error,
        Validation(y, predictions),
        plain.notes,
        plain.drawn,
        plain.sample,
        noise=noise,
        variables=variables,
        members=tuple(members),
        shares=shares,
        expansion_error=plain.error,
        reach=reach,
    )
