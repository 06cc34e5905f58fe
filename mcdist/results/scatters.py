"""What a posterior with a seed has beyond an ordinary one, as arrays and JSON, and back.

Each table lists stored keys, which are part of the format that docs/formats.md describes.
"""

import json
from dataclasses import fields
from typing import Any

from mcdist.bases.basis import Basis
from mcdist.storage import descriptions
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.kernel import Kernel
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.scatter import Scatter
from mcdist.surrogates.seeded import Randomness, SeededPosterior
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_FEATURES = "axes", "kinds", "marks", "centres", "spreads"
_WARP = "positive", "centre", "spread", "low", "high", "strength"
_KERNEL = (
    *("family", "input_warps", "log_inverse_length_scales", "directions"),
    *("log_trend", "log_nugget", "nugget_factors"),
)
_PROCESS = "centres", "weights", "amplitude"
_SCATTER = "columns", "coupling", "log_scale_range", "shape", "shape_error", "ceiling"
_RANDOMNESS = "axis", "std", "loadings"


def _stored(item: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: getattr(item, key) for key in keys}


def _fields(stored: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: stored[key] for key in keys}


def encode(posterior: Posterior) -> tuple[dict[str, Array], str]:
    assert isinstance(posterior, SeededPosterior)
    randomness = posterior.randomness
    whole = _stored(randomness, _RANDOMNESS) | {
        "is_whole": randomness.is_whole.astype(float),
        "features": _stored(randomness.scatters[0].log_scale.features, _FEATURES),
        "scatters": [_scatter_entry(scatter) for scatter in randomness.scatters],
    }
    arrays: dict[str, Array] = {}
    return arrays, json.dumps(descriptions.split(whole, arrays, "scatter"))


def _scatter_entry(scatter: Scatter) -> dict[str, Any]:
    return _stored(scatter, _SCATTER) | {
        "warp": _stored(scatter.warp, _WARP),
        "location": scatter.location and _process_entry(scatter.location),
        "log_scale": _process_entry(scatter.log_scale),
    }


def _process_entry(process: GaussianProcess) -> dict[str, Any]:
    parts = {"kernel": _stored(process.kernel, _KERNEL), "warp": _stored(process.warp, _WARP)}
    return _stored(process, _PROCESS) | parts


def decode(text: str, arrays: dict[str, Array], basis: Basis, ordinary: Posterior) -> Posterior:
    whole = descriptions.join(json.loads(text), arrays)
    features = Features(basis.marginal.joint, **whole["features"])

    def process(entry: dict[str, Any]) -> GaussianProcess:
        kernel, warp = Kernel(**entry["kernel"]), OutputWarp(**entry["warp"])
        return GaussianProcess(features, kernel, warp, **_fields(entry, _PROCESS))

    scatters = tuple(
        Scatter(
            warp=OutputWarp(**entry["warp"]),
            location=entry["location"] and process(entry["location"]),
            log_scale=process(entry["log_scale"]),
            **_fields(entry, _SCATTER),
        )
        for entry in whole["scatters"]
    )
    randomness = Randomness(
        scatters=scatters, is_whole=whole["is_whole"] > 0, **_fields(whole, _RANDOMNESS)
    )
    parts = {field.name: getattr(ordinary, field.name) for field in fields(ordinary)}
    return SeededPosterior(**parts, randomness=randomness)
