"""Default on a given date, for history and stress tests."""

from __future__ import annotations

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from backtest.credit.rules.base import DefaultRule, Killing, Timer, Watch, WatchContext
from backtest.errors import InputError
from backtest.numerics.compiled import Level
from backtest.spec.units import Day, When


class Scheduled(DefaultRule):
    """Default on a given date: after its price move and before its trading or, at time zero, just after the opening trades.

    A claim's marks do not foresee it.
    """

    tag = ("kind", "date")

    at: When | None = Field(default=None, description="The time from the start of every path.")
    date: Day | None = Field(
        default=None, description="For history, a calendar date. It spares windows that start on or after."
    )

    @model_validator(mode="after")
    def _has_one_time(self) -> Self:
        if (self.at is None) == (self.date is None):
            raise InputError("or `date` must be given, and not both.", "at")
        return self

    def watch(self, context: WatchContext) -> Watch:
        if self.date:
            times = context.source.time_of(self.date)
        else:
            times = np.full(len(context.paths), context.grid.snap(self.at or 0))
        return Timer(times, context.stream("date"))

    def survival(self, time: Level) -> Level | None:
        if self.at is None:
            return None
        # A default at time zero comes after the opening trades, which are made with a party that still stands.
        is_standing = (np.asarray(time) < self.at) | (np.asarray(time) == 0)
        return 1.0 * is_standing

    def add_to(self, killing: Killing) -> None:
        """Add nothing, as marks do not foresee it."""

    def describe(self) -> str:
        return f"on {self.date}" if self.date else f"after {self.at:.4g} years"
