"""Turns dates and terms into times on the clock, which counts years from the start of a run."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.numerics.compiled import Array, Mask
from backtest.spec.spelled import OnDate, Span

Days = NDArray[np.datetime64]
#: How often a strategy may trade by the calendar: on the last observation of each period, or on a day of each.
Rhythm = Literal["week", "month", "quarter", "year", "third-friday"]
RHYTHMS_A_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1, "third-friday": 12}

DAYS_A_YEAR = 365
TRADING_DAYS = 252.0
_DAY = np.timedelta64(1, "D")
_MONTHS = {"m": 1, "y": 12}
_CALENDAR_DAYS = {"cd": 1, "w": 7}


def add_months(days: Days, months: Any) -> Days:
    """Return dates some whole months later. The 31st becomes the last day of a shorter month.

    >>> str(add_months(np.datetime64("2024-01-31"), 1))
    '2024-02-29'
    """
    month = days.astype("datetime64[M]")
    later = month + months
    last_day = (later + 1).astype("datetime64[D]") - _DAY
    return np.minimum(later.astype("datetime64[D]") + (days - month.astype("datetime64[D]")), last_day)


def third_friday(days: Days) -> Days:
    """Return the third Friday of each date's month, when listed options expire.

    >>> str(third_friday(np.datetime64("2008-09-01")))
    '2008-09-19'
    """
    return np.busday_offset(days.astype("datetime64[M]").astype("datetime64[D]"), 2, roll="forward", weekmask="Fri")


@dataclass(frozen=True, eq=False)
class Calendar:
    """What a run knows of dates. Time is actual days / 365 from `first`; with no `first`, there are terms and no dates."""

    #: The date of time zero.
    first: np.datetime64 | None = None
    #: The dates on which a real market was observed, those before `first` included, and its prices on them.
    observations: Days | None = None
    prices: Array | None = None
    #: How many of the days that "21d" counts make a year: more than 252 where a market trades at weekends.
    trading_days: float = TRADING_DAYS

    def _require_dates(self, what: str) -> np.datetime64:
        if self.first is None:
            raise InputError(
                f"= {what} is a date, and this run has no calendar. On history, set market.windows = false. Otherwise"
                " give the study an `as_of`, the date of its start."
            )
        return self.first

    def times_of(self, days: Days) -> Array:
        """Return the time of each date. Within the data, a date with no observation means the last one before it."""
        first = self._require_dates(str(np.min(days)) if np.size(days) else "a date")
        if self.observations is not None:
            known = self.observations
            before = known[np.maximum(np.searchsorted(known, days, "right") - 1, 0)]
            days = np.where((days >= known[0]) & (days <= known[-1]), before, days)
        return (days - first) / _DAY / DAYS_A_YEAR

    def time_of(self, date: Any) -> float:
        """Return the time of one date, of Python's or NumPy's."""
        return float(self.times_of(np.asarray(date, dtype="datetime64[D]")))

    def dates_at(self, times: Any) -> Days:
        """Return the date on which each time falls."""
        first = self._require_dates("now.date")
        return first + np.floor(np.asarray(times) * DAYS_A_YEAR + 1e-6).astype(int) * _DAY

    def years(self, length: float) -> float:
        """Return a length of time in years, with no regard to when it starts."""
        in_days = isinstance(length, Span) and length.unit == "d"
        return length.count / self.trading_days if in_days else float(length)  # type: ignore[attr-defined]

    def plain_number(self, number: float, key: str) -> float:
        """Return a number of a study as the clock counts it: a date as its time, and days as this market's."""
        if isinstance(number, OnDate):
            try:
                time = self.time_of(number.date)
            except InputError as error:
                raise error.under(key) from None
            if time < 0:
                raise InputError(f"= {number.date} is before the run, which starts on {self.first}.", key)
            return time
        if isinstance(number, Span) and number.unit == "d" and self.trading_days != TRADING_DAYS:
            return self.years(number)
        return number

    def after(self, start: float, length: float) -> float:
        """Return the time at which a term from `start` ends. A date in place of the term gives that date's time."""
        if isinstance(length, OnDate):
            return self.time_of(length.date)
        if self.first is None:
            return start + self.years(length)
        end = self._end_date(self.dates_at(start), length)
        if end is not None:
            return self.time_of(end)
        time = start + self.years(length)
        return time if self.observations is None else self.time_of(self.dates_at(time + 0.5 / DAYS_A_YEAR))

    def _end_date(self, start: Any, length: float) -> Any:
        """Return where a term of whole calendar units ends, or None for any other length."""
        if not isinstance(length, Span):
            return None
        count = length.count * _MONTHS.get(length.unit, _CALENDAR_DAYS.get(length.unit, 1))
        if count != round(count):
            return None
        if length.unit in _MONTHS:
            return add_months(start, round(count))
        if length.unit in _CALENDAR_DAYS:
            return start + round(count) * _DAY
        return self._trading_days_later(start, round(count))

    def _trading_days_later(self, start: Any, count: int) -> Any:
        known = self.observations
        if known is not None and known[0] <= start <= known[-1]:
            place = int(np.searchsorted(known, start, "right")) - 1 + count
            if place < len(known):
                return known[place]
            start, count = known[-1], place - len(known) + 1
        open_days = "1111111" if self.trading_days > 340 else "1111100"
        return np.busday_offset(start, count, roll="backward", weekmask=open_days)

    def listed_expiry(self, start: float, length: float) -> float:
        """Return the third Friday of the month in which a term ends or, if that is not after `start`, of the next."""
        if isinstance(length, OnDate):
            end: Any = np.datetime64(length.date)
        else:
            end = self._end_date(self.dates_at(start), length)
            end = self.dates_at(start + self.years(length)) if end is None else end
        expiry = self.time_of(third_friday(np.asarray(end)))
        if expiry > start + INSTANT:
            return expiry
        return self.time_of(third_friday(add_months(np.asarray(end), 1)))

    def prices_at(self, times: Array) -> Array:
        """Return the market's price at some times before the start, with NaN where it is not known."""
        if self.observations is None or self.prices is None:
            return np.full(len(times), math.nan)
        place = np.searchsorted(self.observations, self.dates_at(times), "right") - 1
        return np.where(place >= 0, self.prices[np.maximum(place, 0)], math.nan)

    def beats(self, rhythm: str, times: Array) -> Mask:
        """Flag the times, which rise, that are the last of each period: a week, say, or up to a third Friday."""
        if self.first is None:
            period = np.ceil(times * RHYTHMS_A_YEAR[rhythm] - 1e-6)
        else:
            days = self.dates_at(times)
            months = days.astype("datetime64[M]").astype(int)
            period = {
                "week": (days.astype(int) + 3) // 7,  # day 0 was a Thursday, and weeks end on Sunday
                "month": months,
                "quarter": months // 3,
                "year": months // 12,
                "third-friday": months + (days > third_friday(days)),
            }[rhythm]
        return np.append(period[1:] != period[:-1], False)
