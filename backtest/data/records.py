"""Reading a table of any kind: positions, trades, option quotes, futures settlements."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from backtest.data.dates.numbers import read_numeric_dates
from backtest.data.dates.text import order_shown_by, read_dates, unreadable_dates
from backtest.data.reading import DateOrder, DecimalMark, Options, column_numbers, open_layout
from backtest.data.tables.date_columns import date_candidates
from backtest.data.tables.layout import Layout, row_kinds
from backtest.data.tables.rows import record_rows
from backtest.data.tables.selection import Where
from backtest.data.text import words
from backtest.data.text.cells import Cells, Place, is_missing
from backtest.data.text.messages import MOST_LINES_LISTED, Notes, Skipped, counted, quoted
from backtest.data.text.numbers import spelling
from backtest.data.text.ticks import THIRTY_SECONDS, is_in_ticks
from backtest.errors import InputError

#: A column, by its name or by its position counted from one.
Column = str | int


@dataclass
class Faults:
    """Collects the bad rows of a table, so that one error can list them all."""

    source: str
    count: int = 0
    _first: list[tuple[int, str]] = field(default_factory=list)

    def add(self, lines: np.ndarray, problems: Iterable[str]) -> None:
        """Record a problem for each of `lines`, which rise. Only the first few of `problems` are asked for."""
        self.count += len(lines)
        self._first += zip(lines[:MOST_LINES_LISTED].tolist(), problems, strict=False)

    def refuse(self) -> None:
        """Raise an InputError that lists the first twenty faults by line, if there are any."""
        first = sorted(self._first)[:MOST_LINES_LISTED]
        if self.count == 1:
            raise InputError(first[0][1], source=f"{self.source}, line {first[0][0]}")
        if self.count:
            listing = [f"{counted(self.count, 'cell')} cannot be used."]
            listing += [f"  line {line}: {problem}" for line, problem in first]
            if self.count > len(first):
                listing.append(f"  and {self.count - len(first):,} more.")
            raise InputError("\n".join(listing), source=self.source)


@dataclass(frozen=True, eq=False)
class Records:
    """The rows of a table, in the file's order, whose columns are read on request as text, numbers or dates.

    Every array has one entry for each row. Reading a column may add to `choices` and `warnings`, so take those last.
    `numbers` and `dates` refuse all the bad cells of their column at once. To list those of several columns, and your
    own, pass them one `Faults(records.source)`, `blame` rows with it, and call its `refuse` at the end.
    """

    _layout: Layout
    _options: Options
    _notes: Notes
    #: The hash of the file's bytes, or of a DataFrame's cells.
    sha256: str

    def __len__(self) -> int:
        return len(self._layout.rows)

    @property
    def source(self) -> str:
        """The file, and its sheet, as errors name it."""
        return self._layout.table.source

    @property
    def names(self) -> list[str]:
        """The headings. One that is repeated or absent has its position added: "Bid #4", "#7"."""
        return list(self._layout.names)

    @property
    def lines(self) -> np.ndarray:
        """Each row's line in the file or row in the sheet. In Parquet, JSON and a DataFrame, rows count from one."""
        return self._layout.table.lines[self._layout.rows]

    @property
    def titles(self) -> list[list[str]]:
        """The cells of the rows above the header, where a snapshot often has its date and the underlying's price."""
        layout = self._layout
        return [layout.table.row(row) for row in layout.above if row != layout.header]

    @property
    def choices(self) -> dict[str, str]:
        """What has been chosen so far, and on what evidence."""
        return dict(self._notes.choices)

    @property
    def skipped(self) -> tuple[Skipped, ...]:
        """The rows that were left out, by reason."""
        return tuple(self._notes.skipped.values())

    @property
    def warnings(self) -> tuple[str, ...]:
        """The doubts that have come up so far."""
        return tuple(self._notes.warnings)

    def named(self, *spellings: str) -> list[str]:
        """Return the names of the columns headed by any of `spellings`, whatever their case, accents and punctuation."""
        wanted = {_key(each) for each in spellings}
        return [
            name for name, heading in zip(self.names, self._layout.headings, strict=True) if _key(heading) in wanted
        ]

    def take(self, rows: np.ndarray | slice) -> Records:
        """Return some of the rows, given as a mask or as positions. They share this table's choices and warnings."""
        return replace(self, _layout=replace(self._layout, rows=self._layout.rows[rows]))

    def text(self, column: Column) -> np.ndarray:
        """Return a column as an array of str objects, trimmed. An empty cell is ""."""
        encoded = pc.dictionary_encode(self.labels(column))
        return np.array(encoded.dictionary.to_pylist(), object)[encoded.indices.to_numpy()]

    def labels(self, column: Column) -> pa.Array:
        """Return `text` as an Arrow array, which makes no Python object for a row."""
        trimmed = pc.utf8_trim_whitespace(self._cells(column).text)
        if not pc.any(pc.starts_with(trimmed, '="')).as_py():
            return trimmed
        # ="..." keeps a spreadsheet from converting a cell. All else stays as typed.
        return pc.replace_substring_regex(trimmed, '(?s)^="(.*)"$', r"\1")

    def kinds(self, column: Column) -> np.ndarray:
        """Say what each cell looks like: "number", "date", "time", "missing" or "text". Use it on a mixed column."""
        return row_kinds(self._cells(column))

    def numbers(self, column: Column, faults: Faults | None = None) -> np.ndarray:
        """Return a column as floats, NaN where missing. A percentage is a share: 95% is 0.95, even beside a bare 0.95.

        With `faults`, a cell that is no number is recorded there and comes back as NaN.
        """
        position, cells = self._position(column), self._cells(column)
        plain, percent, bad = np.zeros((3, len(self)), bool)
        for group in cells.groups():
            form = spelling(group.shape)
            if form and form.unit == "%":
                percent[group.rows] = True
            elif (form and not form.unit) or is_in_ticks(group.shape):
                plain[group.rows] = True
            else:
                bad[group.rows] = not is_missing(group.shape)
        self._blame_or_refuse(bad, column, "is not a number.", faults)
        decimal = self._options.decimal
        if decimal == THIRTY_SECONDS and not any(map(is_in_ticks, cells.some_shapes())):
            decimal = None  # it is the prices that are in 32nds, and not the quantities or strikes beside them
        dates = set(date_candidates(self._layout)) if len(self) else set()
        values = np.full(len(self), np.nan)
        for chosen, divisor in ((plain, 1), (percent, 100)):
            if chosen.any():
                notes = Notes()
                read, _ = column_numbers(self._layout, position, self._layout.rows[chosen], dates, notes, decimal)
                values[chosen] = read / divisor
                notes.choices.pop("unit", None)
                self._keep(notes, position)
        return values

    def dates(self, column: Column, faults: Faults | None = None) -> pd.DatetimeIndex:
        """Return a column as local times, NaT where missing. The order of day and month is settled as for prices.

        With `faults`, a cell that is no date is recorded there and comes back as NaT.
        """
        position, cells, kinds = self._position(column), self._cells(column), self.kinds(column)
        numeric = np.sum(kinds == "number") > np.sum(kinds == "date")
        readable = kinds == "number" if numeric else ~unreadable_dates(cells)
        self._blame_or_refuse(~readable & (kinds != "missing"), column, "is not a date, such as 2024-01-31.", faults)
        times = np.full(len(self), np.datetime64("NaT"), "datetime64[us]")
        if readable.any():
            notes, place = Notes(), Place(self.source, self.names[position])
            reader = read_numeric_dates if numeric else read_dates
            stamps = reader(cells.take(np.flatnonzero(readable)), place, notes, self._date_order(position))
            times[readable] = stamps.local.astype("datetime64[us]")
            self._keep(notes, position)
        return pd.DatetimeIndex(times, name=self.names[position])

    def blame(self, bad: np.ndarray, column: Column, problem: str, faults: Faults) -> None:
        """Record the rows of the mask `bad`. `problem` continues a sentence that quotes their cell in `column`."""
        cells = self._cells(column).take(np.flatnonzero(bad))
        name = quoted(self.names[self._position(column)])

        def problems() -> Iterator[str]:
            for row in range(len(cells)):
                yield f"{quoted(cells[row].strip())} in column {name} {problem}"

        faults.add(cells.lines, problems())

    def _blame_or_refuse(self, bad: np.ndarray, column: Column, problem: str, faults: Faults | None) -> None:
        collected = Faults(self.source) if faults is None else faults
        if bad.any():
            self.blame(bad, column, problem, collected)
        if faults is None:
            collected.refuse()

    def _position(self, column: Column) -> int:
        return self._layout.find(column, "column")

    def _cells(self, column: Column) -> Cells:
        return self._layout.cells(self._position(column))

    def _date_order(self, position: int) -> str | None:
        """One file has one order, so an expiry of 03/15/2024 settles a trade date of 01/02/2024."""
        if self._options.date_order:
            return self._options.date_order
        layout = self._layout
        # The rows that `where` or `take` left out are evidence too.
        rows = np.arange(layout.above.max(initial=-1) + 1, len(layout.table))
        return order_shown_by(layout.table.column(column, rows) for column in {position, *layout.of_kind("date")})

    def _keep(self, notes: Notes, position: int) -> None:
        for topic, choice in notes.choices.items():
            if self._options.date_order is None and topic == "dates":
                choice = choice.replace("as you asked", "shown by the file's dates as a whole")
            self._notes.choices[f"{topic} of {quoted(self.names[position])}"] = choice
        for warning in notes.warnings:
            self._notes.warn(warning)


def _key(heading: str) -> str:
    return "".join(letter for letter in words.fold(heading) if letter.isalnum())


def read_records(
    file: str | Path | pd.DataFrame,
    *,
    where: Where | None = None,
    sheet: str | int | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Records:
    """Read the table of any file that `read_prices` can open, or of a DataFrame. The options are the same too.

    No column is chosen, and no row needs a date or a number. Titles, units, comments, repeated headers and a last total
    are left out and listed in `skipped`. Every other row is kept.

    >>> rows = ["Book A", "C/P;Qty;Strike;Expiry", "C;-20;3.040,5;15.04.2021", "P;5;2.705;", "Total;-15;;"]
    >>> _ = Path("book.csv").write_text("\\n".join(rows))
    >>> book = read_records("book.csv")
    >>> book.named("quantity", "qty"), book.lines.tolist(), book.text("C/P").tolist()
    (['Qty'], [3, 4], ['C', 'P'])
    >>> book.numbers("Strike").tolist()
    [3040.5, 2705.0]
    >>> book.dates("Expiry").tolist()
    [Timestamp('2021-04-15 00:00:00'), NaT]
    """
    notes = Notes()
    options = Options(where=where, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    layout, sha256 = open_layout(file, "records", options, notes)
    return Records(replace(layout, rows=record_rows(layout, notes)), options, notes, sha256)
