"""Put stated bounds on a fit. Warn where its runs break them, or where one seems to be missing."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mcdist.analysis.bounds import Bounds
from mcdist.bases.basis import Basis
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array, extremes, root_mean_square
from mcdist.util.display import listed
from mcdist.util.outputs import Output, labels

_PROBES = 4096
_ROUNDING = 1e-6  # of the range of the values, as from a solver in single precision
_FAR = 3  # error estimates
_LEVEL, _FEWEST = 0.1, 6  # the share of the runs, and their least number, that make a plateau
_FLAT = 0.01  # of the range of the values: the most by which the runs on a plateau differ
_CROWDED = 0.06  # and of their distance from the median, which a long tail does not change
_VISIBLE = 1e-3  # of the range
_PASSING = 0.005  # the share of the predictions that must lie beyond a plateau
_MOST = 8  # plateaus at which the surrogate is tried


def bounded(
    basis: Basis,
    posterior: Posterior,
    stated: Bounds | None,
    runs: Dataset | None,
    outputs: Sequence[Output],
    name_run: Callable[[int], str],
) -> tuple[Posterior, list[str]]:
    """With warnings. Bounds that do not suit the outputs raise no error: that could lose runs."""
    if stated is None or not stated.ranges:
        return posterior, []
    try:
        bounds = stated.on(outputs, posterior.is_complex)
    except ValueError as error:
        return posterior, [f"The bounds are left out. {error}"]
    if not np.isfinite(bounds).any():
        return posterior, []
    posterior = posterior.within(bounds)
    if runs is None:
        return posterior, [*_on_mean_outside(basis, posterior, labels(outputs))]
    return posterior, [*_on_runs_outside(bounds, runs, labels(outputs), name_run)]


def _on_runs_outside(
    bounds: Array, runs: Dataset, names: Sequence[str], name_run: Callable[[int], str]
) -> Iterator[str]:
    values = np.where(runs.good[:, None], runs.values, np.nan)
    slack = _ROUNDING * np.ptp(extremes(values), axis=0)
    excess = np.nan_to_num(abs(values - np.clip(values, *bounds)))
    excess[excess <= slack] = 0
    if not len(rows := np.flatnonzero(excess.any(axis=1))):
        return
    row, column = divmod(int(np.argmax(excess)), excess.shape[1])
    value, (low, high) = values[row, column], bounds[:, column]
    side = f"below its bound {low:.9g}" if value < low else f"above its bound {high:.9g}"
    verb, which = ("lies", "") if len(rows) == 1 else ("lie", "the farthest, ")
    yield (
        f"{len(rows):,} of the {runs.good.sum():,} runs {verb} outside the bounds: {which}"
        f"{name_run(row)}{',' if which else ''} has {names[column]} = {value:.9g}, {side}. "
        "All runs are kept and fitted, but the surrogate and its figures are cut off at the "
        "bounds. Check the bounds, their units, and the runs."
    )


def _on_mean_outside(basis: Basis, posterior: Posterior, names: Sequence[str]) -> Iterator[str]:
    """For a fit that keeps no runs. If f kept the bounds, the cut would be less than the error."""
    y = posterior.unbounded_mean(basis.spread_points(min(_PROBES, 2**23 // posterior.outputs)))
    cut = root_mean_square(y - posterior.clipped(y))
    far = cut > np.maximum(_FAR * posterior.error, _ROUNDING * abs(y).max(axis=0))
    if far.any():
        which = listed([names[column] for column in np.flatnonzero(far).tolist()], 4)
        yield (
            f"The values of {which} lie outside the bounds, by far more than the error estimate. "
            "The surrogate and its figures are cut off there. Check the bounds and their units."
        )


def on_plateaus(basis: Basis, posterior: Posterior, names: Sequence[str]) -> Iterator[str]:
    """Where the runs level off at one end of their range, and the surrogate goes on.

    It must do so at a run that is left out too, or else the runs may just stop short of a tail.
    """
    checked = posterior.cross_validation
    if checked is None or posterior.is_complex or len(checked.data) < 2 * _FEWEST:
        return
    ranges, found = np.ptp(extremes(checked.data.values), axis=0), []
    count = max(_FEWEST, int(_LEVEL * len(checked.data)))
    medians = np.nanmedian(checked.data.values, axis=0)
    for sign in (1, -1):
        highest = -np.sort(-sign * checked.data.values, axis=0)[:count]
        top, width = highest[0], highest[0] - highest[-1]
        ceiling = top + np.maximum(3 * width, _VISIBLE * ranges)
        passed = extremes(sign * checked.predictions)[1] > ceiling
        passed &= (width <= _FLAT * ranges) & (ranges > 0)
        passed &= width <= _CROWDED * (top - sign * medians)
        if posterior.bounds is not None:
            passed &= sign * posterior.bounds[int(sign > 0)] > top + 2 * _FLAT * ranges
        found += [(j, sign, top[j], ceiling[j]) for j in np.flatnonzero(passed).tolist()]
    found.sort(key=lambda plateau: -posterior.error[plateau[0]] / ranges[plateau[0]])
    for column, sign, level, beyond in found[:_MOST]:
        y = sign * posterior.only([column]).mean(basis.spread_points(_PROBES))
        if np.mean(y > beyond) >= _PASSING:
            yield (
                f"The runs level off at {names[column]} = {sign * level + 0.0:.4g}, but "
                f"{np.mean(y > level):.0%} of the predictions lie "
                f"{'above' if sign > 0 else 'below'} that, as far as {sign * y.max():.4g}, and so "
                "do the outer quantiles. If the output cannot pass a value, state that in bounds."
            )
            return


def caps_in_words(posterior: Posterior, names: Sequence[str]) -> str:
    """The bounds that several runs sit on, or "" if there are none."""
    if posterior.bounds is None or posterior.cross_validation is None:
        return ""
    counts, runs = posterior.on_bounds, len(posterior.cross_validation.data)
    caps = [
        f"{names[column]} at {posterior.bounds[side, column]:.9g} "
        f"({counts[side, column]:,} of {runs:,} runs)"
        for column, side in np.argwhere(counts.T > 2)
    ]
    return listed(caps, 3) if caps else ""
