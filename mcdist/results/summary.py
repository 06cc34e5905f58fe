"""The lines in which a fit describes itself."""

import numpy as np

from mcdist.results import curves, failed_runs
from mcdist.results.bounding import caps_in_words
from mcdist.results.fit import GIVEN, LEFT_OUT, Fit
from mcdist.surrogates.dataset import Dataset
from mcdist.util.arrays import Array
from mcdist.util.display import numbers, per_output

_CURVES = 6  # that get lines of their own


def title(fit: Fit) -> str:
    return f"Approximation on {fit.basis!r} by {fit.method}"


def effort(fit: Fit) -> dict[str, str]:
    given = fit.runs.given if isinstance(fit.runs, Dataset) and fit.method != GIVEN else 0
    runs = f"{fit.evaluations:,}" + (f" ({given:,} given)" if given else "")
    runs += f", of which {fit.failed:,} failed" if fit.failed else ""
    return {"evaluations": runs, "terms": f"{len(fit.posterior.expansion.span):,}"}


def rows(fit: Fit) -> dict[str, str]:
    found, posterior = effort(fit) | _figures(fit), fit.posterior

    def shown(values: Array, digits: int) -> str:
        return numbers(per_output(values, fit.scalar), digits)

    if (levels := fit.levels) is not None:
        found |= levels.rows()
    if fit.noise.any():
        size = (
            f"up to {fit.noise.max():.2g}" if curves.long_ones(fit.parts) else shown(fit.noise, 2)
        )
        found["noise"] = f"{size}. {LEFT_OUT}"
    if (scatter := posterior.scatter) is not None:
        found["scatter by seed"] = f"{shown(scatter, 3)}, which the standard deviation includes"
    if posterior.bounds is not None and (caps := caps_in_words(posterior, fit.output_labels)):
        found["cut off"] = caps
    if fit.failed and fit.runs_at_hand is not None:
        key = "failed runs" if fit.levels is None else "failed fine runs"
        found[key] = failed_runs.figures(fit.basis, fit.failed_share)
    return found if fit.seed is None else found | {"seed": str(fit.seed)}


def _figures(fit: Fit) -> dict[str, str]:
    """Of the single numbers, and then of each curve."""
    statistics, long = fit.statistics, curves.long_ones(fit.parts)
    is_single, found = np.ones(fit.posterior.outputs, bool), {}
    for _, columns in long:
        is_single[columns.start : columns.stop] = False
    if is_single.any():
        if long:
            names = [output.name for output in fit.parts if not curves.long_ones([output])]
            found["single outputs"] = ", ".join(names[:4]) + (", …" if len(names) > 4 else "")
        figures = {
            "mean": (statistics.mean, 6),
            "standard deviation": (statistics.std, 6),
            "error estimate": (fit.posterior.error, 2),
        }
        for key, (values, digits) in figures.items():
            found[key] = numbers(per_output(values[is_single], fit.scalar), digits)
    for output, columns in long[:_CURVES]:
        for key, text in curves.in_words(output, columns, statistics).items():
            found[f"{output.name}: {key}" if key else f"output {output.name}"] = text
    if len(long) > _CURVES:
        found["further curves"] = f"{len(long) - _CURVES:,}"
    return found
