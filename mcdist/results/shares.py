"""Sobol' indices and Shapley effects as labelled arrays."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from mcdist.analysis.reduced_statistics import of_whole
from mcdist.analysis.statistics import ORDERS
from mcdist.results.fit import Fit
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.outputs import places
from mcdist.util.warn import warn


def sobol(fit: Fit, pairs: bool, groups: Mapping[str, Any] | None, whole: bool) -> xarray.Dataset:
    statistics, runs = fit.statistics, fit.good_runs
    _check(fit, "Sobol' indices", whole)
    if pairs and statistics.is_dependent:
        raise ValueError(
            "With dependent inputs, no share belongs to a pair alone. Use groups for what two "
            "inputs explain together, or shapley()."
        )
    if groups is None:
        names, indices, errors = (
            list(fit.basis.names),
            statistics.sobol(pairs),
            statistics.sobol_errors(runs),
        )
    else:
        sets = _sets(groups, fit.basis.names)
        names, found = list(sets), statistics.of_sets([*sets.values()])
        indices, errors = (
            dict(zip(ORDERS, found[:2], strict=True)),
            statistics.errors_of(found, runs),
        )
        if pairs:
            indices["second_order"] = _pairs(fit, sets, found[0])
    outputs = fit.output_names
    if whole:
        indices, errors = (_of_wholes(fit, figures) for figures in (indices, errors))
        outputs = [output.name for output in fit.parts]
    result = xarray.Dataset(
        {
            name: ((*("input", "other")[: array.ndim - 1], "output"), array)
            for name, array in indices.items()
        },
        {"input": names, "output": outputs} | ({"other": names} if pairs else {}),
    )
    # As coordinates, so that a sum or a plot over the variables holds indices alone.
    for key, half in errors.items():
        result.coords[f"{key}_error"] = ("input", "output"), half
    return result.isel(output=0, drop=True) if fit.scalar else result


def _of_wholes(fit: Fit, figures: dict[str, Array]) -> dict[str, Array]:
    std, spans = fit.statistics.std, [slice(own.start, own.stop) for _, own in places(fit.parts)]
    return {
        key: np.stack([of_whole(shares[..., own], std[own]) for own in spans], axis=-1)
        for key, shares in figures.items()
    }


def shapley(fit: Fit) -> xarray.DataArray:
    _check(fit, "Shapley effects")
    labels = {"input": list(fit.basis.names), "output": fit.output_names}
    result = xarray.DataArray(fit.statistics.shapley(), labels, tuple(labels), "shapley")
    return result.isel(output=0, drop=True) if fit.scalar else result


def _check(fit: Fit, what: str, whole: bool = False) -> None:
    if not fit.basis.factors:
        raise ValueError(
            f"{what} need separate inputs, and {fit.basis!r} is not a product of "
            "univariate spaces. Use Inputs, a torus or a cube."
        )
    fit.warn_if_unannounced()
    is_flat = fit.statistics.std == 0
    for _, columns in places(fit.parts) if whole else ():
        is_flat[columns] = is_flat[columns].all()
    flat = np.flatnonzero(is_flat)
    if len(flat):
        which = "The surrogate" if fit.scalar else f"Output {fit.output_names[flat[0]]}"
        more = f", as do {len(flat) - 1} more" if len(flat) > 1 else ""
        warn(f"{which} is constant and has no variance to share{more}. Its {what} are NaN.")


def _sets(groups: Mapping[str, Any], names: Sequence[str]) -> dict[str, list[int]]:
    """The groups, and after them each input that is in none."""
    if not isinstance(groups, Mapping):
        raise TypeError(
            f"groups must map each name to inputs, as {{'size': ['a', 'b']}}, not {groups!r}."
        )
    sets = {}
    for group, given in groups.items():
        members = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
        for member in (member for member in members if member not in names):
            raise ValueError(f"Group {group!r}: {checks.unknown('input', member, names)}")
        if not members:
            raise ValueError(f"The group {group!r} is empty. Name its inputs, or leave it out.")
        sets[group] = sorted({names.index(member) for member in members})
    grouped = {axis for axes in sets.values() for axis in axes}
    alone = {name: [axis] for axis, name in enumerate(names) if axis not in grouped}
    for name in sets.keys() & alone.keys():
        raise ValueError(f"The group {name!r} has the name of another input. Rename the group.")
    return sets | alone


def _pairs(fit: Fit, sets: dict[str, list[int]], first: Array) -> Array:
    names, axes = list(sets), list(sets.values())
    second = np.tile(0 * first, (len(axes), 1, 1))
    pairs = list(itertools.combinations(range(len(axes)), 2))
    for i, j in (pair for pair in pairs if {*axes[pair[0]]} & {*axes[pair[1]]}):
        raise ValueError(f"Pairs need separate groups, and {names[i]} overlaps {names[j]}.")
    both = fit.statistics.of_sets([axes[i] + axes[j] for i, j in pairs])[0] if pairs else []
    for (i, j), shares in zip(pairs, both, strict=True):
        second[i, j] = second[j, i] = np.maximum(shares - first[i] - first[j], 0)
    return second
