"""The multilevel method, for any schedule and either kind of points, and its worst case."""

import math
from abc import abstractmethod
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.bases.spectrum import Spectrum
from mcdist.methods.method import Approximator, Level, Levels
from mcdist.methods.multilevel.lattice_sums import lattice_sums, lattice_update
from mcdist.methods.multilevel.lattices import Lattices, cut, require_torus
from mcdist.methods.multilevel.layouts import Layouts
from mcdist.methods.multilevel.update import level_sums, update
from mcdist.parallel.run import Run, Sums
from mcdist.surrogates.posterior import Posterior
from mcdist.util import ceilings
from mcdist.util.arrays import Array

_LATTICE_WORK = 500  # a point of a lattice costs about as much as this many terms at another


class Scheduled(Approximator):
    """A multilevel method. Subclasses only choose the schedule. Their options include `points`."""

    stops_early = True

    @abstractmethod
    def schedule(self, basis: Basis, n: int) -> Levels:
        """The levels for independent points."""

    @property
    def points(self) -> str:
        return getattr(self.method, "points", "independent")

    def check(self, basis: Basis) -> None:
        if self.points == "lattice":
            require_torus(basis)

    def describe(self) -> dict[str, Any]:
        """Without the default points, since stores and the seeds of sweeps go by this."""
        options = super().describe().items()
        return {key: value for key, value in options if (key, value) != ("points", "independent")}

    def levels(self, basis: Basis, n: int) -> Levels:
        levels = self.schedule(basis, n)
        if self.points == "lattice":
            return tuple(cut(level, basis.d)[0] for level in levels)
        return levels

    def _decide(self, basis: Basis, n: int) -> dict[str, Array]:
        decided = {"levels": np.array(self.levels(basis, n), int)}
        if self.points == "lattice":
            counts = [cut(level, basis.d)[1] for level in self.schedule(basis, n)]
            decided["lattices"] = np.array(counts, int)
        return decided

    def approximate(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Posterior:
        stored = run.remember("levels", partial(self._decide, basis, n))
        levels = [Level(*pair) for pair in stored["levels"].tolist()]
        lattices = stored.get("lattices", np.zeros(len(levels), int)).tolist()
        result = Posterior(Expansion(basis.span(1), np.zeros((1, 1))), np.full(1, np.nan))
        if not levels:
            return result
        spans = basis.spans([level.terms for level in levels])
        designs = [
            Lattices.on(basis, f"{run.scope}level {k}", level.samples, count, run.seed)
            if count
            else run.independent(f"level {k}", level.samples, span.sample, span.shard_points)
            for k, (level, span, count) in enumerate(zip(levels, spans, lattices, strict=True), 1)
        ]
        g: Expansion | None = None
        ahead = tolerance is None
        independent = [None if count else own for own, count in zip(designs, lattices, strict=True)]
        layouts = Layouts(run.evaluator.executor, spans, independent, ahead)
        work = [
            _LATTICE_WORK if count else len(span)
            for span, count in zip(spans, lattices, strict=True)
        ]

        def sums(k: int) -> Sums:
            run.status(f"level {k + 1} of {len(levels)}")
            layouts.reach(k)
            return partial(lattice_sums if lattices[k] else level_sums, spans[k], g)

        with closing(layouts):
            for k, totals in enumerate(run.totals(designs, sums, work, ahead=ahead)):
                if totals[0]:
                    result = (lattice_update if lattices[k] else update)(spans[k], g, *totals)
                    g = result.expansion
                # An estimate from a handful of points can be small by luck.
                if tolerance is not None and totals[0] >= 32 and np.all(result.error <= tolerance):
                    break
        return result

    def worst_case(self, basis: Basis, n: int) -> float:
        if not basis.has_spectrum:
            return math.nan
        return math.exp(worst_case(basis, self.levels(basis, n)).log_error)


class Worst(NamedTuple):
    log_error: float
    rank: int  # the worst function of the unit ball is σ(rank) b_rank


def worst_case(basis: Basis, levels: Levels, spectrum: Spectrum | None = None) -> Worst:
    """The exact error identity, applied to each σ(j) b_j that could be the worst."""
    terms = [level.terms for level in levels]
    spectrum = spectrum or basis.spectrum(max(terms, default=0) + 1)
    first, *tails = (2 * spectrum.log_sigma(np.array([0, *terms]) + 1)).tolist()
    worst, outside = (first, 1), 0.0  # logs of squared errors; `outside` is for a b_j beyond m
    for (n, m), tail in zip(levels, tails, strict=True):
        damping = math.log((m - 1) / n) if m > 1 else -math.inf
        outside = float(np.logaddexp(math.log1p(1 / n), damping + outside))
        worst = max((worst[0] + damping, worst[1]), (tail + outside, basis.at_most(m + 1)))
    return Worst(worst[0] / 2, worst[1])


def capped(basis: Basis, m: int) -> int:
    """m, or the size of a finite basis if that is less. Raises ValueError past the limit."""
    if basis.at_most(m) > ceilings.TERMS:
        raise ValueError(
            f"This schedule needs {m:,} terms, above the limit of {ceilings.TERMS:,}. "
            "Lower n, or use method='optimized', which stays within the limit."
        )
    return basis.at_most(m)
