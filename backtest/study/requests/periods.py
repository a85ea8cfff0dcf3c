"""Named stretches of a dated run: the user's own, and well-known crises."""

from __future__ import annotations

import calendar
import datetime
import re
from typing import Any

from pydantic import Field

from backtest.errors import InputError
from backtest.spec import Spec
from backtest.spec.base import show
from backtest.spec.units import Day

_CALENDAR_PERIOD = re.compile(r"([12]\d{3})(?:[- ]?Q([1-4])|-(0[1-9]|1[0-2]))?", re.IGNORECASE)


class Period(Spec):
    """Some days of a dated run, whose P&L is reported on its own. `2008`, `"2008-Q4"`, `"2008-10"` or two dates may stand for it.

    >>> str(Period.read("2008-Q4").start)
    '2008-10-01'
    """

    name: str = Field(min_length=1, description="What the report calls it.")
    start: Day = Field(description="The first day whose P&L counts, which is the change from the close before.")
    end: Day = Field(description="The last day whose P&L counts.")

    def model_post_init(self, context: Any) -> None:
        if self.end < self.start:
            raise InputError(f"= {self.end} is before the start, {self.start}. Swap them.", "end")

    @classmethod
    def read(cls, given: Any) -> Period:
        """Make a period from its table, a year, a quarter, a month or a pair of dates."""
        if isinstance(given, dict | Period):
            return cls.parse(given)
        if isinstance(given, list | tuple) and len(given) == 2:
            return cls.parse({"name": f"{given[0]} to {given[1]}", "start": given[0], "end": given[1]})
        found = _CALENDAR_PERIOD.fullmatch(str(given))
        if not found:
            raise InputError(
                f'= {show(given)} is not a period. Write periods = [2008, "2008-Q4", "2008-10", [2008-09-15, 2009-03-09]],'
                " or tables with a name, a start and an end."
            )
        year, first, last = int(found[1]), 1, 12
        if found[2]:
            first, last = 3 * int(found[2]) - 2, 3 * int(found[2])
        elif found[3]:
            first = last = int(found[3])
        end = datetime.date(year, last, calendar.monthrange(year, last)[1])
        return cls(name=str(given), start=datetime.date(year, first, 1), end=end)


#: Falls of the S&P 500, each from its first day to its lowest close.
CRISES = (
    ("Crash of 1987", "1987-10-14", "1987-10-19"),
    ("Russia's default, 1998", "1998-07-20", "1998-08-31"),
    ("Dot-com bust", "2000-03-27", "2002-10-09"),
    ("September 2001", "2001-09-17", "2001-09-21"),
    ("Financial crisis", "2007-10-10", "2009-03-09"),
    ("After Lehman's failure", "2008-09-15", "2008-11-20"),
    ("Debt crises of 2011", "2011-07-25", "2011-10-03"),
    ("August 2015", "2015-08-18", "2015-08-25"),
    ("Volatility spike of 2018", "2018-01-29", "2018-02-08"),
    ("Late 2018", "2018-09-21", "2018-12-24"),
    ("Pandemic crash", "2020-02-20", "2020-03-23"),
    ("Rate rises of 2022", "2022-01-04", "2022-10-12"),
)
