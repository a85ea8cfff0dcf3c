"""A swap: a strip of forwards at one fixed price."""

from __future__ import annotations

import math
from itertools import pairwise

from pydantic import Field

from backtest.contracts.delivery import describe_delivery
from backtest.contracts.forward import Forward
from backtest.errors import InputError
from backtest.spec.units import Term
from backtest.spec.wording import every

MAX_PERIODS = 120


class Swap(Forward):
    """A commodity swap: a strip of forwards on energy, at one fixed price.

    It cuts `delivery` into periods, and pays quantity x (the period's average price - strike) at the end of each.

    >>> import backtest as bt
    >>> market = bt.OU(spot=80, level=50, reversion=2, volatility=25)
    >>> swap = bt.Swap(delivery=[0, "1y"], period="3m")
    >>> round(bt.price(bt.Study(market=market, contract=swap))["terms"]["strike"], 2)
    62.97
    """

    tag = ("kind", "swap")

    period: Term = Field(default=1 / 12, description="The time between payments. The last period may be shorter.")

    def model_post_init(self, context: object) -> None:
        super().model_post_init(context)
        if not 1 <= self._count() <= MAX_PERIODS:
            raise InputError(f"has {self._count():,} periods, and must have from 1 to {MAX_PERIODS}.", "delivery")

    def _count(self) -> int:
        return math.ceil((self.delivery[1] - self.delivery[0]) / self.period - 1e-3)

    def periods(self) -> list[tuple[float, float]]:
        start, end = self.delivery
        return list(pairwise([*(start + number * self.period for number in range(self._count())), end]))

    def describe(self) -> str:
        what = describe_delivery(self.delivery, self.asset)
        return f"swap on {what}{self.describe_size()} {every(self.period)}"
