"""Several tables in one grid, one below the other."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from backtest.data.formats.table import Table, kind_of
from backtest.data.tables.layout import Layout, has_headings, row_kinds
from backtest.data.text.cells import shape_of

_MOST_HEADERS = 2_000


def stacked_tables(layout: Layout) -> list[Table]:
    """Cut the grid wherever another table begins, and return the pieces. Most grids give one.

    The same header again, as at the top of each page or where files were joined, does not begin another table, unless
    it has a title and the rows below it start afresh.
    """
    table, rows = layout.table, layout.rows
    numeric = layout.of_kind("number")
    if table.names is not None or not numeric:
        return [table]
    key = min([*layout.of_kind("date"), *numeric])
    probe = next((column for column in numeric if column > key), numeric[0])
    kinds = row_kinds(layout.cells(probe))
    numbers = np.flatnonzero(kinds == "number")
    header = None if layout.header is None else _filled_cells(table, layout.header)
    cuts = [0]
    for position in np.flatnonzero(kinds == "text")[:_MOST_HEADERS]:
        following = np.searchsorted(numbers, position)
        if following in (0, len(numbers)):
            continue
        row, last_above, first_below = rows[position], rows[numbers[following - 1]], rows[numbers[following]]
        cells = _filled_cells(table, row)
        if last_above < cuts[-1] or any(kind_of(cell) in ("number", "date") for cell in cells):
            continue
        between = table.filled[last_above + 1 : row]
        if cells == header:
            begins = between.any() and _starts_afresh(layout, key, last_above, first_below)
        else:
            set_apart = len(between) > 0 and len(cells) >= len(_filled_cells(table, first_below)) - 1
            begins = set_apart or (has_headings(cells) and len(cells) > 1)
        if begins:
            cuts.append(_end_of_table(layout, key, last_above, row))
    return [table.part(slice(start, stop)) for start, stop in pairwise([*cuts, len(table)])]


def _filled_cells(table: Table, row: int) -> list[str]:
    return [cell for cell in table.row(row) if cell]


def _end_of_table(layout: Layout, key: int, last_number: int, next_header: int) -> int:
    """Return the row after a table's last, which may be one with a date and no value."""
    between = np.arange(last_number, next_header)
    keyed = between[row_kinds(layout.table.column(key, between)) == layout.kinds[key]]
    return int(keyed.max(initial=last_number)) + 1


def _starts_afresh(layout: Layout, key: int, last_above: int, first_below: int) -> bool:
    """Do the dates begin again from the first, or turn from months into years?"""
    above, below = (layout.table.column(key, np.array([row]))[0].strip() for row in (last_above, first_below))
    if layout.kinds[key] == "number" and abs(shape_of(above).count("0") - shape_of(below).count("0")) > 1:
        return True
    return below != above and below == layout.table.column(key, layout.rows[:1])[0].strip()
