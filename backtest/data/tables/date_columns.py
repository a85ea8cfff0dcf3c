"""Which columns make up the date, and reading them together."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from backtest.data.dates.numbers import numeric_kind, read_numeric_dates
from backtest.data.dates.shapes import date_shape
from backtest.data.dates.text import DAY, HOUR, SECOND, Stamps, day_numbers, read_clock, read_dates
from backtest.data.tables.layout import Layout
from backtest.data.text import words
from backtest.data.text.cells import Cells, Place
from backtest.data.text.messages import Notes, quoted
from backtest.data.text.numbers import plain_numbers


@dataclass(frozen=True)
class DateColumns:
    """The column of dates, or of years with `month` and `day` beside it, and a column of times of day."""

    date: int
    month: int | None = None
    day: int | None = None
    time: int | None = None

    def all(self) -> list[int]:
        return [column for column in (self.date, self.month, self.day, self.time) if column is not None]


def date_candidates(layout: Layout) -> list[int]:
    """Columns of written dates; and of numbers that can be dates, if they are so named or come first."""
    written = layout.of_kind("date")
    found = list(written)
    for column in layout.of_kind("number"):
        named = set(layout.words(column))
        if column == 0:  # the word may be in a second header row
            named = next(
                (n for row in layout.above if (n := set(words.tokens(layout.table.row(row)[0]))) == {"date"}), named
            )
        usual = named <= words.HEADINGS | words.YEAR | {"utc", "ms", "s", "stamp"} and named & (words.DATE | words.YEAR)
        # "3 Month" and "10 Year" head prices and yields.
        by_name = (usual or named & {"date", "timestamp", "year"}) and not re.search("[0-9]", layout.headings[column])
        if not by_name and (written or found or column > 20):
            continue
        values = plain_numbers(layout.sample(column))
        if not (kind := numeric_kind(values)):
            continue
        steps = np.diff(values[~np.isnan(values)])
        in_order = len(steps) > 1 and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.97
        if by_name:
            if in_order or not written or kind != "serial" or "date" in named:
                found.append(column)
        # Rising prices can pass for serials or years, so those must come first; nothing else looks like an epoch.
        elif (
            in_order and not named & words.HEADINGS and (column <= 1 or kind.endswith("seconds") or kind == "yyyymmdd")
        ):
            found.append(column)
    return sorted(found)


def choose_dates(layout: Layout, candidates: list[int], values: int | None = None) -> int:
    """Prefer a column called "Date"; among equals, the one that heads the block in which the values stand."""

    def rank(column: int) -> tuple[bool, int]:
        named = set(layout.words(column))
        coarse = layout.kinds[column] == "number" and bool(named & (words.YEAR | words.MONTH))
        if named & words.OTHER_DATE:
            return coarse, 3
        return coarse, 0 if named and named <= words.DATE else 1 if not named or named & words.DATE else 2

    best = [column for column in candidates if rank(column) == min(map(rank, candidates))]
    left = [column for column in best if values is not None and column < values]
    if not left:
        return best[0]
    column = left[-1]
    while column - 1 in left:
        column -= 1
    return column


def with_companions(layout: Layout, date: int) -> DateColumns:
    def named(vocabulary: frozenset[str], kinds: tuple[str, ...]) -> int | None:
        columns = (c for c, kind in enumerate(layout.kinds) if c != date and kind in kinds)
        return next((c for c in columns if set(layout.words(c)) - {"ending", "of"} in ({w} for w in vocabulary)), None)

    month = day = None
    if layout.kinds[date] == "number" and numeric_kind(plain_numbers(layout.sample(date))) == "yyyy":
        month = named(words.MONTH, ("number", "text"))
        day = named(words.DAY, ("number",)) if month is not None else None
    clocks = layout.of_kind("time")
    time = next((c for c in clocks if c > date), clocks[0]) if clocks else named(words.TIME, ("number",))
    if time is not None and not clocks and not np.all(np.nan_to_num(plain_numbers(layout.sample(time))) <= 240_000):
        time = None
    return DateColumns(date, month, day, time)


def read_stamps(layout: Layout, columns: DateColumns, rows: np.ndarray, notes: Notes, order: str | None) -> Stamps:
    def column(which: int) -> tuple[Cells, Place]:
        return layout.table.column(which, rows), Place(layout.table.source, layout.names[which])

    reader = read_numeric_dates if layout.kinds[columns.date] == "number" else read_dates
    stamps = reader(*column(columns.date), notes, order)
    local, offsets = stamps.local, stamps.offsets
    used = [columns.date]
    if columns.month is not None:
        year = local.astype("datetime64[us]").astype("datetime64[Y]").astype(np.int64) + 1970
        month = _whole_numbers(*column(columns.month), 12, names=words.MONTHS)
        day = np.ones_like(month) if columns.day is None else _whole_numbers(*column(columns.day), 31)
        days, valid = day_numbers(year, month, day)
        if not valid.all():
            cells, place = column(columns.month if columns.day is None else columns.day)
            raise place.error(cells, np.argmin(valid), "makes a date that does not exist. Fix it.")
        local = days * DAY
        used += [c for c in (columns.month, columns.day) if c is not None]
        notes.choices["dates"] = "put together from their parts"
    if columns.time is not None and not (local % DAY).any():
        cells, place = column(columns.time)
        times, offsets = _times_of_day(cells, place, notes, numeric=layout.kinds[columns.time] == "number")
        local = local + times
        used.append(columns.time)
    notes.choices["date column"] = " with ".join(quoted(layout.names[c]) for c in used)
    return Stamps(local, offsets)


def _whole_numbers(cells: Cells, place: Place, most: int, names: dict[str, int] | None = None) -> np.ndarray:
    values = plain_numbers(cells)
    for group in cells.groups() if names else ():
        if names and (name := words.fold(group.shape).strip(" .")) in names:
            values[group.rows] = names[name]
    if not (fits := (values >= 0) & (values <= most) & (values == np.round(values))).all():
        raise place.error(cells, np.argmin(fits), "is not part of a date or time. Fix it, or remove the row.")
    return values.astype(np.int64)


def _times_of_day(cells: Cells, place: Place, notes: Notes, numeric: bool) -> tuple[np.ndarray, np.ndarray]:
    times, offsets = np.zeros((2, len(cells)), np.int64)
    if not numeric:
        for group in cells.groups():
            shape = date_shape(group.shape)
            if not shape or not shape.clock:
                raise place.error(cells, group.rows[0], "is not a time of day. Write it as 14:30.")
            times[group.rows], offsets[group.rows] = read_clock(cells, group, shape.clock, place)
        return times, offsets
    values = _whole_numbers(cells, place, 240_000)
    if values.max() == 25:
        raise place.error(
            cells, values.argmax(), "counts a 25th hour. Write clock times, with the repeated hour twice."
        )
    if values.max() <= 24:
        if ending := bool(values.max() == 24 and values.min() > 0):
            notes.choices["hours"] = "1 to 24, each dated by its start: hour 1 is 00:00"
        return (values - ending) * HOUR, offsets
    values = values if values.max() > 2400 else values * 100  # hhmmss or hhmm
    hour, minute, second = values // 10_000, values // 100 % 100, values % 100
    if (bad := (minute > 59) | (second > 59)).any():
        raise place.error(cells, np.argmax(bad), "is not a time of day. Write it as 14:30.")
    return ((hour * 60 + minute) * 60 + second) * SECOND, offsets
