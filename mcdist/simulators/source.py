"""A function named in a file, which travels to workers with the modules that lie beside it."""

from __future__ import annotations

import ast
import importlib
import importlib.abc
import importlib.util
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from mcdist.simulators.identity import digest, identify
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.text import read_text

_loading = threading.RLock()
_NO_FOLDER = "<modules beside the model>"


@dataclass(frozen=True, eq=False)
class NamedFunction:
    """`attribute` of `module`. `sources` maps each module that travels to its path and text."""

    name: str
    module: str
    attribute: str
    sources: dict[str, tuple[str, str]]

    @classmethod
    def find(cls, name: str, folder: Path) -> NamedFunction:
        """Load "model.py:f" from `folder`, or "package.module:f". Raises ValueError if it fails."""
        module, _, attribute = (part.strip() for part in name.rpartition(":"))
        sources: dict[str, tuple[str, str]] = {}
        if module.lower().endswith(".py"):
            path = (folder / module.replace("\\", "/")).absolute()
            name, text = f"{path.name}:{attribute}", read_text(path)
            module = f"_mcdist_model_{digest(str(path), text)}"  # it may be called test.py
            sources[module] = str(path), text
            _collect(_imports(text), path.parent, sources)
        else:
            _collect(iter([module.partition(".")[0]]), folder.absolute(), sources)
        found = cls(name, module, attribute, sources)
        found.load()  # fail now, not on a worker
        return found

    def load(self) -> Callable[[Any], Any]:
        return self._function

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedFunction, (self.name, self.module, self.attribute, self.sources)

    def __call__(self, x: Array | Path) -> Any:
        return self._function(x)

    @property
    def _identity(self) -> dict[str, str]:
        texts = sorted(text for _, text in self.sources.values())
        source = digest(*texts) if texts else identify(self._function)["source"]
        return {"name": self.name, "source": source}

    @cached_property
    def _function(self) -> Callable[[Any], Any]:
        with _loading:
            _FINDER.offer(self.sources)
            try:
                module = importlib.import_module(self.module)
            except (Exception, SystemExit) as error:
                raise ValueError(
                    f"Loading {self.name} failed with {type(error).__name__}: {error}"
                ) from error
        try:
            function = reduce(getattr, self.attribute.split("."), module)
        except AttributeError:
            known = [key for key, value in vars(module).items() if callable(value)]
            raise ValueError(
                f"{self.name}: {checks.unknown('function', self.attribute, known)}"
            ) from None
        if not callable(function):
            raise ValueError(f"{self.name} is not a function. Name one that takes the points.")
        return function


def _imports(text: str) -> Iterator[str]:
    """The top-level names that this source imports anywhere, also inside functions."""
    try:
        tree = ast.parse(text)
    except SyntaxError:  # importing it reports this, with the line
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _collect(names: Iterator[str], folder: Path, sources: dict[str, tuple[str, str]]) -> None:
    for name in names:
        if name in sources or name == "mcdist" or not name.isidentifier():
            continue
        single, package = folder / f"{name}.py", folder / name
        if single.is_file():
            files = [single]
        elif (package / "__init__.py").is_file() or not _installed(name):
            files = sorted(package.rglob("*.py"))
        else:
            continue
        for path in files:
            parts = path.relative_to(folder).with_suffix("").parts
            for depth in range(1, len(parts)):  # a folder is a package even without __init__.py
                marker = folder.joinpath(*parts[:depth], "__init__.py")
                sources.setdefault(".".join(parts[:depth]), (str(marker), ""))
            text = read_text(path)
            sources[".".join(parts).removesuffix(".__init__")] = str(path), text
            _collect(_imports(text), folder, sources)


def _installed(name: str) -> bool:
    spec = importlib.machinery.PathFinder.find_spec(name)
    return name in sys.stdlib_module_names or (spec is not None and spec.origin is not None)


class _ForSpawned(str):
    """An entry of `sys.path`, which `multiprocessing` pickles for each process that it spawns.

    Unpickling it offers the travelling modules there, so that f's pool can run their functions.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return _offer, (_FINDER.sources,)


def _offer(sources: dict[str, tuple[str, str]]) -> str:
    _FINDER.offer(sources)
    return _ForSpawned(_NO_FOLDER)


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports the travelling modules from memory."""

    def __init__(self) -> None:
        self.sources: dict[str, tuple[str, str]] = {}

    def offer(self, sources: dict[str, tuple[str, str]]) -> None:
        if sources == self.sources:
            return
        for name in self.sources:  # another model's helpers may have the same names
            if getattr(sys.modules.get(name), "__loader__", None) is self:
                del sys.modules[name]
        self.sources = sources
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        sys.path[:] = [entry for entry in sys.path if not isinstance(entry, _ForSpawned)]
        sys.path.append(_ForSpawned(_NO_FOLDER))

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        file = Path(self.sources[name][0])
        inside = [str(file.parent)] if file.name == "__init__.py" else None
        return importlib.util.spec_from_file_location(
            name, file, loader=self, submodule_search_locations=inside
        )

    def exec_module(self, module: ModuleType) -> None:
        file, text = self.sources[module.__name__]
        exec(compile(text, file, "exec", dont_inherit=True), vars(module))


_FINDER = _Finder()
