"""What a reader of solvers' output makes of some text."""

from pathlib import Path

import numpy as np
import pytest

from mcdist.text.outputs.found import Unreadable


def found(reader, text):
    Path("out").write_bytes(text if isinstance(text, bytes) else text.encode())
    doubts = {}
    return reader.read(Path("out"), doubts), " ".join(doubts.values())


def read(reader, text, doubt=None):
    """The value, which comes with no doubt unless one is named."""
    result, doubts = found(reader, text)
    assert doubt in doubts if doubt else not doubts, doubts
    return np.asarray(result.value).tolist()


def refusal(reader, text):
    with pytest.raises(Unreadable) as error:
        found(reader, text)
    return str(error.value)
