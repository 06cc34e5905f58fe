"""Warnings on runs that do not go with the others. Each names a cause only if the runs show one."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mcdist.analysis.limits import Limit
from mcdist.analysis.statistics import Statistics
from mcdist.bases.basis import Basis
from mcdist.fitting.discrepancy import find_discrepancy
from mcdist.fitting.fitter import Fitter
from mcdist.fitting.outliers import Kind, Outliers, find_outliers
from mcdist.fitting.slips import coded
from mcdist.results.curves import curves_of
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array, root_mean_square
from mcdist.util.display import listed

_SEARCHED, _GLANCED = 3, 64  # outputs that are searched for outliers, and for codes alone
_TYPICAL = 15  # runs whose median stands for a typical curve
_WILD = 8  # times the typical residual of a whole curve
_ADVICE = {
    Kind.CODE: "That looks like a code for a failed run. If it is one, give NaN in its place, or "
    "name it in failure_codes.",
    Kind.SLIP: "Check for a typing error or another unit.",
    Kind.STRAY: "The runs around it show nothing of the kind. Check the value and its inputs.",
    Kind.LONE: "The runs do not show why. If a repeat gives the same value, add runs nearby.",
}


def on_outliers(
    basis: Basis,
    statistics: Statistics,
    runs: Dataset,
    names: Sequence[str],
    name_run: Callable[[int], str],
    limits: Sequence[Limit],
) -> Iterator[str]:
    posterior = statistics.posterior
    if posterior.is_complex:
        return
    with np.errstate(over="ignore"):
        shares = np.nan_to_num(posterior.error / np.maximum(statistics.std, 1e-300))
    known = runs.good[:, None] & ~np.isnan(runs.values)
    for columns in curves_of(posterior):
        shares[columns] = -1
        shares[_odd_entries(posterior, columns)] = np.inf
    order = np.argsort(-shares, kind="stable")[: min(_GLANCED, np.sum(shares >= 0))].tolist()
    order.sort(key=lambda column: not coded(runs.values[known[:, column], column]).any())
    # A search is after the runs that break a limit, and follows them up itself.
    is_sought = np.any([limit.margin(runs.values) > 0 for limit in limits], axis=0)
    is_sought = is_sought & (runs.origins != Origin.GIVEN)
    told: set[int] = set()
    for column in order[:_SEARCHED]:
        rows = np.flatnonzero(known[:, column])
        own = runs[rows].outputs([column])
        for found in find_outliers(basis.marginal, own, posterior.only([column])):
            at = rows[found.rows]
            if told.issuperset(at.tolist()) or (found.kind == Kind.LONE and is_sought[at].all()):
                continue
            told.update(at.tolist())
            where = listed([name_run(int(row)) for row in at], 10)
            value = f"{names[column]} is {runs.values[at[0], column]:.6g}"
            yield _words(found, where, value, posterior.error[column])


def _odd_entries(posterior: Posterior, columns: range) -> list[int]:
    """Of a curve: one that holds a code for failure, and one at which a run is wild as a whole.

    At any single entry, a good run whose front comes early stands alone too.
    """
    assert posterior.cross_validation is not None
    data, residuals = posterior.cross_validation
    own = slice(columns.start, columns.stop)
    values, residuals, found = data.values[:, own], residuals[:, own], []
    rows = np.flatnonzero(~np.isnan(values[:, 0]))
    lows, highs = np.fmin.reduce(values), np.fmax.reduce(values)
    found += [j for j in (lows.argmin(), highs.argmax()) if coded(values[rows, j]).any()]
    unit, middle = highs.max() - lows.min(), np.median(values[rows[:_TYPICAL]], axis=0)
    distances = np.array([np.linalg.norm((values[row] - middle) / unit) for row in rows])
    misses = np.array([np.linalg.norm(residuals[row] / unit) for row in rows])
    worst = int(misses.argmax())
    if misses[worst] > max(2 * np.median(distances), _WILD * np.median(misses)):
        found.append(abs(residuals[rows[worst]]).argmax())
    return [columns[j] for j in found]


def _words(found: Outliers, where: str, value: str, error: float) -> str:
    one = len(found.rows) == 1
    if found.kind == Kind.LONE:
        verb = "stands alone" if one else "stand alone"
    else:
        verb = f"{'lies' if one else 'lie'} far off the other runs"
    sentences = [
        f"{where[0].upper()}{where[1:]} {verb}: {'' if one else 'in the first, '}{value} where "
        f"{'the other runs' if found.kind == Kind.LONE else 'they'} suggest "
        f"{found.expected[0]:.6g}."
    ]
    if found.kind == Kind.SLIP:
        slip = "the opposite sign" if found.factor < 0 else f"a factor of {found.factor:g}"
        sentences.append(f"That is just {slip}.")
    sentences.append(_ADVICE[found.kind])
    if found.error < error:
        sentences.append(
            f"Without {'this run' if one else 'these runs'}, the left-out error falls from "
            f"{error:.2g} to {found.error:.2g}."
        )
    return " ".join(sentences)


def on_discrepancy(
    basis: Basis, posterior: Posterior, runs: Dataset, names: Sequence[str]
) -> Iterator[str]:
    blends = posterior.is_blended or posterior.has_processes
    fitter = Fitter(basis, blends, lambda calls: [call() for call in calls])
    if (found := find_discrepancy(fitter, runs, posterior)) is None:
        return
    given = int(np.sum(runs.good[: runs.given]))
    yield (
        f"The {given:,} given runs and the {runs.good.sum() - given:,} new ones disagree: in the "
        f"new ones {names[found.column]} {_difference(found.differences)}, where the larger set "
        f"alone is fitted to within {found.error:.2g}. The surrogate is a mixture of the two, and "
        "its error estimate holds for neither. Check that both come from the same model, mesh and "
        "units, or fit them apart."
    )


def _difference(differences: Array) -> str:
    mean, rms = differences.mean(), root_mean_square(differences)
    if abs(mean) < 0.7 * rms:
        return f"differs by about {rms:.2g}"
    return f"is {'higher' if mean > 0 else 'lower'} by about {abs(mean):.2g}"
