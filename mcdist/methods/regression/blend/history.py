"""What `Blend` learns from round to round."""

from mcdist.base.arrays import Array
from mcdist.bases.basis import Basis
from mcdist.methods.regression.adaptive.history import History
from mcdist.methods.regression.blend.blending import blend
from mcdist.methods.regression.blend.guide import Guide
from mcdist.parallel.run import Run
from mcdist.surrogates.surrogate import Surrogate

_OFFERED = 1024  # points, of which at most a quarter are picked
_MOST_RUNS = 512  # with more, workers would wait for the kernel


class BlendHistory(History):
    def __init__(self, basis: Basis, run: Run) -> None:
        super().__init__(basis, run.earlier)
        self._run = run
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
        return offered | {"points": self._guide.pick(offered["points"], running, end - start)}

    def surrogate(self) -> Surrogate:
        plain = super().surrogate()
        if self._run.only_asks:
            return plain
        self._run.status("blending")
        return blend(self._space, plain, self._run.evaluator.executor)
