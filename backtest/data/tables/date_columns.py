"""Which columns make up the date, and reading them together."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from backtest.data.dates.hours import (
    PER_DAY,
    PER_HOUR,
    clock_times,
    hour_ranges,
    numbered_times,
    on_the_clock,
    starts_of_periods,
    usual_count,
    whole_numbers,
)
from backtest.data.dates.numbers import numeric_kind, read_numeric_dates
from backtest.data.dates.text import DAY, HOUR, Stamps, day_numbers, mark_ends, read_dates
from backtest.data.tables.layout import Layout
from backtest.data.text import words
from backtest.data.text.messages import Notes, quoted
from backtest.data.text.numbers import plain_numbers


@dataclass(frozen=True)
class DateColumns:
    """The positions of the columns that together say when a row is.

    `date` holds dates, or years with `month` and `day` beside it. `time` holds times of day or hours, and `interval`
    numbers the parts of each hour or day.
    """

    date: int
    month: int | None = None
    day: int | None = None
    time: int | None = None
    interval: int | None = None

    def all(self) -> list[int]:
        """Return those that the file has."""
        return [column for column in (self.date, self.month, self.day, self.time, self.interval) if column is not None]


def date_candidates(layout: Layout) -> list[int]:
    """Columns of written dates; and of numbers that can be dates, if they are so named or come first."""
    written = layout.of_kind("date")
    found = list(written)
    for column in layout.of_kind("number"):
        named = set(layout.words(column))
        if column == 0 and any(words.tokens(layout.table.row(row)[0]) == ["date"] for row in layout.above):
            named = {"date"}  # the word may be in a second header row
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
        if kind == "mm.yyyy" and not by_name:  # an exchange rate such as 1.2018 looks the same
            continue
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
        if named and named <= words.DATE:
            return coarse, 0
        if not named or named & words.DATE:
            return coarse, 1
        return coarse, 2

    best = [column for column in candidates if rank(column) == min(map(rank, candidates))]
    left = [column for column in best if values is not None and column < values]
    if not left:
        return best[0]
    column = left[-1]
    while column - 1 in left:
        column -= 1
    return column


def with_companions(layout: Layout, date: int) -> DateColumns:
    """Find the columns that complete the column `date`: a month and a day, a time of day, a numbered interval."""
    month = day = None
    if layout.kinds[date] == "number" and numeric_kind(plain_numbers(layout.sample(date))) == "yyyy":
        month = _named(layout, date, words.MONTH, ("number", "text"))
        if month is not None:
            day = _named(layout, date, words.DAY, ("number",))
    interval = _named(layout, date, words.INTERVAL, ("number",), words.TIME_QUALIFIERS)
    if interval is not None and not _counts_from_one(layout, interval):
        interval = None
    return DateColumns(date, month, day, _time_column(layout, date), interval)


def _named(
    layout: Layout,
    date: int,
    vocabulary: frozenset[str],
    kinds: tuple[str, ...],
    qualifiers: frozenset[str] = frozenset(),
) -> int | None:
    """Find a column of one of the `kinds` whose heading is one word of `vocabulary`, but for `qualifiers`."""
    for column, kind in enumerate(layout.kinds):
        if column != date and kind in kinds:
            named = set(layout.words(column)) - qualifiers - {"ending", "end", "of"}
            if len(named) == 1 and named <= vocabulary:
                return column
    return None


def _counts_from_one(layout: Layout, column: int) -> bool:
    values = plain_numbers(layout.sample(column))
    return bool(np.mean(np.isin(values, np.arange(1, 301))) > 0.9)


def _time_column(layout: Layout, date: int) -> int | None:
    clocks = layout.of_kind("time")
    clocks += [column for column in layout.of_kind("text") if np.mean(hour_ranges(layout.sample(column)) >= 0) > 0.8]
    if clocks:
        return next((column for column in clocks if column > date), clocks[0])
    numbered = _named(layout, date, words.TIME, ("number",), words.TIME_QUALIFIERS)
    if numbered is None or np.nanmax(plain_numbers(layout.sample(numbered)), initial=0) > 240_000:
        return None
    return numbered


def read_stamps(layout: Layout, columns: DateColumns, rows: np.ndarray, notes: Notes, order: str | None) -> Stamps:
    """Return when each of `rows` is. A period is dated by its start. `order` is the user's `date_order`, if any."""
    reader = read_numeric_dates if layout.kinds[columns.date] == "number" else read_dates
    stamps = reader(*layout.placed(columns.date, rows), notes, order)
    used = [column for column in (columns.date, columns.month, columns.day) if column is not None]
    if columns.month is not None:
        stamps = Stamps(_from_parts(layout, columns, rows, stamps.local), stamps.offsets)
        notes.choices["dates"] = "put together from their parts"
    has_times = bool((stamps.local % DAY).any())
    if stamps.mark_ends or (has_times and _says_ending(layout, columns.date)):
        stamps = Stamps(starts_of_periods(stamps.local, notes), stamps.offsets)
    elif not has_times:
        stamps, more = _with_times(layout, columns, rows, stamps, notes)
        used += more
    notes.choices["date column"] = " with ".join(quoted(layout.names[column]) for column in used)
    return stamps


def _from_parts(layout: Layout, columns: DateColumns, rows: np.ndarray, new_years: np.ndarray) -> np.ndarray:
    assert columns.month is not None
    year = new_years.astype("datetime64[us]").astype("datetime64[Y]").astype(np.int64) + 1970
    cells, place = layout.placed(columns.month, rows)
    month = whole_numbers(cells, place, 12, names=words.MONTHS)
    day = np.ones_like(month)
    if columns.day is not None:
        cells, place = layout.placed(columns.day, rows)
        day = whole_numbers(cells, place, 31)
    days, valid = day_numbers(year, month, day)
    if not valid.all():
        raise place.error(cells, np.argmin(valid), "makes a date that does not exist. Fix it.")
    return days * DAY


def _says_ending(layout: Layout, column: int) -> bool:
    """Is the heading like "Hour Ending" or "Interval End"?"""
    named = set(words.tokens(layout.headings[column]))
    return bool(named & words.ENDING or ("end" in named and named & (words.INTERVAL | {"hour"})))


def _with_times(
    layout: Layout, columns: DateColumns, rows: np.ndarray, dates: Stamps, notes: Notes
) -> tuple[Stamps, list[int]]:
    """Add the times of day that other columns give to `dates`. Return them with the columns that were used."""
    days = dates.local
    numbers = np.ones(len(rows), np.int64)
    if columns.interval is not None and len(np.unique(days)) < len(days):
        cells, place = layout.placed(columns.interval, rows)
        numbers = whole_numbers(cells, place, 300)
        has_clock = columns.time is not None and layout.kinds[columns.time] != "number"
        if not has_clock and (count := usual_count(numbers, days)) in PER_DAY:
            notes.choices["intervals"] = f"{count} a day, each dated by its start: interval 1 is 00:00"
            times = on_the_clock((numbers - 1) * (DAY // count), DAY // count, days, cells, place, notes)
            return Stamps(days + times, dates.offsets), [columns.interval]
    if columns.time is None:
        return dates, []

    stamps = _with_time_column(layout, columns.time, rows, dates, notes, from_one=numbers.max() > 1)
    on_the_hour = not (stamps.local % HOUR).any()
    if columns.interval is None or not on_the_hour or (count := int(numbers.max())) not in PER_HOUR:
        return stamps, [columns.time]
    notes.choices["intervals"] = f"{count} an hour, each dated by its start"
    local = stamps.local + np.maximum(numbers - 1, 0) * (HOUR // count)
    return Stamps(local, stamps.offsets), [columns.time, columns.interval]


def _with_time_column(
    layout: Layout, column: int, rows: np.ndarray, dates: Stamps, notes: Notes, *, from_one: bool
) -> Stamps:
    cells, place = layout.placed(column, rows)
    ending = _says_ending(layout, column)
    if layout.kinds[column] == "number":
        times = numbered_times(cells, place, notes, dates.local, from_one or ending)
        offsets = dates.offsets
        ending = ending and np.nanmax(plain_numbers(cells)) > 25  # counted hours are at their starts already
    else:
        times, offsets = clock_times(cells, place)
        ending = ending and hour_ranges(cells).max() < 0
    if ending and _midnight_closes_the_day(dates.local, times):
        times = np.where(times == 0, DAY, times)
    local = dates.local + times
    return Stamps(starts_of_periods(local, notes) if ending or mark_ends(times) else local, offsets)


def _midnight_closes_the_day(days: np.ndarray, times: np.ndarray) -> bool:
    """Is the last period of a day written as ending at 00:00 of that same day, next to its 23:00?"""
    beside = (days[1:] == days[:-1]) & ((times[1:] == 0) | (times[:-1] == 0))
    return bool((np.abs(np.diff(times))[beside] >= 23 * HOUR).any())
