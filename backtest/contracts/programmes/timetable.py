"""When a contract is written, and when each writing of it pays."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

from backtest.contracts.base import Contract
from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.market.grid import INSTANT
from backtest.spec.spelled import OnDate, Span

MAX_WRITINGS = 20_000


def _as_it_is(time: float) -> float:
    return time


def _rolls_by_calendar(contract: Contract, term: float) -> bool:
    """Return whether a term is the whole life of a contract that is rolled at expiry, in weeks, months or years."""
    is_life = any(term is getattr(contract, key, None) for key in ("maturity", "delivery"))
    return (
        is_life and contract.schedule.repeat == "at-expiry" and isinstance(term, Span) and term.unit in ("w", "m", "y")
    )


@dataclass(frozen=True)
class Timetable:
    """Turns a contract's `start`, `maturity`, `expires_on` and `repeat` into times on the clock."""

    calendar: Calendar
    #: The end of the run, in years, if it is set apart from the contracts. Nothing is written then or later.
    horizon: float | None
    #: Moves a time onto one at which the market has a price.
    on_step: Callable[[float], float] = _as_it_is

    def writings(self, contract: Contract) -> Iterator[tuple[float, Contract]]:
        """Yield each time at which a contract is written, with the contract as then written. Times may be negative.

        Those that have expired by the start of the run, or begin at its end or later, are left out.
        """
        schedule = contract.schedule
        first = self._time(schedule.start or 0.0, "start")
        last = math.inf if schedule.until is None else self._time(schedule.until, "repeat_until")
        if last < first:
            raise InputError("is before `start`.", "repeat_until")
        if schedule.repeat is not None and schedule.until is None and self.horizon is None:
            raise InputError(
                'needs an end. Give the study a `horizon`, such as "5y", or give `repeat_until`.', "repeat"
            )
        start, previous = first, -math.inf
        for number in count(1):
            written = self._on_step(start)
            if start > last + INSTANT or (self.horizon is not None and written >= self.horizon - INSTANT):
                return
            if number > MAX_WRITINGS:
                raise InputError(f"writes it more than {MAX_WRITINGS:,} times, which is the limit.", "repeat")
            ends: list[float] = []
            pinned = contract.pinned(written, partial(self._end, contract, start, ends, first, number), self.calendar)
            expiry = max(ends, default=math.inf)
            # Two writings of a daily programme can fall on one observation, over a weekend.
            if written > previous and self._on_step(expiry) > INSTANT:
                yield written, pinned
            if schedule.repeat is None:
                return
            previous = written
            start = expiry if isinstance(schedule.repeat, str) else self._later(first, schedule.repeat, number)

    def _on_step(self, time: float) -> float:
        return self.on_step(time) if 0 < time < math.inf else time

    def _time(self, when: float, key: str) -> float:
        try:
            return self.calendar.after(0.0, when) if when else 0.0
        except InputError as error:
            raise error.under(key) from None

    def _later(self, first: float, term: float, number: int) -> float:
        """Count from the first writing, so that short months and holidays do not add up."""
        return self.calendar.after(first, term.times(number) if isinstance(term, Span) else number * term)

    def _end(
        self, contract: Contract, start: float, ends: list[float], first: float, number: int, term: float
    ) -> float:
        """Return when a term of a contract that is written at `start` ends, and add the exact time to `ends`.

        This is writing `number`, from 1, and the first was at `first`.
        """
        calendar, schedule = self.calendar, contract.schedule
        key = "maturity" if term is getattr(contract, "maturity", None) else "delivery"
        if isinstance(term, OnDate) and schedule.repeat is not None:
            raise InputError('must be a term, such as "3m", for a contract that is written again.', key)
        try:
            listed = schedule.expires_on and calendar.first is not None
            if listed:
                end = calendar.listed_expiry(start, term)
            elif calendar.first is not None and _rolls_by_calendar(contract, term):
                end = self._later(first, term, number)
            else:
                end = calendar.after(start, term)
        except InputError as error:
            raise error.under(key) from None
        if end <= start + INSTANT and not isinstance(term, OnDate):
            end = calendar.after(start, Span(1 / calendar.trading_days, 1, "d"))
        if end <= start + INSTANT and (schedule.start is not None or end > 0):
            raise InputError(f"= {getattr(term, 'date', term)} is not after the day on which it is written.", key)
        ends.append(end)
        if end > 0 and self._on_step(end) <= self._on_step(start) + INSTANT:
            raise InputError("is shorter than one step of the market, so it would expire as it is written.", key)
        return self._on_step(end)
