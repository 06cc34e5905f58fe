"""The codes for failed runs that a store keeps from `ask` to `tell`."""

import numpy as np

from mcdist.storage.checkpoint import Checkpoint
from mcdist.util.failure_codes import FailureCodes

_NOTE = "failure codes "


def remembered_codes(checkpoint: Checkpoint) -> FailureCodes:
    notes = list(checkpoint.notes(_NOTE).values())
    if not notes:
        return FailureCodes()
    names, codes = notes[-1]["names"].tolist(), notes[-1]["codes"].tolist()
    return FailureCodes(tuple(zip(names, codes, strict=True)))


def remember_codes(checkpoint: Checkpoint, codes: FailureCodes) -> None:
    """The latest count, since a user often learns of a code from the first results."""
    if codes == remembered_codes(checkpoint):
        return
    note = {
        "names": np.array([name for name, _ in codes.pairs], str),
        "codes": np.array([code for _, code in codes.pairs], float),
    }
    checkpoint.remember(f"{_NOTE}{len(checkpoint.notes(_NOTE))}", lambda: note)
