"""Keeping just the rows that `where` asks for, and suggesting it where a file holds several series."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from backtest.data.dates.text import DAY, read_dates, unreadable_dates
from backtest.data.formats.table import cell_text
from backtest.data.tables.layout import Layout, column_kinds, row_kinds
from backtest.data.text import words
from backtest.data.text.cells import Cells, bare
from backtest.data.text.messages import Notes, listed, quoted, where_option
from backtest.data.text.numbers import plain_numbers
from backtest.errors import InputError

Value = str | float | datetime.date
#: For each column, by its name or position, the value that a row must hold there, or a list of those that it may.
Where = Mapping[str, Value | Sequence[Value]]


def select_rows(layout: Layout, where: Where | None, notes: Notes, date_order: str | None) -> Layout:
    """Return the layout with only the rows that meet every condition of `where`."""
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f'where = {quoted(where)} must give a value for each column, as in {{"Ticker": "AAA"}}.')
    if not where:
        return layout
    rows = layout.rows
    conditions: list[str] = []
    for name, wanted in where.items():
        column = layout.find(name, "where")
        values = list(wanted) if isinstance(wanted, list | tuple | set | frozenset) else [wanted]
        keep = np.zeros(len(rows), bool)
        for value in values:
            matches = _matches(layout, column, rows, cell_text(value).strip(), notes, date_order)
            if not matches.any():
                raise _no_such_rows(layout, column, rows, value, conditions)
            keep |= matches
        if not values:
            raise layout.error(f"`where` gives no value for column {quoted(name)}. Give one, or leave the column out.")
        rows = rows[keep]
        conditions.append(f"{quoted(layout.names[column])} is {' or '.join(map(quoted, values))}")
    notes.choices["rows"] = f"{len(rows):,} of {len(layout.rows):,}, where {' and '.join(conditions)}"
    notes.skip("not chosen by where", layout.table.lines[np.setdiff1d(layout.rows, rows, assume_unique=True)])
    # A column that is full for one series may be empty for another.
    own = column_kinds(layout.table, rows) + ["missing"] * len(layout.kinds)
    kinds = [new if "missing" in (old, new) else old for old, new in zip(layout.kinds, own, strict=False)]
    return replace(layout, rows=rows, kinds=kinds)


def _labels(cells: Cells) -> tuple[list[str], np.ndarray]:
    """Return the different texts of a column, trimmed, and which of them each cell holds."""
    encoded = pc.dictionary_encode(cells.text)
    return [bare(label) for label in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()


def _matches(
    layout: Layout, column: int, rows: np.ndarray, wanted: str, notes: Notes, date_order: str | None
) -> np.ndarray:
    """Mark the rows that hold `wanted`: as the same text, or else in another case, or as the same number or day."""
    cells, place = layout.placed(column, rows)
    labels, codes = _labels(cells)
    exact = np.array([label == bare(wanted) for label in labels])[codes]
    if layout.kinds[column] == "date" and re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", wanted):
        dated = np.flatnonzero(~unreadable_dates(cells))
        if len(dated):
            days = read_dates(cells.take(dated), place, Notes(), date_order).local // DAY
            exact[dated] |= np.datetime_as_string(days.astype("datetime64[D]")) == wanted
        return exact
    if layout.kinds[column] == "number":
        asked = Cells(pa.array([wanted], pa.large_string()), np.zeros(1, bool), np.zeros(1, np.int64))
        number = plain_numbers(asked)[0]
        if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", wanted):
            number = float(wanted.replace("-", ""))
        # Beyond 15 digits, different codes can be the same float.
        return exact | ((plain_numbers(cells) == number) & (abs(number) < 1e15))
    alike = np.array([_loosely(label) == _loosely(bare(wanted)) for label in labels])[codes]
    if not exact.any():
        return alike
    if (others := alike & ~exact).any():
        row = np.argmax(others)
        notes.warn(
            f"Rows with {quoted(cells[row].strip())} in column {quoted(place.column)}, first on line "
            f"{cells.lines[row]}, were left out, as `where` asks for {quoted(wanted)}. To keep both, list both."
        )
    return exact


def _loosely(label: str) -> str:
    """Drop what typing adds to a label: case, accents, wide letters and a full stop."""
    return words.fold(label).rstrip(".")


def _no_such_rows(layout: Layout, column: int, rows: np.ndarray, value: object, conditions: list[str]) -> InputError:
    labels = sorted(set(_labels(layout.table.column(column, rows))[0]))
    among = f" where {' and '.join(conditions)}" if conditions else ""
    return layout.error(
        f"no row{among} has {quoted(value)} in column {quoted(layout.names[column])}, which holds "
        f"{listed(map(quoted, labels))}. Check --where, or where in a study."
    )


def suggest_where(layout: Layout, rows: np.ndarray, times: np.ndarray, read: set[int]) -> str | None:
    """Say how to keep one series, if some column other than those `read` tells apart the rows that share a time."""
    choices = []
    for column in range(min(len(layout.names), 100)):
        if column in read:
            continue
        cells = layout.table.column(column, rows)
        labels, codes = _labels(cells)
        if not 1 < len(labels) <= len(rows) / 2 + 1:
            continue
        clashes = pd.DataFrame({"time": times, "label": codes}).duplicated().mean()
        is_named = not words.SERIES.isdisjoint(layout.words(column))
        is_text = (row_kinds(cells.take(np.arange(1))) == "text").all()
        if is_named or is_text or clashes == 0:
            choices.append((clashes > 0.02, not is_named, not is_text, len(labels), column, labels))
    if not choices:
        return None
    *_, column, labels = min(choices)
    name = layout.names[column]
    return (
        f"Column {quoted(name)} holds {listed(map(quoted, labels), 4)}: "
        f"keep the rows of one ({where_option(name, labels[0])})."
    )
