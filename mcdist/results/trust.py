"""Whether a surrogate can be trusted, and if not, why."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcdist.analysis.limits import Limit
from mcdist.analysis.statistics import Statistics
from mcdist.bases.basis import Basis
from mcdist.results.bounding import on_plateaus
from mcdist.results.curves import curves_of
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import CrossValidation, Posterior
from mcdist.util.display import listed
from mcdist.util.outputs import Output, labels, places

_POOR = 0.5  # an error estimate over the standard deviation
_ROUNDING = 1e-12  # an error below this share of the mean is none
_NEARLY_EXACT = 1e-6  # an error over the standard deviation. A process gets no nearer.
_BEYOND, _BEYOND_IF_EXACT = 0.5, 0.9  # of the variance. Past the second, sampling fails too.
_UNSEEN = 0.5  # of the error
_FEW = 0.12  # of the runs. With normal noise, a quarter of them hold as much of the error.
_NEIGHBOURS = 2000  # runs


class Findings(NamedTuple):
    """In words: runs that do not go with the others, and whatever else the user must know."""

    wild: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def examine(
    basis: Basis,
    statistics: Statistics,
    runs: Dataset | None,
    outputs: Sequence[Output],
    name_run: Callable[[int], str],
    limits: Sequence[Limit] = (),
) -> Findings:
    posterior, names, wild = statistics.posterior, labels(outputs), []
    if runs is not None:
        from mcdist.results import run_notes  # SciPy is slow to import

        wild = [*run_notes.on_discrepancy(basis, posterior, runs, names)]
        wild = wild or [*run_notes.on_outliers(basis, statistics, runs, names, name_run, limits)]
    tails = [*_heavy_tails(basis, statistics)] or _extrapolated(statistics, outputs)
    # Beside an outlier, all the other values look level.
    plateaus = () if wild else _plateaus(basis, posterior, names)
    return Findings(tuple(wild), (*posterior.notes, *tails, *plateaus))


def _plateaus(basis: Basis, posterior: Posterior, names: Sequence[str]) -> list[str]:
    """An entry of a curve is level in all runs that its front has not reached. That is no cap."""
    if not (curves := curves_of(posterior)):
        return [*on_plateaus(basis, posterior, names)]
    own = np.delete(np.arange(posterior.outputs), [j for curve in curves for j in curve]).tolist()
    return [*on_plateaus(basis, posterior.only(own), [names[j] for j in own])] if own else []


def on_design_variables(basis: Basis) -> Iterator[str]:
    if names := basis.design_variables:
        which = "variables {} are" if len(names) > 1 else "variable {} is"
        yield (
            f"The design {which.format(listed(names))} taken as uniform over the range, so the "
            "figures are those of a design that is drawn at random. `optimize` chooses one."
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
    exact = statistics.posterior.error <= _NEARLY_EXACT * statistics.std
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
        error, own, size = (
            np.hypot.reduce(a[columns.start : columns.stop]) for a in (errors, spread, mean)
        )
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
    alone = None if runs is None else runs.outputs([column])
    cause = _cause(basis, statistics.posterior.only([column]), alone, evaluations, findings)
    return (
        f"The surrogate{which} cannot be trusted: "
        f"{'one run cannot check it' if evaluations == 1 else figures}. {cause}"
    )


def _cause(
    basis: Basis, posterior: Posterior, runs: Dataset | None, count: int, findings: Findings
) -> str:
    """What the runs show of it, for one output."""
    if findings.wild:
        return "Some runs do not go with the others, as the next warning says."
    noise = 0.0 if runs is None else _noise(runs)
    if noise > 0.2:
        return (
            f"The likely cause is noise: runs at the same point differ by {noise:.0%} of the whole "
            "spread. Reduce it, look for an input that is missing, or add many runs."
        )
    if posterior.unseen is not None and posterior.unseen[0] > _UNSEEN * posterior.error[0]:
        return (
            "The likely cause is where the runs lie: much of that error is in what their design "
            "cannot show. Add runs with n (-n) beside data (--data)."
        )
    d, checked = len(basis.varying), posterior.cross_validation
    if count < 10 * d:
        wanted = max(4 * count, 10 * d)
        return f"These are too few runs: {count:,} in dimension {d:,} show no more. Try {wanted:,}."
    if checked is not None and (few := _holding_the_error(checked)):
        return (
            f"Most of it comes from {few:,} of the runs, as it does at a peak, a jump or a long "
            f"tail. Try {4 * count:,} runs, or the logarithm of an output that spans decades."
        )
    if checked is not None and _neighbours_are_unrelated(checked.data):
        return (
            "Either the cause is noise, since even neighbouring runs are unrelated, or the model "
            "varies too fast for so few runs. Repeat a run to tell which. Check that the right "
            "output is read, that rows belong together, and that no input is missing."
        )
    return f"The runs do not show why. Try {4 * count:,}, and repeat a run to check for noise."


def _holding_the_error(checked: CrossValidation) -> int:
    """How many runs hold three quarters of the squared residuals, if they are few, or else 0."""
    sizes = np.sort(abs(checked.residuals[~np.isnan(checked.residuals)]))[::-1]
    sums = np.cumsum((sizes / max(sizes[0], 1e-300)) ** 2)
    count = int(np.searchsorted(sums, 0.75 * sums[-1])) + 1
    return count if count <= _FEW * len(sizes) else 0


def _neighbours_are_unrelated(data: Dataset) -> bool:
    from scipy.spatial import KDTree
    from scipy.stats import rankdata

    data = data.complete()[:_NEIGHBOURS]
    if np.isnan(data.points).any() or len(data) < 3 or not np.ptp(data.values.real):
        return False
    x, y = rankdata(data.points, axis=0), rankdata(data.values.real)
    nearest = y[KDTree(x).query(x, [2])[1][:, 0]]
    return bool(np.mean((y - y.mean()) * (nearest - y.mean())) < 3 * y.var() / np.sqrt(len(y)))


def _noise(runs: Dataset) -> float:
    """The spread among runs at one point, over that of all runs."""
    own = runs.complete()
    spread = own.rms(own.values - own.values.mean())[0]
    return min(1.0, float(own.replicate_noise()[0] / spread)) if spread else 0.0
