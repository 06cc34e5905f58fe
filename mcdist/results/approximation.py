"""The result of `approximate`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mcdist.analysis import expansions
from mcdist.analysis.bounds import Bounds
from mcdist.bases.factors import Fourier
from mcdist.methods.method import Method
from mcdist.results import summary
from mcdist.results.failed_runs import FailedRuns
from mcdist.results.fit import Fit, checked_level
from mcdist.results.given import from_pair
from mcdist.results.runs import labelled
from mcdist.spaces.space import Space, basis_of, space_of
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.display import Summarised, numbers, per_output

if TYPE_CHECKING:
    import xarray

    from mcdist.results.probability import Probability

_SHOWN = 4  # outputs. A summary of more has no room for the intervals of their means.


@dataclass(frozen=True, eq=False, repr=False)
class Approximation(Summarised):
    """A surrogate, from `approximate`, `load`, `tell` or `from_data`.

    It is Σ_j coefficients[j] b_j, unless it is a blend, of which that sum is one member.
    Call it on points (k, d) to get values (k,) or (k, q). `evaluations` counts the values of f,
    and `failed` those of them that were skipped. `seed` gives the run again. Figures such as
    `mean` are numbers, or have shape (q,) for q outputs. A pickle carries it between processes
    of one release; to keep it, `save` it.

    >>> space = mcdist.spaces.MixedCube(d=2, r=2)
    >>> fit = mcdist.approximate(lambda x: x[:, 0] + x[:, 1], space, n=2000, seed=0)
    >>> fit(np.array([[0.2, 0.3]])).round(2)
    array([0.5])
    """

    space: Space
    evaluations: int
    failed: int
    seed: int | None
    _fit: Fit

    @classmethod
    def from_data(
        cls,
        space: Space,
        x: ArrayLike,
        y: ArrayLike,
        *,
        method: Method | str | None = None,
        bounds: Any = None,
    ) -> Approximation:
        """Fit values y, (k,) or (k, q), that you already have at the points x, (k, d).

        The runs may lie in any design. Where they do not follow the space's measure, a warning says
        what they cannot show, and the error estimate counts that. In tables such as DataFrames,
        columns go by their names, and runs with empty cells are left out with a warning. Raises
        ValueError for wrong shapes, or for plain arrays with numbers that are not finite.
        `method` is "blend", the default on `Inputs`, or "adaptive" for a pure expansion. `bounds`
        is as in `approximate`.

        >>> x = np.random.default_rng(0).random((40, 2))
        >>> from scipy.stats import uniform
        >>> space = mcdist.spaces.Inputs({"a": uniform(), "b": uniform()})
        >>> round(mcdist.Approximation.from_data(space, x, x[:, 0] * x[:, 1]).mean, 9)
        0.25
        """
        basis = basis_of(space)
        given = from_pair(basis, x, y)
        bad = ~np.isfinite(np.column_stack([given.runs.points, given.runs.values])).all(axis=1)
        if bad.any() and not any(hasattr(table, "keys") for table in (x, y)):
            raise ValueError(f"Row {np.argmax(bad)} of x or y is not finite. Leave such rows out.")
        stated = Bounds.read(bounds, given.names)
        fit = Fit.of_given(basis, given.screened(basis), method, bounds=stated)
        return approximation_of(fit.announced())

    def __call__(self, x: ArrayLike) -> Array:
        """Raises ValueError for points of the wrong shape, or outside of a cube or a finite set.

        Outside the range of an input it warns. A DataFrame's columns may name the inputs.
        """
        posterior, points = self._fit.posterior, self._fit.basis.check_points(x)
        checks.fits_in_memory("The result", len(points), posterior.outputs)
        return np.asarray(self._per_output(posterior.mean(points)))

    def gradient(self, x: ArrayLike) -> Array:
        """The surrogate's derivatives at points (k, d), with shape (k, d) or (k, q, d).

        They are 0 for an input that is not continuous. Raises ValueError for a space of your own.

        >>> from scipy.stats import norm
        >>> space = mcdist.spaces.Inputs({"a": norm(), "b": norm()})
        >>> fit = mcdist.approximate(lambda x: x[:, 0] * x[:, 1], space, n=30, seed=0)
        >>> fit.gradient([[2, 3]]).round(6)
        array([[3., 2.]])
        """
        points = self._fit.basis.check_points(x)
        checks.fits_in_memory("The result", points.size, self._fit.posterior.outputs)
        gradient = self._gradient(points)
        return gradient[:, 0] if self._fit.scalar else gradient

    @cached_property
    def _gradient(self) -> Callable[[Array], Array]:
        from mcdist.results.exporting import Gradient

        return Gradient(self._fit)

    def export(self, path: str | PathLike[str]) -> None:
        """Write the surrogate as C, Python or ONNX, by the ending: .c, .py or .onnx.

        The file needs no mcdist, and states its inputs, its outputs and its error estimate. Raises
        ValueError for another ending, for complex values, or for a space that is no formula.
        """
        from mcdist.results.exporting import export

        export(self._fit, Path(path))

    def interval(self, x: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """The ends `(low, high)` between which f lies at this share of random points.

        A blend's are wider where the runs say less. Noise in the values counts as part of f. For
        complex values they are corners of a square. Raises ValueError unless 0 < level < 1.
        """
        points = self._fit.basis.check_points(x)
        checks.fits_in_memory("The result", len(points), 2 * len(self._fit.posterior.error))
        low, high = map(self._per_output, self._fit.interval(points, level))
        return low, high

    @property
    def coefficients(self) -> Array:
        """Shape (m,), or (m, q) for q outputs."""
        return np.asarray(self._per_output(self._fit.posterior.expansion.coefficients))

    @cached_property
    def indices(self) -> Array:
        """The multi-index of each term, shape (m, d). Without a product basis, ranks (m, 1)."""
        span = self._fit.posterior.expansion.span
        checks.fits_in_memory("The table of indices", len(span), span.axes)
        return span.terms.dense(span.axes)

    @property
    def mean(self) -> Any:
        """The surrogate's integral: exact, or for a blend sampled at 32,768 Sobol' points."""
        return self._per_output(self._fit.statistics.mean)

    def mean_interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The ends `(low, high)` between which the mean of f itself lies, each shaped like `mean`.

        For complex values they are corners of a square. Raises ValueError unless 0 < level < 1.

        >>> from scipy import stats
        >>> space = mcdist.spaces.Inputs({"a": stats.uniform(), "b": stats.uniform()})
        >>> fit = mcdist.approximate(lambda x: abs(x[:, 0] - x[:, 1]), space, n=40, seed=0)
        >>> low, high = fit.mean_interval()
        >>> low < 1 / 3 < high
        True
        """
        ends = self._fit.intervals.of_mean(checked_level(level))
        self._fit.warn_if_unannounced()
        return self._per_output(ends[0]), self._per_output(ends[1])

    @property
    def variance(self) -> Any:
        """The surrogate's variance, found like its mean."""
        return self._per_output(self._fit.statistics.variance)

    @property
    def error_estimate(self) -> Any:
        """The estimated absolute L2 error, from the values that the run had anyway."""
        return self._per_output(self._fit.posterior.error)

    @property
    def runs(self) -> xarray.Dataset:
        """Every run along `run`: a variable for each input and output, and why it had a `failure`.

        Outputs without names are `y`. Raises ValueError after a sharded method without a
        checkpoint, which keeps no values.
        """
        return labelled(self._fit.all_runs(), self._fit.basis, self._fit.layout)

    def sobol(
        self, pairs: bool = False, groups: Mapping[str, Any] | None = None, *, whole: bool = False
    ) -> xarray.Dataset:
        """The shares of the variance: `first_order` and `total_order` along `input`.

        They are Var E(f | x_i) and E Var(f | all others). With dependent inputs the first can be
        the larger. `first_order_error` and `total_order_error` are half of their 95% intervals.
        `groups` maps a name to several inputs, which then count as one, ahead of the other inputs.
        `pairs` adds `second_order` along `input` and `other`: what two inputs cause only together.
        With `whole`, a curve or a field is one `output`, whose variance is summed over its entries.
        An output without variance gets NaN, with a warning. Raises ValueError unless the space is
        a product of univariate ones, and for `pairs` of dependent inputs.
        """
        from mcdist.results import shares

        return shares.sobol(self._fit, pairs, groups, whole)

    def shapley(self) -> xarray.DataArray:
        """Shapley effects along `input`: shares of the variance that sum to 1.

        Inputs split evenly what they cause together, and what they have in common by correlation.
        They are exact for an expansion of independent inputs, and otherwise sampled, to about
        0.01. NaN and errors are as in `sobol`.
        """
        from mcdist.results import shares

        return shares.shapley(self._fit)

    def probability(
        self, above: Any = None, below: Any = None, *, count_failed: bool = False
    ) -> Probability[Approximation]:
        """The probability that an output lies above `above` or below `below`. f is not run.

        With several outputs each is a sequence, with None for no limit, or a mapping by name. One
        broken limit counts, and so does one entry of a curve, and with `count_failed` a run that
        fails. Warns if no run has come near a limit. Raises ValueError for complex values, or for
        limits that do not suit the outputs.

        >>> from scipy import stats
        >>> space = mcdist.spaces.Inputs({"a": stats.norm(), "b": stats.norm()})
        >>> fit = mcdist.approximate(lambda x: 3 * x[:, 0] + 4 * x[:, 1], space, n=30, seed=0)
        >>> f"{fit.probability(above=30).value:.0e}"
        '1e-09'
        """
        from mcdist.analysis.limits import Limits
        from mcdist.results.probability import probability_of

        limits = Limits.read(above, below, count_failed).on(self._fit.layout)
        return probability_of(self, self._fit, limits, counts_failed=count_failed)

    def failed_runs(self) -> FailedRuns:
        """The probability that a run fails, and the inputs that drive it. f is not run.

        Raises ValueError if runs failed in a sharded method without a checkpoint, which keeps none.
        """
        share = self._fit.failed_share
        return FailedRuns(share.value, self._fit.basis, share)

    def quantile(self, p: ArrayLike) -> Any:
        """Quantiles of the output, from the surrogate at 131,072 fixed points (fewer past d = 256).

        The result has the shape of `p`, then (q,) for q outputs. Raises ValueError for complex
        values, or unless 0 <= p <= 1.
        """
        return self._per_output(self._fit.statistics.quantiles(self._fit.basis, self._shares(p)))

    def quantile_interval(self, p: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """The ends `(low, high)` between which f's own quantiles lie, each shaped like `quantile`.

        A surrogate smooths peaks, so the interval reaches farther into the tail. An end is infinite
        where p lies beyond the points that are sampled. Raises ValueError as `quantile` does, and
        unless 0 < level < 1.
        """
        ends = self._fit.intervals.with_quantiles(self._shares(p), checked_level(level))
        return self._per_output(ends[0]), self._per_output(ends[1])

    def _shares(self, p: ArrayLike) -> Array:
        levels = np.asarray(p, float)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(f"p must lie between 0 and 1, such as 0.95, not {p!r}.")
        if self._fit.posterior.is_complex:
            raise ValueError(
                "Complex values have no quantiles. Fit a real function, such as abs(f)."
            )
        self._fit.warn_if_unannounced()
        return levels

    def fourier(self) -> expansions.FourierSeries:
        """The pair `frequencies` (M, d) and complex `coefficients` (M,) or (M, q), on a torus.

        The surrogate is Σ c exp(2πi k·x), or Σ c exp(i k·x) on [0, 2π]. Raises ValueError on
        other spaces.
        """
        if not all(isinstance(factor, Fourier) for factor in self._fit.basis.factors or [None]):
            raise ValueError(f"{self.space!r} is not a torus. Use coefficients and indices.")
        series = expansions.fourier(self._fit.posterior.expansion)
        return series._replace(coefficients=self._per_output(series.coefficients))

    def to_xarray(self) -> xarray.Dataset:
        """What `save` stores, with the mean, the std and the indices of each curve on its axes.

        docs/formats.md lists its variables.
        """
        import xarray

        variables, attributes = self._fit.encode(on_axes=True)
        return xarray.Dataset(variables, attrs=attributes)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a Zarr folder for `load`. Raises ValueError if `path` holds anything but a fit."""
        self._fit.save(Path(path))

    @property
    def _cautions(self) -> list[str]:
        return self._fit.cautions

    def _summary(self) -> tuple[str, dict[str, str]]:
        title, rows = summary.title(self._fit), summary.rows(self._fit)
        if self._fit.posterior.outputs > _SHOWN:
            return title, rows
        ends = (numbers(self._per_output(end)) for end in self._fit.intervals.of_mean(0.95))
        return title, rows | {"mean": f"{rows['mean']} (95% interval: {' to '.join(ends)})"}

    def _per_output(self, values: Array) -> Any:
        return per_output(values, self._fit.scalar)


def approximation_of(fit: Fit) -> Approximation:
    fit = fit if fit.outcome is None else replace(fit, outcome=None)  # it is saved as a plain fit
    return Approximation(space_of(fit.basis), fit.evaluations, fit.failed, fit.seed, fit)


def fit_of(approximation: Approximation) -> Fit:
    return approximation._fit  # noqa: SLF001 - the one way in
