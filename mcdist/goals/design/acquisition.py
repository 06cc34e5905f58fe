"""The points of one round: promising designs, each at the draw that settles most about it.

Designs are the optima under several degrees of optimism, as with a lower confidence bound. At each,
the run serves the limit or the cost whose doubt could move the design farthest. This follows
Moustapha, Sudret, Bourinet and Guillaume's enrichment near the quantiles.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mcdist.analysis.design.choices import Choices
from mcdist.analysis.design.program import Program, Solution
from mcdist.analysis.design.responses import Response
from mcdist.analysis.design.search import Search
from mcdist.analysis.mixture import squared_distances
from mcdist.bases.product_span import sobol_points
from mcdist.goals.failure import scouts
from mcdist.learning.acquisition import variance_reducers
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.util.arrays import Array

_OPTIONS = 256
_SAME = 1e-4  # a distance between runs, as a share of the ranges, at which one tells nothing new
_ELSEWHERE = 0.1  # the distance from the best design, as a share of the ranges
_PROBE = 0.04  # a step aside, likewise
_DOUBT = 2.0  # standard deviations
_NEGLIGIBLE = 1e-4  # a share of the ranges, by which doubt may move a design


class Aim(NamedTuple):
    """How the design of one run is chosen. Shifts are of the cost and of the margins."""

    shifts: tuple[float, float] = (0.0, 0.0)
    is_global: bool = False
    scouts: bool = False  # it looks for a mode of failure that no trend points to
    probes: bool = False  # it steps aside, wherever the surrogate would go


BEST, NEARBY, SCOUT = Aim(), Aim((-1.0, -1.0)), Aim(scouts=True)
ELSEWHERE, FAR_OFF = Aim((-2.0, -2.0), is_global=True), Aim((-5.0, -2.0), is_global=True)
PROBE = Aim(probes=True)
SAFE, SAFER = Aim((0.0, 0.7)), Aim((0.0, 2.0))


def first_points(choices: Choices, risk: float, count: int, rng: np.random.Generator) -> Array:
    """Evenly spread designs, with scores that reach about as far as the risk lies."""
    from scipy.stats import qmc

    p, reach = len(choices), max(-ndtri(risk), 2.0)
    sampler = qmc.LatinHypercube(p + len(choices.uncertain), rng=rng)
    tried = [sampler.random(count) for _ in range(32 if count <= _OPTIONS else 1)]
    cube = max(tried, key=_least_gap) if len(tried) > 1 else tried[0]
    w = scouts.tempered(reach / 2 * ndtri(cube[:, p:]))
    return choices.paired(cube[:, :p], choices.draws(w))


def _least_gap(points: Array) -> float:
    return float((squared_distances(points, points) + 1e9 * np.eye(len(points))).min())


@dataclass(frozen=True, eq=False)
class Round:
    """`feasible` moves points to where a run will give a value."""

    search: Search
    best: Solution
    program: Program
    feasible: Callable[[Array], Array]

    def points(self, aims: Sequence[Aim], known: Array) -> Array:
        """`known` has every point so far. Each pick counts those before it as run."""
        pending = known[:0]
        for aim in aims:
            program, others = self._given(pending), np.vstack([known, pending])
            point = self._point(aim, program, others)
            if point is None:
                point = self._point(self._spare[len(others) % len(self._spare)], program, others)
            pending = np.vstack([pending, self._loneliest(others) if point is None else point])
        return pending

    @property
    def _spare(self) -> list[Aim]:
        """For runs whose own aim is settled. A hidden mode is worse than a hidden optimum."""
        if self.search.choices.uncertain and self.program.constraints:
            return [SCOUT, SCOUT, FAR_OFF]
        return [FAR_OFF, PROBE]

    def _given(self, pending: Array) -> Program:
        def given(response: Response) -> Response:
            if len(pending) and isinstance(response.surrogate, GaussianProcess):
                return response._replace(surrogate=response.surrogate.given(pending))
            return response

        constraints = [
            own._replace(response=given(own.response)) for own in self.program.constraints
        ]
        return replace(self.program, cost=given(self.program.cost), constraints=constraints)

    def _point(self, aim: Aim, program: Program, known: Array) -> Array | None:
        """None where the runs have already settled all that this aim would."""
        choices, shifted = self.search.choices, replace(program, shifts=aim.shifts)
        u = self.best.design
        if aim.is_global:
            # The best design's own surroundings have their aims.
            designs = self.search.candidates
            is_far = np.sqrt(np.mean((designs - u) ** 2, axis=1)) > _ELSEWHERE
            u = self.search.guarded(shifted).best_among(designs[is_far], 1).design
        elif aim.probes:
            u = self._probe(u, known)
        elif any(aim.shifts):
            u = shifted.descend(u).design
        if not choices.uncertain:
            point = self.feasible(choices.paired(u, program.bulk))
            gaps = abs(choices.unit(known[:, choices.axes]) - choices.designs_of(point)).max(axis=1)
            return point if gaps.min() > _SAME else None
        if aim.scouts and program.constraints:
            return self._scout(u, known)
        return self._most_telling(program, u)

    def _probe(self, u: Array, known: Array) -> Array:
        """Along the axis that nearby runs span least, like a trust region's geometry step.

        A process may be sure of a slope that no run has tested, as at the end of a range.
        """
        tried = (self.search.choices.designs_of(known) - u) / _PROBE
        weights = np.minimum(2 / np.maximum(np.linalg.norm(tried, axis=1), 1e-9), 1) ** 8
        spanned = (tried.T * weights) @ tried + 1e-6 * np.eye(len(u))
        axis, moved = np.argmax(np.diag(np.linalg.inv(spanned))), u.copy()
        moved[axis] += np.copysign(_PROBE * self.search.rng.uniform(0.7, 1.3), 0.5 - u[axis])
        return moved

    def _most_telling(self, program: Program, u: Array) -> Array | None:
        choices, (figures, gradients) = self.search.choices, program.linearised(u)
        slopes = np.linalg.norm(gradients, axis=1)
        targets = [
            (program.cost, program.bulk),
            *((own.response, own.draws) for own in program.constraints),
        ]
        nodes = [choices.paired(u, draws) for _, draws in targets]
        stds = [np.mean(own(x, 1.0) - own(x)) for (own, _), x in zip(targets, nodes, strict=True)]
        moves = [stds[0] / max(slopes[0], self.search.spreads[0])]
        for i, own in enumerate(program.constraints, 1):
            doubt = _DOUBT * stds[i] / own.unit + min(figures[i], 0)
            moves.append(doubt / max(slopes[i], self.search.spreads[i] / own.unit / 10))
        target = int(np.argmax(moves))
        process, x = targets[target][0].surrogate, nodes[target]
        if moves[target] < _NEGLIGIBLE or not isinstance(process, GaussianProcess):
            return None
        options = self.feasible(np.vstack([x, choices.paired(u, self._middle(targets[target][1]))]))
        return np.asarray(options[variance_reducers(process, x, np.ones(len(x)), options, 1)])

    def _middle(self, draws: Array) -> Array:
        """Each input at its median among the draws, which is a value that it can have."""
        return np.asarray(np.quantile(draws, [0.5], axis=0, method="lower"))

    def _scout(self, u: Array, known: Array) -> Array:
        """As far out as the failures lie, in the direction with the fewest runs."""
        choices, rng = self.search.choices, self.search.rng
        rarest = self.program.constraints[int(np.argmin(self.search.risks))].tail.nodes
        w = ndtri(sobol_points(len(choices.uncertain), _OPTIONS, rng))
        w = scouts.on_sphere(w, rarest, np.ones(len(rarest)))
        return self._farthest(choices.paired(u, choices.draws(w)), known)

    def _loneliest(self, known: Array) -> Array:
        choices, rng = self.search.choices, self.search.rng
        cube = sobol_points(len(choices) + len(choices.uncertain), _OPTIONS, rng)
        draws = choices.draws(ndtri(cube[:, len(choices) :]))
        return self._farthest(choices.paired(cube[:, : len(choices)], draws), known)

    def _farthest(self, options: Array, known: Array) -> Array:
        options = self.feasible(options)
        # Where all options share their design, only the runs' draws count.
        axes = np.ptp(options, axis=0) > 0
        centre, units = options[:, axes].mean(axis=0), options[:, axes].std(axis=0)
        among, others = ((points[:, axes] - centre) / units for points in (options, known))
        return np.asarray(options[scouts.farthest_first(among, others, 1)])
