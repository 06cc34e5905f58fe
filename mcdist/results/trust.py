"""Whether a surrogate can be trusted, and if not, why."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcdist.analysis.statistics import Statistics
from mcdist.bases.basis import Basis
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import EXACT
from mcdist.util.display import listed
from mcdist.util.outputs import Output, labels, places

_POOR = 0.5  # an error estimate over the standard deviation
_ROUNDING = 1e-12  # an error below this share of the mean is none
_BEYOND, _BEYOND_IF_EXACT = 0.5, 0.9  # of the variance. Past the second, sampling fails too.
_SEARCHED = 3  # outputs that are searched for wild runs


class Findings(NamedTuple):
    """In words: runs that lie far off the others, and whatever else the user must know."""

    wild: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def examine(
    basis: Basis,
    statistics: Statistics,
    runs: Dataset | None,
    outputs: Sequence[Output],
    name_run: Callable[[int], str],
) -> Findings:
    runs = runs if basis.seed_axis is None else None  # a seed's scatter may have a long tail
    wild = () if runs is None else tuple(_wild(basis, statistics, runs, outputs, name_run))
    tails = [*_heavy_tails(basis, statistics)] or _extrapolated(statistics, outputs)
    return Findings(wild, (*statistics.posterior.notes, *tails))


def _wild(
    basis: Basis,
    statistics: Statistics,
    runs: Dataset,
    outputs: Sequence[Output],
    name_run: Callable[[int], str],
) -> Iterator[str]:
    from mcdist.fitting.outliers import find_outliers

    posterior = statistics.posterior
    with np.errstate(over="ignore"):
        shares = np.nan_to_num(posterior.error / np.maximum(statistics.std, 1e-300))
    told: set[int] = set()
    for column in np.argsort(-shares, kind="stable")[:_SEARCHED].tolist():
        rows = np.flatnonzero(runs.good & ~np.isnan(runs.values[:, column]))
        own = runs[rows].outputs([column])
        found = find_outliers(basis.marginal, own, posterior.only([column]))
        if found is None or told.issuperset(rows[found.rows].tolist()):
            continue
        first, label = rows[found.rows[0]], labels(outputs)[column]
        told.update(rows[found.rows].tolist())
        where = listed([name_run(int(row)) for row in rows[found.rows]], 10)
        one = len(found.rows) == 1
        yield (
            f"{where[0].upper()}{where[1:]} {'lies' if one else 'lie'} far off the other runs: "
            f"{'' if one else 'in the first, '}{label} is {runs.values[first, column]:.6g} where "
            f"they suggest {found.expected[0]:.6g}. Without {'it' if one else 'them'}, the "
            f"left-out error falls from {posterior.error[column]:.2g} to {found.error:.2g}. "
            "Correct or remove a mistake; a real feature needs more runs."
        )


def _heavy_tails(basis: Basis, statistics: Statistics) -> Iterator[str]:
    heavy = basis.heavy
    if heavy:
        shares = statistics.sobol()["total_order"]
        used = [name for name in heavy if np.any(shares[basis.names.index(name)] > 1e-9)]
        if used:
            yield heavy_tails(used)


def _extrapolated(statistics: Statistics, outputs: Sequence[Output]) -> Iterator[str]:
    shares = statistics.extrapolated()
    exact = statistics.posterior.error <= EXACT * statistics.std
    shares = shares * (shares > np.where(exact, _BEYOND_IF_EXACT, _BEYOND))
    if shares.any():
        yield (
            f"{shares.max():.0%} of the variance of {labels(outputs)[shares.argmax()]} comes from "
            "values beyond those of the runs. So its standard deviation and its indices may be off "
            "by more than their errors say. Rely on quantiles, fit its logarithm, or add runs."
        )


def heavy_tails(names: Sequence[str]) -> str:
    return (
        f"The output's variance may be infinite, since that of {listed(names)} is, or nearly so. "
        "Unless the model levels off, the standard deviation, the indices and the error estimate "
        "mean nothing. Truncate that law, or rely on quantiles."
    )


def verdict(
    basis: Basis,
    statistics: Statistics,
    runs: Dataset | None,
    evaluations: int,
    outputs: Sequence[Output],
    findings: Findings,
) -> str:
    """The sentences that must come first, or "" for a sound fit. A curve is judged as a whole."""
    poor = {}
    errors, spread, mean = statistics.posterior.error, statistics.std, abs(statistics.mean)
    for output, columns in places(outputs):
        error, own, size = (np.hypot.reduce(a[columns]) for a in (errors, spread, mean))
        if error > max(_POOR * own, _ROUNDING * size) or evaluations == 1:
            poor[output.name] = float(error), float(own), columns[np.argmax(errors[columns])]
    if not poor:
        return ""
    which = f" of {listed(list(poor))}" if len(outputs) > 1 else ""
    name, (error, own, column) = next(iter(poor.items()))
    whose = f"for {name}, the" if len(poor) > 1 else "its"
    figures = (
        f"{whose} error estimate, {error:.2g}, is above half of the standard deviation, {own:.2g}"
    )
    cause = _cause(basis, runs, evaluations, column, error / max(own, 1e-300), findings)
    return (
        f"The surrogate{which} cannot be trusted: "
        f"{'one run cannot check it' if evaluations == 1 else figures}. {cause}"
    )


def _cause(
    basis: Basis, runs: Dataset | None, count: int, column: int, ratio: float, findings: Findings
) -> str:
    if findings.wild:
        return "The likely cause is a wild run."
    noise = 0.0 if runs is None else _noise(runs, column)
    if noise > 0.2:
        return (
            f"The likely cause is noise: runs at the same point differ by {noise:.0%} of the whole "
            "spread. Reduce it, look for an input that is missing, or add many runs."
        )
    if runs is not None and runs.given > len(runs.points) / 2 and findings.notes:
        return "The likely cause is where the runs lie. Add runs with n (-n) beside data (--data)."
    d = len(basis.varying)
    if runs is None or count < 10 * d:
        wanted = max(4 * count, 10 * d)
        return f"The likely cause is too few runs: {count:,} in dimension {d:,}. Try {wanted:,}."
    if ratio > 2:
        return (
            "The likely cause is noise, since the inputs explain next to nothing. Check that the "
            "right output is read, that rows belong together, and that no input is missing. "
            "Otherwise the model varies too fast for so few runs."
        )
    return (
        "The likely cause is noise, or a jump or a peak that so few runs do not resolve. Try "
        f"{4 * count:,} runs, or the logarithm of an output that spans decades."
    )


def _noise(runs: Dataset, column: int) -> float:
    """The spread among runs at one point, over that of all runs."""
    own = runs.outputs([column]).complete()
    spread = own.rms(own.values - own.values.mean())[0]
    return min(1.0, float(own.replicate_noise()[0] / spread)) if spread else 0.0
