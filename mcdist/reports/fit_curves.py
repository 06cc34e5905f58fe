"""The figures of a curve or a field as a whole, for the terminal and the page alike."""

import numpy as np

from mcdist.analysis.reduced_statistics import of_whole
from mcdist.reports.fit_summary import FitSummary, Part
from mcdist.results.curves import in_words
from mcdist.util.arrays import Array

_INPUTS = 20
_STILL = 1e-3  # of the largest standard deviation. Where it is less, no share is worth showing.


def lines(summary: FitSummary, part: Part) -> list[str]:
    words = in_words(part.output, part.columns, summary.statistics)
    what = words.pop("")
    return [f"{part.output.name} is {what}.", *(f"Its {k} is {v}." for k, v in words.items())]


def whole_table(summary: FitSummary, part: Part) -> list[list[str]]:
    """Each input's share of the variance, summed over all entries."""
    if not summary.ranked(part.column):
        return []
    basis, std = summary.fit.basis, summary.deviations[part.span]
    shares = {key: of_whole(own[:, part.span], std) for key, own in summary.indices.items()}
    headings = {"shapley": "Shapley", "first_order": "first order", "total_order": "total order"}
    keys = [key for key in headings if key in shares]
    order = np.argsort(-shares[summary.leading], kind="stable").tolist()
    axes = [axis for axis in order if basis.names[axis] not in basis.constants][:_INPUTS]
    rows = [[basis.names[axis], *(f"{shares[key][axis]:.3f}" for key in keys)] for axis in axes]
    return [[f"for all of {part.output.name}", *(headings[key] for key in keys)], *rows]


def varying(summary: FitSummary, part: Part) -> Array:
    """The entries that have more than a trace of variance to share."""
    std = summary.deviations[part.span]
    return np.asarray((std > _STILL * std.max()) | (not part.is_whole))


def best_and_worst(summary: FitSummary, part: Part) -> dict[str, tuple[Array, Array]]:
    """The values of two runs, and what is predicted without each."""
    if (checked := summary.fit.posterior.cross_validation) is None:
        return {}
    values, residuals = checked.data.values[:, part.span].real, checked.residuals[:, part.span].real
    unit = max(summary.errors[part.span].max(), 1e-300)
    sizes = np.array([np.linalg.norm(row / unit) for row in residuals])
    if np.isnan(sizes).all():
        return {}
    rows = {"best": np.nanargmin(sizes), "worst": np.nanargmax(sizes)}
    return {key: (values[row], values[row] - residuals[row]) for key, row in rows.items()}
