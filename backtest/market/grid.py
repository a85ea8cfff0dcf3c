"""The dates at which the clock ticks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array, Index

MAX_STEPS = 1_000_000
#: Times closer than this, in years, are one instant.
INSTANT = 1e-9


@dataclass(frozen=True)
class TimeGrid:
    """Regular steps from time zero, and every contract date that falls between them. A tick indexes `times`."""

    times: Array
    steps_per_year: float
    #: The count of regular steps at each tick, or -1 at a date between steps.
    regular: Index
    #: Whether the ticks are a real market's own dates. A time between two of them then means the earlier.
    dated: bool = False

    @classmethod
    def through(cls, dates: Iterable[float], steps_per_year: float) -> TimeGrid:
        """Return the grid that runs to the last of some dates, in years, and has a tick at each of them."""
        wanted = sorted(set(dates))
        steps = math.floor((wanted[-1] + INSTANT) * steps_per_year)
        if steps > MAX_STEPS:
            raise InputError(
                f"= {steps_per_year:g} gives {steps:,} steps, and the limit is {MAX_STEPS:,}. Use fewer.",
                "market",
                "steps_per_year",
            )
        times = np.arange(steps + 1) / steps_per_year
        between: list[float] = []
        for date in wanted:
            step = round(date * steps_per_year)
            if 0 < step <= steps and abs(times[step] - date) <= INSTANT:
                times[step] = date
            elif date > 0 and not (between and date - between[-1] <= INSTANT):
                between.append(date)
        merged = np.concatenate([times, between])
        order = np.argsort(merged)
        return cls(merged[order], steps_per_year, np.where(order <= steps, order, -1))

    @property
    def last(self) -> int:
        """The last tick, which is also the number of steps."""
        return len(self.times) - 1

    @property
    def horizon(self) -> float:
        """The time of the last tick, in years."""
        return float(self.times[-1])

    def tick_at(self, time: float) -> int:
        """Return the first tick at or after a time, which is past `last` for a time beyond the horizon."""
        if self.dated and 0 <= time <= self.times[-1]:
            return self.tick_before(time)
        return int(np.searchsorted(self.times, time - INSTANT))

    def tick_before(self, time: float) -> int:
        """Return the last tick at or before a time."""
        return int(np.searchsorted(self.times, time + INSTANT)) - 1

    def step_start(self, time: float) -> float:
        """Return the start of the step that a time lies in or ends. For time zero it is zero."""
        return float(self.times[max(int(np.searchsorted(self.times, time - INSTANT)) - 1, 0)])

    def nearest(self, time: float) -> float:
        """Return the time of the nearest tick. One beyond the horizon stays as it is."""
        if time >= self.horizon:
            return self.snap(time)
        before = max(self.tick_before(time), 0)
        neighbours = self.times[before : before + 2]
        return float(neighbours[np.argmin(np.abs(neighbours - time))])

    def snap(self, time: float) -> float:
        """Return a tick's own time for one within an instant of it."""
        tick = self.tick_at(time)
        return float(self.times[tick]) if tick <= self.last and self.times[tick] - time <= INSTANT else time
