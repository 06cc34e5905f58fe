"""The result of `approximate`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mcdist import analysis, saving, trust
from mcdist.base import checks
from mcdist.base.arrays import Array
from mcdist.base.display import Summarised, numbers, per_output
from mcdist.base.outputs import Output, labels
from mcdist.base.warn import warn
from mcdist.given import Given, from_pair
from mcdist.methods.method import Surrogate
from mcdist.runs import NOT_KEPT, Runs, runs_at
from mcdist.spaces.factors import Fourier
from mcdist.spaces.inputs import Inputs
from mcdist.spaces.space import Space, check_space
from mcdist.storage.checkpoint import log_file

if TYPE_CHECKING:
    import xarray

    from mcdist.storage.groups import Variables

GIVEN = "given data"  # stands for the method where nothing was run


@dataclass(frozen=True, eq=False, repr=False)
class Approximation(Summarised):
    """A surrogate Σ_j coefficients[j] b_j, from `approximate`, `load`, `tell` or `from_data`.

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
    _surrogate: Surrogate
    _scalar: bool
    _method: str
    _outputs: tuple[Output, ...] = ()  # where a model file or a table named them

    _runs: Runs | Path | None = None  # a path leads to the checkpoint that has them
    _findings: trust.Findings = field(default_factory=trust.Findings)
    _model: str = ""  # what was fitted, in words

    @classmethod
    def from_data(cls, space: Space, x: ArrayLike, y: ArrayLike) -> Approximation:
        """Fit values y, (k,) or (k, q), that you already have at the points x, (k, d).

        The runs may lie in any design. Where they do not follow the space's measure, a warning says
        what they cannot show, and the error estimate counts that. In tables such as DataFrames,
        columns go by their names, and runs with empty cells are left out with a warning. Raises
        ValueError for wrong shapes, or for plain arrays with numbers that are not finite.

        >>> x = np.random.default_rng(0).random((40, 2))
        >>> from scipy.stats import uniform
        >>> space = mcdist.spaces.Inputs({"a": uniform(), "b": uniform()})
        >>> round(mcdist.Approximation.from_data(space, x, x[:, 0] * x[:, 1]).mean, 9)
        0.25
        """
        given = from_pair(check_space(space), x, y)
        bad = ~np.isfinite(np.column_stack([given.runs.points, given.runs.values])).all(axis=1)
        if bad.any() and not any(hasattr(table, "keys") for table in (x, y)):
            raise ValueError(f"Row {np.argmax(bad)} of x or y is not finite. Leave such rows out.")
        return cls._of_given(space, given.screened(space))._announced()

    @classmethod
    def _of_given(cls, space: Space, given: Given) -> Approximation:
        from mcdist.methods.given.fitting import fit_given

        surrogate = fit_given(space, *given.usable)
        return cls(space, 0, 0, None, surrogate, given.scalar, GIVEN)._after(given)._examined(given)

    def _after(self, given: Given) -> Approximation:
        """The same, with the given runs counted in."""
        runs = given.runs.then(self._runs if isinstance(self._runs, Runs) else None)
        return replace(
            self,
            evaluations=self.evaluations + len(given.runs.points),
            failed=self.failed + int(np.sum(~given.runs.good)),
            _runs=runs,
            _outputs=given.outputs,
        )

    def _examined(self, given: Given | None = None) -> Approximation:
        """The same, with the findings that take a look at the runs."""
        runs = self._runs if isinstance(self._runs, Runs) else None

        def name_run(row: int) -> str:
            return given.name_row(row) if given and runs and row < runs.given else f"run {row}"

        wild, notes = trust.examine(self.space, self._surrogate, runs, self._layout, name_run)
        return replace(self, _findings=trust.Findings(wild, (given.notes if given else ()) + notes))

    @cached_property
    def _verdict(self) -> str:
        runs = self._runs if isinstance(self._runs, Runs) else None
        count, each = self.evaluations - self.failed, tuple(map(Output, self._output_labels))
        return trust.verdict(
            self.space, self._surrogate, runs, count, self._outputs or each, self._findings
        )

    @property
    def _cautions(self) -> list[str]:
        """What the user must read before any figure."""
        return [*filter(None, [self._verdict]), *self._findings.wild, *self._findings.notes]

    def _announced(self) -> Approximation:
        if self._cautions and not self._studied:
            warn("\n".join(self._cautions))
        return self

    @property
    def _studied(self) -> bool:
        """Analysts run the sharded methods on small budgets on purpose, and those estimates then
        err high. So such a fit warns only once its indices or quantiles are asked for."""
        return self._surrogate.validation is None and not isinstance(self.space, Inputs)

    def _warn_if_unannounced(self) -> None:
        if self._studied and self._verdict:
            warn(self._verdict)

    def __call__(self, x: ArrayLike) -> Array:
        """Raises ValueError for points of the wrong shape, or outside of a cube or a finite set.

        Outside the range of an input it warns. A DataFrame's columns may name the inputs.
        """
        g, points = self._surrogate.expansion, self.space._check_points(x)
        checks.fits_in_memory("The result", len(points), g.coefficients.shape[1])
        return np.asarray(per_output(g(points), self._scalar))

    @property
    def coefficients(self) -> Array:
        """Shape (m,), or (m, q) for q outputs."""
        return np.asarray(per_output(self._surrogate.expansion.coefficients, self._scalar))

    @cached_property
    def indices(self) -> Array:
        """The multi-index of each term, shape (m, d). Without a product basis, ranks (m, 1)."""
        span = self._surrogate.expansion.span
        checks.fits_in_memory("The table of indices", len(span), span.axes)
        return span.terms.dense(span.axes)

    @property
    def mean(self) -> Any:
        """The surrogate's exact integral."""
        return per_output(self._surrogate.expansion.mean, self._scalar)

    @property
    def variance(self) -> Any:
        """The surrogate's exact variance."""
        return per_output(analysis.variance(self._surrogate.expansion), self._scalar)

    @property
    def error_estimate(self) -> Any:
        """The estimated absolute L2 error, from the values that the run had anyway."""
        return per_output(self._surrogate.error, self._scalar)

    @property
    def runs(self) -> xarray.Dataset:
        """Every run along `run`: a variable for each input and output, and why it had a `failure`.

        Outputs without names are `y`. Raises ValueError after a sharded method without a
        checkpoint, which keeps no values.
        """
        return self._all_runs().dataset(self.space, self._layout)

    def _all_runs(self) -> Runs:
        if self._runs is None:
            raise ValueError(NOT_KEPT)
        return runs_at(self._runs) if isinstance(self._runs, Path) else self._runs

    def sobol(self, pairs: bool = False) -> xarray.Dataset:
        """The shares of the variance: `first_order` and `total_order` along `input`.

        `pairs` adds `second_order` along `input` and `other`: what two inputs cause only together.
        An output without variance gets NaN, with a warning. Raises ValueError unless the space is
        a product of univariate ones.
        """
        import xarray

        if not self.space._factors:
            raise ValueError(
                f"Sobol' indices need independent inputs, and {self.space!r} is not a product of "
                "univariate spaces. Use Inputs, a torus or a cube."
            )
        self._warn_if_unannounced()
        g, names = self._surrogate.expansion, list(self.space._names)
        flat = np.flatnonzero(analysis.variance(g) == 0)
        if len(flat):
            which = "The surrogate" if self._scalar else f"Output {self._output_names[flat[0]]}"
            more = f", as do {len(flat) - 1} more" if len(flat) > 1 else ""
            warn(
                f"{which} is constant and has no variance to share{more}. "
                "Its Sobol' indices are NaN."
            )
        result = xarray.Dataset(
            {
                name: ((*("input", "other")[: array.ndim - 1], "output"), array)
                for name, array in analysis.sobol_indices(g, pairs).items()
            },
            {"input": names, "output": self._output_names} | ({"other": names} if pairs else {}),
        )
        return result.isel(output=0, drop=True) if self._scalar else result

    def quantile(self, p: ArrayLike) -> Any:
        """Quantiles of the output, from the surrogate at 131,072 fixed points (fewer past d = 256).

        The result has the shape of `p`, then (q,) for q outputs. Raises ValueError for complex
        values, or unless 0 <= p <= 1.
        """
        g, levels = self._surrogate.expansion, np.asarray(p, float)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(f"p must lie between 0 and 1, such as 0.95, not {p!r}.")
        if np.iscomplexobj(g.coefficients):
            raise ValueError(
                "Complex values have no quantiles. Fit a real function, such as abs(f)."
            )
        self._warn_if_unannounced()
        return per_output(analysis.quantiles(g, self.space, levels), self._scalar)

    def fourier(self) -> analysis.FourierSeries:
        """The pair `frequencies` (M, d) and complex `coefficients` (M,) or (M, q), on a torus.

        The surrogate is Σ c exp(2πi k·x), or Σ c exp(i k·x) on [0, 2π]. Raises ValueError on
        other spaces.
        """
        if not all(isinstance(factor, Fourier) for factor in self.space._factors or [None]):
            raise ValueError(f"{self.space!r} is not a torus. Use coefficients and indices.")
        series = analysis.fourier(self._surrogate.expansion)
        return series._replace(coefficients=per_output(series.coefficients, self._scalar))

    def to_xarray(self) -> xarray.Dataset:
        """The dataset that `save` stores. docs/formats.md lists its variables."""
        import xarray

        variables, attributes = self._encode()
        return xarray.Dataset(variables, attrs=attributes)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a Zarr folder for `load`. Raises ValueError if `path` holds anything but a fit."""
        from mcdist.storage import fits

        fits.write(Path(path), *self._encode())

    def _encode(self) -> tuple[Variables, dict[str, Any]]:
        variables, attributes = saving.encode(self.space, self._surrogate, self._scalar)
        variables |= saving.encode_outputs(self._outputs)
        if isinstance(self._runs, Runs):
            variables |= saving.encode_runs(self._runs, self._scalar)
        return variables, attributes | {
            "evaluations": self.evaluations,
            "failed": self.failed,
            "seed": self.seed,
            "method": self._method,
            "model": self._model,
            "outputs": saving.describe_outputs(self._outputs),
            "verdict": self._verdict,
            "wild": list(self._findings.wild),
            "notes": list(self._findings.notes),
        }

    @property
    def _layout(self) -> tuple[Output, ...]:
        """The outputs, also where they have no names."""
        count = self._surrogate.expansion.coefficients.shape[1]
        return self._outputs or (Output("y", None if self._scalar else count),)

    @property
    def _output_names(self) -> list[Any]:
        return list(labels(self._outputs) or range(self._surrogate.expansion.coefficients.shape[1]))

    @property
    def _output_labels(self) -> list[str]:
        """Headings for tables, also where the outputs have no names."""
        return labels(self._layout)

    def _summary(self) -> tuple[str, dict[str, str]]:
        skipped = f", of which {self.failed:,} failed" if self.failed else ""
        given = self._runs.given if isinstance(self._runs, Runs) and self._method != GIVEN else 0
        rows = {
            "evaluations": f"{self.evaluations:,}{f' ({given:,} given)' * bool(given)}{skipped}",
            "terms": f"{len(self.coefficients):,}",
            "mean": numbers(self.mean),
            "standard deviation": numbers(np.sqrt(self.variance)),
            "error estimate": numbers(self.error_estimate, 2),
        }
        seed = {} if self.seed is None else {"seed": str(self.seed)}
        return f"Approximation on {self.space!r} by {self._method}", rows | seed


def load(
    path: str | PathLike[str], *, space: Space | None = None, cell: Mapping[str, Any] | None = None
) -> Approximation:
    """Open a saved fit, or the fit of one `cell` of a sweep that keeps its coefficients.

    Nothing is unpickled or run. So a space of your own must be passed again, and is checked against
    stored values of its basis. `cell` gives method, d, r, n and repeat; one that has a single
    value may be left out. Raises ValueError if there is no such fit, or if the space differs.

    >>> mcdist.approximate(lambda x: x[:, 0], mcdist.spaces.MixedCube(1, 1), 50).save("line.zarr")
    >>> mcdist.load("line.zarr").evaluations
    50
    """
    return read_fit(Path(path), space, cell)._announced()


def read_fit(
    path: Path, space: Space | None = None, cell: Mapping[str, Any] | None = None
) -> Approximation:
    """As `load`, for callers that show the fit's cautions themselves."""
    from mcdist.storage import fits

    variables, stored = fits.read(path, cell)
    found, surrogate = saving.decode(
        variables, stored, None if space is None else check_space(space)
    )
    scalar = variables["coefficients"][1].ndim == 1
    runs = saving.decode_runs(variables) or (path.absolute() if log_file(path).is_file() else None)
    return Approximation(
        found,
        *(stored["evaluations"], stored["failed"], stored["seed"]),
        surrogate,
        scalar,
        stored["method"],
        saving.decode_outputs(variables, stored),
        runs,
        trust.Findings(tuple(stored.get("wild", ())), tuple(stored.get("notes", ()))),
        stored.get("model", ""),
    )
