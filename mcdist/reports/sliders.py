"""Sliders for a fit's page, which computes the surrogate from its formula as they move."""

from importlib import resources
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from mcdist.formulas import browser, graph
from mcdist.formulas.graph import NoFormula
from mcdist.reports.fit_summary import FitSummary, Part
from mcdist.reports.input_plots import colour_of
from mcdist.reports.section import Section
from mcdist.surrogates.formulas import formula_of
from mcdist.util.arrays import Array, extremes

_INPUTS, _OUTPUTS, _ENTRIES = 64, 24, 200  # the most that are shown, the last of one curve
_NUMBERS = 400_000  # that a page may hold, in 4 MB
_OPTIONS, _RUNS, _TAIL = 30, 1000, 1e-4
_REACH = 1.25  # a point has left the runs when it is so much lonelier than the loneliest of them
_NOTE = (
    "Move the inputs, and the surrogate follows. They start at their medians, where a curve stays "
    "in grey. A ± is the error estimate."
)


def sections(summary: FitSummary) -> list[Section]:
    """None for a fit that is no formula, or too large for a page. A field is left out."""
    basis, posterior = summary.fit.basis, summary.fit.posterior
    if not basis.factors or posterior.is_complex or len(basis.varying) > _INPUTS:
        return []
    if not (parts := [part for part in summary.parts if not part.output.grid][:_OUTPUTS]):
        return []
    shown = [_shown(part) for part in parts]
    mean = posterior.only(np.concatenate(shown).tolist()).mean
    try:
        formula = formula_of(mean, graph.point(basis.d))
    except NoFormula:
        return []
    if browser.size(formula) > _NUMBERS:
        return []
    quantiles = np.array(
        [own.quantile(np.array([_TAIL, 0.5, 1 - _TAIL])) for own in basis.factors]
    ).T
    start = np.array(
        [
            basis.defaults.get(name, value)
            for name, value in zip(basis.names, quantiles[1], strict=True)
        ]
    )
    inputs = [_input(summary, basis.names.index(name), quantiles) for name in basis.varying]
    start[[own["axis"] for own in inputs]] = [own["start"] for own in inputs]
    y, firsts = mean(np.vstack([start, basis.spread_points(512)])), np.cumsum([0, *map(len, shown)])
    numbers, curves = [], []
    for part, columns, first in zip(parts, shown, firsts.tolist(), strict=False):
        if len(columns) == 1:
            value, error = f"{y[0, first]:.6g}", f"{summary.errors[part.column]:.2g}"
            numbers.append(
                {"name": part.output.name, "column": first, "value": value, "error": error}
            )
        else:
            curves.append(_curve(part, columns, first, y[:, first : first + len(columns)]))
    data = {"steps": browser.steps(formula), "start": start.tolist(), **_runs(summary)}
    script = browser.script() + (resources.files(__package__) / "sliders.js").read_text("utf-8")
    content = {
        "inputs": inputs,
        "numbers": numbers,
        "curves": curves,
        "data": data,
        "script": script,
    }
    return [Section("Try it", _NOTE, sliders=content)]


def _shown(part: Part) -> Array:
    places = np.linspace(0, len(part.columns) - 1, min(len(part.columns), _ENTRIES))
    return np.asarray(part.columns[0] + places.round().astype(int))


def _input(summary: FitSummary, axis: int, quantiles: Array) -> dict[str, Any]:
    basis = summary.fit.basis
    name, factor, (low, median, high) = basis.names[axis], basis.joint[axis], quantiles[:, axis]
    found: dict[str, Any] = {"axis": axis, "name": name, "start": float(median)}
    found["colour"] = colour_of(summary, axis)
    if name in basis.choices:
        return found | {"options": list(enumerate(basis.choices[name]))}
    if factor.discrete:
        atoms = np.unique(factor.quantile(np.linspace(_TAIL, 1 - _TAIL, 4001))).tolist()
        if len(atoms) <= _OPTIONS or np.any(np.mod(atoms, 1)):
            return found | {"options": [(atom, f"{atom:.9g}") for atom in atoms]}
    if name in basis.heavy:  # or nearly all of the way would be tail
        low, high = factor.quantile(np.array([0.01, 0.99]))
    digits = 0 if factor.discrete else 3 - int(np.floor(np.log10(high - low)))
    low, start, high = (round(float(value), digits) for value in (low, median, high))
    return found | {"low": low, "high": high, "start": start, "step": f"{10.0**-digits:g}"}


def _curve(part: Part, columns: Array, first: int, y: Array) -> dict[str, Any]:
    axis, room = part.axis[columns - part.columns[0]], 0.05 * np.ptp(y) or 1.0
    low, high = float(y.min() - room), float(y.max() + room)
    across = 100 * (axis - axis.min()) / (np.ptp(axis) or 1)
    pairs = zip(across, 100 * (high - y[0]) / (high - low), strict=True)
    return {
        "name": part.output.name,
        "along": f"{part.output.along or 'entry'} from {axis.min():.4g} to {axis.max():.4g}",
        "points": " ".join(f"{a:.2f},{b:.2f}" for a, b in pairs),
        "first": first,
        "low": low,
        "high": high,
    }


def _runs(summary: FitSummary) -> dict[str, Any]:
    """What tells whether a point has left the runs: their box, and the distance to the nearest."""
    basis, checked = summary.fit.basis, summary.fit.posterior.cross_validation
    if checked is None or np.isnan(checked.data.points).any():
        return {"box": extremes(basis.spread_points(4096)).tolist(), "runs": ""}
    x, box = checked.data.points, extremes(checked.data.points).tolist()
    if not 2 <= len(x) <= _RUNS:
        return {"box": box, "runs": ""}
    counts = np.isin(basis.names, basis.varying) & (np.ptp(x, axis=0) > 0)
    units = np.where(counts, x.std(axis=0), 1e300)
    reach = _REACH * KDTree(x / units).query(x / units, 2)[0].max()
    return {"box": box, "runs": browser.packed(x), "units": units.tolist(), "reach": float(reach)}
