"""A file that is being read by key, with its faults and what is to be said about it."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.contracts import CONTRACTS
from backtest.contracts.files.cells import read_amounts
from backtest.contracts.files.headings import find_columns, refuse_unknown_keys, spellings_of
from backtest.contracts.files.keys import FileKeys
from backtest.data.records import Faults, read_records
from backtest.data.text.messages import quoted
from backtest.errors import InputError
from backtest.numerics.compiled import Array, Mask
from backtest.spec.base import show
from backtest.spec.units import number

MAX_ROWS = 1_000_000


class Sheet:
    """The records of a file, and the columns that hold each key. Masks and arrays have shape (rows,)."""

    def __init__(self, options: FileKeys) -> None:
        if not isinstance(options.file, str) and not options.where:
            _refuse_long(len(options.file), options.label)
        reading = {key: value for key, value in options.reading().items() if "column" not in key}
        self.records = read_records(options.file, **reading)
        _refuse_long(len(self.records), self.records.source)
        keys = [key for word in CONTRACTS.classes for key in CONTRACTS.find(word).model_fields]
        self.known = spellings_of(keys, options.holds_trades)
        refuse_unknown_keys(options.columns, self.known, "columns")
        refuse_unknown_keys(options.defaults, self.known, "defaults")
        self.found = find_columns(self.records, self.known, options.columns)
        self.defaults = dict(options.defaults)
        self.faults = Faults(self.records.source)
        #: The rows that have a fault already, and so need no further one.
        self.refused = np.zeros(len(self), bool)
        #: What each column that has been used was read as, and the values of those that are wholly numbers or dates.
        self.read_as: dict[str, str] = {}
        self.typed: dict[str, Any] = {}
        self.warnings: list[str] = []

    def __len__(self) -> int:
        return len(self.records)

    def name(self, key: str) -> str:
        """Return the heading of a key's column, or "" if it has none."""
        return self.found.get(key, [""])[0]

    def has(self, key: str) -> bool:
        """Return whether a key has a column or a default."""
        return key in self.found or key in self.defaults

    def error(self, problem: str) -> InputError:
        """Return a refusal of the whole file."""
        return InputError(problem, source=self.records.source)

    def blame(self, bad: Mask, key: str, problem: str) -> None:
        """Refuse some rows. `problem` continues a sentence that quotes the key's cell, or its default."""
        bad = bad & ~self.refused
        if not bad.any():
            return
        self.refused |= bad
        if key in self.found:
            self.records.blame(bad, self.name(key), problem, self.faults)
        else:
            subject = f"defaults.{key} = {show(self.defaults[key])}" if key in self.defaults else key
            self.faults.add(self.records.lines[bad], [f"{subject} {problem}"] * 20)

    def amounts(self, key: str, meaning: str, name: str = "") -> Array:
        """Return a key's numbers, with its default in the empty cells, and NaN where there is neither."""
        name, numbers = name or self.name(key), np.full(len(self), np.nan)
        if name:
            numbers, refused = read_amounts(self.records, name, self.faults)
            self.refused |= refused
            self.read_as[name], self.typed[name] = meaning, numbers
        if key not in self.defaults:
            return numbers
        try:
            return np.where(np.isnan(numbers), number(self.defaults[key]), numbers)
        except ValueError as error:
            raise InputError(f"= {show(self.defaults[key])} {error}", "defaults", key) from None

    def heading(self, key: str) -> str:
        """Quote the heading of a key's column, or else the key."""
        return quoted(self.name(key) or key)


def _refuse_long(count: int, source: str) -> None:
    if count > MAX_ROWS:
        raise InputError(
            f"there are {count:,} rows, and the limit is {MAX_ROWS:,}. Add up like positions, or keep some with `where`.",
            source=source,
        )
