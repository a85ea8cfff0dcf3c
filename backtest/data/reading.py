"""The steps that reading prices and reading losses share."""

from __future__ import annotations

import hashlib
from pathlib import Path

import numpy as np

from backtest.data.dates.shapes import ORDERS
from backtest.data.formats.opening import locate, open_tables
from backtest.data.tables.date_columns import date_candidates
from backtest.data.tables.layout import Layout, find_layout, row_kinds
from backtest.data.text.cells import Place
from backtest.data.text.decoding import read_bytes
from backtest.data.text.messages import Notes, listed, option, quoted
from backtest.data.text.numbers import read_numbers
from backtest.errors import InputError


def open_layout(
    file: str | Path, notes: Notes, *, sheet: str | int | None, encoding: str | None, dated: bool
) -> tuple[Layout, str]:
    """Return the layout of the file's one table of data, and the file's SHA-256."""
    data = read_bytes(locate(file))
    tables = open_tables(data, str(file), notes, sheet=sheet, encoding=encoding, one_column=not dated)
    layouts: dict[str, Layout] = {}
    for name, table in tables.items():
        try:
            layout = find_layout(table)
        except InputError:
            if len(tables) == 1:
                raise
            continue
        if len(tables) == 1 or (_rows_of_numbers(layout) > 1 and (not dated or date_candidates(layout))):
            layouts[name] = layout
    if len(layouts) != 1:
        names = list(layouts or tables)
        raise InputError(
            f"{'several sheets hold' if layouts else 'no sheet seems to hold'} data: {listed(map(quoted, names))}. "
            f"Name one ({option('sheet', names[0] if names else 'NAME')}).",
            source=str(file),
        )
    name, layout = layouts.popitem()
    if name:
        notes.choices["sheet"] = f"{quoted(name)} ({'the only one with data' if sheet is None else 'as you asked'})"
    if layout.table.names is None:
        notes.choices["header"] = "none" if layout.header is None else f"line {layout.table.lines[layout.header]}"
    return layout, hashlib.sha256(data).hexdigest()


def _rows_of_numbers(layout: Layout) -> int:
    return max((int(np.sum(row_kinds(layout.sample(c)) == "number")) for c in layout.of_kind("number")), default=0)


def check_options(date_order: str | None, decimal: str | None) -> None:
    if date_order not in (None, *ORDERS):
        raise InputError(f'date_order = {quoted(date_order)} is not known. Use "dmy", "mdy" or "ymd".')
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal = {quoted(decimal)} is not known. Use "." or ",".')


def read_values(
    layout: Layout, column: int, rows: np.ndarray, date_columns: set[int], notes: Notes, decimal: str | None
) -> tuple[np.ndarray, bool]:
    """Return the column's numbers, NaN where missing, and whether they carry a percent sign."""
    table = layout.table
    some = rows[:: 1 + len(rows) // 100_000]
    others = (table.column(c, some) for c in layout.of_kind("number") if c != column and c not in date_columns)
    values, percent = read_numbers(
        table.column(column, rows),
        Place(table.source, layout.names[column]),
        notes,
        decimal=decimal,
        others=others,
        commas_separate=table.separator == "," and not table.quoted,
    )
    if np.isnan(values).all():
        raise layout.error(
            f"column {quoted(layout.names[column])} has no values. Name another ({option('column', 'NAME')})."
        )
    notes.skip("missing value", table.lines[rows[np.isnan(values)]])
    return values, percent
