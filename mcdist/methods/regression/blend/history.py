"""What `Blend` learns from round to round."""

from dataclasses import replace

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.methods.regression.adaptive.history import History
from mcdist.methods.regression.blend.blending import blend, seen
from mcdist.methods.regression.blend.guide import Guide
from mcdist.methods.regression.given.fitting import fit_given
from mcdist.parallel.run import Run
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array

_OFFERED = 1024  # points, of which at most a quarter are picked
_MOST_RUNS = 512  # with more, workers would wait for the kernel


class BlendHistory(History):
    def __init__(self, basis: Basis, run: Run) -> None:
        super().__init__(basis, run.earlier)
        self._run, self._picked = run, False
        self._guide: Guide | None = None

    def learn(self, used: int, last: bool) -> None:
        super().learn(used, last)
        self._guide = None
        if not last and self._regular and self._learnt and used <= _MOST_RUNS:
            self._guide = Guide.of(self._space, super().surrogate())

    def propose(self, run: Run, start: int, end: int, running: list[Array]) -> dict[str, Array]:
        """Where a kernel leads, the most useful of many points that `Adaptive` might draw."""
        if self._guide is None or 4 * (end - start) > _OFFERED:
            return super().propose(run, start, end, running)
        first = _OFFERED * start  # rows of the sequence that no other round takes
        offered = super().propose(run, first, first + _OFFERED, running)
        picked = self._guide.pick(offered["points"], running, end - start)
        return offered | {"points": picked, "picked": np.array(True)}

    def add(self, proposal: dict[str, Array], x: Array, y: Array) -> None:
        super().add(proposal, x, y)
        self._picked |= "picked" in proposal

    def surrogate(self) -> Surrogate:
        plain = super().surrogate()
        if self._run.only_asks:
            return plain
        self._run.status("fitting the surrogate")
        if self._picked and self._regular and plain.sample and plain.validation:
            # Picked points follow no known density, so the terms are chosen as for given runs.
            anew = fit_given(self._space, plain.sample.x, plain.validation.values)
            error = anew.error if anew.sample is None else seen(anew)
            plain = replace(
                plain, expansion=anew.expansion, error=error, validation=anew.validation
            )
        return blend(self._space, plain, self._run.evaluator.executor)
