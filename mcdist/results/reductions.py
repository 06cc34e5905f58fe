"""What a posterior with curves has beyond an ordinary one, as arrays and JSON, and back.

The keys are part of the format, which docs/formats.md describes.
"""

import json
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.storage import descriptions
from mcdist.storage.chunks import LARGE
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.reduced import Alignment, Decoder, Modes
from mcdist.surrogates.reduced_posterior import CurvePosterior, ReducedPosterior
from mcdist.util.arrays import Array


def encode(
    posterior: ReducedPosterior, stored: Callable[[Posterior], dict[str, Any]]
) -> tuple[dict[str, Array], str]:
    """`stored` describes an ordinary posterior."""
    pieces = [
        {"columns": columns}
        | (_curve_entry(own, stored) if isinstance(own, CurvePosterior) else {"fit": stored(own)})
        for own, columns in zip(posterior.pieces, posterior.columns, strict=True)
    ]
    arrays: dict[str, Array] = {}
    return arrays, json.dumps(descriptions.split(pieces, arrays, "curves"))


def _curve_entry(
    curve: CurvePosterior, stored: Callable[[Posterior], dict[str, Any]]
) -> dict[str, Any]:
    decoder, alignment = curve.decoder, curve.decoder.alignment
    entry = {
        "scores": [stored(own) for own in curve.scores],
        "shape": [decoder.shape.centre, decoder.shape.vectors],
        "caps": [decoder.low, decoder.high],
        "rest": curve.rest,
        "scale": curve.scale,
    }
    if alignment is None:
        return entry
    landmarks = [alignment.landmarks.centre, alignment.landmarks.vectors]
    return entry | {"landmarks": landmarks, "knots": alignment.knots, "entries": alignment.entries}


def derived(posterior: ReducedPosterior, runs: Dataset | None) -> list[str]:
    """Large variables that `load` gets from the others faster than it could read them."""
    checked, found = posterior.cross_validation, []
    if checked is None or checked.data.values.nbytes <= LARGE:
        return []
    if all(curve.decoder.alignment is None for curve, _ in posterior.curves):
        found.append("coefficients")
    if runs is not None and np.array_equal(runs.usable().values, checked.data.values):
        found.append("values")
    return found


def with_expansion(basis: Basis, posterior: ReducedPosterior) -> ReducedPosterior:
    from mcdist.fitting.curves.expansions import expansion_of, joined  # SciPy is slow to import

    each = [expansion_of(basis, own) for own in posterior.pieces]
    return replace(posterior, expansion=joined(basis, each, posterior.columns))


def decode(
    text: str,
    arrays: dict[str, Array],
    plain: Posterior,
    restored: Callable[[dict[str, Any]], Posterior],
) -> ReducedPosterior:
    entries = descriptions.join(json.loads(text), arrays)
    pieces = (restored(own["fit"]) if "fit" in own else _curve(own, restored) for own in entries)
    return ReducedPosterior(
        **{field.name: getattr(plain, field.name) for field in fields(plain)},
        pieces=tuple(pieces),
        columns=tuple(own["columns"] for own in entries),
    )


def _curve(
    entry: dict[str, Any], restored: Callable[[dict[str, Any]], Posterior]
) -> CurvePosterior:
    alignment = None
    if "landmarks" in entry:
        alignment = Alignment(Modes(*entry["landmarks"]), entry["knots"], entry["entries"])
    decoder = Decoder(Modes(*entry["shape"]), alignment, *entry["caps"])
    scores = tuple(map(restored, entry["scores"]))
    return CurvePosterior(scores, decoder, entry["rest"], entry["scale"])
