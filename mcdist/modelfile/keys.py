"""TOML files as people write them, with errors that say where the fault is."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from mcdist.util import checks

T = TypeVar("T")
_KINDS = {str: "text in quotes", bool: "true or false", list: "a list in [ ]", dict: "a table"}


def parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if "\xa0" in text:  # editors and web pages put in spaces that do not break
            return parse(text.replace("\xa0", " "))
        if any(mark in text for mark in "“”‘’"):
            fix = 'Use straight quotes ("), not curly ones.'
        elif "\\" in str(error) or "hex" in str(error):
            fix = "Write a path with / or in 'single quotes'."
        else:
            fix = "Text goes in quotes, and numbers have a decimal point, not a comma."
        raise ValueError(f"This is not valid TOML: {error}. {fix}") from None


@contextmanager
def within(place: Path | str) -> Iterator[None]:
    """Say where bad input was found."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{place}: {error}") from error.__cause__
    except OverflowError:
        raise ValueError(f"{place}: a number is too large. Check its meaning and units.") from None


def word(text: str) -> str:
    """A key or a name of ours, whatever its case, spaces and hyphens."""
    return text.strip().lower().replace("-", "_").replace(" ", "_")


class Keys:
    """A table whose keys must all be known."""

    def __init__(self, entries: dict[str, Any], known: Iterable[str]) -> None:
        self.entries: dict[str, Any] = {}
        names = list(known)
        for key, value in entries.items():
            if word(key) not in names:
                raise ValueError(checks.unknown("key", key, names))
            if word(key) in self.entries:
                raise ValueError(f"The key {word(key)!r} is given twice, in different spelling.")
            self.entries[word(key)] = value

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def need(self, key: str, kind: type[T]) -> T:
        if key not in self.entries:
            raise ValueError(f"The key {key!r} is missing. Add it.")
        value = self.entries[key]
        if not isinstance(value, kind):
            raise ValueError(f"{key} must be {_KINDS[kind]}, not {value!r}.")
        return value.strip() if isinstance(value, str) else value  # type: ignore[return-value]

    def get(self, key: str, kind: type[T], default: T) -> T:
        return self.need(key, kind) if key in self.entries else default

    def several(self, key: str, default: list[Any] | None = None) -> list[Any]:
        """A list, for which one value may stand."""
        value = self.need(key, object) if default is None else self.entries.get(key, default)
        return value if isinstance(value, list) else [value]

    def whole(self, key: str, low: int = 1, high: int | None = None) -> int | None:
        return checks.whole(key, self.entries[key], low=low, high=high) if key in self else None

    def real(self, key: str) -> float | None:
        return checks.real(key, self.entries[key]) if key in self else None
