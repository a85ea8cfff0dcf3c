"""Paths that are observed only at the ticks: history, resampled history and a user's own."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import Field

from backtest.market.base import Market
from backtest.market.events import Jump, Move
from backtest.market.grid import Grid
from backtest.market.source import Source
from backtest.market.state import INTEGRAL, MINIMUM, State
from backtest.numerics.compiled import Array, Index, Level
from backtest.spec.units import Positive, Return

_DAILY_THRESHOLD = 0.03


class Observation(NamedTuple):
    price: Array
    rate: Level
    dividend: Level
    factors: dict[str, Array]


class Replayed(Market):
    """The keys that observed markets share."""

    spot: Positive | None = Field(default=None, description="Rebase every path to start at this price.")
    jump_threshold: Return | None = Field(
        default=None,
        gt=0,
        description="A step's return past this size counts as a jump. The default is 3% for daily data, scaled by"
        " the square root of the step.",
    )

    def threshold(self, steps_per_year: float) -> float:
        return self.jump_threshold or _DAILY_THRESHOLD * (252 / steps_per_year) ** 0.5

    def jump_fact(self, steps_per_year: float) -> dict[str, str]:
        return {"Jumps": f"a return of more than {100 * self.threshold(steps_per_year):.3g}% either way in one step"}


def observation_offsets(grid: Grid) -> tuple[Index, list[str]]:
    """Return the observation that each tick reads, and a warning for each date that has none of its own."""
    exact = grid.times * grid.steps_per_year
    offsets = np.maximum(np.rint(exact), np.arange(len(exact)) > 0).astype(np.intp)
    warnings = [
        f"A contract date, {grid.times[tick]:.4g} years, is {exact[tick]:.2f} observations from the start."
        f" It uses the price of observation {offsets[tick]}."
        for tick in np.flatnonzero(grid.regular < 0)[:3]
    ]
    return offsets, warnings


class ReplaySource(Source):
    def __init__(self, grid: Grid, threshold: float, positive: bool, factors: frozenset[str]) -> None:
        self._times: list[float] = grid.times.tolist()
        self._threshold = threshold
        self._positive = positive
        first = self.observe(0)
        starts = {MINIMUM: first.price, INTEGRAL: np.zeros(len(first.price))}
        self.state = self._state(first, 0.0, 1.0, {name: start for name, start in starts.items() if name in factors})

    @abstractmethod
    def observe(self, tick: int) -> Observation:
        """Return what is seen at a tick. Ticks are asked for in order."""

    def advance(self, tick: int) -> Iterator[Move | Jump]:
        start, time = self.state, self._times[tick]
        seen = self.observe(tick)
        # Over a step, money earns the rate that was known at its start.
        discount = start.discount * np.exp(-start.rate * (time - self._times[tick - 1]))
        end = self._state(seen, time, discount, self._tracked(start, seen.price, time))
        rows = np.flatnonzero(np.abs(end.price - start.price) > self._threshold * np.abs(start.price))
        if len(rows):
            after = end.take(rows)
            unmoved = start.take(rows)
            lowest = {MINIMUM: unmoved.factors[MINIMUM]} if MINIMUM in after.factors else {}
            before = after.changed(price=unmoved.price, log_price=unmoved.log_price, factors=after.factors | lowest)
            yield Jump(before, after)
        self.state = end
        yield Move(start, end)

    def _tracked(self, start: State, price: Array, time: float) -> dict[str, Array]:
        tracked = {}
        if MINIMUM in start.factors:
            tracked[MINIMUM] = np.minimum(start.factors[MINIMUM], price)
        if INTEGRAL in start.factors:
            # An observation stands for the step that it ends, so an average is the plain mean of its period's fixings.
            tracked[INTEGRAL] = start.factors[INTEGRAL] + price * (time - start.time)
        return tracked

    def _state(self, seen: Observation, time: float, discount: Level, tracked: dict[str, Array]) -> State:
        log_price = np.log(seen.price) if self._positive else None
        return State(None, time, seen.price, log_price, discount, seen.rate, seen.dividend, seen.factors | tracked)
