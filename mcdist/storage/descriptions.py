"""Descriptions of a problem: storing those that hold arrays, and naming how two differ."""

import json
from importlib import metadata
from typing import Any

import numpy as np

from mcdist.base.arrays import Array


def split(description: Any, arrays: dict[str, Array]) -> Any:
    """Plain JSON, in which each array has been moved to `arrays` and left its name behind."""
    if isinstance(description, np.ndarray):
        name = f"space_{len(arrays)}"
        arrays[name] = description
        return {"array": name}
    if isinstance(description, dict):
        return {key: split(value, arrays) for key, value in description.items()}
    if isinstance(description, list | tuple):
        return [split(value, arrays) for value in description]
    return description


def join(description: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(description, list):
        return [join(value, arrays) for value in description]
    if not isinstance(description, dict):
        return description
    if set(description) == {"array"}:
        return arrays[description["array"]]
    return {key: join(value, arrays) for key, value in description.items()}


def difference(name: str, old: Any, new: Any) -> str | None:
    """The first thing that differs, in words."""
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        same = np.shape(old) == np.shape(new) and np.allclose(
            old, new, rtol=1e-9, atol=1e-9 * np.max(abs(old))
        )
        return None if same else f"other {name}"
    if isinstance(old, dict) and isinstance(new, dict):
        parts = [(f"{name} {key}".strip(), old.get(key), new.get(key)) for key in old | new]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        labels = [a.get("name", i) if isinstance(a, dict) else i for i, a in enumerate(old, 1)]
        parts = [(f"{name} {i}", a, b) for i, a, b in zip(labels, old, new, strict=True)]
    else:
        return None if old == new else f"{name} = {_short(old)}, not {_short(new)}"
    return next(filter(None, (difference(*part) for part in parts)), None)


def check_same(where: object, old: dict[str, Any], new: dict[str, Any], reuse: bool) -> None:
    """Refuse a store or a checkpoint of another problem. `reuse` excuses only the function."""
    was, now = old["function"], new["function"]
    if found := difference("", old | {"function": None}, new | {"function": None}):
        raise ValueError(f"{where} was made for {found}. Ask for the same, or choose another path.")
    if was and now and was != now and not reuse:
        renamed = f"the function {was['name']}, not {now['name']}"
        what = (
            renamed if was["name"] != now["name"] else f"other source of the function {now['name']}"
        )
        raise ValueError(
            f"{where} was made for {what}. If its values still hold, pass reuse=True (--reuse). "
            "Otherwise choose another path."
        )


def versions() -> dict[str, str]:
    """The packages that results depend on."""
    names = ("mcdist", "numpy", "scipy", "numba", "dask", "zarr")
    return {name: metadata.version(name) for name in names}


def _short(value: Any) -> str:
    text = json.dumps(value, default=lambda array: "…", ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:79]}…"
