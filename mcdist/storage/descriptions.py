"""Descriptions of a problem: storing those that hold arrays, and naming how two differ."""

import json
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from mcdist.util.arrays import Array
from mcdist.util.warn import warn


def split(description: Any, arrays: dict[str, Array], prefix: str = "space") -> Any:
    """Plain JSON, in which each array has been moved to `arrays` and left its name behind."""
    if isinstance(description, np.ndarray):
        name = f"{prefix}_{len(arrays)}"
        arrays[name] = description
        return {"array": name}
    if isinstance(description, dict):
        return {key: split(value, arrays, prefix) for key, value in description.items()}
    if isinstance(description, list | tuple):
        return [split(value, arrays, prefix) for value in description]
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
        if name.endswith("correlation") and all(len(entry) == 3 for entry in (*old, *new)):
            return difference(name, *({f"of {a} and {b}": r for a, b, r in v} for v in (old, new)))
        labels = [a.get("name", i) if isinstance(a, dict) else i for i, a in enumerate(old, 1)]
        parts = [(f"{name} {i}", a, b) for i, a, b in zip(labels, old, new, strict=True)]
    else:
        return None if old == new else f"{name} = {_short(old)}, not {_short(new)}"
    return next(filter(None, (difference(*part) for part in parts)), None)


def check_same(where: object, old: dict[str, Any], new: dict[str, Any], reuse: bool) -> None:
    """Refuse a store or a checkpoint of another problem. `reuse` excuses only the function."""
    was, now = old["function"], new["function"]
    if found := difference("", old | {"function": None}, new | {"function": None}):
        advice = "Ask for the same, or choose another path"
        if found.startswith("space ") and "methods" not in old:  # a sweep keeps no runs
            advice += ", with this one as data (--data) to keep its runs"
        raise ValueError(f"{where} was made for {found}. {advice}.")
    if reuse or not was or not now:
        return
    if change := function_change(was, now):
        raise ValueError(
            f"{where} was made for {change}. If its values still hold, pass reuse=True (--reuse). "
            "Otherwise choose another path."
        )
    if change := _file_change(was, now, "watched"):
        warn(
            f"{where} was made for {change}, which the command names. Unless that is a log, old "
            "and new runs do not belong together: choose another path, and list it under files."
        )


def function_change(was: dict[str, Any], now: dict[str, Any]) -> str | None:
    """What the function `was`, where it now differs."""
    if was["name"] != now["name"]:
        return f"the function {was['name']}, not {now['name']}"
    other = was["source"] != now["source"]
    return _file_change(was, now, "files") or (
        f"other source of the function {now['name']}" if other else None
    )


def _file_change(was: dict[str, Any], now: dict[str, Any], key: str) -> str | None:
    """Older stores list no files."""
    if key not in was or key not in now:
        return None
    old, new = dict(was[key]), dict(now[key])
    changes = [f"other contents of {name}" for name in old if new.get(name, old[name]) != old[name]]
    if was["source"] != now["source"]:
        changes += [f"runs with {name}" for name in old if name not in new]
        changes += [f"runs without {name}" for name in new if name not in old]
    more = f", and {len(changes) - 3:,} more changes" if len(changes) > 3 else ""
    return ", ".join(changes[:3]) + more or None


def versions() -> dict[str, str]:
    """The packages that results depend on."""
    names = ("mcdist", "numpy", "scipy", "numba", "dask", "zarr")
    return {name: _version(name) for name in names}


_version = cache(metadata.version)  # each look-up parses the package's whole description


def _short(value: Any) -> str:
    text = json.dumps(value, default=lambda array: "…", ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:79]}…"
