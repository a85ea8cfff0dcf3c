"""An option to hedge with, struck relative to each path's own price."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from backtest.contracts.base import Contract
from backtest.contracts.options import MAX_PERIODS, LegOf, OptionContract, Struck
from backtest.contracts.quotes import Quotes
from backtest.contracts.strikes import MAX_MONEYNESS
from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.market.grid import INSTANT, TimeGrid
from backtest.models.options.leg import CALL, PUT, Leg
from backtest.spec import Spec
from backtest.spec.units import Positive, Term
from backtest.spec.wording import percent, years


class HedgeOption(Spec):
    """A call or put for a strategy to trade. When it expires another takes its place, struck at the price then.

    A strategy's `instruments` passes it to `Setting.option`.

    >>> HedgeOption(kind="put", moneyness="90%", maturity="3m").describe()
    'put struck at 90% of the price for 3 months'
    """

    kind: Literal["call", "put"] = Field(default="put", description="Which it is.")
    moneyness: Positive = Field(
        default=1.0, description='Its strike as a share of the price when its life starts, such as "90%".'
    )
    maturity: Term | None = Field(
        default=None,
        description="Its life, which may pass the horizon. By default it expires at each payment of the longest contract.",
    )

    def model_post_init(self, context: object) -> None:
        if self.moneyness > MAX_MONEYNESS:
            problem = f'= {self.moneyness:g} is a strike of {self.moneyness:g} times the price. For 90%, write "90%".'
            raise InputError(problem, "moneyness")

    def contract(self, grid: TimeGrid, calendar: Calendar, payments: Sequence[float]) -> Contract:
        """Return it as something to trade. A life that ends before the horizon is rounded to whole steps."""
        if self.maturity is None:
            expiries = [grid.snap(date) for date in payments]
        elif grid.dated:
            expiries = [0.0]
            while expiries[-1] < grid.horizon:
                next_date = grid.times[grid.tick_at(expiries[-1]) + 1]
                expiries.append(max(calendar.after(expiries[-1], self.maturity), float(next_date)))
            del expiries[0]
        elif self.maturity >= grid.horizon - INSTANT:
            expiries = [self.maturity]
        else:
            steps = max(1, round(self.maturity * grid.steps_per_year))
            count = math.ceil((grid.horizon - INSTANT) * grid.steps_per_year / steps)
            if count > MAX_PERIODS:
                raise InputError(f"Its option would expire {count:,} times, and the limit is {MAX_PERIODS:,}.")
            expiries = [number * steps / grid.steps_per_year for number in range(1, count + 1)]
        series = _Series(option=self, expiries=tuple(expiries), maturity=expiries[-1])
        return _Current(parent=series, number=0, sign=self.sign)

    @property
    def sign(self) -> float:
        """+1 for a call, and -1 for a put."""
        return CALL if self.kind == "call" else PUT

    def describe(self) -> str:
        """Name it in a phrase for a report."""
        life = "" if self.maturity is None else f" for {years(self.maturity)}"
        return f"{self.kind} struck at {percent(self.moneyness)} of the price{life}"


class _Series(OptionContract):
    option: HedgeOption
    expiries: tuple[float, ...]

    def dates(self) -> Sequence[float]:
        return self.expiries

    def strike_legs(self, quotes: Quotes) -> Struck:
        return Struck([Leg(self.option.sign, self.option.moneyness * quotes.price, 1.0)], 1.0)

    def describe(self) -> str:
        return self.option.describe()


class _Current(LegOf):
    def describe(self) -> str:
        return self.parent.describe()
