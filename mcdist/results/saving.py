"""A posterior and its space as arrays and JSON, and back."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mcdist.analysis.limits import Limit
from mcdist.bases.basis import Basis
from mcdist.bases.product_span import ProductSpan, with_legendre
from mcdist.bases.span import Expansion, Span
from mcdist.bases.terms import Terms
from mcdist.results import reductions
from mcdist.spaces.space import basis_of
from mcdist.spaces.stored import rebuild
from mcdist.storage import descriptions, packing, records
from mcdist.storage.chunks import LARGE
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.surrogates.posterior import CrossValidation, Posterior
from mcdist.surrogates.reduced_posterior import ReducedPosterior
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, labels, places

if TYPE_CHECKING:
    from mcdist.storage.groups import Variables

_KNOWN = "known_"
# Variables that a fit may lack, and that `decode` looks for. No figure may take their names.
RESERVED = {"output", "position", "noise", "bounds", "scale", "replicate_noise", "unseen_error"}
RESERVED |= {"expansion_error_estimate", "run_points"}
# The stored name of each optional figure of a posterior, and the field that holds it.
_FIGURES = {
    "noise": "noise",
    "replicate_noise": "replicate_noise",
    "unseen_error": "unseen",
    "expansion_error_estimate": "expansion_error",
}


def encode(
    basis: Basis, posterior: Posterior, scalar: bool, known: dict[str, Array] | None = None
) -> tuple[Variables, dict[str, Any]]:
    """`known` are figures that `load` is spared."""
    variables, arrays, attributes = _parts(basis, posterior, scalar)
    of_space: dict[str, Array] = {}
    probes = basis.sample(8, np.random.default_rng(0))
    arrays |= {"probe_points": probes, "probe_values": _probe(posterior.expansion.span, probes)}
    arrays |= {_KNOWN + name: figure for name, figure in (known or {}).items()}
    attributes["space"] = json.dumps(descriptions.split(basis.describe(), of_space))
    arrays = of_space | arrays
    # Each variable takes three files, so those that only `load` reads share one.
    variables["packed"] = ("byte",), np.frombuffer(packing.pack(arrays), np.uint8)
    return variables, attributes | {"packed_arrays": json.dumps(packing.index(arrays))}


def _nested(basis: Basis, posterior: Posterior) -> dict[str, Any]:
    """The description of a posterior that is a part of another."""
    variables, arrays, attributes = _parts(basis, posterior, scalar=False)
    return attributes | {"arrays": arrays | {name: data for name, (_, data) in variables.items()}}


def _parts(
    basis: Basis, posterior: Posterior, scalar: bool
) -> tuple[Variables, dict[str, Array], dict[str, Any]]:
    span, checked = posterior.expansion.span, posterior.cross_validation
    per_output = {
        "coefficients": (("term",), posterior.expansion.coefficients),
        "error_estimate": ((), posterior.error),
    }
    if checked is not None:
        per_output["values"] = ("point",), checked.data.values
        per_output["cross_validated"] = ("point",), checked.predictions
    for name, field in _FIGURES.items():
        if (figure := getattr(posterior, field)) is not None:
            per_output[name] = (), figure
    if posterior.bounds is not None:
        per_output["bounds"] = ("side",), posterior.bounds
    arrays: dict[str, Array] = {}
    attributes: dict[str, Any] = {}
    if posterior.ensemble is not None or posterior.profiles:
        from mcdist.results import blends  # SciPy's linear algebra is slow to import

        more, attributes["blend"] = blends.encode(posterior)
        arrays |= more
    elif posterior.calibrated_scale is not None:
        arrays["scale"] = posterior.calibrated_scale
    if isinstance(posterior, ReducedPosterior):
        more, attributes["curves"] = reductions.encode(posterior, partial(_nested, basis))
        arrays |= more
    if posterior.scatter is not None:
        from mcdist.results import scatters

        more, attributes["scatter"] = scatters.encode(posterior)
        arrays |= more
    if posterior.coarse is not None:
        from mcdist.results import coarse

        more, attributes["levels"] = coarse.encode(posterior.coarse)
        arrays |= more
    variables: Variables = {
        name: (dims, data[..., 0]) if scalar else ((*dims, "output"), data)
        for name, (dims, data) in per_output.items()
    }
    if checked is not None and not np.isnan(checked.data.points).any():
        variables["points"] = ("point", "input"), checked.data.points
        variables["weights"] = ("point",), checked.data.weights
    variables["term_axes"] = ("term", "factor"), span.terms.axes
    variables["term_degrees"] = ("term", "factor"), span.terms.degrees
    own = not isinstance(span, ProductSpan) or span.factors == basis.factors
    return variables, arrays, attributes | {"basis": "space" if own else "legendre"}


def decode(
    variables: Variables, stored: dict[str, Any], basis: Basis | None
) -> tuple[Basis, Posterior, dict[str, Array]]:
    """The last are the figures that were known."""
    arrays = {name: data for name, (_, data) in variables.items()}
    if "packed" in arrays:
        arrays |= packing.unpack(arrays["packed"], json.loads(stored["packed_arrays"]))
    description = descriptions.join(json.loads(stored["space"]), arrays)
    if basis is not None:
        basis = basis.as_stored(description, resume=False)
    if basis is None:
        basis = basis_of(rebuild(description)).as_stored(description, resume=False)
    elif differs := descriptions.difference(
        "space", _unnamed(description), _unnamed(basis.describe())
    ):
        raise ValueError(f"This fit was made for {differs}. Pass the space that it was made on.")
    if "values" in stored.get("derived", ()):
        good = arrays["run_failure"] == ""
        arrays["values"] = arrays["run_values"] if good.all() else arrays["run_values"][good]
    known = {key.removeprefix(_KNOWN): arrays[key] for key in arrays if key.startswith(_KNOWN)}
    return basis, _posterior(basis, arrays, stored), known


def _posterior(basis: Basis, arrays: dict[str, Array], stored: dict[str, Any]) -> Posterior:
    terms = Terms(arrays["term_axes"], arrays["term_degrees"])
    if stored["basis"] == "legendre" and basis.factors:
        span: Span = ProductSpan(with_legendre(basis.factors), terms)
    else:
        span = basis.span_of(terms)
    if "probe_points" in arrays:
        expected = arrays["probe_values"]
        found = _probe(span, arrays["probe_points"])
        if not np.allclose(found, expected, rtol=1e-6, atol=1e-6 * abs(expected).max()):
            raise ValueError(
                f"The basis of {basis!r} differs from the one that this fit was made on. "
                "Pass the same space."
            )
    shape = len(terms), arrays["error_estimate"].size
    coefficients = (
        arrays["coefficients"].reshape(shape) if "coefficients" in arrays else np.zeros(shape)
    )
    figures: dict[str, Any] = {
        field: arrays[name].ravel() for name, field in _FIGURES.items() if name in arrays
    }
    posterior = Posterior(
        Expansion(span, coefficients),
        arrays["error_estimate"].ravel(),
        _cross_validation(arrays, basis.d, coefficients.shape[1]),
        calibrated_scale=arrays.get("scale"),
        bounds=arrays["bounds"].reshape(2, -1) if "bounds" in arrays else None,
        **figures,
    )
    if "blend" in stored:
        from mcdist.results import blends

        posterior = blends.decode(stored["blend"], arrays, basis, posterior)
    if "scatter" in stored:
        from mcdist.results import scatters

        posterior = scatters.decode(stored["scatter"], arrays, basis, posterior)
    if "levels" in stored:
        from mcdist.results import coarse

        posterior = replace(posterior, coarse=coarse.decode(stored["levels"], arrays, basis))
    if "curves" in stored:
        posterior = reductions.decode(
            stored["curves"], arrays, posterior, lambda own: _posterior(basis, own["arrays"], own)
        )
        if "coefficients" not in arrays:
            posterior = reductions.with_expansion(basis, posterior)
    return posterior


def _cross_validation(arrays: dict[str, Array], d: int, outputs: int) -> CrossValidation | None:
    if "values" not in arrays:
        return None
    values = arrays["values"].reshape(-1, outputs)
    points = arrays.get("points", np.full((len(values), d), np.nan))  # format 1 has none
    data = Dataset.of(points, values, Origin.CHOSEN)
    predictions = arrays["cross_validated"].reshape(values.shape)
    is_spare = predictions.nbytes > LARGE and predictions.dtype == values.dtype
    residuals = np.subtract(values, predictions, out=predictions if is_spare else None)
    return CrossValidation(data.with_weights(arrays.get("weights", data.weights)), residuals)


def describe_outputs(outputs: tuple[Output, ...]) -> str:
    return json.dumps([records.described(output) for output in outputs])


def encode_outputs(outputs: tuple[Output, ...]) -> Variables:
    variables: Variables = {}
    if outputs:
        variables["output"] = ("output",), np.array(labels(outputs), object)
    if any(output.axis for output in outputs):
        places = [output.axis or [np.nan] * (output.size or 1) for output in outputs]
        variables["position"] = ("output",), np.concatenate(places)
    return variables


def decode_outputs(variables: Variables, stored: dict[str, Any]) -> tuple[Output, ...]:
    if "outputs" not in stored:
        return _numbered(variables["output"][1].tolist()) if "output" in variables else ()
    entries = json.loads(stored["outputs"])
    outputs = [records.output_in(entry) for entry in entries]
    if "position" not in variables:
        return tuple(outputs)
    axes = (variables["position"][1][columns] for _, columns in places(outputs))
    return tuple(
        output if np.isnan(axis[0]) else replace(output, axis=tuple(axis.tolist()))
        for output, axis in zip(outputs, axes, strict=True)
    )


def _numbered(names: list[str]) -> tuple[Output, ...]:
    """Format 1 has only a label for each column. Many that count up from T1 were one curve."""
    curve = (Output(names[0][:-1], len(names)),)
    return curve if len(names) > 4 and labels(curve) == names else tuple(map(Output, names))


def describe_limits(limits: tuple[Limit, ...]) -> str:
    return json.dumps(
        [
            {
                "text": limit.text,
                "columns": limit.columns,
                "values": limit.values,
                "sign": limit.sign,
            }
            for limit in limits
        ]
    )


def decode_limits(stored: dict[str, Any]) -> tuple[Limit, ...]:
    return tuple(
        Limit(entry["text"], tuple(entry["columns"]), tuple(entry["values"]), entry["sign"])
        for entry in json.loads(stored.get("limits", "[]"))
    )


def encode_runs(runs: Dataset, scalar: bool) -> Variables:
    return {
        "run_points": (("run", "input"), runs.points),
        "run_values": (("run",), runs.values[:, 0]) if scalar else (("run", "output"), runs.values),
        "run_failure": (("run",), runs.failures),
        "run_given": (("run",), runs.origins == Origin.GIVEN),
    }


def decode_runs(variables: Variables) -> Dataset | None:
    if "run_points" not in variables:
        return None
    x, y, failures, given = (
        variables[f"run_{name}"][1] for name in ("points", "values", "failure", "given")
    )
    runs = Dataset.of(x, y.reshape(len(x), -1), failures=failures)
    return replace(runs, origins=np.where(given, Origin.GIVEN, Origin.CHOSEN).astype(np.int8))


def _probe(span: Span, x: Array) -> Array:
    """Up to 256 of the basis functions, from first to last, at a few points."""
    count = min(256, len(span))
    columns = np.arange(count) * (len(span) - 1) // max(1, count - 1)
    if isinstance(span, ProductSpan):
        return ProductSpan(span.factors, span.terms[columns]).matrix(x)
    return span.matrix(x)[:, columns]


def _unnamed(description: dict[str, Any]) -> dict[str, Any]:
    """A user's class may have been renamed. The probes tell whether it is the same."""
    return {key: value for key, value in description.items() if key != "name"}
