"""Inputs that are more than a law, such as a seed. Each kind is one subclass of `Kind`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

KINDS: dict[str, type["Kind"]] = {}  # by the `family` that stores know them by


@dataclass(frozen=True)
class Kind(ABC):
    """A frozen dataclass whose fields are JSON. It joins `KINDS` by naming its family.

    `Inputs`, stores, model files and reports then know it, and `basis.kinds` finds it by name.
    """

    family: ClassVar[str]
    keys: ClassVar[tuple[str, ...]]  # those that its entry in a model file may have

    def __init_subclass__(cls, family: str) -> None:
        cls.family, KINDS[family] = family, cls

    @classmethod
    @abstractmethod
    def claims(cls, entry: Mapping[str, Any]) -> bool:
        """Whether an entry of a model file, with its keys in lower case, is of this kind."""

    @classmethod
    @abstractmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> Self:
        """From an entry that it claims, and that has no keys but its own."""

    @property
    @abstractmethod
    def words(self) -> str:
        """One line, which stands where other inputs have their law."""

    @property
    def default(self) -> float | None:
        """What its column holds where a table leaves it out. With None, tables must have it."""
        return None

    @abstractmethod
    def factor(self) -> Any:
        """The `Marginal` that gives the values of its column, and its polynomials."""

    def describe(self) -> dict[str, Any]:
        """What a store keeps, beside the family."""
        return {"options": options} if (options := asdict(self)) else {}


def kind_of(description: Mapping[str, Any]) -> Kind | None:
    """The input that was written down so, or None for a plain law."""
    kind = KINDS.get(description["family"])
    return None if kind is None else kind(**description.get("options", {}))
