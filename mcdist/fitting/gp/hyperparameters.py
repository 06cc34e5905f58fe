"""The hyperparameters of a warped Gaussian process as one vector, with their normal prior."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mcdist.surrogates.kernel import Kernel
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

# The priors' means and widths were set by trial on the benchmark's open half.
_LOG_NUGGET, _LOG_NUGGET_WIDTH = -12.0, 8.0
_LOG_TREND, _LOG_TREND_WIDTH = -4.0, 3.0
_OUTPUT_WARP_WIDTH, _INPUT_WARP_WIDTH, _LOG_LENGTH_SCALE_WIDTH = 0.4, 0.25, 1.5
# The first inverse length scale, times √d. Two random points then have a correlation of about 0.85.
_FIRST_INVERSE_LENGTH = 0.3


class Parts(NamedTuple):
    """One number for each hyperparameter: its value, its prior's mean or width, or a derivative."""

    log_nugget: float
    log_trend: float
    output_warp: float
    input_warps: Array
    log_inverse_length_scales: Array
    directions: Array  # (d, r)

    @property
    def vector(self) -> Array:
        return np.concatenate([np.ravel(part) for part in self])

    def like(self, vector: Array) -> Self:
        """A vector in this order, cut into parts of these shapes."""
        ends = np.cumsum([np.size(part) for part in self])[:-1]
        nugget, trend, output_warp, input_warps, lengths, directions = np.split(vector, ends)
        scalars = nugget.item(), trend.item(), output_warp.item()
        return type(self)(*scalars, input_warps, lengths, directions.reshape(self.directions.shape))


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """A kernel and a warp of the output. One whose prior has width 0 is not tuned."""

    kernel: Kernel
    warp: OutputWarp
    prior_means: Parts
    prior_widths: Parts

    @classmethod
    def start(cls, family: int, d: int, warp: OutputWarp, tunes_warp: bool) -> Self:
        log_inverse = np.full(d, np.log(_FIRST_INVERSE_LENGTH / np.sqrt(d)))
        none = np.zeros((d, 0))
        means = Parts(_LOG_NUGGET, _LOG_TREND, 0.0, np.zeros(d), log_inverse - 0.5, none)
        widths = Parts(
            _LOG_NUGGET_WIDTH,
            _LOG_TREND_WIDTH,
            _OUTPUT_WARP_WIDTH if tunes_warp else 0.0,
            np.full(d, _INPUT_WARP_WIDTH),
            np.full(d, _LOG_LENGTH_SCALE_WIDTH),
            none,
        )
        kernel = Kernel(family, np.zeros(d), log_inverse, none, log_trend=-3.0, log_nugget=-8.0)
        return cls(kernel, warp, means, widths)

    @property
    def parts(self) -> Parts:
        kernel = self.kernel
        return Parts(
            kernel.log_nugget,
            kernel.log_trend,
            self.warp.strength,
            kernel.input_warps,
            kernel.log_inverse_length_scales,
            kernel.directions,
        )

    def at(self, vector: Array) -> Self:
        parts = self.parts.like(vector)
        kernel = Kernel(
            self.kernel.family,
            parts.input_warps,
            parts.log_inverse_length_scales,
            parts.directions,
            parts.log_trend,
            parts.log_nugget,
            self.kernel.nugget_factors,
        )
        return replace(self, kernel=kernel, warp=replace(self.warp, strength=parts.output_warp))

    def with_directions(self, gradients: Array, rank: int) -> Self:
        """A start with `rank` active directions: those in which the mean's `gradients` vary most.

        This is Constantine's active subspace, without the part that the linear trend explains.
        """
        kernel, d = self.kernel, len(self.kernel.input_warps)
        eigenvalues, vectors = np.linalg.eigh(np.atleast_2d(np.cov(gradients.T)))
        eigenvalues = np.maximum(eigenvalues[::-1][:rank], 1e-300)
        relevance = np.linalg.norm(kernel.coordinates(np.eye(d)), axis=1)
        directions = vectors[:, ::-1][:, :rank] * (eigenvalues / eigenvalues[0]) ** 0.25
        directions *= 0.8 * np.linalg.norm(relevance) / np.linalg.norm(directions)
        log_inverse, means = kernel.log_inverse_length_scales, self.prior_means
        if not kernel.directions.size:  # the first directions take over about half of each
            log_inverse = log_inverse - 0.7
            means = means._replace(log_inverse_length_scales=means.log_inverse_length_scales - 1)
        # An input that did not matter alone is unlikely to matter in a direction.
        widths = np.maximum(relevance, 0.3 * np.sqrt(np.mean(relevance**2)))
        return type(self)(
            replace(kernel, log_inverse_length_scales=log_inverse, directions=directions),
            self.warp,
            means._replace(directions=np.zeros((d, rank))),
            self.prior_widths._replace(directions=np.tile(widths[:, None], rank)),
        )
