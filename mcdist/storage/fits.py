"""The folder of one saved fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcdist.storage import folders, groups
from mcdist.storage.groups import Variables
from mcdist.storage.kept import read_cell


def write(path: Path, variables: Variables, attributes: dict[str, Any]) -> None:
    """Replace the fit at `path`. A checkpoint in the same folder stays."""
    with folders.sole_writer(path, "fit", "checkpoint"), folders.replacing(path) as new:
        group = groups.create(new, groups.header("fit") | attributes)
        for name, (dims, data) in variables.items():
            groups.add(group, name, dims, data)
        groups.finish(new, final=True)


def read(path: Path, cell: Mapping[str, Any] | None = None) -> tuple[Variables, dict[str, Any]]:
    found = folders.kind(path)
    if found == "sweep":
        return read_cell(path, cell or {})
    if found != "fit":
        why = {
            "nothing": "is missing or empty. Check the path.",
            "checkpoint": "has values but no fit yet. Run fit or tell to finish it.",
            "other": "is not a store of mcdist. Name the folder that was given as --out.",
        }
        raise ValueError(f"{path} {why[found]}")
    if cell:
        raise ValueError(f"{path} is a single fit and has no cells. Leave out cell.")
    group = groups.open_group(path)
    names = (name for name in group.array_keys() if name not in group.attrs.get("derived", ()))
    return {name: groups.read(group, name) for name in names}, dict(group.attrs)
