"""Spend runs near the limit states, and fit a posterior that is best there."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcdist.analysis.counted import CountedProbabilities
from mcdist.analysis.failed_runs import FailedShare
from mcdist.analysis.limits import Limit
from mcdist.analysis.probabilities import FailureProbabilities
from mcdist.bases.basis import Basis
from mcdist.bases.normal import NormalMap
from mcdist.fitting.designs.any_design import fit_chaos
from mcdist.fitting.gp.training import MOST_INPUTS, features_for
from mcdist.goals.failure import scouts
from mcdist.goals.failure.acquisition import Band, band_around, explore, follow, refine
from mcdist.goals.failure.boundary import Boundary, boundary_of
from mcdist.goals.failure.limit_states import limit_states
from mcdist.goals.failure.modes import Mode
from mcdist.goals.job import Job
from mcdist.learning.avoidance import drawn_back
from mcdist.learning.goal import Proposal
from mcdist.learning.voronoi import PROBES_AT_ONCE, voronoi_weights
from mcdist.results.approximation import Approximation, approximation_of
from mcdist.results.fit import NEAR_LIMITS, Fit
from mcdist.results.probability import Probability, probability_of
from mcdist.results.probability_notes import Found
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior
from mcdist.util import checks
from mcdist.util.arrays import Array

_ROUNDS = 8  # after the first
_EXPLORING = 0.2  # the share of a round that looks for failures of another kind
_BORDERING = 0.5  # the most of the rest that goes to the edge of the region where runs fail


class _Survey(NamedTuple):
    """Where the runs so far suggest that limits are broken."""

    bands: list[Band]  # one for each limit state whose quantity varies among the runs
    modes: list[Mode]
    boundary: Boundary | None  # of the region where runs fail, if those count


class Failure(Job, name="probability"):
    stage, runs = "search", NEAR_LIMITS
    takes_coarse_runs = True
    _fitted: tuple[Dataset, Posterior] | None = None  # the last of each, with its data
    _surveyed: tuple[Dataset, _Survey] | None = None

    @classmethod
    def check(cls, basis: Basis, n: int) -> None:
        if not basis.laws:
            raise ValueError(
                f"Runs near a limit need Inputs, not {basis!r}. State each input's law there, "
                "or use approximate and then fit.probability."
            )
        checks.fits_in_memory("The runs near the limits", n, max(8 * basis.d, PROBES_AT_ONCE))

    @classmethod
    def result(cls, fit: Fit, *, is_final: bool) -> Probability[Approximation]:
        shown = approximation_of(fit.announced() if is_final else fit)
        return probability_of(shown, fit, fit.limits, warns=is_final)

    @cached_property
    def _normal(self) -> NormalMap:
        return NormalMap(self.setting.basis.joint)

    def _limits(self, values: Array) -> list[Limit]:
        return [limit.among(values) for limit in self.limits(values.shape[1])]

    def round_size(self, proposed: int) -> int:
        """To stop early, the rounds start small, and grow with the runs so far."""
        n, d = self.setting.n, len(self.setting.basis.varying)
        first = max(n // 5, min(n // 2, 12 + 3 * d), min(n, 8))
        first = min(first, 16 + 4 * d) if self.may_stop else first
        count = len(self.data.usable())
        size = max(4, -(-(n - first) // _ROUNDS))
        if count < first / 2:
            size = first - count
        elif not proposed and (pairs := self._missing_pairs()):
            return 2 * pairs
        elif self.may_stop:
            size = min(size, max(8, count // 4))
        return n - proposed if n - proposed < 1.5 * size else size

    def _missing_pairs(self) -> int:
        """Given runs stand in for the first round, but lack its scouts. Those get up to n / 3."""
        d, points = len(self._normal.factors), self.data.usable().points
        if not self.data.given or scouts.reach_far(self._normal.back(points)):
            return 0
        return min(scouts.far_pairs(d, 12 + 3 * d), self.setting.n // 6)

    def propose(self, start: int, count: int, pending: Array) -> Proposal:
        _check_real(self.data.values)
        survey, run = self._survey(), self.setting.run
        rng = run.rng(f"{self.stage} from {start}{run.earlier_key}")
        known = np.vstack([self.data.points, pending])
        if not start and survey.bands and (pairs := min(self._missing_pairs(), count // 2)):
            far = scouts.far_scores(len(self._normal.factors), pairs, rng)
            return {"points": self._feasible(self._normal(far))}
        near = self._aimed(survey, known, count, rng) if survey.bands else known[:0]
        known, left = np.vstack([known, near]), count - len(near)
        others = explore(survey.bands, self._normal, known, left, self.classifier(), rng)
        return {"points": np.vstack([near, self._feasible(others)])}

    def _aimed(self, survey: _Survey, known: Array, count: int, rng: np.random.Generator) -> Array:
        """The part of a round that goes to the failures in sight."""
        (bands, modes, boundary), normal = survey, self._normal
        is_found = modes or any(band.probability + band.width for band in bands)
        count -= round(count * (_EXPLORING if is_found else 0.5))
        points = self._feasible(follow(modes, bands, normal, count, rng))
        if boundary is not None and boundary.width:
            stakes = np.sqrt([boundary.width, *(band.width for band in bands)])
            share = min(_BORDERING * count, (count - len(points)) * stakes[0] / stakes.sum())
            points = np.vstack([points, normal(boundary.next_scores(round(share), rng))])
        refined = refine(bands, normal, known, count - len(points), self._feasible, rng)
        return np.vstack([points, refined])

    def _feasible(self, points: Array) -> Array:
        return drawn_back(self.classifier(), self._normal, points, self.data.usable().points)

    def overlaps(self, proposal: Proposal) -> bool:
        """Until there are runs enough for a process, the next round would be as blind."""
        return len(self.data.usable()) >= self.round_size(0) // 2 and bool(self._survey().bands)

    def learn(self, proposal: Proposal, points: Array, values: Array) -> None:
        _check_real(values)
        super().learn(proposal, points, values)

    def _survey(self) -> _Survey:
        if self._surveyed is None or self._surveyed[0] is not self.data:
            self._surveyed = self.data, self._survey_of(self.data.usable())
        return self._surveyed[1]

    def _survey_of(self, runs: Dataset) -> _Survey:
        basis, run, found = self.setting.basis.marginal, self.setting.run, _Survey([], [], None)
        if len(runs) < min(8, len(basis.varying) + 3):
            return found
        is_wide = len(basis.varying) > MOST_INPUTS
        expansion = fit_chaos(basis, runs, weighted=True).posterior.expansion if is_wide else None
        features, limits = features_for(basis, expansion), self._limits(runs.values)
        rng = run.rng(f"bands after {len(self.data)}{run.earlier_key}")
        counted = self.classifier() if self.options.get("count_failed") else None
        # A region that is only suspected may hold far less than the share of the runs that failed.
        if counted is not None and (region := counted.region or counted.rival):
            found = found._replace(boundary=boundary_of(region, self._normal, rng))
        for subject in dict.fromkeys(limit.subject for limit in limits):
            alike = [limit for limit in limits if limit.subject == subject]
            state, modes = limit_states(alike, features, runs, self._normal)
            if state:
                found.bands.extend(
                    band_around(limit, state, self._normal, counted, rng) for limit in alike
                )
                found.modes.extend(modes)
        return found

    def is_reached(self) -> bool:
        """Whether the interval is narrow enough. The bands tell when that is worth a look."""
        tolerance, (bands, modes, boundary) = self.setting.tolerance or 0.0, self._survey()
        if not all(mode.is_located for mode in modes):
            return False
        parts: list[Band | Boundary] = [*bands, *filter(None, [boundary])]
        whole = sum(part.probability for part in parts) + sum(mode.probability for mode in modes)
        if not whole or sum(part.width for part in parts) > 3 * tolerance * whole:
            return False
        basis, runs = self.setting.basis, self.data.usable()
        limits = self.limits(runs.values.shape[1])
        found: Found
        found = broken = FailureProbabilities(basis, self.posterior(), len(runs), limits)
        unshown = broken.values[broken.unvisited].sum()
        if self.options.get("count_failed") and self.classifier().overall.failed:
            found = CountedProbabilities(basis, broken, FailedShare(basis, self.classifier()))
            unshown = 0.0 if found.is_hidden else unshown
        (low, high), value = found.intervals(0.95)[:, -1], found.values[-1]
        return bool(unshown <= 0.01 * value and 0 < high - low <= tolerance * value)

    def posterior(self) -> Posterior:
        if self._fitted is None or self._fitted[0] is not self.data:
            runs, fitter = self.data.usable(), self.setting.fitter
            # A few further runs do not make up for what a given design hides.
            weighted = not runs.given or fitter.can_judge(len(runs) - runs.given)
            weighed = runs.with_weights(
                voronoi_weights(self.setting.basis, self._normal, runs.points)
            )
            self._fitted = self.data, fitter.fit(weighed, weighted=weighted, focus=self._focus)
        return self._fitted[1]

    def _focus(self, values: Array) -> Array:
        near = np.zeros(values.shape)
        for limit in self._limits(values):
            near[:, limit.columns] += limit.nearness(values)[:, None]
        return near


def _check_real(values: Array) -> None:
    if np.iscomplexobj(values):
        raise ValueError("Complex values have no limits. Use a real function, such as abs(f).")
