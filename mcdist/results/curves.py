"""A fit's curves and fields as whole things: in a few words, and as arrays on their axes."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mcdist.analysis.reduced_statistics import of_whole
from mcdist.analysis.statistics import Statistics
from mcdist.bases.basis import Basis
from mcdist.results.runs import dimensions, free_name
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.reduced_posterior import CurvePosterior, ReducedPosterior
from mcdist.util.arrays import Array, root_mean_square
from mcdist.util.outputs import Output, places

if TYPE_CHECKING:
    from mcdist.storage.groups import Variables

_SHORT = 4  # entries, up to which a summary lists each


def curves_of(posterior: Posterior) -> dict[range, CurvePosterior]:
    """Those that are reduced to modes, by their columns."""
    found = posterior.curves if isinstance(posterior, ReducedPosterior) else []
    return {range(columns[0], columns[-1] + 1): curve for curve, columns in found}


def among_unnamed(posterior: Posterior) -> tuple[Output, ...]:
    """Outputs y1, y2, …, of which those that proved to be a curve count as one."""
    curves, found, column = {own.start: own for own in curves_of(posterior)}, [], 0
    while column < posterior.outputs:
        if (own := curves.get(column)) is None:
            found.append(Output(f"y{column + 1}"))
        else:
            name = "y" if len(own) == posterior.outputs else f"y{own.start + 1} to y{own.stop}"
            found.append(Output(name, len(own)))
        column += found[-1].size or 1
    return tuple(found)


def long_ones(outputs: Sequence[Output]) -> list[tuple[Output, range]]:
    return [(output, columns) for output, columns in places(outputs) if len(columns) > _SHORT]


def in_words(output: Output, columns: range, statistics: Statistics) -> dict[str, str]:
    """What it is, and its figures: typical, which is the root mean square, and at their worst."""
    posterior, own = statistics.posterior, slice(columns.start, columns.stop)
    size = " × ".join(f"{axis.size:,}" for axis in output.grid) or f"{len(columns):,}"
    along = ", ".join(axis.name for axis in output.grid) or output.along
    what = f"a {'field' if output.grid else 'curve'} of {size} values"
    what += f" along {along}" if along else ""
    if (curve := curves_of(posterior).get(columns)) is not None:
        count = len(curve.decoder.shape.vectors)
        what += f", in {count} mode{'s' if count > 1 else ''}"
        what += "" if curve.decoder.alignment is None else " after alignment"

    def spread(values: Array, digits: int) -> str:
        typical, worst = root_mean_square(values), int(np.argmax(values))
        at = output.place(worst)
        return f"typically {typical:.{digits}g}, at most {values[worst]:.{digits}g} at {at}"

    mean = statistics.mean[own].real
    return {
        "": what,
        "mean": f"from {mean.min():.6g} to {mean.max():.6g}",
        "standard deviation": spread(statistics.std[own], 4),
        "error estimate": spread(posterior.error[own], 2),
    }


def on_axes(
    basis: Basis, statistics: Statistics, outputs: Sequence[Output], taken: set[str]
) -> Variables:
    """The figures of each curve and field, under names that a store can hold."""
    variables: Variables = {}
    coordinates: dict[str, Array] = {}
    for output, columns in places(outputs):
        if output.size is None:
            continue
        dims = dimensions(output, coordinates, {*taken, *variables}, _plain)
        for name, figure, over_entries in _figures(basis, statistics, columns):
            key = free_name(_plain(f"{output.name}_{name}"), {*taken, *variables, *coordinates})
            by_input = ("input",) if figure.ndim > over_entries else ()
            if over_entries:
                figure = figure.reshape(*figure.shape[:-1], *output.shape)
            variables[key] = (*by_input, *(dims if over_entries else ())), figure
    if not variables:
        return {}
    coordinates["input"] = np.array(basis.names, object)
    return variables | {name: ((name,), values) for name, values in coordinates.items()}


def _figures(
    basis: Basis, statistics: Statistics, columns: range
) -> Iterator[tuple[str, Array, bool]]:
    own = slice(columns.start, columns.stop)
    yield "mean", statistics.mean[own], True
    yield "std", statistics.std[own], True
    yield "error_estimate", statistics.posterior.error[own], True
    if basis.factors and not (statistics.is_dependent and statistics.posterior.is_complex):
        for name, shares in statistics.sobol().items():
            yield name, shares[:, own], True
            yield f"whole_{name}", of_whole(shares[:, own], statistics.std[own]), False


def _plain(name: str) -> str:
    return re.sub(r"\W", "_", name)[:80]
