"""Default at the first passage of the price through a level."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from backtest.credit.rules.base import DefaultRule, Killing, Watch, WatchContext
from backtest.market.events import Jump, Move
from backtest.market.state import State
from backtest.numerics.compiled import Mask
from backtest.spec.units import PositivePrice


class Barrier(DefaultRule):
    """Default when the price first falls to a level, by diffusion or by a jump.

    Simulated jump diffusions are watched continuously; other markets, at their dates and jumps.
    """

    tag = ("kind", "barrier")

    barrier: PositivePrice = Field(description="The level, as a price.")

    def watch(self, context: WatchContext) -> Watch:
        return _Passage(self.barrier)

    def lowest_start(self) -> float:
        return self.barrier

    def can_fail_in_gap(self, fall: float, price: float) -> bool:
        return price <= self.barrier

    def add_to(self, killing: Killing) -> None:
        killing.barrier = max(killing.barrier or 0.0, self.barrier)

    def describe(self) -> str:
        return f"when the price first falls to {self.barrier:g}"


class _Passage(Watch):
    def __init__(self, level: float) -> None:
        self._level = level

    def during(self, move: Move, alive: Mask) -> Sequence[State]:
        where = np.flatnonzero((move.low <= self._level) & alive)
        return [move.passage(where, self._level)] if len(where) else ()

    def at(self, jump: Jump, alive: Mask) -> Mask:
        return jump.after.price <= self._level
