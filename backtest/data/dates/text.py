"""Dates written as text, and the choice between day-first and month-first."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from backtest.data.dates.order import by_calendar
from backtest.data.dates.shapes import ORDERS, DateShape, TimeOfDay, date_shape
from backtest.data.text.cells import Cells, Group, Place
from backtest.data.text.messages import Notes, option, quoted

SECOND = 10**6  # times are whole microseconds
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_NAMES = {"ymd": "year-month-day", "dmy": "day-month-year", "mdy": "month-day-year"}


@dataclass(frozen=True)
class Stamps:
    """Local times as printed, and their offsets from UTC (zero where none is printed), in microseconds."""

    local: np.ndarray
    offsets: np.ndarray
    #: Whether the times show that they mark the ends of periods, as they reach 24:00 and never 00:00.
    mark_ends: bool = False


@dataclass(frozen=True)
class _Candidate:
    days: np.ndarray
    valid: np.ndarray
    short_years: np.ndarray


def day_numbers(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970, and whether each date exists."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (months, months + 1))
    return first + day - 1, (year >= 1000) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)


def read_dates(cells: Cells, place: Place, notes: Notes, order: str | None) -> Stamps:
    """Read dates written as text, with any time of day. Without an `order` the column must settle it."""
    groups = []
    for group in cells.groups():
        shape = date_shape(group.shape)
        if not shape or not shape.readings:
            raise place.error(cells, group.rows[0], "is not a date. Write it like the others, or as 2024-01-31.")
        groups.append((group, shape))
    times, offsets = np.zeros((2, len(cells)), np.int64)
    for group, shape in groups:
        if shape.clock:
            times[group.rows], offsets[group.rows] = read_clock(cells, group, shape.clock, place)
    if any(shape.clock and "hours" in shape.clock.fields for _, shape in groups):
        notes.choices["time zone"] = "local times as printed; offsets from UTC are dropped, not applied"

    fixed = np.zeros(len(cells), bool)  # rows that read the same in every order
    for group, shape in groups:
        readings = list(shape.readings.values())
        fixed[group.rows] = len(readings) == 3 and readings[0] == readings[1] == readings[2]
    orders: tuple[str, ...] = ORDERS
    if fixed.all():
        orders = ("ymd",)
    elif order:
        orders = (order,)
    candidates = {name: _read_in_order(groups, name, len(cells)) for name in orders}
    chosen, evidence = _settle(cells, candidates, place, notes, fixed, times, asked=bool(order))
    result = candidates[chosen]
    notes.choices["dates"] = f"as in {quoted(cells[0].strip())}" if fixed.all() else f"{_NAMES[chosen]} ({evidence})"
    if any(reading.era for _, shape in groups for reading in shape.readings.values()):
        notes.choices["era"] = f"{quoted(cells[0].strip())} is {np.datetime64(int(result.days[0]), 'D')}"
    _refuse_swapped(cells, result.days, fixed, place)
    _refuse_dates_without_years(cells, groups, result.days, place)
    if result.short_years.any():
        first, last = (str(day)[:4] for day in np.sort(result.days)[[0, -1]].astype("datetime64[D]"))
        notes.choices["century"] = f"two-digit years are read as {first} to {last}"
        if int(last) < 1970:
            notes.warn(
                f"Two-digit years were read as {first} to {last}. If that is wrong, write them with four digits."
            )
    return Stamps(result.days * DAY + times, offsets, mark_ends(times))


def mark_ends(times: np.ndarray) -> bool:
    """Do these times of day run to 24:00, with none at 00:00?"""
    return bool((times == DAY).any() and times.min() > 0)


def unreadable_dates(cells: Cells) -> np.ndarray:
    """Mark the cells that are a date in no order of day, month and year."""
    groups = [(group, shape) for group in cells.groups() if (shape := date_shape(group.shape))]
    return ~np.any([_read_in_order(groups, order, len(cells)).valid for order in ORDERS], axis=0)


def order_shown_by(columns: Iterable[Cells]) -> str | None:
    """Return "dmy" or "mdy" if some date that ends in its year exists in that order alone, and none in the other alone."""
    shown = set()
    for cells in columns:
        shapes = ((group, date_shape(group.shape)) for group in cells.groups())
        groups = [(group, shape) for group, shape in shapes if shape and shape.readings.keys() == {"dmy", "mdy"}]
        if not groups:
            continue
        day_first, month_first = (_read_in_order(groups, order, len(cells)).valid for order in ("dmy", "mdy"))
        if (day_first & ~month_first).any():
            shown.add("dmy")
        if (month_first & ~day_first).any():
            shown.add("mdy")
    return shown.pop() if len(shown) == 1 else None


def read_clock(cells: Cells, group: Group, clock: TimeOfDay, place: Place) -> tuple[np.ndarray, np.ndarray]:
    """Return the times of day and the offsets from UTC."""

    def part(name: str) -> np.ndarray:
        return group.integer(clock.fields.get(name, slice(0)))

    hour, minute, second = part("hour"), part("minute"), part("second")
    bad = (minute > 59) | (second > 60) | (hour * 60 + minute > 24 * 60) | (part("hours") > 14)
    if clock.half:
        bad |= hour > 12
        hour = hour % 12 + 12 * (clock.half == "p")
    if bad.any():
        raise place.error(cells, group.rows[np.argmax(bad)], "has a time of day that does not exist. Fix it.")
    times = ((hour * 60 + minute) * 60 + second) * SECOND
    if fraction := clock.fields.get("fraction"):
        size = min(fraction.stop - fraction.start, 6)
        times += group.integer(slice(fraction.start, fraction.start + size)) * 10 ** (6 - size)
    return times, clock.sign * (part("hours") * 60 + part("minutes")) * 60 * SECOND


def _read_in_order(groups: list[tuple[Group, DateShape]], order: str, count: int) -> _Candidate:
    year, month, day = np.zeros((3, count), np.int64)
    short = np.zeros(count, bool)
    for group, shape in groups:
        if reading := shape.readings.get(order):
            for values, source in ((year, reading.year), (month, reading.month), (day, reading.day)):
                values[group.rows] = group.integer(source) if isinstance(source, slice) else source
            if reading.quarterly:
                month[group.rows] = 3 * month[group.rows] - 2
            if reading.era:
                # An era has no year zero, and no date exists in the year that stands for it.
                year[group.rows] = np.where(year[group.rows] > 0, year[group.rows] + reading.era, 0)
            elif isinstance(reading.year, slice):
                short[group.rows] = reading.year.stop - reading.year.start == 2
    if short.any():
        year[short] = _with_centuries(year[short])
    return _Candidate(*day_numbers(year, month, day), short)


def _with_centuries(years: np.ndarray) -> np.ndarray:
    """Keep two-digit years together, and end them no later than next year: a history lies in the past."""
    present = np.unique(years)
    if len(present) == 100:  # more than a century, which only the order of the rows can tell apart
        years = np.unwrap(years, period=100)
    else:
        last = present[np.argmax(np.diff(np.r_[present, present[0] + 100]))]
        years = np.where(years > last, years - 100, years)
    return years + (date.today().year + 1 - years.max()) // 100 * 100


def _settle(
    cells: Cells,
    candidates: dict[str, _Candidate],
    place: Place,
    notes: Notes,
    fixed: np.ndarray,
    times: np.ndarray,
    asked: bool,
) -> tuple[str, str]:
    def example(row: np.integer) -> str:
        return f"{quoted(cells[row].strip())} on line {cells.lines[row]}"

    possible = {name: candidate.days for name, candidate in candidates.items() if candidate.valid.all()}
    if not possible:
        best = max(candidates, key=lambda name: candidates[name].valid.sum())
        row = np.argmin(candidates[best].valid)
        if fixed[row] or not (asked or any(candidate.valid[row] for candidate in candidates.values())):
            raise place.error(cells, row, "is not a date that exists. Fix it, or remove the row.")
        why = "that you asked for. Check --date-order, or date_order in a study"
        if not asked:
            why = "of the other rows. Write every date in one order, best as 2024-01-31"
        raise place.error(cells, row, f"is not a date in the {_NAMES[best]} order {why}.")
    first = next(iter(possible))
    if len(candidates) == 1:
        return first, "as you asked"
    if all(np.array_equal(days, possible[first]) for days in possible.values()):
        if len(possible) > 1:
            return next(name for name in possible if name != "ymd"), "no other order gives other valid dates"
        rival = candidates["mdy" if first == "dmy" else "dmy"]
        return first, f"shown by {example(np.argmin(rival.valid))}"

    name, evidence, possible = by_calendar(possible, times, named_months=any(map(str.isalpha, cells[0][:6])))
    if name == "ymd":
        notes.warn(
            f"Dates such as {example(np.intp(0))} were read year first, the only order that {evidence}. "
            f"If that is wrong, use {option('date_order', 'dmy')}."
        )
    if name:
        return name, f"the only order that {evidence}"
    row = np.argmax(np.ptp(list(possible.values()), axis=0) > 0)
    ways = "; ".join(
        f"for {np.datetime64(int(days[row]), 'D')} use {option('date_order', name)}" for name, days in possible.items()
    )
    raise place.error(cells, row, f"can be read in more than one order, and the file does not settle which: {ways}.")


def _refuse_swapped(cells: Cells, days: np.ndarray, fixed: np.ndarray, place: Place) -> None:
    """A spreadsheet set to the other order converts the dates that it can, wrongly, and leaves the rest as text."""
    if fixed.all() or not fixed.any():
        return
    dates = days.astype("datetime64[D]")
    day = (dates - dates.astype("datetime64[M]")).astype(int) + 1
    steps = np.diff(days)
    if (day[fixed] <= 12).all() and (day[~fixed] > 12).all() and steps.min() < 0 < steps.max():
        raise place.error(
            cells,
            np.argmax(fixed),
            f"is spelled unlike {quoted(cells[np.argmin(fixed)])}, as is every date up to the 12th of a month. A "
            "spreadsheet has probably swapped their days and months. Use the file as it was before it was opened.",
        )


def _refuse_dates_without_years(
    cells: Cells, groups: list[tuple[Group, DateShape]], days: np.ndarray, place: Place
) -> None:
    """Read "Jan 20" as a month only if the rows step by months: otherwise it is a day without its year."""
    for group, shape in groups:
        if group.digits.shape[1] == 2 and len(shape.readings) == 3 and not shape.readings["ymd"].era:
            steps = np.abs(np.diff(days))
            if not len(steps) or np.median(steps) > 200 or len(group.rows) < len(days) / 100:
                raise place.error(cells, group.rows[0], "may be a month or a day. Write the year with four digits.")
