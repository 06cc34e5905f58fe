"""A fit's gradient, and the files that compute its surrogate without mcdist."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.formulas import c, graph, onnx_model, python
from mcdist.formulas.gradient import Differentiated
from mcdist.formulas.graph import Formula, NoFormula
from mcdist.formulas.legend import Legend
from mcdist.parallel.blas import one_thread
from mcdist.results.fit import Fit
from mcdist.surrogates.formulas import formula_of
from mcdist.surrogates.function import Function
from mcdist.util.arrays import Array, extremes
from mcdist.util.outputs import places
from mcdist.util.warn import warn

_ENDINGS = ".c", ".py", ".onnx"
_TITLE = "A surrogate by mcdist"
_PROBES = 256


class Gradient:
    """Of a fit's mean. Complex values count as pairs of real ones."""

    def __init__(self, fit: Fit) -> None:
        basis, mean = fit.basis, fit.posterior.mean
        self._shape, self._is_complex = (fit.posterior.outputs, basis.d), fit.posterior.is_complex
        self._is_continuous = continuous_inputs(basis)
        if self._is_complex and isinstance(mean, Expansion):
            pairs = np.ascontiguousarray(mean.coefficients, complex).view(float)
            mean = replace(mean, coefficients=pairs)
        self._differentiated = None
        if self._is_continuous.any():
            self._differentiated = Differentiated(_formula(mean, basis, "has no gradient"))

    @one_thread()
    def __call__(self, x: Array) -> Array:
        if self._differentiated is None:
            return np.zeros((len(x), *self._shape))
        gradient = self._differentiated(x)[1]
        gradient[:, :, ~self._is_continuous] = 0
        return gradient[:, ::2] + 1j * gradient[:, 1::2] if self._is_complex else gradient


def continuous_inputs(basis: Basis) -> Array:
    if not basis.factors:
        return np.full(basis.d, basis.size is None)
    found = np.array([not factor.discrete for factor in basis.factors])
    return np.asarray(found & (np.arange(basis.d) != basis.seed_axis))


@one_thread()
def _formula(mean: Function, basis: Basis, consequence: str) -> Formula:
    try:
        return formula_of(mean, graph.point(basis.d))
    except NoFormula as error:
        raise ValueError(
            f"This surrogate {consequence}: {error}. Fit it on Inputs, a torus or a cube."
        ) from None


def export(fit: Fit, path: Path) -> None:
    ending = path.suffix.lower()
    if ending not in _ENDINGS:
        raise ValueError(
            f"The ending of {path.name!r} must say what to write: .c for C, .py for Python with "
            "NumPy, or .onnx."
        )
    if fit.posterior.is_complex:
        raise ValueError(
            "Complex values cannot be exported. Fit the real and imaginary parts as two outputs."
        )
    name = c.function_name(path.stem) if ending == ".c" else ""
    formula = _formula(fit.posterior.mean, fit.basis, "cannot be exported")
    legend = _legend(fit, _check(fit, formula))
    if ending == ".onnx":
        content = onnx_model.serialised(formula, legend)
    elif ending == ".c":
        content = c.source(formula, legend, name).encode()
    else:
        content = python.source(formula, legend, fit.scalar).encode()
    _refuse_to_replace_other_code(path)
    path.write_bytes(content)


def _refuse_to_replace_other_code(path: Path) -> None:
    """`beam.py` may well be the model itself."""
    if path.suffix.lower() != ".onnx" and path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if _TITLE.encode() not in file.read(256):
                raise ValueError(f"{path} is there already, and is no export. Choose another name.")


@one_thread()
def _check(fit: Fit, formula: Formula) -> list[str]:
    """A warning, if the tables that stand in for the inputs' laws are too coarse."""
    x = fit.basis.spread_points(max(8, min(_PROBES, 2**18 // formula.width)))
    y = fit.posterior.mean(x)
    misses = abs(Differentiated(formula)(x)[0] - y).max(axis=0)
    allowed = np.maximum(0.01 * fit.posterior.error, 1e-7 * np.ptp(y, axis=0))
    if np.all(fine := misses <= np.maximum(allowed, 1e-13 * abs(y).max(axis=0))):
        return []
    column = int(np.argmin(fine))
    message = (
        f"The exported {fit.output_labels[column]} differs from the fit's by up to "
        f"{misses[column]:.2g}, where the error estimate is {fit.posterior.error[column]:.2g}."
    )
    warn(message)
    return [message]


def _legend(fit: Fit, warnings: list[str]) -> Legend:
    outputs: list[dict[str, Any]] = []
    for output, columns in places(fit.layout):
        entry: dict[str, Any] = {"name": output.name, "column": columns[0]}
        if output.size:
            entry["size"] = output.size
        if output.along:
            entry |= {"along": output.along, "axis": list(output.axis)}
        if output.grid:
            entry["shape"] = {axis.name: axis.size for axis in output.grid}
        outputs.append(
            entry | {"error_estimate": float(f"{fit.posterior.error[columns].max():.3g}")}
        )
    title = f"{_TITLE}, from {fit.evaluations - fit.failed:,} runs"
    title += f" of {fit.model}" if fit.model else ""
    return Legend(title, described_inputs(fit), outputs, [*fit.cautions, *warnings])


def described_inputs(fit: Fit) -> list[dict[str, Any]]:
    """Each with its name, its law, and the `range` that the runs cover."""
    basis, checked, found = fit.basis, fit.posterior.cross_validation, []
    points = None if checked is None else checked.data.points
    is_known = points is not None and not np.isnan(points).all(axis=0).any()
    box = extremes(points if points is not None and is_known else basis.spread_points(4096))
    for axis, name in enumerate(basis.names):
        entry: dict[str, Any] = {"name": name}
        if name in basis.laws:
            entry["law"] = basis.laws[name]
        if name in basis.choices:
            entry["index_of"] = list(basis.choices[name])
        elif axis == basis.seed_axis:
            entry["ignored"] = True
        else:
            entry["range"] = box[:, axis].tolist()
        found.append(entry)
    return found
