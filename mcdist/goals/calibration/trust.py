"""How well the runs bear out a posterior, and the warning that more are needed."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, softmax

from mcdist.analysis.inference.tempering import Stage
from mcdist.goals.calibration.target import Target
from mcdist.util.arrays import Array

_NODES, _TRIALS = 400, 100  # draws of the posterior, and of the emulator's error at them
_MOST_SHIFT = 0.2  # of a standard deviation
_MOST_ERROR, _NO_ERROR = 1.5, 0.01  # the χ² of the emulator's error
_MOST_ELSEWHERE = 0.1
_DECISIVE = 100.0  # a χ² so many times that of the emulator's error is not the emulator's doing


class Trust(NamedTuple):
    shift: float  # how far the emulator's uncertainty moves the posterior, in standard deviations
    error: float  # the χ² of the emulator's error there
    elsewhere: float  # the share of the posterior that its error may hide
    is_visited: bool  # some run fits about as well as the draws
    is_tested: bool  # there are runs enough for the first three to mean something
    chi_square: float  # of a typical draw

    @classmethod
    def of(cls, target: Target, stages: list[Stage], w: Array, rng: np.random.Generator) -> Self:
        """For draws w of the posterior, to which these stages lead."""
        w, runs, d = w[rng.permutation(len(w))[:_NODES]], target.emulator.runs, w.shape[1]
        median, high = np.quantile(target.misfit(w), [0.5, 0.95])
        best, noise = target.observations.misfit(runs.values).min(), target.noise_at(w)
        is_visited = len(runs) >= d + 4 and best <= median + 3 * (high - median) + 1e-6
        gaps = target.residuals(noise, w)
        return cls(
            *_shift(target, w, gaps, noise, rng),
            _elsewhere(target, stages, noise),
            bool(is_visited),
            len(runs) >= 2 * d + 12,
            float(np.median(np.sum(gaps**2, axis=1))),
        )

    def is_within(self, shift: float) -> bool:
        is_settled = self.is_visited and self.elsewhere <= _MOST_ELSEWHERE
        return is_settled and self.shift <= shift and self.error <= _MOST_ERROR

    @property
    def knows_residuals(self) -> bool:
        """Whether what the posterior misses is the model's doing."""
        is_decisive = self.is_tested and self.chi_square > _DECISIVE * self.error
        return is_decisive or (self.is_visited and self.error <= max(1, self.chi_square / 4))

    def notes(self, count: int, is_matched: bool) -> Iterator[str]:
        """Unless the data are matched, any place where the emulator is unsure looks promising."""
        if self.is_tested and self.shift > _MOST_SHIFT:
            cause = (
                f"the surrogate's uncertainty moves the posterior by {self.shift:.1f} of its "
                "standard deviation, or more"
            )
        elif self.is_tested and self.error > _MOST_ERROR:
            cause = f"the surrogate's own error is {self.error**0.5:.2g} times the noise"
        elif not (self.is_tested and self.error < _NO_ERROR) and not self._is_checked:
            cause = "too few have come near the posterior to check the surrogate there"
        elif self.elsewhere > _MOST_ELSEWHERE and is_matched:
            cause = "other inputs, where the surrogate is unsure, may match the measurements too"
        else:
            return
        yield (
            f"More runs are needed than {count:,}: {cause}. Raise n to go on. If that does not "
            "help, the model may be noisy or rough there, or print too few digits."
        )

    @property
    def _is_checked(self) -> bool:
        return self.is_visited and self.shift <= _MOST_SHIFT and self.error <= _MOST_ERROR


def _shift(
    target: Target, w: Array, gaps: Array, noise: Array, rng: np.random.Generator
) -> tuple[float, float]:
    """The draws are weighted anew under joint draws of the emulator's error.

    The first figure is the root mean square change in the worst input's mean or standard deviation,
    over the latter. The second is the typical χ² of the error itself.
    """
    process = target.emulator.process
    sizes, axes = target.error_axes(noise, target.emulator.near)
    s = process.features(x := target.scores(w))
    changes = _changes(process.latent_covariance(s, s), sizes, gaps @ axes.T, rng)
    for step in target.chain.used.values() if target.chain else ():  # of the coarse runs
        columns = target.observations.columns
        covariance, residuals = step.error_factors(x, target.emulator.mean(x), columns)
        its_sizes, its_axes = target.axes_of(residuals, noise)
        changes += _changes(covariance, its_sizes, gaps @ its_axes.T, rng)
    weights = softmax(changes[0], axis=1)
    z = (s - s.mean(axis=0)) / np.maximum(s.std(axis=0), 1e-12)
    means = weights @ z
    spreads = np.sqrt(np.maximum(weights @ z**2 - means**2, 0)) - z.std(axis=0)
    shift = np.sqrt(np.mean(np.hstack([means, spreads]) ** 2, axis=0)).max()
    unexplained = process.nugget * np.sum(sizes**2)
    return float(shift), float(np.median(changes[1]) + unexplained)


def _changes(covariance: Array, sizes: Array, gaps: Array, rng: np.random.Generator) -> Array:
    """Under draws of an error of these sizes: the change in the log likelihood, and its χ²."""
    variances, modes = np.linalg.eigh(covariance)
    root = (modes * np.sqrt(np.maximum(variances, 0)))[:, -_NODES // 4 :]
    errors = root @ rng.standard_normal((_TRIALS, root.shape[1], len(sizes))) * sizes
    return np.array([-np.sum(errors * (gaps + errors / 2), axis=2), np.sum(errors**2, axis=2)])


def _elsewhere(target: Target, stages: list[Stage], noise: Array) -> float:
    """The share of the expected posterior that lies where the emulator's mean rules it out.

    For that, its variance is added to the noise. The particles of all stages together are an
    importance sample, with Veach and Guibas's balance heuristic.
    """
    process, (sizes, axes) = target.emulator.process, target.error_axes(noise, slice(None))

    def expected_misfits(w: Array) -> Array:
        gaps, s = target.residuals(noise, w), process.features(target.scores(w))
        along, variances = gaps @ axes.T, 1 + process.latent_variance(s)[:, None] * sizes**2
        across = np.sum((gaps - along @ axes) ** 2, axis=1)
        return np.asarray(across + np.sum(along**2 / variances + np.log(variances), axis=1))

    expected = np.concatenate([expected_misfits(stage.points) for stage in stages])
    misfits = np.concatenate([stage.misfits for stage in stages])
    densities = logsumexp([-own.power * misfits / 2 - own.log_evidence for own in stages], axis=0)
    weights = softmax(-np.fmin(expected, 1e200) / 2 - densities)
    return float(weights[misfits > stages[-1].misfits.max()].sum())
