"""Summaries that read well in a terminal and in a notebook."""

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcdist.util.arrays import Array


class Summarised(ABC):
    @abstractmethod
    def _summary(self) -> tuple[str, dict[str, str]]:
        """A title, and labelled lines."""

    @property
    def _cautions(self) -> list[str]:
        """Sentences that come before the title."""
        return []

    def __repr__(self) -> str:
        title, rows = self._summary()
        width = max(map(len, rows))
        lines = (f"  {key:<{width}}  {value}" for key, value in rows.items())
        return "\n".join([*self._cautions, title, *lines])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        cell = '<td style="text-align:left">{}</td>'.format
        body = "".join(
            f"<tr>{cell(html.escape(k))}{cell(html.escape(v))}</tr>" for k, v in rows.items()
        )
        first = "".join(f"<p><b>{html.escape(text)}</b></p>" for text in self._cautions)
        return f"{first}<b>{html.escape(title)}</b><table>{body}</table>"


def numbers(values: Array | complex, digits: int = 6) -> str:
    """A number, or the first few of several."""
    if np.ndim(values) == 0:
        return f"{values:.{digits}g}"
    array = np.asarray(values)
    more = f", … {len(array):,} in all" if len(array) > 4 else ""
    return f"[{', '.join(f'{value:.{digits}g}' for value in array[:4])}{more}]"


def per_output(values: Array, scalar: bool) -> Any:
    """Drop the last axis if f returned shape (k,), and give a Python number if none is left."""
    if not scalar:
        return values
    return values.item() if values.ndim == 1 else values[..., 0]


def listed(names: Sequence[str], most: int = 6) -> str:
    """The names as in a sentence: a, b and c."""
    shown = [*names[: most - 1], f"{len(names) - most + 1:,} more"] if len(names) > most else names
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)
