"""Times of day in a column of their own: clock times, ranges of hours, and numbered hours and intervals.

Every period is dated by its start. Times are microseconds from midnight.
"""

from __future__ import annotations

import re

import numpy as np

from backtest.data.dates.shapes import date_shape
from backtest.data.dates.text import DAY, HOUR, SECOND, read_clock
from backtest.data.text.cells import Cells, Place, bare
from backtest.data.text.messages import Notes
from backtest.data.text.numbers import plain_numbers
from backtest.data.text.words import fold

_HOUR_RANGE = re.compile("(00?) ?[-\u2013] ?(00?)")
#: How many numbered intervals can make up an hour, and a day.
PER_HOUR = (2, 4, 6, 12)
PER_DAY = (24, 48, 96, 288)


def whole_numbers(cells: Cells, place: Place, most: int, names: dict[str, int] | None = None) -> np.ndarray:
    """Read a part of a date or time: whole numbers up to `most`, or the words that `names` gives numbers to."""
    values = plain_numbers(cells)
    if names:
        for group in cells.groups():
            if (name := fold(group.shape).strip(" .")) in names:
                values[group.rows] = names[name]
    if not (fits := (values >= 0) & (values <= most) & (values == np.round(values))).all():
        raise place.error(cells, np.argmin(fits), "is not part of a date or time. Fix it, or remove the row.")
    return values.astype(np.int64)


def hour_ranges(cells: Cells) -> np.ndarray:
    """Return the first hour of each cell such as "00 - 01" or "23-00", and -1 for any other cell."""
    hours = np.full(len(cells), -1)
    for group in cells.groups():
        if match := _HOUR_RANGE.fullmatch(bare(group.shape)):
            split = len(match[1])
            start, end = group.integer(slice(0, split)), group.integer(slice(split, None))
            hours[group.rows] = np.where((start < 24) & (end <= 24) & ((end - start) % 24 == 1), start, -1)
    return hours


def clock_times(cells: Cells, place: Place) -> tuple[np.ndarray, np.ndarray]:
    """Read cells such as "14:30" or "14 - 15". Return the times, and their offsets from UTC."""
    times, offsets = hour_ranges(cells) * HOUR, np.zeros(len(cells), np.int64)
    for group in cells.groups():
        shape = date_shape(group.shape)
        if shape and shape.clock:
            times[group.rows], offsets[group.rows] = read_clock(cells, group, shape.clock, place)
    if (times < 0).any():
        raise place.error(cells, np.argmax(times < 0), "is not a time of day. Write it as 14:30.")
    return times, offsets


def numbered_times(cells: Cells, place: Place, notes: Notes, days: np.ndarray, from_one: bool) -> np.ndarray:
    """Read hours counted from 0 or from 1, or times written as 1430 or 143000.

    `days` are the rows' midnights. `from_one` says that hours count from 1, unless one of them is 0.
    """
    values = whole_numbers(cells, place, 240_000)
    if values.max() <= 25:
        if values.min() > 0 and (from_one or values.max() >= 24):
            notes.choices["hours"] = "counted from 1, each dated by its start: hour 1 is 00:00"
            return on_the_clock((values - 1) * HOUR, HOUR, days, cells, place, notes)
        if values.max() == 25:
            raise place.error(cells, values.argmax(), "is not an hour of the day. Fix it, or remove the row.")
        return values * HOUR
    hhmmss = values if values.max() > 2400 else values * 100
    hour, minute, second = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    if (bad := (minute > 59) | (second > 59)).any():
        raise place.error(cells, np.argmax(bad), "is not a time of day. Write it as 14:30.")
    return ((hour * 60 + minute) * 60 + second) * SECOND


def usual_count(numbers: np.ndarray, groups: np.ndarray) -> int:
    """Return how far `numbers` usually count within one of the `groups`, such as the intervals of a day."""
    _, group = np.unique(groups, return_inverse=True)
    highest = np.zeros(group.max() + 1, np.int64)
    np.maximum.at(highest, group, numbers)
    # The first and last day may be partial, and a day on which the clocks change is longer or shorter.
    usual = [count for count in (*PER_HOUR, *PER_DAY) if count in highest]
    return max(usual, default=0)


def on_the_clock(
    elapsed: np.ndarray, step: int, days: np.ndarray, cells: Cells, place: Place, notes: Notes
) -> np.ndarray:
    """Turn the time since midnight into clock time, which differs on days of 23 and 25 hours.

    Clocks skip 02:00 in spring. In autumn they repeat 02:00, as in central Europe, or in November 01:00, as in America.
    """
    midnights, day = np.unique(days, return_inverse=True)
    lengths = np.zeros(len(midnights), np.int64)
    np.maximum.at(lengths, day, elapsed + step)
    month = midnights.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    sunday = (midnights // DAY + 3) % 7 == 6
    may_change = sunday & np.isin(month, (3, 4, 9, 10, 11))
    is_long = may_change & (lengths == DAY + HOUR)
    if (beyond := (elapsed >= DAY) & ~is_long[day]).any():
        raise place.error(cells, np.argmax(beyond), "is past the end of a day on which no clocks go back. Fix it.")
    # A day that merely lacks its last hour looks the same, so only Sundays in spring count as short.
    is_short = sunday & np.isin(month, (3, 4)) & (lengths == DAY - HOUR) & (midnights < midnights[-1])
    is_short &= np.bincount(day, elapsed == 2 * HOUR) > 0  # or else the numbers have skipped the hour already
    if is_long.any() or is_short.any():
        notes.choices["days of 23 or 25 hours"] = "put on the clock, by skipping or repeating an hour in the night"
    back_at = np.where(month == 11, 2 * HOUR, 3 * HOUR)
    put_back = is_long[day] & (elapsed >= back_at[day])
    put_forward = is_short[day] & (elapsed >= 2 * HOUR)
    return elapsed - HOUR * put_back + HOUR * put_forward


def starts_of_periods(ends: np.ndarray, notes: Notes) -> np.ndarray:
    """Move times that mark the ends of periods back by one period."""
    steps = np.diff(np.unique(ends))
    step = int(np.quantile(steps, 0.5, method="lower")) if len(steps) else HOUR
    if step > HOUR and (step > 12 * HOUR or np.mean(steps == step) < 0.9):
        step = HOUR  # these are a few hours picked from each day, and not long periods
    notes.choices["hours"] = f"each time ends a period of {step / (60 * SECOND):g} minutes, which is dated by its start"
    return ends - step
