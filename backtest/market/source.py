"""The `Source`, which unrolls one block of paths a step at a time."""

from __future__ import annotations

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from backtest.errors import InputError
from backtest.market.events import Jump, Move, ObservedStep
from backtest.market.state import FIXED_UNTIL, INTEGRAL, MINIMUM, State
from backtest.numerics.compiled import Array, Level

_DAILY_THRESHOLD = 0.03


def usual_threshold(steps_per_year: float) -> float:
    """Return the size past which an observed return counts as a jump."""
    return _DAILY_THRESHOLD * (252 / steps_per_year) ** 0.5


def observed(start: State, end: State, threshold: float) -> Iterator[Move | Jump]:
    """Yield the events of a step that is seen only at its ends. A return past `threshold` counts as a jump."""
    rows = np.flatnonzero(np.abs(end.price - start.price) > threshold * np.abs(start.price))
    if len(rows):
        after, unmoved = end.take(rows), start.take(rows)
        lowest = {MINIMUM: unmoved.factors[MINIMUM]} if MINIMUM in after.factors else {}
        yield Jump(
            after.changed(price=unmoved.price, log_price=unmoved.log_price, factors=after.factors | lowest), after
        )
    yield ObservedStep(start, end, rows)


def tracked(start: State, price: Array, time: Level) -> dict[str, Array]:
    """Return the running minimum and integral, where they are kept, after an observation that was made at `time`."""
    found = {}
    if MINIMUM in start.factors:
        found[MINIMUM] = np.minimum(start.factors[MINIMUM], price)
    if INTEGRAL in start.factors:
        # An observation stands for the step that it ends, so an average is the plain mean of its period's fixings.
        found[INTEGRAL] = start.factors[INTEGRAL] + price * (time - start.factors.get(FIXED_UNTIL, start.time))
    if FIXED_UNTIL in start.factors:
        found[FIXED_UNTIL] = np.full(len(price), time)
    return found


class Source(ABC):
    """One block's paths. `state` is where they all stand, at the latest tick."""

    state: State

    @abstractmethod
    def advance(self, tick: int) -> Iterator[Move | Jump]:
        """Yield the events up to a tick, each path's in time order, and leave `state` there.

        The last event is a `Move` of the whole block.
        """

    def move_to(self, price: Array) -> None:
        """Make this the price now, and go on from it. Stresses use it for gaps and for spliced history."""
        self.state = self.state.repriced(price)

    def follow(self, tick: int, price: Array, threshold: float) -> Iterator[Move | Jump]:
        """Advance to a given price. The step's own moves are drawn and dropped, so later steps keep theirs."""
        start = self.state
        for _ in self.advance(tick):
            pass
        time = self.state.factors.get(FIXED_UNTIL, self.state.time)
        self.state = self.state.changed(factors=self.state.factors | tracked(start, price, time))
        self.move_to(price)
        yield from observed(start, self.state, threshold)

    def change(self, key: str, amount: float, times: bool) -> None:
        """From now on, set one of the market's keys to `amount` or, with `times`, multiply it by that."""
        raise InputError("cannot be changed on this market.", key)

    def shift(self, key: str, amount: float) -> None:
        """From now on, add to the rate or the dividend yield."""
        self.change(key, float(getattr(self.state, key)) + amount, False)

    def restorer(self, key: str) -> Callable[[], None]:
        """Return what puts a key back as it is now."""
        raise InputError("cannot be set for a limited time on this market. Give a multiple: { times = 2 }.", key)

    def catastrophe(self, loss: float) -> None:
        """Add one event of this size to every path's losses, now."""
        raise InputError("needs a market with insured losses.", "catastrophe")

    def mean_loss(self) -> float:
        """Return the mean size of one insured event."""
        raise InputError("cannot be a multiple on this market. Give the loss itself.", "catastrophe")

    def past_returns(self, count: int) -> Array | None:
        """Return the log returns before the start, shaped (count, paths), oldest first; NaN where there is none."""
        return None

    def time_of(self, date: datetime.date) -> Array:
        """Return when a calendar date falls on each path, or infinity where it is outside the path."""
        raise InputError(f"= {date} needs a market with dates. For simulated paths, give a time with `at`.", "date")
