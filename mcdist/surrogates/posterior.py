"""What is known of f after its runs. Every figure and every interval comes from this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from mcdist.bases.product_span import ProductSpan
from mcdist.bases.span import Expansion
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.bounded import Bounded
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.function import Function
from mcdist.surrogates.uncertainty import Extrapolation, Profile
from mcdist.util.arrays import Array

if TYPE_CHECKING:  # SciPy's linear algebra is slow to import
    from mcdist.surrogates.coarse import CoarseLevels
    from mcdist.surrogates.ensemble import Ensemble

# Of Student's t, whose tails the standardised errors are taken to have. With 5, the 95% interval
# reaches two standard deviations, as that of a normal law does.
FREEDOM = 5
EXACT = 1e-10  # an error below this share of the spread of the values is rounding
_TOGETHER = 64  # outputs
_LEAST_LATENT = 0.01  # the share of the variance that is never put down to noise


class CrossValidation(NamedTuple):
    """Each point of the runs once, with what the mean would miss there if it were left out."""

    data: Dataset
    residuals: Array  # (k, q), with NaN where a value is missing

    @property
    def predictions(self) -> Array:
        return np.asarray(self.data.values - self.residuals)

    def within(self, bounds: Array) -> CrossValidation:
        """Of the mean that is cut off at these bounds."""
        values = self.data.values
        return self._replace(residuals=np.clip(self.residuals, *(values - bounds[::-1, None])))


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Student's t process for q outputs. The last axis of each array runs over those.

    Its variance at x has four terms:

        scale² · profile(x)  +  replicate_noise²  +  extrapolation(x)²  +  switching(x)²

    The first is calibrated on the out-of-fold residuals. Its profile is that of a Gaussian process,
    or for an output without one the inverse Christoffel function of the expansion. The second is
    what the residuals of replicates' means no longer show. The third is what lies beyond the runs,
    and the fourth what comes of not knowing on which side of a jump x lies. With a `Fidelity`, the
    error of the `coarse` runs' correction is added.
    """

    expansion: Expansion  # the mean, unless there is an `ensemble`
    error: Array  # the estimated L2 error of the mean
    cross_validation: CrossValidation | None = None
    ensemble: Ensemble | None = None
    expansion_error: Array | None = None  # beside an ensemble, that of the expansion alone
    profiles: tuple[Profile, ...] = ()
    calibrated_scale: Array | None = None  # by default the error
    unseen: Array | None = None  # the part of the error that the design hides from the residuals
    noise: Array | None = None  # the standard deviation of the values at one point, where known
    replicate_noise: Array | None = None
    notes: tuple[str, ...] = ()  # what the design of given runs cannot show, in words
    bounds: Array | None = None  # (2, q): what each output can be, with ±inf for an open side
    coarse: CoarseLevels | None = None

    @property
    def mean(self) -> Function:
        mean = self.unbounded_mean
        return mean if self.bounds is None else Bounded(mean, self.bounds)

    @property
    def unbounded_mean(self) -> Function:
        return self.expansion if self.ensemble is None else self.ensemble

    @property
    def is_blended(self) -> bool:
        """Whether the mean is more than the expansion, even without bounds."""
        return self.ensemble is not None

    @property
    def has_processes(self) -> bool:
        return bool(self.profiles)

    @property
    def scatter(self) -> Array | None:
        """With a `Seed`, the standard deviation of the runs about the mean."""
        return None

    def by_seed(self, together: Sequence[int] = ()) -> Self:
        """The posterior for figures of the output's law. With a `Seed`, its mean is one run.

        The outputs that are named `together` keep their joint law, and each other one its own.
        """
        return self

    def clipped(self, y: Array) -> Array:
        """Values (…, q), moved into the bounds."""
        return y if self.bounds is None else np.asarray(np.clip(y, *self.bounds))

    @property
    def on_bounds(self) -> Array:
        """How many runs sit on each bound, (2, q)."""
        if self.bounds is None or self.cross_validation is None:
            return np.zeros((2, self.outputs), int)
        return np.asarray(np.sum(self.cross_validation.data.values == self.bounds[:, None], axis=1))

    def within(self, bounds: Array) -> Self:
        """The same within these bounds as well as its own. Where they clash, these hold.

        The residuals become those of the mean that is cut off, and the error follows them.
        """
        if not np.isfinite(bounds).any():
            return self
        both = bounds if self.bounds is None else np.clip(self.bounds, *bounds)
        if (before := self.cross_validation) is None:
            return replace(self, bounds=both)
        after = before.within(both)
        old, new = (own.data.rms(np.nan_to_num(own.residuals)) for own in (before, after))
        unseen = 0 if self.unseen is None else self.unseen
        # Only runs outside the bounds can make the residuals grow.
        gained = np.maximum(self.error * (np.minimum(new, old) / np.maximum(old, 1e-300)), unseen)
        error = np.where(new < old, gained, np.where(new > old, new - old, 0) + self.error)
        return replace(
            self, bounds=both, cross_validation=after, error=error, calibrated_scale=self.scale
        )

    @property
    def scale(self) -> Array:
        return self.error if self.calibrated_scale is None else self.calibrated_scale

    @property
    def outputs(self) -> int:
        return len(self.error)

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.expansion.coefficients)

    def only(self, columns: Sequence[int]) -> Self:
        """The posterior of some outputs alone."""
        own, checked = list(columns), self.cross_validation

        def part(array: Array | None) -> Array | None:
            return None if array is None else array[own]

        profiles = (profile.only(own) for profile in self.profiles)
        return type(self)(
            self.expansion.only(own),
            self.error[own],
            checked and CrossValidation(checked.data.outputs(own), checked.residuals[:, own]),
            self.ensemble and self.ensemble.only(own),
            part(self.expansion_error),
            tuple(profile for profile in profiles if len(profile.columns)),
            part(self.calibrated_scale),
            part(self.unseen),
            part(self.noise),
            part(self.replicate_noise),
            bounds=None if self.bounds is None else self.bounds[:, own],
            coarse=self.coarse and self.coarse.only(own),
        )

    def in_parts(self, size: int = _TOGETHER) -> list[Self]:
        """A few outputs at a time, to bound the memory."""
        columns = range(self.outputs)
        return [self.only(columns[i : i + size]) for i in columns[::size]]

    def real(self) -> Self:
        """The real part, where the basis is real. Otherwise itself."""
        span, coefficients = self.expansion.span, self.expansion.coefficients
        if not self.is_complex or not isinstance(span, ProductSpan):
            return self
        return replace(self, expansion=Expansion(span, coefficients.real.copy()))

    def given(self, pending: Array) -> Self:
        """The same mean, with the variance that is left once these points have been run too."""
        profiles = (replace(own, process=own.process.given(pending)) for own in self.profiles)
        return replace(self, profiles=tuple(profiles))

    @one_thread()
    def std(self, x: Array, *, noise: bool = True, predicted: Array | None = None) -> Array:
        """Of a new run at each point, or without `noise` of f itself. The shape is (k, q).

        A caller who has `predicted` the mean there saves the time for that.
        """
        with np.errstate(over="ignore", invalid="ignore"):  # far out, a polynomial may overflow
            std = self.scale * np.sqrt(self._profile(x))
            for own in self.profiles:
                std[:, own.columns] = np.hypot(std[:, own.columns], own.switching_std(x))
            if self.replicate_noise is not None:
                std = np.hypot(std, self.replicate_noise)
            std = np.hypot(std, self.extrapolation(x, predicted))
            if not noise and self.noise is not None:
                latent = 1 - (self.noise / np.maximum(std, 1e-300)) ** 2
                std = std * np.sqrt(np.maximum(latent, _LEAST_LATENT))
        return self._with_correction(std, x, predicted)

    @property
    def has_coarse_runs(self) -> bool:
        """Then its residuals are those of corrected values, and lack the correction's error."""
        return self.coarse is not None and bool(self.coarse.discrepancies)

    def _with_correction(self, std: Array, x: Array, predicted: Array | None) -> Array:
        if self.coarse is None or not self.coarse.discrepancies:
            return np.asarray(std)
        with np.errstate(over="ignore", invalid="ignore"):
            predicted = self.mean(x) if predicted is None else predicted
            return np.asarray(np.hypot(std, self.coarse.std(x, predicted)))

    def correction_error(self, x: Array, weights: Array) -> Array:
        """The standard deviation that the coarse runs' correction gives a weighted sum of f."""
        if self.coarse is None or not self.coarse.discrepancies:
            return np.zeros(self.outputs)
        return self.coarse.std_of_sum(x, self.mean(x), weights)

    @np.errstate(over="ignore", invalid="ignore")
    def extrapolation(self, x: Array, predicted: Array | None = None) -> Array:
        """The part of `std` that comes of lying beyond the runs' points or their values."""
        if self._extrapolation is None or self.is_exact.all():
            return np.zeros((len(x), self.outputs))
        predicted = self.mean(x) if predicted is None else predicted
        return np.where(self.is_exact, 0, self._extrapolation(x, predicted, self._rival))

    def variance(self, x: Array, *, noise: bool = True) -> Array:
        return self.std(x, noise=noise) ** 2

    def interval(self, x: Array, level: float) -> tuple[Array, Array]:
        """For a new run. For complex values, the ends are the corners of a square."""
        predicted = self.mean(x)
        half: Array = quantile_factor(level) * self.std(x, predicted=predicted)
        half = half * (1 + 1j) if self.is_complex else half
        return self.clipped(predicted - half), self.clipped(predicted + half)

    @one_thread()
    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint draws (count, k, q) of a real f without its noise. Outputs are independent."""
        errors = np.empty((count, len(x), self.outputs))
        for columns, correlation in self._correlations(x):
            eigenvalues, vectors = np.linalg.eigh(correlation)
            root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
            errors[:, :, columns] = root @ rng.standard_normal((count, len(x), len(columns)))
        stretch = np.sqrt((FREEDOM - 2) / rng.chisquare(FREEDOM, (count, 1, self.outputs)))
        return self.clipped(self.mean(x) + self.std(x, noise=False) * stretch * errors)

    @cached_property
    def is_exact(self) -> Array:
        """Which outputs are a finite sum of terms, and so known beyond the runs too.

        A series whose coefficients fade out may be as accurate, but only near the runs.
        """
        spread = np.hypot.reduce(abs(self.expansion.coefficients[1:]), axis=0, initial=0)
        exact = np.asarray(self.error <= EXACT * spread)
        if self.ensemble is None:
            return np.asarray(exact & _terminates(self.expansion))
        for member in self.ensemble.members:
            expansion = getattr(member.function, "expansion", None)
            ends = False if expansion is None else _terminates(expansion)
            exact[member.columns] &= ends | (member.shares == 0)
        return exact

    @cached_property
    def _extrapolation(self) -> Extrapolation | None:
        if self.cross_validation is None:
            return None
        data = self.cross_validation.data
        return Extrapolation.of(data.points, data.values, self.scale)

    def _rival(self, x: Array, nearest: Array) -> Array:
        """Beyond the runs: an output's process, or without one the mean as it is at their edge."""
        y = self.mean(nearest) if len(self._without_profile) else np.empty((len(x), self.outputs))
        for profile in self.profiles:
            y[:, profile.columns] = profile.process(x)
        return y

    @property
    def _without_profile(self) -> Array:
        covered = [column for profile in self.profiles for column in profile.columns]
        return np.setdiff1d(np.arange(self.outputs), covered)

    def _profile(self, x: Array) -> Array:
        profile = np.empty((len(x), self.outputs))
        if len(columns := self._without_profile):
            # Independent errors in the coefficients would add up like this.
            profile[:, columns] = np.maximum(self.expansion.span.density(x), 1)[:, None]
        for own in self.profiles:
            profile[:, own.columns] = own(x)
        return profile

    def _correlations(self, x: Array) -> list[tuple[Array, Array]]:
        """Some outputs, with the correlation matrix of their errors at these points."""
        if not len(columns := self._without_profile):
            return self.process_correlations(x)
        terms = self.expansion.span.matrix(x)
        own = _normalised((terms @ terms.conj().T).real)
        return [(columns, own), *self.process_correlations(x)]

    def process_correlations(self, x: Array) -> list[tuple[Array, Array]]:
        """The same for the outputs that have a process."""
        return [(own.columns, _normalised(own.process.covariance(x))) for own in self.profiles]


def quantile_factor(level: float) -> float:
    """How many standard deviations an interval with this level reaches on either side."""
    from scipy.special import stdtrit

    return 2 * float(stdtrit(FREEDOM, (1 + level) / 2) / stdtrit(FREEDOM, 0.975))


def _normalised(covariance: Array) -> Array:
    std = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    return np.asarray(np.clip(covariance / np.outer(std, std), -1, 1))


def _terminates(expansion: Expansion) -> Array:
    """For each output, whether a gap parts the coefficients that count from those of rounding."""
    sizes = abs(expansion.coefficients[1:])
    largest = sizes.max(axis=0, initial=0)
    fading = (sizes > EXACT * largest) & (sizes < 1e4 * EXACT * largest)
    return np.asarray(fading.sum(axis=0) <= 1)
