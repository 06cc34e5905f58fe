"""Several arrays as one run of bytes, with an index that JSON can hold."""

import math
from typing import Any

import numpy as np

from mcdist.util.arrays import Array


def index(arrays: dict[str, Array]) -> dict[str, Any]:
    """Each name with its array's type and shape."""
    return {name: [array.dtype.str, array.shape] for name, array in arrays.items()}


def pack(arrays: dict[str, Array]) -> bytes:
    return b"".join(array.tobytes() for array in arrays.values())


def unpack(data: bytes | Array, entries: dict[str, Any]) -> dict[str, Array]:
    arrays, start = {}, 0
    for name, (kind, shape) in entries.items():
        array = np.frombuffer(data, kind, math.prod(shape), start)
        arrays[name] = array.reshape(shape).copy()  # compiled loops need it aligned and writable
        start += array.nbytes
    return arrays
