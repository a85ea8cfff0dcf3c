"""A column of a file as the values that a study file would give its key, with each distinct value made only once."""

from __future__ import annotations

import tomllib
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from backtest.data.records import Faults, Records
from backtest.numerics.compiled import Array, Index, Mask
from backtest.spec.spelled import OnDate
from backtest.spec.units import LARGEST, MAX_YEARS, Deliberate

#: The codes of a cell that is empty, that has been refused, and whose number is in `Column.numbers`.
EMPTY, REFUSED, OWN_NUMBER = 0, 1, 2
#: A number with a unit that a study file knows, or a list or a table.
_AS_IN_A_STUDY = r"(?i)^([+-]?[\d.]+ ?(y|m|w|d|cd|bps?)|[\[{].*)$"


@dataclass
class Column:
    """For each row, a code that indexes `values`. Arrays have shape (rows,)."""

    codes: Index
    values: list[Any]
    #: The plain numbers of a key that may differ on every row, such as a strike. They are NaN elsewhere.
    numbers: Array

    @classmethod
    def empty(cls, count: int) -> Column:
        """Return a column with nothing in it."""
        return cls(np.zeros(count, np.intp), [None, None, None], np.broadcast_to(np.nan, count))

    def put(self, rows: Mask, codes: Any, values: Iterable[Any]) -> None:
        """Give some rows new values, which `codes` index."""
        self.codes[rows] = len(self.values) + codes
        self.values += values

    def put_numbers(self, rows: Mask, numbers: Array) -> None:
        """Give some rows a number each."""
        self.numbers = self.numbers.copy()
        self.codes[rows], self.numbers[rows] = OWN_NUMBER, numbers

    def at(self, row: int) -> Any:
        """Return one row's value, or None."""
        code = self.codes[row]
        return float(self.numbers[row]) if code == OWN_NUMBER else self.values[code]

    def each(self, function: Callable[[Any], Any]) -> Any:
        """Return a function of every row's value, calling it once for each distinct one."""
        return np.array([function(value) for value in self.values])[self.codes]


def groups(columns: Iterable[Any], rows: Index) -> tuple[Index, Index]:
    """Group the `rows` that agree in every column. Return each group's first row, and the group of each of `rows`."""
    combined, count = np.zeros(len(rows), np.int64), 1
    for column in columns:
        encoded = pc.dictionary_encode(column[rows])
        if count * len(encoded.dictionary) > 2**62:
            combined, count = np.unique(combined, return_inverse=True)[1], len(rows)
        combined = combined * len(encoded.dictionary) + encoded.indices.to_numpy()
        count *= len(encoded.dictionary)
    _, first, group = np.unique(combined, return_index=True, return_inverse=True)
    return rows[first], group


def members(group: Index, rows: Index) -> list[Index]:
    """Return the rows of each group, in order."""
    return np.split(rows[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group))[:-1]) if len(rows) else []


def read_words(records: Records, name: str) -> Column:
    """Read a column of names, which stay as they are."""
    column, text = Column.empty(len(records)), records.labels(name)
    _put_text(column, text, np.asarray(pc.not_equal(text, "")), str)
    return column


def read_amounts(records: Records, name: str, faults: Faults) -> tuple[Array, Mask]:
    """Read a column of plain numbers, with NaN where there is none. Also flag the cells that were refused."""
    numbers = records.numbers(name, faults)
    unusable = np.asarray(pc.match_substring(records.labels(name), "%")) & ~np.isnan(numbers)
    records.blame(unusable, name, "is a percentage, where an amount is needed.", faults)
    huge = np.abs(numbers) > LARGEST
    records.blame(huge, name, f"is beyond {LARGEST:.0e}, the limit for any number.", faults)
    numbers[unusable | huge] = np.nan
    return numbers, np.isnan(numbers) & (records.kinds(name) != "missing")


def read_column(records: Records, name: str, faults: Faults, *, dated: bool, own_numbers: bool) -> Column:
    """Read a column that may mix numbers, percentages, terms, words and, if it is `dated`, dates."""
    column, text, kinds = Column.empty(len(records)), records.labels(name), records.kinds(name)
    spelled = np.asarray(pc.match_substring_regex(text, _AS_IN_A_STUDY))
    is_number = (kinds == "number") & ~spelled
    other = (kinds != "missing") & ~is_number & ~spelled
    column.codes[is_number | other] = REFUSED
    numbers = np.full(len(records), np.nan)
    if is_number.any():
        numbers[is_number] = records.take(is_number).numbers(name, faults)
    if dated:
        serial = numbers > MAX_YEARS  # 20240131, or a spreadsheet's count of days
        numbers[serial] = np.nan
        _put_dates(column, records, name, serial, faults)
        _put_dates(column, records, name, other, faults)
    _put_text(column, text, spelled if dated else spelled | other, _as_in_a_study)
    percent = np.asarray(pc.match_substring(text, "%")) & ~np.isnan(numbers)
    shares, codes = np.unique(numbers[percent], return_inverse=True)
    column.put(percent, codes, [Deliberate(share).written() for share in shares])
    plain = ~np.isnan(numbers) & ~percent
    if own_numbers:
        column.put_numbers(plain, numbers[plain])
    else:
        distinct, codes = np.unique(numbers[plain], return_inverse=True)
        column.put(plain, codes, distinct.tolist())
    return column


def _put_text(column: Column, text: Any, rows: Mask, read: Callable[[str], Any]) -> None:
    encoded = pc.dictionary_encode(text.filter(rows))
    column.put(rows, encoded.indices.to_numpy(), map(read, encoded.dictionary.to_pylist()))


def _put_dates(column: Column, records: Records, name: str, rows: Mask, faults: Faults) -> None:
    if not rows.any():
        return
    days = np.full(len(rows), np.datetime64("NaT"), "datetime64[D]")
    days[rows] = records.take(rows).dates(name, faults).to_numpy()
    read = ~np.isnat(days)
    distinct, codes = np.unique(days[read].astype(np.int64), return_inverse=True)
    column.put(read, codes, map(OnDate, distinct.astype("datetime64[D]").tolist()))


def _as_in_a_study(cell: str) -> Any:
    if cell.startswith(("[", "{")) and len(cell) < 2_000:
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"cell = {cell}")["cell"]
    return cell.lower() if cell.lower() in _WORDS else cell


#: Words of the contracts' keys, which a spreadsheet may have given a capital.
_WORDS = {"buffer", "floor", "floor-cap", "never", "fair", "zero-cost", "at-expiry", "third-friday"}
