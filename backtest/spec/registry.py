"""Tables of classes that are named as text, and so imported only when a study needs them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import product
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from backtest.errors import InputError
from backtest.spec.base import Spec, show, suggest

S = TypeVar("S", bound=Spec)
T = TypeVar("T")


class Registry(Generic[S]):
    """Words and the "module:Class" that each names. A class is imported only when a study asks for it."""

    def __init__(self, base: type[S], key: str, classes: Mapping[str, str]) -> None:
        self.base = base
        self.key = key
        self.classes = dict(classes)

    def find(self, word: Any) -> type[S]:
        """Return the class that a word names, or refuse the word."""
        if not isinstance(word, str) or word not in self.classes:
            raise InputError(f"= {show(word)} is not known. {suggest(word, self.classes)}", self.key)
        return resolve_name(self.classes[word])

    def parse(self, table: Any) -> S:
        """Make the object that a study file's table describes. An object already made passes through."""
        if isinstance(table, self.base):
            return table
        if not isinstance(table, Mapping):
            raise InputError(f"= {show(table)} must be a table with the key {self.key}.")
        keys = dict(table)
        if self.key not in keys:
            raise InputError(f"is missing. Choose from: {', '.join(sorted(self.classes))}.", self.key)
        return self.find(keys.pop(self.key))(**keys)


class PairRegistry(Generic[T]):
    """Chooses a class by the classes of two objects, such as a pricer by a claim and a model.

    Each row is (first class, second class, chosen class), each written "module:Class" from inside the package. A row
    also serves subclasses, and the row that is nearest to the first class, and then to the second, wins.
    `products` names lists of further rows, one for each product line.
    """

    def __init__(self, rows: Iterable[tuple[str, str, str]], products: Iterable[str] = ()) -> None:
        rows = [*rows, *(row for name in products for row in load(name))]
        self._rows = {(first, second): chosen for first, second, chosen in rows}
        self._found: dict[tuple[type, type], T | None] = {}

    def find(self, first: type, second: type) -> T | None:
        """Return what is registered for two classes, or None if nothing is."""
        if (first, second) not in self._found:
            pairs = product(map(_name, first.__mro__), map(_name, second.__mro__))
            chosen = next((self._rows[pair] for pair in pairs if pair in self._rows), None)
            self._found[first, second] = None if chosen is None else load(chosen)
        return self._found[first, second]


def _name(kind: type) -> str:
    return f"{kind.__module__.removeprefix('backtest.')}:{kind.__qualname__}"


def load(name: str) -> Any:
    """Import what a "module:name" inside the package stands for."""
    return resolve_name(f"backtest.{name}")
