"""The probability that a run fails: a classifier's chance, averaged over the inputs' law."""

from functools import cached_property

import numpy as np
from scipy.special import betaincinv, ndtr

from mcdist.analysis.drivers import Driver, drivers_among
from mcdist.analysis.rare_events import Event, measure, within_memory
from mcdist.bases.basis import Basis
from mcdist.bases.normal import NormalMap
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.failing import Rate, Region, RunClassifier
from mcdist.util.arrays import Array

DRAWS = 1000  # of the posterior
_POINTS = 2**13
_NODES = 2**11  # on each side of the boundary
_LEAST = 1e-13
_REACH = 3.0  # standard deviations of the latent function, within which the boundary lies


def around(region: Region, normal: NormalMap, reach: float, rng: np.random.Generator) -> Event:
    """The region, with its boundary moved out by so many standard deviations."""

    def margin(scores: Array) -> Array:
        mean, std = region.latent(normal(scores))
        return np.asarray(mean + reach * np.hypot(std, region.softness))

    return measure(margin, len(normal.factors), _POINTS, _LEAST, rng)


def binomial_interval(rate: Rate, level: float) -> tuple[float, float]:
    """Clopper and Pearson's."""
    failed, good, tail = rate.failed, rate.runs - rate.failed, (1 - level) / 2
    low = betaincinv(failed, good + 1, tail) if failed else 0.0
    return float(low), float(betaincinv(failed + 1, good, 1 - tail) if good else 1.0)


class FailedShare:
    """The interval comes from draws of the region and its rates. Without one it is binomial."""

    def __init__(self, basis: Basis, classifier: RunClassifier) -> None:
        self._basis, self.classifier = basis, classifier

    @cached_property
    def normal(self) -> NormalMap:
        return NormalMap(self._basis.joint)

    @cached_property
    @one_thread()
    def _nodes(self) -> tuple[Array, Array, float]:
        """Scores and weights within the region and around it, and the relative error of those."""
        region, rng = self.classifier.region, np.random.default_rng(0)
        assert region is not None
        count = within_memory(_NODES, self._basis.d)
        inner, outer = (around(region, self.normal, reach, rng) for reach in (0.0, _REACH))
        within, beside = inner.thinned(count, rng), outer.thinned(count, rng)
        beside = beside[region.latent(self.normal(beside))[0] <= 0]
        masses = np.array([inner.probability, max(outer.probability - inner.probability, 0)])
        counts = np.array([len(within), len(beside)])
        weights = np.repeat(masses / np.maximum(counts, 1), counts)
        return np.vstack([within, beside]), weights, inner.error / max(inner.probability, _LEAST)

    def inside(self) -> tuple[Array, Array]:
        """Normal scores, with weights that sum to the probability of failing in the region."""
        scores, weights, _ = self._nodes
        return scores, weights * self.classifier.excess(self.normal(scores))

    @one_thread()
    def beside(self, scores: Array, weights: Array) -> Array:
        """Draws of the probability that a run fails, or lies in the event of these points."""
        rng, region = np.random.default_rng(0), self.classifier.region
        if region is None:
            rates = self.classifier.overall.draws(DRAWS, rng)
            return np.asarray(rates + (1 - rates) * weights.sum())
        outside, inside = region.outside.draws(DRAWS, rng), region.inside.draws(DRAWS, rng)
        coefficients = region.draws(DRAWS, rng)

        def in_region(points: Array, masses: Array) -> Array:
            terms = region.terms(region.features(self.normal(points)))
            return np.asarray(masses @ ndtr(terms @ coefficients / region.softness))

        nodes, masses, error = self._nodes
        whole = in_region(nodes, masses) * np.exp(error * rng.standard_normal(DRAWS))
        only = np.maximum(whole - in_region(scores, weights), 0)
        either = outside + (1 - outside) * weights.sum() + (inside - outside) * only
        return np.asarray(np.clip(either, 0, 1))

    @cached_property
    def _draws(self) -> Array:
        return self.beside(np.zeros((0, self._basis.d)), np.zeros(0))

    @property
    def value(self) -> float:
        if self.classifier.region is None:
            return self.classifier.overall.value
        return float(np.median(self._draws))

    def interval(self, level: float) -> tuple[float, float]:
        if self.classifier.region is not None:
            low, high = np.quantile(self._draws, [(1 - level) / 2, (1 + level) / 2])
            return float(low), float(max(high, _LEAST))
        low, high = binomial_interval(self.classifier.overall, level)
        if self._rival is not None:  # then the share among chosen runs may not be that of the law
            other = self._rival.interval(level)
            low, high = min(low, other[0]), max(high, other[1])
        return low, high

    @cached_property
    def _rival(self) -> "FailedShare | None":
        overall, rival = self.classifier.overall, self.classifier.rival
        return None if rival is None else FailedShare(self._basis, RunClassifier(overall, rival))

    @cached_property
    @one_thread()
    def drivers(self) -> list[Driver]:
        if self.classifier.region is None or not self.inside()[1].sum() > 0:
            return []
        return drivers_among(self.normal, *self.inside(), self.classifier.region.axes)
