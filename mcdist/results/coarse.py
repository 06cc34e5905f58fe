"""What a posterior keeps of its coarse levels, as arrays and JSON, and back.

The stored keys are part of the format, which docs/formats.md describes.
"""

import json
from typing import Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.storage import descriptions
from mcdist.surrogates.coarse import Agreement, CoarseLevels, Discrepancy, Standard
from mcdist.surrogates.features import Features
from mcdist.surrogates.kernel import Kernel
from mcdist.util.arrays import Array

_FEATURES = "axes", "kinds", "marks", "centres", "spreads"
_KERNEL = (
    *("family", "input_warps", "log_inverse_length_scales", "directions"),
    *("log_trend", "log_nugget"),
)
_DISCREPANCY = "centres", "floor", "columns", "scale"
_AGREEMENT = "level", "pairs", "difference", "corrected", "alone", "helps", "used"


def _stored(item: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: getattr(item, key) for key in keys}


def encode(coarse: CoarseLevels) -> tuple[dict[str, Array], str]:
    entries = [
        _stored(own, _DISCREPANCY)
        | {
            "features": _stored(own.features, _FEATURES),
            "kernel": _stored(own.kernel, _KERNEL),
            "standard": np.array(own.standard or (), float),
        }
        for own in coarse.discrepancies
    ]
    agreements = {
        key: np.array([getattr(own, key) for own in coarse.agreements]) for key in _AGREEMENT
    }
    arrays: dict[str, Array] = {}
    whole = {"agreements": agreements, "discrepancies": entries}
    return arrays, json.dumps(descriptions.split(whole, arrays, "levels"))


def decode(text: str, arrays: dict[str, Array], basis: Basis) -> CoarseLevels:
    whole = descriptions.join(json.loads(text), arrays)
    columns = (whole["agreements"][key].tolist() for key in _AGREEMENT)
    return CoarseLevels(
        tuple(map(Agreement._make, zip(*columns, strict=True))),
        tuple(_discrepancy(entry, basis) for entry in whole["discrepancies"]),
    )


def _discrepancy(entry: dict[str, Any], basis: Basis) -> Discrepancy:
    standard = entry["standard"].tolist()
    return Discrepancy(
        Features(basis.marginal.joint, **entry["features"]),
        Kernel(**entry["kernel"]),
        standard=Standard(bool(standard[0]), *standard[1:]) if standard else None,
        **{key: entry[key] for key in _DISCREPANCY},
    )
