"""What `Blend` learns from round to round."""

from mcdist.bases.basis import Basis
from mcdist.methods.regression.adaptive.history import History
from mcdist.methods.regression.blend.blending import blend
from mcdist.parallel.run import Run
from mcdist.surrogates.surrogate import Surrogate


class BlendHistory(History):
    def __init__(self, basis: Basis, run: Run) -> None:
        super().__init__(basis, run.earlier)
        self._run = run

    def surrogate(self) -> Surrogate:
        plain = super().surrogate()
        if self._run.only_asks:
            return plain
        self._run.status("blending")
        return blend(self._space, plain, self._run.evaluator.executor)
