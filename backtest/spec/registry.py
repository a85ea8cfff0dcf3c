"""Finds the class that a word in a study file stands for."""

from __future__ import annotations

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from backtest.errors import InputError
from backtest.spec.base import Spec, show, suggest

S = TypeVar("S", bound=Spec)


class Registry(Generic[S]):
    """Words and the "module:Class" that each names. A class is imported only when a study asks for it."""

    def __init__(self, base: type[S], key: str, classes: Mapping[str, str]) -> None:
        self.base = base
        self.key = key
        self.classes = dict(classes)

    def find(self, word: Any) -> type[S]:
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
