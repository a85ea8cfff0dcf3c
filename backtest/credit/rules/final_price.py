"""Wrong-way risk: default when the market ends low."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from backtest.credit.rules.base import DefaultRule, Killing, Watch, WatchContext
from backtest.market.events import Move
from backtest.market.grid import INSTANT
from backtest.market.state import State
from backtest.numerics.compiled import Mask
from backtest.spec.units import Price


class FinalPrice(DefaultRule):
    """Default at maturity, just before payment, if the price is then below a level."""

    tag = ("kind", "final-price")

    level: Price = Field(description="The level, as a price.")

    def watch(self, context: WatchContext) -> Watch:
        return _AtMaturity(self.level, context.horizon)

    def add_to(self, killing: Killing) -> None:
        killing.final_level = max(killing.final_level or 0.0, self.level)

    def describe(self) -> str:
        return f"if the price at maturity is below {self.level:g}"


class _AtMaturity(Watch):
    """Looks at the price once, when the whole block reaches maturity."""

    def __init__(self, level: float, maturity: float) -> None:
        self._level = level
        self._maturity = maturity

    def during(self, move: Move, alive: Mask) -> Sequence[State]:
        end = move.end
        if end.rows is not None or abs(float(end.time) - self._maturity) > INSTANT:
            return ()
        return [end.take(np.flatnonzero((end.price < self._level) & alive))]
