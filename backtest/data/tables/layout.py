"""Where the header and the data lie in a table, and what each column holds."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from backtest.data.formats.table import Table, kind_of, shape_kind
from backtest.data.text import words
from backtest.data.text.cells import Cells, Place, shape_of, spread
from backtest.data.text.messages import listed, option, quoted, where_option
from backtest.data.text.ticks import holds_labels
from backtest.errors import InputError

_HEAD = 200  # rows in which a header is looked for


@dataclass(frozen=True)
class Layout:
    """A table with its header found. Rows and columns are positions in `table`, counted from zero.

    `rows` are the filled rows from the first line of data on, and `above` those before it, `header` among them.
    `headings` are the header's own cells, and `names` the same made unique, or "#3" where there is none.
    `kinds` says what most of each column holds: "date", "time", "number", "text" or "missing".
    """

    table: Table
    rows: np.ndarray
    above: np.ndarray
    header: int | None
    headings: list[str]
    names: list[str]
    kinds: list[str]
    empty_lines: np.ndarray

    def cells(self, column: int) -> Cells:
        """Return a column's cells in all the rows."""
        return self.table.column(column, self.rows)

    def sample(self, column: int) -> Cells:
        """Return a few hundred of a column's cells, from the first row to the last."""
        return self.table.column(column, spread(self.rows))

    def placed(self, column: int, rows: np.ndarray) -> tuple[Cells, Place]:
        """Return some cells of a column, and the place to blame if one cannot be read."""
        return self.table.column(column, rows), Place(self.table.source, self.names[column])

    def of_kind(self, kind: str) -> list[int]:
        """Return the columns that mostly hold one kind of cell."""
        return [column for column, found in enumerate(self.kinds) if found == kind]

    def words(self, column: int) -> list[str]:
        """The words of a heading, without a unit or a remark in brackets."""
        # A table copied from a web page brings its tooltips along: "Close Close price adjusted for splits."
        heading = re.sub(r"^((?:Adj )?Close) (?:Close|Adjusted) .{15,}", r"\1", self.headings[column])
        return words.tokens(re.sub(r"(?<=\w) *(\(.*\)|\[.*\])", "", heading)) or words.tokens(heading)

    def error(self, problem: str) -> InputError:
        """Return a refusal that names the file."""
        return InputError(problem, source=self.table.source)

    def find(self, wanted: str | int, key: str) -> int:
        """Find a column by its name, or by its position counted from one."""
        text = str(wanted).strip()
        tests = (
            lambda name: name == text,
            lambda name: _plain(name) == _plain(text),
            lambda name: _plain(re.split(r" [\[(]", name)[0]) == _plain(text),
        )
        for test, names in product(tests, (self.names, self.headings)):
            found = [column for column, name in enumerate(names) if name and test(name)]
            if len(found) == 1 and isinstance(wanted, str):
                return found[0]
        if re.fullmatch(r"#?[0-9]{1,6}", text) and 1 <= int(text.lstrip("#")) <= len(self.names):
            return int(text.lstrip("#")) - 1
        raise self.error(
            f"there is no single column {quoted(wanted)}. The columns are {listed(map(quoted, self.names), 40)}. "
            f"Give a name, or a position from 1 to {len(self.names)} ({_spelled(key)})."
        )


def _spelled(key: str) -> str:
    return where_option("NAME", "VALUE") if key == "where" else option(key, "NAME")


def _plain(name: str) -> str:
    return " ".join(words.fold(name).replace("_", " ").strip("<>").split())


def row_kinds(cells: Cells) -> np.ndarray:
    """Say of each cell whether it is a "date", "time", "number", "text" or "missing"."""
    kinds = np.empty(len(cells), "U7")
    for group in cells.groups():
        kinds[group.rows] = shape_kind(group.shape) if len(group.shape) <= 100 else "text"
    return kinds


def _column_kinds(grid: list[list[str]]) -> list[str]:
    """What most of each column's cells are, given the kind of every cell."""
    counts: list[Counter[str]] = [Counter() for _ in range(max(map(len, grid)))]
    for row in grid:
        for count, kind in zip(counts, row, strict=False):
            count[kind] += kind != "missing"
    kinds = ("date", "number", "time", "text")
    return [max(kinds, key=count.__getitem__) if count.total() else "missing" for count in counts]


def find_layout(table: Table) -> Layout:
    """Find the header and the first row of data in a table whose rows hold numbers, most often with dates."""
    rows = _filled_rows(table)

    def kinds_in(row: int) -> list[str]:
        return [kind_of(cell) for cell in table.row(row)]

    grid = [kinds for row in np.union1d(spread(rows), rows[-3:]) if "number" in (kinds := kinds_in(row))]
    # Where rows have dates, those without are titles and notes, however many they are.
    dated = [kinds for kinds in grid if "date" in kinds]
    grid = dated if len(dated) >= 0.3 * len(grid) and dated else grid
    if not grid:
        raise InputError(
            f"no row holds a number; the last is {quoted(' | '.join(table.row(rows[-1])))}. "
            "Each row needs a date and a value, separated by commas, semicolons or tabs.",
            source=table.source,
        )
    kinds = _column_kinds(grid)
    start = 0 if table.names is not None else _first_data_row(table, rows, kinds)
    above, body = rows[:start], rows[start:]
    if len(body) > 20:
        kinds = column_kinds(table, body)
    header, headings = (None, list(table.names)) if table.names is not None else _header(table, above, kinds)
    if header is not None:
        headings = _aligned(table, header, headings, body, kinds)
    return _completed(table, body, above, header, headings, kinds)


def find_records(table: Table) -> Layout:
    """Find the header of a table whose rows need have no date and no number. Every filled row below it is kept."""
    rows = _filled_rows(table)
    if table.names is not None:
        return _completed(table, rows, rows[:0], None, list(table.names), column_kinds(table, rows))
    position = _header_of_records(table, rows)
    if position is None:
        return _completed(table, rows, rows[:0], None, [], column_kinds(table, rows))
    header, body = int(rows[position]), rows[position + 1 :]
    if not len(body):
        raise InputError("there is a header here, but no row below it. Export it again.", source=table.source)
    kinds = column_kinds(table, body)
    headings = _aligned(table, header, _headings(table, header), body, kinds)
    # Only the header itself names the columns: what stands above it is a title.
    return replace(
        _completed(table, body, rows[position : position + 1], header, headings, kinds), above=rows[: position + 1]
    )


def _header_of_records(table: Table, rows: np.ndarray) -> int | None:
    """Return the header's position among `rows`: it is the first full row with words where its columns have values."""
    kinds = column_kinds(table, rows[len(rows) // 2 :])
    valued = [column for column, kind in enumerate(kinds) if kind in ("number", "date", "time")]
    head = [table.row(row) for row in rows[:_HEAD]]
    filled = [sum(map(bool, cells)) for cells in head]
    named = [sum(kind_of(cells[c]) == "text" for c in valued if c < len(cells)) for cells in head]
    if not valued:
        return filled.index(max(filled))
    if not any(named):
        # A grid has strikes along the top and tenors down the side, and only its corner is a plain word.
        corner = filled.index(max(filled))
        has_digits = [bool(re.search("[0-9]", cells[0])) for cells in head[corner:]]
        return (
            corner if kinds[0] == "text" and not has_digits[0] and len(has_digits) > 1 and all(has_digits[1:]) else None
        )
    best = max(range(len(head)), key=lambda position: (named[position], filled[position], -position))
    usual = np.median(filled[best:])
    rows_of_data_above = sum(filled[position] >= usual and not named[position] for position in range(best))
    # Tenors and strikes head columns too, so a header may have few words; but then nothing like data is above it.
    if rows_of_data_above and not has_headings(head[best]) and named[best] < len(valued):
        return None
    return best


def column_kinds(table: Table, rows: np.ndarray) -> list[str]:
    """Say what most of each column holds in `rows`: "date", "number", "time", "text" or "missing"."""
    return _column_kinds([[kind_of(cell) for cell in table.row(row)] for row in spread(rows)])


def _filled_rows(table: Table) -> np.ndarray:
    if not table.filled.any():
        raise InputError("there is no data here. Export it again.", source=table.source)
    return np.flatnonzero(table.filled)


def _completed(
    table: Table, rows: np.ndarray, above: np.ndarray, header: int | None, headings: list[str], kinds: list[str]
) -> Layout:
    width = max(len(kinds), len(headings))
    headings = headings + [""] * (width - len(headings))
    kinds = kinds + ["missing"] * (width - len(kinds))
    for column, kind in enumerate(kinds):
        if kind == "number" and holds_labels(table.column(column, spread(rows))):
            kinds[column] = "text"
    names = _unique(table, headings, header, above)
    return Layout(table, rows, above, header, headings, names, kinds, table.lines[~table.filled])


def _first_data_row(table: Table, rows: np.ndarray, kinds: list[str]) -> int:
    """The first row that looks like the bulk: titles may hold dates and numbers too, but a header follows them."""
    numeric = [column for column, kind in enumerate(kinds) if kind == "number"]
    keys = [column for column, kind in enumerate(kinds) if kind == "date"][:1]
    start, count = None, 0
    for position, row in enumerate(rows[:_HEAD]):
        found = [kind_of(cell) for cell in table.row(row)] + ["missing"] * len(kinds)
        numbers, texts = (sum(found[column] == kind for column in numeric) for kind in ("number", "text"))
        like_the_bulk = found[keys[0]] == "date" if keys else numbers > texts
        if like_the_bulk:
            start = position if start is None else start
            count += numbers > 0
        elif texts > len(numeric) / 2 and has_headings(table.row(row)) and not _is_data(table, rows, start, numeric):
            start, count = None, 0
        if count >= 3:
            break
    if start is None:
        raise InputError(
            f"no row of data begins in the first {_HEAD} lines. Remove what stands above the header.",
            source=table.source,
        )
    return start


def _is_data(table: Table, rows: np.ndarray, position: int | None, numeric: list[int]) -> bool:
    """A row with all its numbers is data, even above a header."""
    cells = [] if position is None else table.row(rows[position])
    return all(column < len(cells) and kind_of(cells[column]) == "number" for column in numeric)


def has_headings(cells: list[str]) -> bool:
    """Does any cell hold a word that is usual in a header, such as "Date" or "Close"?"""
    return any(word in words.HEADINGS or word in words.YEAR for cell in cells for word in words.tokens(cell))


def _header(table: Table, above: np.ndarray, kinds: list[str]) -> tuple[int | None, list[str]]:
    """Of the rows above the data, the one that names the most columns, in the most familiar words."""
    used = [column for column, kind in enumerate(kinds) if kind in ("number", "date")]

    numeric = [column for column in used if kinds[column] == "number" and column > 0] or used

    def merit(row: int) -> tuple[int, int, int, int]:
        cells = table.row(row)
        named = {column: cells[column] for column in used if column < len(cells) and cells[column]}
        known = sum(not words.HEADINGS.isdisjoint(words.tokens(cell)) for cell in named.values() if len(cell) < 60)
        return len(named.keys() & numeric), known, len(named), row

    best = max((row for row in above if not looks_like_data(table.row(row))), key=merit, default=None)
    # A title names one column at most, or a few if it happens to hold the separator.
    if best is None or (merit(best)[0] < len(numeric) / 2 and merit(best)[1] < 2):
        return None, []
    return int(best), _headings(table, best)


def _headings(table: Table, row: int) -> list[str]:
    headings = [" ".join(cell.split()) for cell in table.row(row)]
    headings[0] = headings[0].removeprefix("# ")
    return headings


def looks_like_data(cells: list[str]) -> bool:
    """Does the row hold a number after what is, or was meant to be, a date?"""
    first = shape_of(next((cell for cell in cells if cell), ""))
    if not re.match(r"\W*(0+ ?[-/. ] ?\w+ ?[-/. ] ?\w|0{6})|\w{3,9}\.? 0+,? 0", first):
        return False
    # With the wrong separator, the number is in the date's own cell.
    joined = (
        kind_of(first) == "text" and re.search(r"0[,;|\t ]+[-$]?0[0.,]*([,;|\t]|$)", first) and first.count("0") > 8
    )
    return bool(joined) or any(kind_of(cell) == "number" for cell in cells[1:])


def _aligned(table: Table, header: int, headings: list[str], body: np.ndarray, kinds: list[str]) -> list[str]:
    """R writes no heading over its row names. Between spaces, a heading of two words would shift all that follow."""
    if not table.separator:  # in a sheet or a web page, each heading stands over its own column
        return headings
    width = int(np.median(table.widths[body]))
    used = max((column for column, kind in enumerate(kinds) if kind != "missing"), default=0) + 1
    if len(headings) == used - 1 == width - 1:
        first_is_date = not words.DATE.isdisjoint(words.tokens(headings[0]))
        if (kinds[0] == "date" and not first_is_date) or (kinds[:2] == ["number", "date"] and first_is_date):
            return ["", *headings]
        if table.separator == " " and kinds[:2] == ["date", "time"]:
            return [headings[0], "", *headings[1:]]
    if table.separator in (" ", "  ") and len(headings) != width:
        raise InputError(
            f"the header has {len(headings)} names for {width} columns, and spaces do not show which belongs to which. "
            "Separate the columns with commas, semicolons or tabs.",
            source=f"{table.source}, line {table.lines[header]}",
        )
    return headings


def _unique(table: Table, headings: list[str], header: int | None, above: np.ndarray) -> list[str]:
    """Tell equal headings apart by a second header row (the ticker under "Close"), or else by their position."""
    names = list(headings)
    nearest = [] if header is None else sorted(above, key=lambda row: abs(row - header))[1:4]
    for row in nearest:
        counts = Counter(names)
        for column, cell in enumerate(table.row(row)[: len(names)]):
            if names[column] and counts[names[column]] > 1 and cell:
                names[column] += f" {cell}"
    counts = Counter(names)
    return [name if name and counts[name] == 1 else f"{name} #{n}".lstrip() for n, name in enumerate(names, 1)]
