"""The steps that every reader shares: from a file to the layout of its table, and from a column to numbers."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from backtest.data.dates.shapes import ORDERS
from backtest.data.formats.columnar import frame_table
from backtest.data.formats.opening import locate, open_tables
from backtest.data.formats.table import Table
from backtest.data.formats.workbooks import named_sheet
from backtest.data.tables.date_columns import date_candidates
from backtest.data.tables.layout import Layout, find_layout, find_records, row_kinds
from backtest.data.tables.selection import Where, select_rows
from backtest.data.tables.stacked import stacked_tables
from backtest.data.text.decoding import read_bytes
from backtest.data.text.messages import Notes, listed, option, quoted
from backtest.data.text.numbers import read_numbers
from backtest.data.text.ticks import THIRTY_SECONDS
from backtest.errors import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ",", "32nds"]
#: What a table is expected to hold: a value for each date, a list of amounts, or rows of any kind.
Content = Literal["series", "amounts", "records"]


@dataclass(frozen=True)
class Options:
    """What the user has said about how to read a file. `read_prices` explains each."""

    where: Where | None = None
    sheet: str | int | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *ORDERS):
            raise InputError(f'date_order = {quoted(self.date_order)} is not known. Use "dmy", "mdy" or "ymd".')
        if self.decimal not in (None, ".", ",", THIRTY_SECONDS):
            raise InputError(f'decimal = {quoted(self.decimal)} is not known. Use ".", "," or "{THIRTY_SECONDS}".')


def open_layout(
    file: str | Path | pd.DataFrame, content: Content, options: Options, notes: Notes
) -> tuple[Layout, str]:
    """Return the layout of the file's one table of data, with the rows that `where` keeps, and the file's SHA-256."""
    find = find_records if content == "records" else find_layout
    if isinstance(file, pd.DataFrame):
        source = "the DataFrame"
        tables = {"": frame_table(file, source)}
        data = repr((tables[""].names, len(file))).encode() + b"".join(tables[""].flat.buffers()[1:])
    else:
        source, data = str(file), read_bytes(locate(file))
        tables = open_tables(
            data, source, notes, sheet=options.sheet, encoding=options.encoding, one_column=content != "series"
        )
    sheet = options.sheet
    if sheet is not None and list(tables) != [""]:
        if notes.choices["format"] != "workbook":  # of which only that sheet was loaded
            name = named_sheet(list(tables), sheet, source)
            tables = {name: tables[name]}
        sheet = None  # it has chosen a sheet, and so cannot also choose among the tables stacked in it
    name, layout = _only_table_of_data(tables, find, content, source)
    if name:
        evidence = "the only one with data" if options.sheet is None else "as you asked"
        notes.choices["sheet"] = f"{quoted(name)} ({evidence})"
    layout = _one_of_a_stack(layout, find, content, sheet, notes, can_choose=not name)
    if layout.table.names is None:
        notes.choices["header"] = "none" if layout.header is None else f"line {layout.table.lines[layout.header]}"
    return select_rows(layout, options.where, notes, options.date_order), hashlib.sha256(data).hexdigest()


def _only_table_of_data(
    tables: dict[str, Table], find: Callable[[Table], Layout], content: Content, source: str
) -> tuple[str, Layout]:
    """Pass over covers, lists of contents and notes."""
    layouts: dict[str, Layout] = {}
    for name, table in tables.items():
        try:
            layout = find(table)
        except InputError:
            if len(tables) == 1:
                raise
            continue
        if len(tables) == 1 or _holds(layout, content):
            layouts[name] = layout
    if len(layouts) == 1:
        return layouts.popitem()
    names = list(layouts or tables)
    problem = "several sheets or tables hold data" if layouts else "no sheet or table seems to hold data"
    example = option("sheet", names[0] if names else "NAME")
    raise InputError(f"{problem}: {listed(map(quoted, names))}. Name one ({example}).", source=source)


def _holds(layout: Layout, content: Content) -> bool:
    counts = [np.sum(row_kinds(layout.sample(column)) == "number") for column in layout.of_kind("number")]
    rows_of_numbers = int(max(counts, default=0))
    if content == "records":
        return rows_of_numbers > 0  # a book may have one position
    return rows_of_numbers > 1 and (content == "amounts" or bool(date_candidates(layout)))


def _one_of_a_stack(
    layout: Layout,
    find: Callable[[Table], Layout],
    content: Content,
    sheet: str | int | None,
    notes: Notes,
    *,
    can_choose: bool,
) -> Layout:
    """Where tables stand one below another, take the one that `sheet` numbers, or else a series' first and longest."""
    parts = stacked_tables(layout)
    if len(parts) == 1:
        if sheet not in (None, 1, "1"):
            raise layout.error("this is not a workbook, and it holds one table. Drop --sheet, or sheet in a study.")
        return layout
    if sheet is not None:
        number = named_sheet([str(number) for number in range(1, len(parts) + 1)], sheet, layout.table.source)
        notes.choices["table"] = f"{number} of {len(parts)} (as you asked)"
        return find(parts[int(number) - 1])
    second_begins = parts[1].lines[parts[1].filled][0]
    remedy = f"Choose one by its number ({option('sheet', '2')})" if can_choose else "Give each its own sheet"
    first = find(parts[0])
    # Leaving out a part of a list of losses or positions would change every total.
    if content != "series" or any(part.filled.sum() > 1.1 * len(first.rows) + 5 for part in parts[1:]):
        raise InputError(
            f"a second table begins here. {remedy}.", source=f"{layout.table.source}, line {second_begins}"
        )
    notes.choices["table"] = f"1 of {len(parts)} (the first)"
    notes.warn(f"Only the first table was read: a second table begins on line {second_begins}. {remedy}.")
    notes.skip("further tables", np.concatenate([part.lines[part.filled] for part in parts[1:]]))
    return first


def column_numbers(
    layout: Layout, column: int, rows: np.ndarray, date_columns: set[int], notes: Notes, decimal: str | None
) -> tuple[np.ndarray, bool]:
    """Return a column's numbers in `rows`, NaN where missing, and whether they carry a percent sign.

    The other columns of numbers, but for `date_columns`, help to settle the decimal mark.
    """
    table = layout.table
    some = rows[:: 1 + len(rows) // 100_000]
    others = (table.column(c, some) for c in layout.of_kind("number") if c != column and c not in date_columns)
    commas_separate = table.separator == "," and not table.quoted
    return read_numbers(
        *layout.placed(column, rows), notes, decimal=decimal, others=others, commas_separate=commas_separate
    )


def read_values(
    layout: Layout, column: int, rows: np.ndarray, date_columns: set[int], notes: Notes, decimal: str | None
) -> tuple[np.ndarray, bool]:
    """As `column_numbers`, for the one column that a reader is after: it notes the gaps, and refuses an empty one."""
    values, percent = column_numbers(layout, column, rows, date_columns, notes, decimal)
    if np.isnan(values).all():
        raise layout.error(
            f"column {quoted(layout.names[column])} has no values. Name another ({option('column', 'NAME')})."
        )
    notes.skip("missing value", layout.table.lines[rows[np.isnan(values)]])
    return values, percent
