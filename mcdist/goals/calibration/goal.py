"""Spend runs near the inputs that explain the measurements, and sample their posterior."""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mcdist.analysis.inference.measurements import Measurements
from mcdist.analysis.inference.observations import Observations
from mcdist.analysis.inference.placing import placed
from mcdist.analysis.inference.tempering import Stage, sample, tempered
from mcdist.bases.basis import Basis
from mcdist.bases.product_span import sobol_points
from mcdist.fitting.gp.training import MOST_INPUTS
from mcdist.goals.calibration import notes
from mcdist.goals.calibration.acquisition import next_runs
from mcdist.goals.calibration.mode import most_probable
from mcdist.goals.calibration.residuals import on_repeats, on_residuals
from mcdist.goals.calibration.surrogate import with_emulators
from mcdist.goals.calibration.target import Scores, Target
from mcdist.goals.calibration.trust import Trust
from mcdist.goals.job import Job
from mcdist.learning.avoidance import safest
from mcdist.learning.goal import Proposal
from mcdist.learning.voronoi import voronoi_weights
from mcdist.results.calibration import GOAL, Calibration, Inference, calibration_of
from mcdist.results.fit import Fit
from mcdist.results.outcome import Outcome
from mcdist.surrogates.dataset import Dataset, new_rows
from mcdist.surrogates.posterior import Posterior
from mcdist.util import checks
from mcdist.util.arrays import Array

_PARTICLES, _MOVES = 600, 4  # between rounds, where a rough posterior will do
_LEAST_ROUND, _GROWTH = 5, 6  # a later round adds one run to so many


class _Survey(NamedTuple):
    data: Dataset
    target: Target
    stages: list[Stage]


class Calibrating(Job, name=GOAL):
    stage, runs = "calibration", "runs near the posterior"
    takes_coarse_runs = True
    _surveyed: _Survey | None = None

    @classmethod
    def check(cls, basis: Basis, n: int) -> None:
        if not basis.laws:
            raise ValueError(
                f"Calibration needs Inputs, whose laws are the prior, not {basis!r}. State each "
                "input's law there."
            )
        if basis.seed_axis is not None:
            raise ValueError(
                f"A model with the seed {basis.names[basis.seed_axis]!r} cannot be calibrated: its "
                "own scatter would be taken for an effect of the inputs. Make that input a "
                "constant, and let the model return the mean of several seeds."
            )
        if len(basis.varying) > MOST_INPUTS:
            raise ValueError(
                f"At most {MOST_INPUTS} inputs can be calibrated, not {len(basis.varying):,}. Make "
                "those constant that matter least, as a fit's sobol() shows."
            )
        checks.fits_in_memory("The runs near the posterior", n, 8 * basis.d)

    @classmethod
    def result(cls, fit: Fit, *, is_final: bool) -> Calibration:
        return calibration_of(fit, warns=is_final)

    @cached_property
    def _scores(self) -> Scores:
        return Scores(self.setting.basis)

    @cached_property
    def _observations(self) -> Observations:
        if np.iscomplexobj(self.data.values):
            raise ValueError(
                "Complex values cannot be calibrated. Return their real and imaginary parts."
            )
        return placed(Measurements.described(self.options), self.outputs(self.data.values.shape[1]))

    def _usable(self) -> Dataset:
        """Each point once, if it has all that was measured, and each constant at its value."""
        runs, basis = self.data.usable(), self.setting.basis
        if not runs:
            return runs
        rows = np.asarray(~np.isnan(runs.values[:, self._observations.columns]).any(axis=1))
        for name, value in basis.constants.items():
            rows &= np.isclose(runs.points[:, basis.names.index(name)], value, rtol=1e-5, atol=0)
        return runs[rows].merged() if rows.any() else runs[rows]

    def _rng(self, purpose: str) -> np.random.Generator:
        run = self.setting.run
        return run.rng(f"{self.stage}: {purpose} after {len(self.data)}{run.earlier_key}")

    @property
    def _first(self) -> int:
        """The runs that cover the prior before any is aimed."""
        d = self._scores.d
        return min(max(16, 2 * d + 4), max(d + 3, self.setting.n // 2))

    def round_size(self, proposed: int) -> int:
        count, left = len(self._usable()), self.setting.n - proposed
        size = max(_LEAST_ROUND, min(count, self._first + proposed) // _GROWTH)
        if self._is_blind:
            size = max(size, self._first - count)
        return left if left < 1.5 * size and not self._is_blind else size

    @property
    def _is_blind(self) -> bool:
        return len(self._usable()) < max(self._scores.d + 2, self._first // 2)

    def overlaps(self, proposal: Proposal) -> bool:
        """Each round narrows the posterior so much that an earlier guess is not worth running."""
        return False

    def propose(self, start: int, count: int, pending: Array) -> Proposal:
        known, points = np.vstack([self.data.points, pending]), pending[:0]
        if not self._is_blind:
            _, target, stages = self._survey()
            open_ = np.vstack([self.data.points[~self.data.good], pending])
            points = next_runs(target, stages, known, open_, count)
        if len(points) < count:
            spread = self._spread(count - len(points), np.vstack([known, points]))
            points = np.vstack([points, spread])
        return {"points": points}

    def _spread(self, count: int, known: Array) -> Array:
        levels = sobol_points(self._scores.d, 8 * count, self._rng("spread"))
        x = self._scores(ndtri(levels))
        x = x[new_rows(x, known)]
        return x[safest(self.classifier(), x, count)][:count] if len(x) else x

    def _survey(self) -> _Survey:
        if self._surveyed is None or self._surveyed.data is not self.data:
            if not (runs := self._usable()):
                raise ValueError(
                    "No run has every measured output, and each constant at its value. Add runs."
                )
            target = Target.of(self._scores, self._observations, runs, self.classifier())
            target = replace(target, chain=self.setting.fitter.chain)
            stages = tempered(
                target.misfit, self._scores.d, _PARTICLES, _MOVES, self._rng("survey")
            )
            self._surveyed = _Survey(self.data, target, stages)
        return self._surveyed

    def is_reached(self) -> bool:
        if self._is_blind:
            return False
        _, target, stages = self._survey()
        trust = Trust.of(target, stages, stages[-1].points, self._rng("trust"))
        return trust.is_within(self.setting.tolerance or 0.0)

    def _weighed(self, runs: Dataset) -> Dataset:
        basis = self.setting.basis
        return runs.with_weights(voronoi_weights(basis, self._scores.normal, runs.points))

    def posterior(self) -> Posterior:
        fitter = self.setting.fitter
        if self.is_bygone:
            return fitter.fit(self._weighed(self.data.usable()), weighted=True)
        target, runs = self._survey().target, self._weighed(self._usable())
        plain = replace(fitter, blends=False, chain=None).fit(runs, weighted=True)
        found = with_emulators(plain, target, runs, self.outputs(plain.outputs))
        return found if fitter.chain is None else fitter.chain.widened(found)

    def outcome(self, posterior: Posterior) -> Outcome:
        self.setting.run.status("sampling the posterior")
        (_, target, stages), rng = self._survey(), self._rng("draws")
        residuals = partial(target.residuals, target.noise_at(stages[-1].points))
        chains = sample(target.misfit, residuals, self._scores.d, rng)
        shape, w = chains.points.shape[:2], np.concatenate(chains.points)
        x, trust = self._scores(w), Trust.of(target, stages, w, rng)
        noise = self._observations.noise_draws(target.emulator.mean(x), rng)
        best = most_probable(target, w, rng)
        return Inference(
            Measurements.described(self.options),
            x.reshape(*shape, x.shape[1]),
            noise.reshape(*shape, noise.shape[1]),
            best,
            trust.shift,
            chains.r_hat,
            (*notes.on_sampler(chains), *self._notes(posterior, w, best, trust)),
        ).outcome()

    def _notes(self, posterior: Posterior, w: Array, best: Array, trust: Trust) -> list[str]:
        """What the draws say is left out while it may be the emulator's doing."""
        target, x = self._survey().target, self._scores(w)
        outputs, misses = self.outputs(posterior.outputs), []
        if trust.knows_residuals:
            misses = [*on_residuals(self._observations, target.emulator.mean(x))]
        on_runs = [*trust.notes(len(self.data), is_matched=not misses)]
        return [
            *misses,
            *(on_runs or notes.on_predictions(posterior, x, outputs)),
            *on_repeats(self._observations, self._scores.d),
            *notes.on_interpolation(target, outputs, posterior.mean(best[None])[0]),
            *notes.on_failures(target, w, self.data),
            *(notes.on_edges(target, w) if trust.is_tested or trust.is_visited else ()),
            *(notes.on_ties(target, w) if trust.is_tested or trust.is_visited else ()),
        ]
