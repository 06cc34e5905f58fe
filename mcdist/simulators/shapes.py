"""The shape and the axes of an array that a model returns, which is then kept as a flat row."""

import math
from typing import Any

import numpy as np

from mcdist.util.outputs import Axis, Output


def output_of(name: str, array: Any, skipped: int = 0) -> Output:
    """Of an array or an xarray DataArray, whose first so many axes are `skipped`."""
    shape = np.shape(array)[skipped:]
    if not shape:
        return Output(name)
    dims = getattr(array, "dims", ())[skipped:]
    axes = [
        Axis(str(dim), size, _places(array, dim)) for dim, size in zip(dims, shape, strict=False)
    ]
    if len(shape) > 1:
        unnamed = [Axis(f"axis_{i}", size) for i, size in enumerate(shape)]
        return Output(name, math.prod(shape), grid=tuple(axes or unnamed))
    if not axes or not axes[0].places or axes[0].name.endswith("_entry"):
        return Output(name, shape[0])
    return Output(name, shape[0], axes[0].name, axes[0].places)


def name_of(array: object) -> str:
    name = getattr(array, "name", None)
    return name.strip() if isinstance(name, str) and name.strip() else "y"


def _places(array: object, dim: object) -> tuple[float, ...]:
    coordinates = getattr(array, "coords", {})
    if dim not in coordinates or (values := np.asarray(coordinates[dim])).dtype.kind not in "iuf":
        return ()
    return tuple(values.astype(float).tolist()) if np.isfinite(values).all() else ()
