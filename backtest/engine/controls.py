"""What a process from outside, such as a stress, may do to a running block."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

from backtest.engine.clock import Clock, Process
from backtest.engine.venue import Venue
from backtest.market.events import Jump, Move
from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.market.volatility_shock import VolatilityShock

#: Takes the tick at which a step ends, and yields its events, as `Source.advance` does.
Step = Callable[[int], Iterator[Move | Jump]]


class Controls(Protocol):
    """The levers of a block. An intervention changes the `source` or the `venue`, and then says what it has done."""

    clock: Clock
    grid: TimeGrid
    source: Source
    venue: Venue

    def replace_step(self, tick: int, step: Step) -> None:
        """Have the step that ends at a tick made by `step`, in place of the market's own."""

    def shock_volatility(self, shock: VolatilityShock) -> None:
        """Move the implied volatilities at which everything is marked and quoted. `remark` books the effect."""

    def before_shock(self) -> None:
        """Say that something is about to strike, too suddenly for any collateral to be called in between."""

    def remark(self) -> None:
        """Book the effect of a change to the source's parameters. No time passes."""

    def deliver_jump(self) -> None:
        """Deliver, as one jump of every path, the move that has just been made to the source."""

    def deliver_default(self, name: str) -> None:
        """Make a party fail on every path, after any jump and before any trade that reacts to it."""

    def note(self, event: str, detail: str) -> None:
        """Write a line in the journal of any path that is being explained."""


#: Makes one more process for a block's clock.
Intervention = Callable[[Controls], Process]
