"""Warnings from the residuals: the model cannot match the measurements, or one of them is off."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from mcdist.analysis.inference.observations import Observations
from mcdist.util.arrays import Array
from mcdist.util.display import listed

_RARE = 1e-3  # the chance of each false alarm
_CHECK = "Check units, names and places, the noise, the ranges of the inputs, and the model itself."


def on_residuals(observations: Observations, y: Array) -> Iterator[str]:
    """From the posterior's draws y of the measured columns."""
    own = _Residuals(observations, y)
    outlier = own.outlier()
    yield from filter(None, [outlier] if outlier else [own.too_large(), *own.patterned()])


def on_repeats(observations: Observations, d: int) -> Iterator[str]:
    """Of measurements that cannot show their noise, beside d inputs."""
    sites = np.bincount(observations.groups)
    is_copied = observations.scatter < 1e-20 * observations.counts
    for group in np.flatnonzero(is_copied & (observations.counts >= 3 * sites)):
        yield (
            f"The repeated measurements of {observations.names[group]} are all the same, and each "
            "narrows the posterior. If they are copies of one measurement, keep only one."
        )
    for group in np.flatnonzero(observations.is_inferred & (observations.counts <= d)):
        if is_copied[group]:
            yield (
                f"The noise of {observations.names[group]} cannot be inferred: {d} inputs may "
                f"match its {observations.counts[group]:.0f} measurements exactly, so the "
                "posterior's width means little. State the noise, or repeat the measurements."
            )
    for group in np.flatnonzero(observations.is_inferred & ~is_copied):
        if uneven := _uneven(observations, int(group)):
            yield (
                f"One noise level was inferred for all of {observations.names[group]}, but "
                f"repeats of {uneven[1]} scatter more than those of {uneven[0]}. So the "
                "measurements are weighted wrongly. State the noise of each."
            )


def _uneven(observations: Observations, group: int) -> tuple[str, str] | None:
    """The sites with the least and the most scatter, if Bartlett's test says that they differ."""
    is_repeated = np.bincount(observations.sites) > 1
    repeats = {
        observations.labels[site]: values
        for site in np.flatnonzero((observations.groups == group) & is_repeated)
        if np.ptp(values := observations.values[observations.sites == site])
    }
    if len(repeats) < 2 or stats.bartlett(*repeats.values()).pvalue > _RARE:
        return None
    ranked = sorted(repeats, key=lambda label: repeats[label].std())
    return ranked[0], ranked[-1]


class _Residuals:
    def __init__(self, observations: Observations, y: Array) -> None:
        self._observations, sites = observations, observations.sites
        predicted, noise = observations.at_sites(y), observations.reading_noise(y)
        self._predicted, self._groups = predicted.mean(axis=0)[sites], observations.groups[sites]
        self._z = (observations.values - self._predicted) / noise
        self._leverage = np.minimum(predicted.var(axis=0)[sites] / noise**2, 1)
        self._deviations = (predicted - predicted.mean(axis=0)) / observations.site_noise(y)
        self._is_inferred = observations.is_inferred[self._groups]

    def _chance(self, rows: Array, less: float = 0.0, fewer: int = 0) -> float:
        """Of so large a χ² of these readings. An input that they fix takes a degree of freedom."""
        freedom = max(1.0, np.sum(1 - self._leverage[rows]) - fewer)
        return float(stats.chi2.sf(np.sum(self._z[rows] ** 2) - less, freedom))

    def outlier(self) -> str:
        """By studentised residuals: each is set against what all the other readings predict."""
        observations, groups = self._observations, self._groups
        deleted = self._z**2 / np.maximum(1 - self._leverage, 0.1)
        freedom = np.maximum(observations.by_group(1 - self._leverage)[groups] - 1, 1)
        others = np.maximum(observations.by_group(self._z**2)[groups] - deleted, 1e-12) / freedom
        known = stats.chi2.sf(deleted, 1)
        inferred = np.where(freedom >= 3, stats.f.sf(deleted / others, 1, freedom), 1)
        chances = np.where(self._is_inferred, inferred, known)
        worst = int(np.lexsort([-deleted, chances])[0])
        if chances[worst] * len(chances) > _RARE or np.sum(1 - self._leverage) < 2.5:
            return ""
        less = 0.0 if self._is_inferred[worst] else deleted[worst]
        # The leverages are sampled, so a gross outlier's part of χ² is known only to some percent.
        if self._chance(~self._is_inferred, 1.1 * less, 1) < _RARE:
            return ""
        return (
            f"One measurement disagrees with the rest: "
            f"{observations.labels[observations.sites[worst]]} is {observations.values[worst]:.6g}"
            f", where the calibrated model gives {self._predicted[worst]:.6g}. It pulls the "
            "posterior. Check it, and correct it or leave it out."
        )

    def too_large(self) -> str:
        """Where the noise is known."""
        observations = self._observations
        known = np.flatnonzero(~observations.is_inferred)
        chances = np.array([self._chance(self._groups == group) for group in known])
        overall = min(self._chance(~self._is_inferred), chances.min(initial=1) * len(known) or 1)
        if not len(known) or (overall > _RARE / 2 and chances.min() > 0):
            return ""
        groups = known[chances <= max(chances.min(), 10 * _RARE)]
        rows = np.flatnonzero(np.isin(self._groups, groups))
        names = listed([observations.names[group] for group in groups])
        times, repeats = np.sqrt(np.mean(self._z[rows] ** 2)), observations.sites[rows]
        scatter, freedom = observations.scatter[groups].sum(), len(rows) - len(set(repeats))
        if freedom and stats.chi2.sf(scatter, freedom) < _RARE:
            return (
                f"The model cannot match the measurements of {names}: repeated ones scatter "
                f"{np.sqrt(scatter / freedom):.2g} times as much as the stated noise. So the "
                "posterior is too narrow. Correct the noise, or leave it out to have it inferred."
            )
        worst = dict.fromkeys(repeats[np.argsort(-abs(self._z[rows]))][:3])
        return (
            f"The model cannot match the measurements of {names}: it misses them by {times:,.1f} "
            f"times their noise, and most {listed([observations.labels[i] for i in worst])}. So "
            f"the posterior is too narrow, and may be in the wrong place. {_CHECK}"
        )

    def patterned(self) -> Iterator[str]:
        """Inferred noise swallows any misfit. That then shows in neighbours, or beside repeats."""
        observations = self._observations
        for group, name in enumerate(observations.names):
            rows = self._groups == group
            _, sites = np.unique(observations.sites[rows], return_inverse=True)
            counts = np.bincount(sites)
            means = np.bincount(sites, self._z[rows]) / np.sqrt(counts)
            between, freedom = float(means @ means), int(rows.sum()) - len(counts)
            within = float(np.sum(self._z[rows] ** 2)) - between
            correlation = means[1:] @ means[:-1] / max(between, 1e-300)
            # As in Durbin and Watson's test, fitting makes neighbours' residuals oppose each other.
            draws = self._deviations[:, observations.groups == group]
            fitted = np.mean(np.sum(draws[:, 1:] * draws[:, :-1], axis=1))
            left = max(1.0, len(means) - np.mean(np.sum(draws**2, axis=1)))
            chance = stats.norm.sf(
                (correlation + min(fitted / left, 0.25)) * np.sqrt(len(means) + 3)
            )
            if freedom and within > 1e-9:
                ratio = np.mean(means**2) * freedom / within
                chance = min(chance, stats.f.sf(ratio, len(means), freedom))
            if observations.is_inferred[group] and chance < _RARE:
                yield (
                    f"The model cannot match the measurements of {name}: what it misses follows a "
                    "pattern, and yet was taken for noise. So the posterior is too narrow, and "
                    f"may be in the wrong place. {_CHECK}"
                )
