"""Learn the fine values of some outputs from the inputs and the coarse values, at pairs of runs.

A Gaussian process takes the difference, or the logarithm of the ratio, and sees the coarse value
beside the inputs. That joins Kennedy and O'Hagan's model to Perdikaris and others' nonlinear one.
A process of the fine values alone competes with those, and takes over where the level misleads.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, softmax

from mcdist.fitting.fidelity.averaging import Draws, Kernels, draw_kernels, heaviest
from mcdist.surrogates.coarse import Discrepancy, Standard
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.uncertainty import spread_of
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

FEWEST_PAIRS = 4
_JUDGED, _MOST_PAIRS = 80, 1024  # on which the kernels are weighed, and conditioned
_KEPT, _KEPT_OF_MANY = 16, 3  # kernels of each form, with few pairs and with more than are judged
_COMPONENTS = 3  # of many coarse outputs, that serve as features
_TARGETS = 5  # of many fine ones, that weigh the kernels
_FLOOR = 0.1  # of the usual variance, which is left even at a pair
_MOST_GROWTH = 1.5  # of the logarithm of a gap
_PLATEAU = 3  # equal values
_BLOCK = 256  # points that are corrected at one time
_ROUNDING = 1e-13  # of the size of the values


class Pairs(NamedTuple):
    x: Array
    s: Array  # the features of those points
    coarse: Array
    fine: Array


@dataclass(frozen=True, eq=False)
class _Form:
    """The values, or their logarithms, less the coarse ones unless it `ignores` those.

    If that gap has one `sign`, its logarithm may be taken too: the error of a mesh is often a
    product of powers of the inputs.
    """

    is_log: bool
    ignores: bool
    pairs: Pairs
    sign: float = 0.0

    def _latent(self, y: Array) -> Array:
        return np.log(np.maximum(y, 1e-300)) if self.is_log else y

    def _values(self, targets: Array, coarse: Array) -> Array:
        if self.sign:  # far beyond the gaps that were seen, it grows no further
            targets = self.sign * np.exp(np.minimum(targets, self._targets.max() + _MOST_GROWTH))
        latent = self._offset(coarse) + targets
        return np.exp(np.minimum(latent, 700)) if self.is_log else latent

    def _offset(self, coarse: Array) -> Array:
        return np.zeros(coarse.shape) if self.ignores else self._latent(coarse)

    @cached_property
    def gaps(self) -> Array:
        return np.asarray(self._latent(self.pairs.fine) - self._offset(self.pairs.coarse))

    @cached_property
    def _targets(self) -> Array:
        return np.log(self.sign * self.gaps) if self.sign else self.gaps

    def derivatives(self) -> Array:
        """Of the fine values in the targets, at each pair."""
        sizes = abs(self.pairs.fine) if self.is_log else np.ones(self.gaps.shape)
        return sizes * abs(self.gaps) if self.sign else sizes

    @cached_property
    def _coarse_components(self) -> "_Components":
        return _Components.of(self._latent(self.pairs.coarse), _COMPONENTS)

    def _seen(self, s: Array, coarse: Array) -> Array:
        return s if self.ignores else np.hstack([s, self._coarse_components(self._latent(coarse))])

    @cached_property
    def _centres(self) -> Array:
        return self._seen(self.pairs.s, self.pairs.coarse)

    @cached_property
    def draws(self) -> Draws:
        """Their weights are densities of the fine values in one unit, whatever the form."""
        fine, targets = self.pairs.fine[:_JUDGED], self._targets[:_JUDGED]
        if is_linear := not (self.is_log or self.sign):
            targets = _Components.of(fine, _TARGETS)(targets)
        found = draw_kernels(self._centres[:_JUDGED], targets, self.pairs.s.shape[1])
        if is_linear:
            return found
        jacobians = -np.log(self.derivatives()[:_JUDGED, 0] / spread_of(fine))
        whole = jacobians.sum() - jacobians.mean()  # one degree of freedom goes to the mean
        left_out = found.left_out + whole - jacobians
        return replace(found, log_weights=found.log_weights + whole, left_out=left_out)

    @cached_property
    def kept(self) -> tuple[Kernels, Array]:
        count = _KEPT if len(self._targets) <= _JUDGED else _KEPT_OF_MANY
        rows, weights = heaviest(self.draws.log_weights, count)
        return self.draws.kernels.take(rows), weights

    def _solved(self, kernel: Kernels) -> tuple[Array, Array]:
        """The weights of one kernel's mean, and its leave-one-out residuals."""
        inverse = np.linalg.inv(kernel.among(self._centres)[0])
        alphas = inverse @ (self._targets - self._targets.mean(axis=0))
        return alphas, alphas / np.diag(inverse)[:, None]

    @cached_property
    def _alphas(self) -> list[Array]:
        kernels, weights = self.kept
        return [own * self._solved(kernels.take(np.array([k])))[0] for k, own in enumerate(weights)]

    def __call__(self, s: Array, coarse: Array) -> Array:
        matrices = self.kept[0].matrices(self._seen(s, coarse), self._centres)
        mean = sum(matrix @ alphas for matrix, alphas in zip(matrices, self._alphas, strict=True))
        return self._values(self._targets.mean(axis=0) + mean, coarse)

    @cached_property
    def log_evidence(self) -> Array:
        """Without each pair. Those that played no part in it have that of all."""
        later = np.full(max(0, len(self._targets) - _JUDGED), logsumexp(self.draws.log_weights))
        return np.append(logsumexp(self.draws.left_out, axis=0), later)

    @cached_property
    def residuals(self) -> Array:
        """Of the fine values, each without its own pair."""
        if len(self._targets) <= _JUDGED:
            rows, weights = heaviest(self.draws.left_out, _KEPT // 2)
            kernels = self.draws.kernels.take(rows)
        else:
            kernels, weights = self.kept[0], self.kept[1][:, None]
        misses = sum(
            own[:, None] * self._solved(kernels.take(np.array([k])))[1]
            for k, own in enumerate(weights)
        )
        return np.asarray(self.pairs.fine - self._values(self._targets - misses, self.pairs.coarse))


class _Components(NamedTuple):
    """The leading principal components of real or complex outputs. The first has variance 1."""

    centre: Array
    directions: Array

    @classmethod
    def of(cls, y: Array, most: int) -> Self:
        real = np.ascontiguousarray(y).view(float)
        centre = real.mean(axis=0)
        units = np.maximum(spread_of(real), _ROUNDING * abs(centre))
        units = np.maximum(units, 1e-3 * np.median(units))
        _, sizes, vectors = np.linalg.svd((real - centre) / units, full_matrices=False)
        count = min(most, 1 + np.sum(sizes[1:] > 1e-6 * sizes[0]))
        first = max(sizes[0] / np.sqrt(len(y)), 1)
        return cls(centre, vectors[:count].T / units[:, None] / first)

    def __call__(self, y: Array) -> Array:
        scores = (np.ascontiguousarray(y).view(float) - self.centre) @ self.directions
        return np.asarray(np.clip(scores, -1e30, 1e30))


class Correction:
    """For one output, or for the entries of a curve, which then share their kernels."""

    def __init__(self, pairs: Pairs, is_positive: bool) -> None:
        """`is_positive` says that all coarse values are, also those without a fine one."""
        rows = np.random.default_rng(0).permutation(len(pairs.s))[:_MOST_PAIRS]
        self.pairs = pairs = Pairs(*(part[rows] for part in pairs))
        self._is_single = pairs.fine.shape[1] == 1 and not np.iscomplexobj(pairs.fine)
        may_log = self._is_single and pairs.fine.min() > 0 and np.ptp(pairs.fine) > 0
        self._forms = [_Form(False, False, pairs), _Form(False, True, pairs)]
        if may_log:
            self._forms.append(_Form(True, True, pairs))
        if may_log and is_positive and pairs.coarse.min() > 0:
            self._forms.append(_Form(True, False, pairs))
        if self._is_single:
            signs = [(own, np.unique(np.sign(own.gaps))) for own in self._forms if not own.ignores]
            self._forms += [replace(own, sign=s[0]) for own, s in signs if len(s) == 1 and s[0]]
        self._shares = softmax([logsumexp(form.draws.log_weights) for form in self._forms])

    def __call__(self, s: Array, coarse: Array) -> Array:
        """The fine values, where the features are s and the coarse level gave these."""
        used = np.flatnonzero(self._shares > 0.01)
        shares = self._shares[used] / self._shares[used].sum()
        y = np.zeros(coarse.shape, np.result_type(coarse, self.pairs.fine))
        for start in range(0, len(s), _BLOCK):
            rows = slice(start, start + _BLOCK)
            for k, share in zip(used, shares, strict=True):
                y[rows] += share * self._forms[k](s[rows], coarse[rows])
        return self._cut_off(y)

    def _cut_off(self, y: Array) -> Array:
        """Where several fine values sit at one end, as at a cap, the corrected ones stop there."""
        if not self._is_single:
            return y
        fine = self.pairs.fine
        low, high = (
            end if np.sum(fine == end) >= _PLATEAU else None for end in (fine.min(), fine.max())
        )
        return y if low is None and high is None else np.asarray(np.clip(y, low, high))

    def _left_out(self, forms: list[_Form]) -> Array:
        residuals, fine = _averaged(forms), self.pairs.fine
        return np.asarray(fine - self._cut_off(fine - residuals))

    @cached_property
    def residuals(self) -> Array:
        return self._left_out(self._forms)

    @cached_property
    def residuals_alone(self) -> Array:
        """The least that can be had without any coarse value."""
        forms = [form for form in self._forms if form.ignores]
        found = [self._left_out(some) for some in (forms, *([form] for form in forms))]
        return min(found, key=lambda own: float(np.hypot.reduce(abs(own), axis=None)))

    def discrepancy(self, features: Features, columns: Array, residuals: Array) -> Discrepancy:
        """Its error, with a variance that is calibrated on these residuals at the pairs."""
        form, (_, s, _, fine) = self._forms[int(np.argmax(self._shares))], self.pairs
        (kernels, weights), standard, count = form.kept, None, len(s)
        sizes = abs(fine) if form.is_log else np.ones(fine.shape)
        if self._is_single:
            latent = np.log(fine) if form.is_log else fine
            standard = Standard(form.is_log, float(latent.mean()), float(spread_of(latent)[0]))
            s = np.hstack([s, standard(fine)])
        kernel = _resized(kernels, s.shape[1]).typical(weights)
        flat, none = OutputWarp.identity(1), np.zeros((count, 1))
        process, left_out = GaussianProcess.conditioned(features, kernel, flat, s, none + 1)
        variances = (left_out.std / process.amplitude) ** 2
        floor = _FLOOR * float(np.median(variances))
        standardised = abs(residuals) / sizes / np.sqrt(variances + floor)
        # A variance from few residuals is itself uncertain.
        scale = np.hypot.reduce(standardised, axis=0) / np.sqrt(count * (count - 2) / (count + 1))
        return Discrepancy(features, process.kernel, s, floor, columns, scale, standard)


def _averaged(forms: list[_Form]) -> Array:
    shares = softmax([form.log_evidence for form in forms], axis=0)
    pairs = zip(shares, forms, strict=True)
    return np.asarray(sum(own[:, None] * form.residuals for own, form in pairs if own.max() > 1e-3))


def _resized(kernels: Kernels, count: int) -> Kernels:
    """For so many features. A further one has next to no effect."""
    extra = (0, 0), (0, max(0, count - kernels.metrics.shape[1]))
    metrics, trends = (np.pad(part[:, :count], extra, constant_values=1e-8) for part in kernels[:2])
    return Kernels(metrics, trends, kernels.nuggets)
