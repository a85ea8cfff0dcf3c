"""Which rows are data. A row that may be data but cannot be read is refused, never dropped."""

from __future__ import annotations

import re

import numpy as np
import pyarrow.compute as pc

from backtest.data.formats.table import SEPARATORS, kind_of
from backtest.data.tables.layout import Layout, has_headings, looks_like_data, row_kinds
from backtest.data.text import words
from backtest.data.text.cells import Place
from backtest.data.text.messages import Notes, counted, quoted
from backtest.data.text.numbers import plain_numbers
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
    _check_above(layout, key, values, place, notes)

    last = np.flatnonzero(is_data)[-1]
    # With no dates to go by, only its label shows that a last row is a total.
    if dates is None and is_data.sum() > 1 and _is_total(table.row(layout.rows[last])):
        is_data[last] = False
        last = np.flatnonzero(is_data)[-1]
    blank = (key_kinds == "missing") & (value_kinds == "missing")
    if dates is None:
        is_data[:last] |= blank[:last]
    header = table.row(layout.header) if layout.header is not None else None
    reasons: dict[str, list[int]] = {}
    for position in np.flatnonzero(~is_data & ~blank):
        row = table.row(layout.rows[position])
        has_value, below = value_kinds[position] == "number", position > last
        if row == header:
            reason = "repeated header"
        elif _is_comment(row):
            reason = "notes"
        elif dates is None and not _is_total(row) and (not below or key > 0 or re.match(r"\W*\d\S*$", row[key])):
            raise place.error(cells, position, "is not a number. Fix it, or leave the cell empty to skip that row.")
        elif looks_like_data(row[key:]) or (has_value and not below and not _is_total(row)):
            raise place.error(cells, position, "is not a date like the others. Fix it, or remove the row.")
        elif not below and value_kinds[position] == key_kinds[position] == "text" and has_headings(row):
            raise InputError(
                f"a second table seems to begin here, with {quoted(row[values])}. Keep one table in a file.",
                source=f"{table.source}, line {cells.lines[position]}",
            )
        elif has_value and not _is_total(row):
            reason = "footer with numbers"
            if reason not in reasons:
                notes.warn(f"Line {cells.lines[position]} holds a number but no date, and was left out as a footer.")
        elif below:
            reason = "footer"
        else:
            reason = "totals" if has_value else "notes"
        reasons.setdefault(reason, []).append(int(cells.lines[position]))

    under_header = [row for row in layout.above if layout.header is None or row > layout.header]
    cut_short = blank & (table.widths[layout.rows] <= max(key, values)) & bool(table.separator)
    for row in [*under_header, *layout.rows[~is_data & (~blank | cut_short)][:1000]]:
        text = " ".join(table.row(row))
        if len(re.findall("[0-9]", text)) >= 6 and not re.search(r"[^\W\d]{4}", text) and not _is_total([text]):
            notes.warn(f"Line {table.lines[row]} was left out, but may be a damaged row of data: {quoted(text)}.")
            break

    notes.skip("titles and further header rows", table.lines[[row for row in layout.above if row != layout.header]])
    notes.skip("empty rows", layout.empty_lines)
    notes.skip("nothing in the columns read", cells.lines[blank & ~is_data])
    for reason, lines in reasons.items():
        notes.skip(reason, lines)
    rows = layout.rows[is_data]
    _check_widths(layout, rows, values, notes)
    return rows


def record_rows(layout: Layout, notes: Notes) -> np.ndarray:
    """Return the rows of a table of records: all but comments, repeated headers, and totals and notes at the foot.

    Any other row is kept, however odd, so that whoever reads its cells can refuse it by its line.
    """
    table, rows = layout.table, layout.rows
    reasons: dict[int, str] = {}
    if table.names is None:
        header = None if layout.header is None else table.row(layout.header)
        first_cells = pc.utf8_trim_whitespace(layout.cells(0).text)
        suspect = pc.match_substring_regex(first_cells, "^(#|//)")
        if header:
            key = next(column for column, heading in enumerate(header) if heading)
            suspect = pc.or_(suspect, pc.equal(pc.utf8_trim_whitespace(layout.cells(key).text), header[key]))
        for row in rows[suspect.to_numpy(zero_copy_only=False)]:
            cells = table.row(row)
            if cells == header:
                reasons[row] = "repeated header"
            elif _is_comment(cells) and not _has_values(cells):
                reasons[row] = "notes"
        if header and _is_under_header(layout, table.row(rows[0])):
            reasons[rows[0]] = "units or a rule under the header"
        for row in rows[:0:-1]:
            if row not in reasons and not _is_footer(layout, table.row(row)):
                break
            reasons.setdefault(row, "footer")
    for reason in dict.fromkeys(reasons.values()):
        notes.skip(reason, [table.lines[row] for row, why in reasons.items() if why == reason])
    notes.skip("titles and further header rows", table.lines[[row for row in layout.above if row != layout.header]])
    notes.skip("empty rows", layout.empty_lines)
    rows = rows[~np.isin(rows, list(reasons))]
    if not len(rows):
        raise layout.error("there is a header here, but no row below it. Export it again.")
    if table.separator in SEPARATORS:
        # Any cell beyond the header may have been pushed there, and every column of a record counts.
        _refuse_overfull(layout, rows, layout.of_kind("number"), ("number", "date", "time", "text"))
        if table.separator in (" ", "  "):
            _refuse_uneven_spaces(layout, rows[table.widths[rows] != _usual_width(layout, rows)], rows)
    return rows


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("# ", "//")) or (row[0].startswith("#") and not any(row[1:]))


def _has_values(row: list[str]) -> bool:
    return any(kind_of(cell) in ("number", "date") for cell in row)


def _is_rule(row: list[str]) -> bool:
    return not re.search(r"[^\W_]", "".join(row))


def _is_under_header(layout: Layout, row: list[str]) -> bool:
    """Is this a line of dashes, or of units such as "(USD)" with none of a record's own labels or values?"""
    if _is_rule(row) or all(re.fullmatch(r"|\(.*\)|\[.*\]", cell) and kind_of(cell) != "number" for cell in row):
        return True
    filled = [kind for cell, kind in zip(row, layout.kinds, strict=False) if cell]
    return not _has_values(row) and "text" in layout.kinds and "text" not in filled


def _is_footer(layout: Layout, row: list[str]) -> bool:
    """Is this a rule, a line of prose, or a total with no other label? A row that has only lost its values is not."""
    if _is_rule(row):
        return True
    labels = [cell for cell in row if kind_of(cell) == "text"]
    if not _has_values(row):
        return len(layout.names) > 1 and sum(map(bool, row)) == 1 and len(" ".join(labels).split()) > 1
    return len(labels) == 1 and set(words.tokens(labels[0])) - {"grand"} in [{word} for word in words.TOTAL]


def _is_total(row: list[str]) -> bool:
    return any(len(named := words.tokens(cell)) <= 3 and not words.TOTAL.isdisjoint(named) for cell in row)


def _check_above(layout: Layout, key: int, values: int, place: Place, notes: Notes) -> None:
    """A first row with a spoilt date must not pass for a title or a header."""
    table = layout.table
    for row in layout.above:
        cells = table.row(row) + [""] * len(layout.names)
        spoilt = looks_like_data(cells) and (layout.header is None or row > layout.header)
        adjacent = row == layout.above[-1] and not has_headings([cells[key]]) and cells[:2] != ["0", "1"]
        if adjacent and re.search("[0-9]", cells[values]) and (cells[key] or row != layout.header):
            above, first = plain_numbers(table.column(values, np.array([row, layout.rows[0]])))
            spoilt |= bool(abs(above - first) <= abs(first) / 2)
            if not spoilt and (key == values or not np.isnan(above)):
                notes.warn(f"Line {table.lines[row]} holds {quoted(cells[values])}, but was taken for a heading.")
        if spoilt:
            problem = "cannot be read, in a row that looks like data. Fix it, or remove the row."
            raise place.error(table.column(key, np.array([row])), 0, problem)


def _check_widths(layout: Layout, rows: np.ndarray, values: int, notes: Notes) -> None:
    """A separator inside a number, or a lost one, moves other cells into the column."""
    table = layout.table
    if table.separator not in SEPARATORS:
        return
    usual, named = _usual_width(layout, rows), _named_width(layout)
    if named > usual and len(layout.of_kind("number")) > 1:
        notes.warn(
            f"The header names {named} columns but the rows have {usual}. "
            f"Check that {quoted(layout.names[values])} stands over the right one."
        )
    _refuse_overfull(layout, rows, [values], ("number",))
    widths = table.widths[rows]
    uneven = rows[(widths != usual) & (widths > values)]
    uneven = uneven[row_kinds(table.column(values, uneven)) == "number"]
    if table.separator in (" ", "  "):
        _refuse_uneven_spaces(layout, uneven, rows)
    if len(uneven):
        notes.warn(
            f"Uneven rows: {counted(len(uneven), 'row')} without the usual {usual} cells, the first on line "
            f"{table.lines[uneven[0]]}. Check that no value was cut short or moved to another column."
        )


def _usual_width(layout: Layout, rows: np.ndarray) -> int:
    return int(np.bincount(layout.table.widths[rows]).argmax())


def _named_width(layout: Layout) -> int:
    return max((column + 1 for column, heading in enumerate(layout.headings) if heading), default=0)


def _refuse_overfull(layout: Layout, rows: np.ndarray, numeric: list[int], kinds: tuple[str, ...]) -> None:
    """Refuse a row with cells of these `kinds` past the last column, or with a `numeric` column cut in two."""
    table = layout.table
    widths, usual = table.widths[rows], _usual_width(layout, rows)
    allowed = usual
    if layout.header is not None:
        allowed = max(_named_width(layout), min(usual, int(table.widths[layout.header])))
    overfull = np.zeros(len(rows), bool)
    for column in range(allowed, int(widths.max())):
        overfull[widths > column] |= np.isin(row_kinds(table.column(column, rows[widths > column])), kinds)
    if table.separator == "," and (wide := widths > usual).any():
        # 1,234.5 without quotes, where the header leaves room for one cell more.
        for column in numeric:
            thousands = pc.match_substring_regex(table.column(column, rows[wide]).text, r"^\W*\d{1,3}$")
            rest = pc.match_substring_regex(table.column(column + 1, rows[wide]).text, r"^\d{3}\.\d+$")
            overfull[wide] |= pc.and_(thousands, rest).to_numpy(zero_copy_only=False)
    if overfull.any():
        row = rows[np.argmax(overfull)]
        raise InputError(
            f"this row has {table.widths[row]} cells where {min(allowed, usual)} are expected: "
            f"{quoted(table.separator.join(table.row(row)))}. If a number holds a "
            f"{SEPARATORS[table.separator]}, put it in quotes; otherwise give every column a name in the header.",
            source=f"{table.source}, line {table.lines[row]}",
        )


def _refuse_uneven_spaces(layout: Layout, uneven: np.ndarray, rows: np.ndarray) -> None:
    if len(uneven):
        table = layout.table
        raise InputError(
            f"this row has {table.widths[uneven[0]]} cells where the others have {_usual_width(layout, rows)}, and "
            "spaces do not show which is which. Separate the columns with commas, semicolons or tabs.",
            source=f"{table.source}, line {table.lines[uneven[0]]}",
        )
