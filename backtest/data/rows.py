"""Which rows are data. A row that may be data but cannot be read is refused, never dropped."""

from __future__ import annotations

import numpy as np

from backtest.data import words
from backtest.data.layout import Layout, looks_like_data, row_kinds
from backtest.data.messages import Notes, Place, counted, quoted
from backtest.data.table import SEPARATORS, kind_of
from backtest.errors import InputError


def data_rows(layout: Layout, values: int, dates: int | None, notes: Notes) -> np.ndarray:
    """Return the rows that hold an observation, even a missing one, and account for all the others."""
    table = layout.table
    key = values if dates is None else dates
    cells = layout.cells(key)
    key_kinds, value_kinds = row_kinds(cells), row_kinds(layout.cells(values))
    place = Place(table.source, layout.names[key])
    is_data = key_kinds == ("number" if dates is None or layout.kinds[key] == "number" else "date")
    if not is_data.any():
        what = "a number" if dates is None else "a date"
        raise place.error(cells, 0, f"is not {what}, and nor is any cell below it. Check the choice of column.")
    for row in layout.above:
        if looks_like_data(table.row(row)):
            above = table.column(key, np.array([row]))
            raise place.error(above, 0, "cannot be read, in a row that looks like data. Fix it, or remove the row.")

    last = np.flatnonzero(is_data)[-1]
    if dates is None:
        # With no dates to go by, only its label shows that a last row is a total.
        if words.TOTAL & set(words.tokens(" ".join(table.row(layout.rows[last])))) and is_data.sum() > 1:
            is_data[last] = False
            last = np.flatnonzero(is_data)[-1]
    header = table.row(layout.header) if layout.header is not None else None
    reasons: dict[str, list[int]] = {}
    blank = ~is_data & (key_kinds == "missing") & (value_kinds == "missing")
    blank[last:] = False
    for position in np.flatnonzero(~is_data & ~blank):
        row, line = table.row(layout.rows[position]), int(cells.lines[position])
        has_value = value_kinds[position] == "number"
        comment = row[0].startswith(("#", "//")) and kind_of(row[0]) != "missing"
        if row == header:
            reason = "repeated header"
        elif comment:
            reason = "notes"
        elif dates is None and position < last and sum(map(bool, row)) >= min(2, len(layout.kinds)):
            raise place.error(cells, position, "is not a number. Fix it, or leave the cell empty to skip that row.")
        elif dates is not None and (looks_like_data(row[key:]) or (has_value and position < last)):
            if not words.TOTAL & set(words.tokens(" ".join(row))):
                raise place.error(cells, position, "is not a date like the others. Fix it, or remove the row.")
            reason = "totals"
        elif position > last:
            reason = "footer"
            if has_value and not words.TOTAL & set(words.tokens(" ".join(row))):
                notes.warn(
                    f"Rows below the last date hold numbers, and were left out from line {cells.lines[last + 1]} on."
                )
        elif (
            value_kinds[position] == "text"
            and words.HEADINGS & set(words.tokens(row[values]))
            and key_kinds[position] == "text"
        ):
            raise InputError(
                f"a second table seems to begin here, with {quoted(row[values])}. Keep one table in a file.",
                source=f"{table.source}, line {line}",
            )
        else:
            reason = "notes"
        reasons.setdefault(reason, []).append(line)

    notes.skip("titles and further header rows", table.lines[[row for row in layout.above if row != layout.header]])
    notes.skip("empty rows", layout.empty_lines)
    notes.skip("no value" if dates is None else "no date and no value", cells.lines[blank])
    for reason, lines in reasons.items():
        notes.skip(reason, lines)
    rows = layout.rows[is_data]
    _check_widths(layout, rows, values, notes)
    return rows


def _check_widths(layout: Layout, rows: np.ndarray, values: int, notes: Notes) -> None:
    """A separator inside a number, or a lost one, moves other cells into the column."""
    table = layout.table
    if table.separator not in SEPARATORS:
        return
    widths = table.widths[rows]
    usual = int(np.bincount(widths).argmax())
    named = max((column + 1 for column, heading in enumerate(layout.headings) if heading), default=0)
    allowed = usual if layout.header is None else max(named, min(usual, int(table.widths[layout.header])))
    for column in range(allowed, int(widths.max())):
        cells = table.column(column, rows[widths > column])
        if (numbers := row_kinds(cells) == "number").any():
            row = rows[widths > column][np.argmax(numbers)]
            raise InputError(
                f"this row has {table.widths[row]} cells where {allowed} are expected: "
                f"{quoted(table.separator.join(table.row(row)))}. If a number holds a "
                f"{SEPARATORS[table.separator]}, put it in quotes; otherwise give every column a name in the header.",
                source=f"{table.source}, line {table.lines[row]}",
            )
    uneven = rows[(widths != usual) & (widths > values)]
    uneven = uneven[row_kinds(table.column(values, uneven)) == "number"]
    if len(uneven) and table.separator in (" ", "  "):
        raise InputError(
            f"this row has {table.widths[uneven[0]]} cells where the others have {usual}, and spaces do not show which "
            "is which. Separate the columns with commas, semicolons or tabs.",
            source=f"{table.source}, line {table.lines[uneven[0]]}",
        )
    if len(uneven):
        notes.warn(
            f"Uneven rows: {counted(len(uneven), 'row')} without the usual {usual} cells, the first on line "
            f"{table.lines[uneven[0]]}. Check that no value was cut short or moved to another column."
        )
