"""Tables for the terminal. Users' text is never read as markup or as control codes."""

from __future__ import annotations

import re
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from backtest.reporting.content import Cell, Number, Table

_TURNED_ROWS = 8
#: In a table that cannot fit, text gets this many columns more than its longest word.
_SPARE = 24


def plain(text: object, style: str = "") -> Text:
    """Return text that Rich prints as it is, with any control character but a line break made harmless."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", str(text)), style)


def _cell(cell: Cell, gap: str) -> Text:
    if isinstance(cell, Number) and cell.error_text:
        return Text.assemble(str(cell), (f"{gap}{cell.error_text}", "dim"))
    return plain(cell)


def _grid(columns: Sequence[Cell], rows: Sequence[Sequence[Cell]], gap: str = " ") -> RichTable:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for number, name in enumerate(columns):
        numeric = any(isinstance(row[number], Number) for row in rows)
        grid.add_column(plain(name), justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
    for row in rows:
        grid.add_row(*(_cell(cell, gap) for cell in row))
    return grid


def _narrowest(grid: RichTable) -> int:
    """Return the width with text wrapped at its words, and every figure whole."""
    width = 0
    for column in grid.columns:
        text = "\n".join(map(str, (column.header, *column.cells)))
        unbroken = text.split("\n") if column.no_wrap else text.split()
        width += max(map(len, unbroken), default=0) + 2
    return width


def print_table(console: Console, table: Table, note: bool = False) -> None:
    """Print a table so that no figure is cut: if too wide, turned on its side, or with errors under their figures.

    What still does not fit runs past the edge.
    """

    def width(grid: RichTable) -> int:
        return console.measure(grid, options=console.options.update_width(10_000)).maximum

    grid = _grid(table.columns, table.rows)
    if any(map(table.is_numeric, range(len(table.columns)))) and width(grid) > console.width:
        layouts = [(table.columns, table.rows)]
        if len(table.rows) <= _TURNED_ROWS:
            head, *body = zip(table.columns, *table.rows, strict=True)
            layouts.append((["", *head[1:]], body))
        grids = [_grid(columns, rows, gap) for gap in (" ", "\n") for columns, rows in layouts]
        # Those that fit as they are come before those that fit with their text wrapped.
        fitting = [each for measure in (width, _narrowest) for each in grids if measure(each) <= console.width]
        if fitting:
            grid = fitting[0]
        else:
            grid = min(grids, key=width)
            grid.width = min(width(grid), _narrowest(grid) + _SPARE)
    console.print()
    console.print(plain(table.title, "bold"))
    console.print(grid, crop=False)
    if (note or table.terminal) and table.note:
        console.print(plain(table.note, "dim"))
