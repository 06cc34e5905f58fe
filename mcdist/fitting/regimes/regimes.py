"""Which regime each run is in, and a piecewise process that is conditioned on them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess, LeaveOneOut
from mcdist.surrogates.kernel import Kernel
from mcdist.surrogates.piecewise import Cap, Gate, Jump, Piecewise, gated_std, labelled
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_ADDITIONS = 4  # times that censored runs are added to the centres


@dataclass(frozen=True, eq=False)
class Regimes:
    """Its methods take the features s and the values y (k, 1) of the first k runs."""

    gate: Gate
    warp: OutputWarp
    labels: Array  # of each run. One that sits on a cap or a plateau has −1.
    scores: Array | None = None  # at a jump, the classifier's at each run when that is left out

    def labelled(self, s: Array) -> Array:
        return labelled(s, np.maximum(self.labels[: len(s)], 0), self.gate.regimes)

    def conditioned(
        self, features: Features, kernel: Kernel, warp: OutputWarp, s: Array, y: Array, most: int
    ) -> tuple[Piecewise, LeaveOneOut]:
        """On at most so many runs. At a jump, each residual is that of the run's own regime.

        A run on a cap says only that the process is beyond it. So it becomes a centre only where
        the process falls short without it, as in an active set method.
        """
        t, is_centre = self.labelled(s), self.labels[: len(s)] >= 0
        is_centre[most:] = False
        for _ in range(_ADDITIONS):
            rows = np.flatnonzero(is_centre)
            process, _ = GaussianProcess.conditioned(features, kernel, warp, t[rows], y[rows])
            function = Piecewise(process, self.gate)
            if not isinstance(self.gate, Cap):
                break
            misses = abs(self.gate(s, function.regime_values(s)) - y)[:most, 0] * ~is_centre[:most]
            if not misses.any():
                break
            is_centre[:most] |= misses >= np.median(misses[misses > 0])
        return function, self._left_out(function, rows, s, y)

    def _left_out(self, function: Piecewise, centres: Array, s: Array, y: Array) -> LeaveOneOut:
        gate, process, labels = self.gate, function.process, self.labels[: len(s)]
        values, stds = function.regime_moments(s)
        for label in range(gate.regimes):
            latent = process.latent_left_out(labelled(s[centres], label, gate.regimes))
            values[centres, label], stds[centres, label] = np.hstack(process.unwarped(*latent)).T
        if not isinstance(gate, Jump):
            return LeaveOneOut(y - gate(s, values), gated_std(gate, s, values, stds))
        own, is_free = (np.arange(len(s)), labels), labels[:, None] >= 0
        return LeaveOneOut((y - values[own][:, None]) * is_free, stds[own][:, None] * is_free)

    def switches(self, function: Piecewise, s: Array) -> Array:
        """What the residuals gain from not knowing on which side of a jump each run lies."""
        if not isinstance(self.gate, Jump) or self.scores is None:
            return np.zeros((len(s), 1))
        is_second = self.labels[: len(s)] == self.gate.regimes - 1
        steps = self.gate.steps(function.regime_values(s))
        return np.asarray((is_second - ndtr(self.scores[: len(s)]))[:, None] * steps)
