"""What a blend has beyond its expansion, as arrays and JSON, and back.

Each table maps a stored key to the field that holds it. The keys are part of the format, which
docs/formats.md describes: when a field is renamed, only the right side changes.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.bases.terms import Terms
from mcdist.storage import descriptions
from mcdist.surrogates.classifier import Classifier
from mcdist.surrogates.ensemble import Ensemble, Member, WarpedExpansion
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.kernel import Kernel
from mcdist.surrogates.piecewise import Cap, Gate, Jump, Kink, Piecewise, Process
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.uncertainty import Profile, Tails
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_FLOOR_OF_VERSION_2 = 0.1
_FEATURES = {
    "axes": "axes",
    "kinds": "kinds",
    "marks": "marks",
    "centres": "centres",
    "spreads": "spreads",
}
_WARP = {
    "positive": "positive",
    "centre": "centre",
    "spread": "spread",
    "low": "low",
    "high": "high",
    "bend": "strength",
}
_KERNEL = {
    "family": "family",
    "bends": "input_warps",
    "log_weights": "log_inverse_length_scales",
    "directions": "directions",
    "log_trend": "log_trend",
    "log_nugget": "log_nugget",
}


def _stored(item: Any, table: dict[str, str]) -> dict[str, Any]:
    return {key: getattr(item, field) for key, field in table.items()}


def _fields(stored: dict[str, Any], table: dict[str, str]) -> dict[str, Any]:
    return {field: stored[key] for key, field in table.items()}


def encode(posterior: Posterior) -> tuple[dict[str, Array], str]:
    """Of a posterior with an ensemble or a profile."""
    ensemble, shares, entries = posterior.ensemble, np.zeros(posterior.outputs), []
    for member in ensemble.members if ensemble else ():
        if getattr(member.function, "expansion", None) is posterior.expansion:
            shares[member.columns] = member.shares
        else:
            entries.append(_entry(member))
    for profile in posterior.profiles:  # most follow a member, and are stored with it
        entry = next((own for own in entries if _holds(own, profile)), None)
        if entry is None:
            entries.append(
                entry := _entry(Member(profile.process, profile.columns, 0 * profile.typical))
            )
        entry["leads"][np.isin(entry["columns"], profile.columns)] = 1 / profile.typical
        entry["floor"] = profile.floor
        if profile.tails is not None:
            tails = entry.setdefault("tails", np.ones((len(profile.tails), len(entry["columns"]))))
            tails[:, np.isin(entry["columns"], profile.columns)] = profile.tails
    features = ensemble.features if ensemble else posterior.profiles[0].process.features
    whole = {
        "variables": _stored(features, _FEATURES),
        "members": entries,
        "shares": shares if ensemble else shares + 1,
        "reach": 2 * posterior.scale,
    }
    arrays: dict[str, Array] = {}
    return arrays, json.dumps(descriptions.split(whole, arrays, "blend"))


def _holds(entry: dict[str, Any], profile: Profile) -> bool:
    own, process = entry["function"], profile.process
    process = process.process if isinstance(process, Piecewise) else process
    if own.get("centres") is not process.centres:
        return False
    return np.array_equal(
        own["weights"][:, np.isin(entry["columns"], profile.columns)], process.weights
    )


def _entry(member: Member) -> dict[str, Any]:
    own = member.function
    if isinstance(own, Piecewise):
        function = _stored_process(own.process) | _stored_gate(own.gate)
    elif isinstance(own, GaussianProcess):
        function = _stored_process(own)
    else:
        terms, coefficients = own.expansion.span.terms, own.expansion.coefficients
        function = {"axes": terms.axes, "degrees": terms.degrees, "coefficients": coefficients}
    return {
        "function": function,
        "scale": _stored(own.warp, _WARP),
        "columns": member.columns,
        "shares": member.shares,
        "leads": np.zeros(len(member.columns)),
    }


def _stored_process(own: GaussianProcess) -> dict[str, Any]:
    kernel = _stored(own.kernel, _KERNEL)
    if np.ndim(own.kernel.nugget_factors):
        kernel["nugget_factors"] = own.kernel.nugget_factors
    return {
        "kernel": kernel,
        "centres": own.centres,
        "weights": own.weights,
        "amplitude": own.amplitude,
    }


def _stored_gate(gate: Gate) -> dict[str, Any]:
    if isinstance(gate, Cap):
        return {"cap": np.array([gate.low, gate.high])}
    if isinstance(gate, Kink):
        return {"kink": {"sign": gate.sign, "regimes": gate.regimes}}
    return {"jump": {"side": _stored_process(gate.classifier.process), "plateau": gate.plateau}}


def decode(text: str, arrays: dict[str, Array], basis: Basis, plain: Posterior) -> Posterior:
    whole = descriptions.join(json.loads(text), arrays)
    features = Features(basis.marginal.joint, **_fields(whole["variables"], _FEATURES))
    members, profiles = [], []
    for entry in whole["members"]:
        function = _function(entry, features, basis)
        if entry["shares"].any():
            members.append(Member(function, entry["columns"], entry["shares"]))
        if not isinstance(function, WarpedExpansion) and len(led := np.flatnonzero(entry["leads"])):
            process, floor = function.only(led.tolist()), entry.get("floor", _FLOOR_OF_VERSION_2)
            tails = Tails(*entry["tails"][:, led]) if "tails" in entry else None
            typical = 1 / entry["leads"][led]
            profiles.append(Profile(process, entry["columns"][led], typical, floor, tails))
    posterior = replace(plain, profiles=tuple(profiles), calibrated_scale=whole["reach"] / 2)
    if not members:
        return posterior
    if whole["shares"].any():
        every = np.arange(plain.outputs)
        members.insert(0, Member(WarpedExpansion.plain(plain.expansion), every, whole["shares"]))
    return replace(posterior, ensemble=Ensemble(features, tuple(members), plain.outputs))


def _function(entry: dict[str, Any], features: Features, basis: Basis) -> Process | WarpedExpansion:
    own, warp = entry["function"], OutputWarp(**_fields(entry["scale"], _WARP))
    if "kernel" not in own:
        span = basis.marginal.span_of(Terms(own["axes"], own["degrees"]))
        return WarpedExpansion(Expansion(span, own["coefficients"]), warp)
    process = _process(own, features, warp)
    if "cap" in own:
        return Piecewise(process, Cap(*own["cap"].tolist()))
    if "kink" in own:
        return Piecewise(process, Kink(own["kink"]["sign"], own["kink"]["regimes"]))
    if "jump" in own:
        side = _process(own["jump"]["side"], features, OutputWarp.identity(1))
        return Piecewise(process, Jump(Classifier(side), own["jump"]["plateau"]))
    return process


def _process(own: dict[str, Any], features: Features, warp: OutputWarp) -> GaussianProcess:
    factors = own["kernel"].get("nugget_factors", 1.0)
    kernel = Kernel(**_fields(own["kernel"], _KERNEL), nugget_factors=factors)
    amplitude = own.get("amplitude", np.ones(own["weights"].shape[1]))  # version 2: in `leads`
    return GaussianProcess(features, kernel, warp, own["centres"], own["weights"], amplitude)
