"""A surrogate and its space as arrays and JSON, and back."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import ProductSpan, with_legendre
from mcdist.bases.span import Expansion, Span
from mcdist.bases.terms import Terms
from mcdist.methods.reliability.limits import Limit
from mcdist.results.runs import Runs
from mcdist.spaces.space import basis_of
from mcdist.spaces.stored import rebuild
from mcdist.storage import descriptions, packing
from mcdist.surrogates.surrogate import Sample, Surrogate, Validation
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, labels, places

if TYPE_CHECKING:
    from mcdist.storage.groups import Variables


def encode(basis: Basis, surrogate: Surrogate, scalar: bool) -> tuple[Variables, dict[str, Any]]:
    span = surrogate.expansion.span
    per_output = {
        "coefficients": (("term",), surrogate.expansion.coefficients),
        "error_estimate": ((), surrogate.error),
    }
    if surrogate.validation is not None:
        per_output["values"] = ("point",), surrogate.validation.values
        per_output["cross_validated"] = ("point",), surrogate.validation.predictions
    if surrogate.noise is not None:
        per_output["noise"] = (), surrogate.noise
    if surrogate.sample is not None:
        per_output["unseen_error"] = (), surrogate.sample.unseen
    arrays: dict[str, Array] = {}
    attributes = {"space": json.dumps(descriptions.split(basis.describe(), arrays))}
    if type(surrogate) is not Surrogate:
        from mcdist.results import blends  # SciPy's linear algebra is slow to import

        assert isinstance(surrogate, blends.Blended)
        per_output["expansion_error_estimate"] = (), surrogate.expansion_error
        more, attributes["blend"] = blends.encode(surrogate)
        arrays |= more
    variables: Variables = {
        name: (dims, data[..., 0]) if scalar else ((*dims, "output"), data)
        for name, (dims, data) in per_output.items()
    }
    if surrogate.sample is not None:
        variables["points"] = ("point", "input"), surrogate.sample.x
        variables["weights"] = ("point",), surrogate.sample.weights
    variables["term_axes"] = ("term", "factor"), span.terms.axes
    variables["term_degrees"] = ("term", "factor"), span.terms.degrees
    probes = basis.sample(8, np.random.default_rng(0))
    arrays |= {"probe_points": probes, "probe_values": _probe(span, probes)}
    # Each variable takes three files, so those that only `load` reads share one.
    variables["packed"] = ("byte",), np.frombuffer(packing.pack(arrays), np.uint8)
    attributes["packed_arrays"] = json.dumps(packing.index(arrays))
    own = not isinstance(span, ProductSpan) or span.factors == basis.factors
    return variables, attributes | {"basis": "space" if own else "legendre"}


def decode(
    variables: Variables, stored: dict[str, Any], basis: Basis | None
) -> tuple[Basis, Surrogate]:
    arrays = {name: data for name, (_, data) in variables.items()}
    if "packed" in arrays:
        arrays |= packing.unpack(arrays["packed"].tobytes(), json.loads(stored["packed_arrays"]))
    description = descriptions.join(json.loads(stored["space"]), arrays)
    if basis is not None:
        basis = basis.as_stored(description, resume=False)
    if basis is None:
        basis = basis_of(rebuild(description)).as_stored(description, resume=False)
    elif differs := descriptions.difference(
        "space", _unnamed(description), _unnamed(basis.describe())
    ):
        raise ValueError(f"This fit was made for {differs}. Pass the space that it was made on.")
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
    coefficients = arrays["coefficients"].reshape(len(terms), -1)
    validation = None
    if "values" in arrays:
        shape = -1, coefficients.shape[1]
        validation = Validation(
            arrays["values"].reshape(shape), arrays["cross_validated"].reshape(shape)
        )
    noise = arrays["noise"].ravel() if "noise" in arrays else None
    error = arrays["error_estimate"].ravel()
    sample = None
    if "points" in arrays:
        sample = Sample(arrays["points"], arrays["weights"], arrays["unseen_error"].ravel())
    plain = Surrogate(Expansion(span, coefficients), error, validation, sample=sample, noise=noise)
    if "blend" not in stored:
        return basis, plain
    from mcdist.results import blends

    return basis, blends.decode(stored["blend"], arrays, basis, plain)


def describe_outputs(outputs: tuple[Output, ...]) -> str:
    return json.dumps([{"name": o.name, "size": o.size, "along": o.along} for o in outputs])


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
    outputs = [Output(entry["name"], entry["size"], entry["along"]) for entry in entries]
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


def encode_runs(runs: Runs, scalar: bool) -> Variables:
    return {
        "run_points": (("run", "input"), runs.points),
        "run_values": (("run",), runs.values[:, 0]) if scalar else (("run", "output"), runs.values),
        "run_failure": (("run",), runs.failures),
        "run_given": (("run",), np.arange(len(runs.points)) < runs.given),
    }


def decode_runs(variables: Variables) -> Runs | None:
    if "run_points" not in variables:
        return None
    x, y, failures, given = (
        variables[f"run_{name}"][1] for name in ("points", "values", "failure", "given")
    )
    return Runs(x, y.reshape(len(x), -1), failures, int(given.sum()))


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
