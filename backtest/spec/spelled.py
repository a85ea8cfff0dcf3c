"""Numbers that remember how they were written, because their meaning depends on the market that they meet.

Each is a float, so that whatever has no calendar and no starting price can use it as it is.
"""

from __future__ import annotations

import datetime
from typing import Any


class Span(float):
    """A length of time in years, which was written with a unit: "y", "m", "w", "d" (trading days) or "cd" (calendar days)."""

    count: float
    unit: str

    def __new__(cls, years: float, count: float, unit: str) -> Span:
        span = super().__new__(cls, years)
        span.count, span.unit = count, unit
        return span

    def __reduce__(self) -> tuple[Any, ...]:
        return Span, (float(self), self.count, self.unit)

    def times(self, number: int) -> Span:
        """Return so many of it, end to end."""
        return Span(number * self, number * self.count, self.unit)

    def written(self) -> str:
        """Spell it as a study file would."""
        return f"{self.count:.15g}{self.unit}"


class OnDate(float):
    """A date that stands where a time does. Its number only keeps dates in order: a calendar turns it into a time."""

    date: datetime.date

    def __new__(cls, date: datetime.date) -> OnDate:
        time = super().__new__(cls, date.toordinal() / 365)
        time.date = date
        return time

    def __reduce__(self) -> tuple[Any, ...]:
        return OnDate, (self.date,)

    def written(self) -> str:
        """Spell it as a study file would."""
        return self.date.isoformat()


class OfSpot(float):
    """A price that was written as a percentage, and so is that share of the starting price."""

    def written(self) -> str:
        """Spell it as a study file would."""
        return f"{100 * self:.15g}%"


class Percentage(float):
    """An amount of money or a number of units that was written as a percentage, though it is a share of nothing."""

    def written(self) -> str:
        """Spell it as a study file would."""
        return f"{100 * self:.15g}%"
