"""A cluster file, in dask-jobqueue's own format."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import yaml

from mcdist.parallel.clusters.systems import SYSTEMS
from mcdist.parallel.clusters.systems.base import System
from mcdist.util import checks
from mcdist.util.text import read_text


@dataclass(frozen=True)
class Site:
    name: str  # of the batch system
    settings: dict[str, Any]  # of its jobs
    rest: dict[str, Any]  # the file's other sections, such as `distributed`

    @classmethod
    def read(cls, path: Path) -> Site:
        text = _FENCE.sub("", read_text(path).replace("\xa0", " "))
        try:
            content = _keys(yaml.load(text, _Loader), str(path))
        except yaml.YAMLError as error:
            fix = "Indent with spaces, not tabs." if "\t" in text else "Check the line shown."
            raise ValueError(f"{path} is not valid YAML. {fix}\n{error}") from None
        if "jobqueue" not in content:
            raise ValueError(
                f"{path} has no section 'jobqueue:'. `mcdist example slurm` writes one."
            )
        sections = _keys(content.pop("jobqueue"), f"{path}: jobqueue")
        used = {name: _keys(body, f"{path}: {name}") for name, body in sections.items() if body}
        # A site's file often lists every system, with settings for one.
        names = [name for name in used if used[name].get("cores")] or list(used)
        if len(names) != 1:
            raise ValueError(
                f"{path} must set up one batch system, not {names}. Keep the one to use."
            )
        name, settings = names[0], used[names[0]]
        if name not in SYSTEMS:
            raise ValueError(f"{path}: {checks.unknown('batch system', name, SYSTEMS)}")
        defaults = dask.config.get(f"jobqueue.{name}")
        if unknown := [key for key in settings if key not in defaults and key not in _ALSO_KNOWN]:
            raise ValueError(f"{path}: {checks.unknown('key', unknown[0], defaults)}")
        settings = defaults | {key: value for key, value in settings.items() if value is not None}
        for old, new in _RENAMED.items():  # with both, dask-jobqueue warns and takes the new one
            if settings.get(old) and not settings.get(new):
                settings[new], settings[old] = settings[old], None
        _check(path, settings, defaults)
        return cls(name, settings, {key: value for key, value in content.items() if value})

    @property
    def system(self) -> type[System]:
        return SYSTEMS[self.name]

    def job(self, scheduler: str, name: str, **options: Any) -> Any:
        """A dask-jobqueue job, which knows its script and how to submit and cancel it."""
        with dask.config.set({f"jobqueue.{self.name}": self.settings}):
            return self.system.job_class(scheduler, name=name, **options)


_RENAMED = {
    "extra": "worker-extra-args",
    "env-extra": "job-script-prologue",
    "job-extra": "job-extra-directives",
    "header-skip": "job-directives-skip",
}
_FENCE = re.compile(r"^```.*", re.MULTILINE)  # comes along when a file is copied from a site's wiki
_ALSO_KNOWN = {"project", *_RENAMED}


class _Loader(yaml.SafeLoader):
    """Keeps an unquoted wall time such as 12:00:00 as text. YAML would make it 43200."""

    def construct_yaml_int(self, node: yaml.ScalarNode) -> Any:
        return node.value if ":" in node.value else super().construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_yaml_int)


def _keys(section: object, place: str) -> dict[str, Any]:
    if not isinstance(section, dict):
        raise ValueError(f"{place} must hold lines 'key: value', each indented under its section.")
    return {str(key).strip().lower().replace("_", "-"): value for key, value in section.items()}


def _check(path: Path, settings: dict[str, Any], defaults: dict[str, Any]) -> None:
    if not settings["cores"] or not settings["memory"]:
        raise ValueError(f"{path} must give the cores and memory of one job, as 'memory: 8GB'.")
    for key in filter(settings.get, ("cores", "processes")):
        if not str(settings[key]).strip().isdecimal():
            raise ValueError(f"{path}: {key} must be a whole number, not {settings[key]!r}.")
        settings[key] = int(settings[key])
    if (settings["processes"] or 0) > settings["cores"]:  # each would take every core of its node
        raise ValueError(f"{path}: processes must be at most cores. Leave it out for one a core.")
    units = settings.get("lsf-units")
    if units is not None and not re.match("[kmgtpez]", str(units).lower()):
        raise ValueError(f"{path}: lsf-units must be kb, mb, gb or tb, not {units!r}.")
    try:
        enough = dask.utils.parse_bytes(settings["memory"]) >= 10**8
    except ValueError:
        enough = False
    if not enough:
        raise ValueError(f"{path}: memory must be a size such as 8GB, not {settings['memory']!r}.")
    for key, default in defaults.items():
        if isinstance(default, list | dict) and not isinstance(settings[key], type(default)):
            form = "a list, as [a, b]" if isinstance(default, list) else "lines 'key: value'"
            raise ValueError(f"{path}: {key} must be {form}, not {settings[key]!r}.")
